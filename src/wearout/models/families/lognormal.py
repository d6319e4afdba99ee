"""The lognormal family."""

from collections.abc import Mapping
from typing import Any, ClassVar

from wearout.core.lazy import np, special
from wearout.models.families.family import Family, Parameter, Values, lognormal

_LOG_ROOT_TWO_PI = 0.9189385332046727
_TENTH_PERCENTILE = -1.2815515655446004  # of the standard normal


class LogNormalFamily(Family):
    """ln t is normal about ln median, with standard deviation sigma. The hazard rises and then falls."""

    name = "lognormal"
    parameters = (
        # The prior gives the logarithm of life the same spread as the default Weibull shape does.
        Parameter("sigma", prior=lognormal(0.7, 0.6), symbol="σ", description="Lognormal spread: a number or a prior."),
        Parameter("median", unit="time", description="Lognormal median: a number or a prior."),
    )
    always_fails = in_auto = True
    steepness = -1.0
    log_sizes: ClassVar[Mapping[str, Any]] = {
        "b10": lambda values, math: _TENTH_PERCENTILE * values["sigma"],
        "mtbf": lambda values, math: values["sigma"] ** 2 / 2,
    }

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return -math.log_normal_survival((log_age - math.log(values["median"])) / values["sigma"])

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        score = (log_age - math.log(values["median"])) / values["sigma"]
        log_density = -0.5 * score**2 - _LOG_ROOT_TWO_PI - math.log(values["sigma"]) - log_age
        return log_density - math.log_normal_survival(score)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        return values["median"] * np.exp(-values["sigma"] * special.ndtri_exp(-cumulative_hazard))

    def mean(self, values: Values) -> Any:
        return values["median"] * np.exp(values["sigma"] ** 2 / 2)

    def final_hazard(self, values: Values) -> Any:
        return np.zeros_like(values[self.time_parameter])
