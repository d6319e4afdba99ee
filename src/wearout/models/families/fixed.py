"""A time that does not vary."""

from typing import Any

import numpy as np

from wearout.models.families.family import NUMPY, Family, Values
from wearout.models.priors.distributions import Prior


class Fixed(Family):
    """The time is always `value`. It has no density, so it cannot be fitted to a log."""

    name = "fixed"
    time_parameter = "value"

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        return np.where(log_age >= np.log(values["value"]), np.inf, 0.0)

    def log_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        return np.where(log_age >= np.log(values["value"]), np.inf, -np.inf)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        return values["value"] + np.zeros_like(cumulative_hazard)

    def mean(self, values: Values) -> Any:
        return values["value"]

    def final_hazard(self, values: Values) -> Any:
        return np.full_like(values["value"], np.inf)

    def default_priors(self, typical_life: float) -> dict[str, Prior]:
        return {}
