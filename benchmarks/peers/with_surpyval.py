"""Maximum-likelihood Weibulls and their best replacement ages, with `surpyval` and `repyability`."""

import sys

import pandas as pd
import surpyval
from repyability import NonRepairable

log = pd.read_csv(sys.argv[1])
for _, own in log.groupby("part") if "part" in log else [(None, log)]:
    part = NonRepairable(surpyval.Weibull.fit(own.hours.to_numpy(), c=1 - own.status.to_numpy()))
    part.set_costs_planned_and_unplanned(1, 10)
    print(part.find_optimal_replacement())
