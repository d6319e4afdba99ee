"""The log-logistic family."""

from collections.abc import Mapping
from typing import Any, ClassVar

from wearout.core.lazy import np
from wearout.models.families.family import Family, Parameter, Values, lognormal

_LOG_NINE = 2.1972245773362196  # the odds of surviving the B10 life are 9 to 1


class LogLogistic(Family):
    """S(t) = 1 / (1 + (t / scale)^shape). The tail is heavy: the mean is infinite for a shape of 1 or less."""

    name, title = "loglogistic", "log-logistic"
    # The prior gives the logarithm of life the same spread as the default Weibull shape does.
    parameters = (
        Parameter("shape", prior=lognormal(2.5, 0.6), symbol="β"),
        Parameter("scale", unit="time", symbol="α"),
    )
    always_fails = in_auto = True
    steepness = 1.0
    log_sizes: ClassVar[Mapping[str, Any]] = {"b10": lambda values, math: -_LOG_NINE / values["shape"]}

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return math.softplus(values["shape"] * (log_age - math.log(values["scale"])))

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        log_odds = values["shape"] * (log_age - math.log(values["scale"]))
        return math.log(values["shape"]) - log_age - math.softplus(-log_odds)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        log_odds = cumulative_hazard + np.log(-np.expm1(-cumulative_hazard))
        return values["scale"] * np.exp(log_odds / values["shape"])

    def mean(self, values: Values) -> Any:
        return np.where(values["shape"] > 1, values["scale"] / np.sinc(1 / values["shape"]), np.inf)

    def final_hazard(self, values: Values) -> Any:
        return np.zeros_like(values[self.time_parameter])
