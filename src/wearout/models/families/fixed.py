"""A time that does not vary."""

from typing import Any

from wearout.core.lazy import np
from wearout.models.families.family import Family, Parameter, Values


class Fixed(Family):
    """The time is always `value`. It has no density, so it cannot be fitted to a log."""

    name = "fixed"
    parameters = (
        Parameter(
            "value", unit="time", support="non-negative", description='The length of a fixed time, such as "8 hours".'
        ),
    )
    always_fails = is_fixed = True

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return np.where(log_age >= np.log(values["value"]), np.inf, 0.0)

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return np.where(log_age >= np.log(values["value"]), np.inf, -np.inf)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        return values["value"] + np.zeros_like(cumulative_hazard)

    def mean(self, values: Values) -> Any:
        return values["value"]

    def final_hazard(self, values: Values) -> Any:
        return np.full_like(values["value"], np.inf)
