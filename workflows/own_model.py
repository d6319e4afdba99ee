"""Open wearout's PyMC model, extend it, and feed its posterior to a decision.

The extension is something that a study file cannot say: the maker rates the B10 life at about 35 megacycles.
Run it from anywhere with `python workflows/own_model.py`.
"""

from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm

import wearout as wo

with wo.model(Path(__file__).parents[1] / "data" / "ball_bearings.csv") as model:
    b10 = pm.Deterministic("b10", model["scale"] * (-np.log(0.9)) ** (1 / model["shape"]))
    pm.LogNormal("rating", pm.math.log(b10), 0.3, observed=35)
    idata = pm.sample(nuts_sampler="nutpie", chains=4, random_seed=1, progressbar=False)

print(az.summary(idata, var_names=["shape", "scale", "b10"]))
life = wo.Life.from_draws(
    "weibull", shape=idata.posterior["shape"], scale=idata.posterior["scale"], time_unit="megacycles"
)
advice = wo.replacement(life, planned_cost=1, failure_cost=10)
print(f"Replace at {advice.interval:.1f} megacycles, at a cost of {advice.cost_rate.mean:.3f} per megacycle.")
