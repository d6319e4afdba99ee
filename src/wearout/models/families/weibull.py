"""The Weibull family, and the same with its shape on a grid."""

from typing import Any

import numpy as np
from scipy import special

from wearout.models.families.family import NUMPY, SCALE_SIGMA, Family, Values
from wearout.models.priors.distributions import Beta, Gamma, LogNormal, Prior

TYPICAL_SHAPE = 1.8


class Weibull(Family):
    """S(t) = exp(-(t / scale)^shape). The hazard rises with age when the shape is above 1."""

    name = "weibull"
    time_parameter = "scale"

    def log_scale(self, values: Values, math: Any = NUMPY) -> Any:
        return math.log(values["scale"])

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        return math.exp(values["shape"] * (log_age - self.log_scale(values, math)))

    def log_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        return math.log(values["shape"]) - log_age + values["shape"] * (log_age - self.log_scale(values, math))

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        return np.exp(self.log_scale(values) + np.log(cumulative_hazard) / values["shape"])

    def mean(self, values: Values) -> Any:
        return np.exp(self.log_scale(values) + special.gammaln(1 + 1 / values["shape"]))

    def final_hazard(self, values: Values) -> Any:
        shape = values["shape"]
        return np.where(shape == 1, np.exp(-self.log_scale(values)), np.where(shape > 1, np.inf, 0.0))

    def default_priors(self, typical_life: float) -> dict[str, Prior]:
        return {"shape": LogNormal(TYPICAL_SHAPE, 0.6), "scale": LogNormal(typical_life, SCALE_SIGMA)}


class WeibullGrid(Weibull):
    """S(t) = exp(-alpha t^shape), with the shape on the midpoints of a grid: Fallah Nezhad et al., eqs. 12-18."""

    name = "weibull-grid"
    time_parameter = "alpha"

    def log_scale(self, values: Values, math: Any = NUMPY) -> Any:
        return -math.log(values["alpha"]) / values["shape"]

    def stretched(self, values: Values, factor: Any) -> dict[str, Any]:
        return {**values, "alpha": values["alpha"] * factor ** -values["shape"]}

    def default_priors(self, typical_life: float) -> dict[str, Prior]:
        # The unit of alpha depends on the shape, so this prior is for ages counted in typical lives.
        return {"shape": Beta(1.5, 4.0, 0.25, 8.25, 160), "alpha": Gamma(0.5, 0.25)}
