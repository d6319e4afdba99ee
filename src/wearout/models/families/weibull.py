"""The Weibull family, and the same with its shape on a grid."""

from collections.abc import Mapping
from typing import Any, ClassVar

from wearout.core.lazy import np, special
from wearout.models.families.family import LOG_B10_HAZARD, NUMPY, Family, Parameter, Values, lognormal

TYPICAL_SHAPE = 1.8


class Weibull(Family):
    """S(t) = exp(-(t / scale)^shape). The hazard rises with age when the shape is above 1."""

    name, title = "weibull", "Weibull"
    parameters: ClassVar[tuple[Parameter, ...]] = (
        Parameter(
            "shape",
            prior=lognormal(TYPICAL_SHAPE, 0.6),
            symbol="β",
            description='A number, a prior, or "between 1.5 and 3, 90% sure".',
        ),
        Parameter("scale", unit="time", symbol="η", description="Characteristic life: a number or a prior."),
    )
    always_fails = in_auto = from_two_points = power_law = True
    steepness = 1.0
    log_sizes: ClassVar[Mapping[str, Any]] = {
        "b10": lambda values, math: LOG_B10_HAZARD / values["shape"],
        "mtbf": lambda values, math: math.gammaln(1 + 1 / values["shape"]),
    }

    def log_scale(self, values: Values, math: Any = NUMPY) -> Any:
        return math.log(values["scale"])

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return math.exp(values["shape"] * (log_age - self.log_scale(values, math)))

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return math.log(values["shape"]) - log_age + values["shape"] * (log_age - self.log_scale(values, math))

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        return np.exp(self.log_scale(values) + np.log(cumulative_hazard) / values["shape"])

    def mean(self, values: Values) -> Any:
        return np.exp(self.log_scale(values) + special.gammaln(1 + 1 / values["shape"]))

    def final_hazard(self, values: Values) -> Any:
        shape = values["shape"]
        return np.where(shape == 1, np.exp(-self.log_scale(values)), np.where(shape > 1, np.inf, 0.0))


class WeibullGrid(Weibull):
    """S(t) = exp(-alpha t^shape), with the shape on a grid: Fallah Nezhad et al., eqs. 12-18."""

    name, title = "weibull-grid", "Weibull (shape on a grid)"
    parameters = (
        Parameter(
            "shape", prior={"dist": "beta", "a": 1.5, "b": 4, "lower": 0.25, "upper": 8.25, "cells": 160}, symbol="β"
        ),
        # The unit of alpha depends on the shape, so this prior is for ages counted in typical lives.
        Parameter(
            "alpha",
            unit="rate to the shape",
            prior={"dist": "gamma", "shape": 0.5, "rate": 0.25},
            symbol="α",
            description="weibull-grid's alpha: a number or a Gamma prior.",
        ),
    )
    on_grid = conjugate = True
    in_auto = from_two_points = False
    log_sizes: ClassVar[Mapping[str, Any]] = {}

    def log_scale(self, values: Values, math: Any = NUMPY) -> Any:
        return -math.log(values["alpha"]) / values["shape"]

    def stretched(self, values: Values, factor: Any) -> dict[str, Any]:
        return {**values, "alpha": values["alpha"] * factor ** -values["shape"]}
