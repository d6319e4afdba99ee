"""The exponential family."""

from typing import Any

from wearout.models.families.family import NUMPY, Family, Values
from wearout.models.priors.distributions import Gamma, Prior


class Exponential(Family):
    """S(t) = exp(-rate t): the hazard is the same at every age."""

    name = "exponential"
    time_parameter = "rate"

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        return values["rate"] * math.exp(log_age)

    def log_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        return math.log(values["rate"]) + 0 * log_age

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        return cumulative_hazard / values["rate"]

    def mean(self, values: Values) -> Any:
        return 1 / values["rate"]

    def final_hazard(self, values: Values) -> Any:
        return values["rate"]

    def stretched(self, values: Values, factor: Any) -> dict[str, Any]:
        return {"rate": values["rate"] / factor}

    def default_priors(self, typical_life: float) -> dict[str, Prior]:
        return {"rate": Gamma(0.5, 0.0)}
