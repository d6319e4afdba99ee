"""Fit a family of your own, compare it with the Weibull, and use it in a decision.

Run it from anywhere with `python workflows/own_family.py`.
"""

from pathlib import Path

import arviz as az

import wearout as wo


class Gompertz(wo.Family):
    """The hazard grows by a constant share in each unit of time."""

    name = "gompertz"
    parameters = (wo.Family.Parameter("level", prior="between 0.01 and 3"), wo.Family.Parameter("growth", unit="rate"))

    def cumulative_hazard(self, log_age, values, math):
        return values["level"] * math.expm1(values["growth"] * math.exp(log_age))


log = Path(__file__).parents[1] / "data" / "ball_bearings.csv"
lives = {"Gompertz": wo.fit(log, family=Gompertz, engine="exact"), "Weibull": wo.fit(log, engine="exact")}
print(az.compare({name: life.idata for name, life in lives.items()}))
for name, life in lives.items():
    print(f"{name}: replace at {wo.replacement(life, planned_cost=1, failure_cost=10).interval:.1f} megacycles.")
