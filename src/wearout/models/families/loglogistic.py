"""The log-logistic family."""

from typing import Any

import numpy as np

from wearout.models.families.family import NUMPY, SCALE_SIGMA, Family, Values
from wearout.models.priors.distributions import LogNormal, Prior


class LogLogistic(Family):
    """S(t) = 1 / (1 + (t / scale)^shape). The tail is heavy: the mean is infinite for a shape of 1 or less."""

    name = "loglogistic"
    time_parameter = "scale"

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        return math.softplus(values["shape"] * (log_age - math.log(values["scale"])))

    def log_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        log_odds = values["shape"] * (log_age - math.log(values["scale"]))
        return math.log(values["shape"]) - log_age - math.softplus(-log_odds)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        log_odds = cumulative_hazard + np.log(-np.expm1(-cumulative_hazard))
        return values["scale"] * np.exp(log_odds / values["shape"])

    def mean(self, values: Values) -> Any:
        return np.where(values["shape"] > 1, values["scale"] / np.sinc(1 / values["shape"]), np.inf)

    def default_priors(self, typical_life: float) -> dict[str, Prior]:
        # The spread of log life that the default Weibull shape implies.
        return {"shape": LogNormal(2.5, 0.6), "scale": LogNormal(typical_life, SCALE_SIGMA)}
