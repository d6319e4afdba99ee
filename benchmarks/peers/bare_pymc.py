"""What an analyst would write with PyMC alone: the same censored Weibull, for one log or for each group of one."""

import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

log = pd.read_csv(sys.argv[1])
for _, own in log.groupby("part") if "part" in log else [(None, log)]:
    with pm.Model():
        shape = pm.LogNormal("shape", np.log(1.8), 0.6)
        scale = pm.LogNormal("scale", np.log(own.hours.max()), 2)
        upper = np.where(own.status == 1, np.inf, own.hours)
        pm.Censored("life", pm.Weibull.dist(shape, scale), lower=None, upper=upper, observed=own.hours)
        idata = pm.sample(draws=1000, chains=4, nuts_sampler="nutpie", random_seed=1, progressbar=False)
    print(az.summary(idata))
