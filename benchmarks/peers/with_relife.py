"""A maximum-likelihood Weibull and its best replacement age, with `relife`."""

import sys

import pandas as pd
from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy

log = pd.read_csv(sys.argv[1])
model = Weibull().fit(log.hours.to_numpy(float), event=log.status.to_numpy(bool))
print(AgeReplacementPolicy(model).compute_optimal_ar(cf=10, cp=1))
