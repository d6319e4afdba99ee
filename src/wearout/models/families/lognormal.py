"""The lognormal family."""

from typing import Any

import numpy as np
from scipy import special

from wearout.models.priors import distributions as priors
from wearout.models.families.family import NUMPY, SCALE_SIGMA, Family, Values

_LOG_ROOT_TWO_PI = float(np.log(2 * np.pi) / 2)


class LogNormal(Family):
    """Log t is normal about log median, with standard deviation sigma. The hazard rises and then falls."""

    name = "lognormal"
    time_parameter = "median"

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        return -math.log_normal_survival((log_age - math.log(values["median"])) / values["sigma"])

    def log_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        score = (log_age - math.log(values["median"])) / values["sigma"]
        log_density = -0.5 * score**2 - _LOG_ROOT_TWO_PI - math.log(values["sigma"]) - log_age
        return log_density - math.log_normal_survival(score)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        return values["median"] * np.exp(-values["sigma"] * special.ndtri_exp(-cumulative_hazard))

    def mean(self, values: Values) -> Any:
        return values["median"] * np.exp(values["sigma"] ** 2 / 2)

    def default_priors(self, typical_life: float) -> dict[str, priors.Prior]:
        # The spread of log life that the default Weibull shape implies.
        return {"sigma": priors.LogNormal(0.7, 0.6), "median": priors.LogNormal(typical_life, SCALE_SIGMA)}
