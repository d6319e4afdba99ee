"""The exponential family."""

from collections.abc import Mapping
from typing import Any, ClassVar

from wearout.models.families.family import LOG_B10_HAZARD, Family, Parameter, Values


class ExponentialFamily(Family):
    """S(t) = exp(-rate t): the hazard is the same at every age."""

    name = "exponential"
    parameters = (
        Parameter(
            "rate",
            unit="rate",
            prior={"dist": "gamma", "shape": 0.5, "rate": 0},
            symbol="λ",
            description="Exponential failure rate: a number or a prior.",
        ),
    )
    always_fails = in_auto = memoryless = conjugate = True
    log_sizes: ClassVar[Mapping[str, Any]] = {
        "b10": lambda values, math: LOG_B10_HAZARD,
        "mtbf": lambda values, math: 0.0,
    }

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return values["rate"] * math.exp(log_age)

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return math.log(values["rate"]) + 0 * log_age

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        return cumulative_hazard / values["rate"]

    def mean(self, values: Values) -> Any:
        return 1 / values["rate"]

    def final_hazard(self, values: Values) -> Any:
        return values["rate"]
