"""Feed your own PyMC model to a decision.

This model has something that a study file cannot say: a tenth of the recorded ages are suspected of being misread.
Run it from anywhere with `python workflows/own_model.py`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import wearout as wo

lives = pd.read_csv(Path(__file__).parents[1] / "data" / "ball_bearings.csv")["megacycles"].to_numpy()

with pm.Model():
    shape = pm.LogNormal("shape", np.log(1.8), 0.6)
    scale = pm.LogNormal("scale", np.log(100), 1.5)
    true_or_misread = [pm.Weibull.dist(shape, scale), pm.Uniform.dist(0, 300)]
    pm.Mixture("life", [0.9, 0.1], true_or_misread, observed=lives)
    idata = pm.sample(nuts_sampler="nutpie", chains=4, random_seed=1, progressbar=False)

life = wo.Life.from_draws(
    "weibull", shape=idata.posterior["shape"], scale=idata.posterior["scale"], time_unit="megacycles"
)
advice = wo.replacement(life, planned_cost=1, failure_cost=10)
print(f"Replace at {advice.interval:.1f} megacycles, at a cost of {advice.cost_rate.mean:.3f} per megacycle.")
