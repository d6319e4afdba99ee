"""What a family of lives must define."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from wearout.models.priors.distributions import Prior

Values = Mapping[str, Any]


def _log_gamma_survival(shape: Any, log_x: Any) -> Any:
    x = np.exp(log_x)
    upper = special.gammaincc(shape, x)
    # Where the survival underflows, the first terms of its asymptotic series take over.
    far = (shape - 1) * log_x - x - special.gammaln(shape) - np.log1p(-(shape - 1) / (x + 1))
    return np.where(upper > 0.5, np.log1p(-special.gammainc(shape, x)), np.where(upper > 1e-290, np.log(upper), far))


# Families write their formulas once, against these names. models.tensor_math has the same for PyTensor.
NUMPY = SimpleNamespace(
    exp=np.exp,
    log=np.log,
    expm1=np.expm1,
    gammaln=special.gammaln,
    softplus=lambda x: np.logaddexp(0, x),
    log_normal_survival=lambda z: special.log_ndtr(-z),
    log_gamma_survival=_log_gamma_survival,
)

# Wide enough for the data to decide: 90% of the mass lies within a factor of 27 of the log's own time scale.
SCALE_SIGMA = 2.0


class Family:
    """A distribution of positive times. Methods broadcast their ages against the values of the parameters."""

    name: ClassVar[str]
    time_parameter: ClassVar[str]  # the parameter that carries the time unit

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        """Minus the log of survival, from its own formula, so that it is right far into the tail."""
        raise NotImplementedError

    def log_hazard(self, log_age: Any, values: Values, math: Any = NUMPY) -> Any:
        raise NotImplementedError

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        """The inverse of the cumulative hazard."""
        raise NotImplementedError

    def mean(self, values: Values) -> Any:
        raise NotImplementedError

    def final_hazard(self, values: Values) -> Any:
        """The limit of the hazard at great age."""
        return np.zeros_like(values[self.time_parameter])

    def stretched(self, values: Values, factor: Any) -> dict[str, Any]:
        """The parameters of a life that is `factor` times as long."""
        return {**values, self.time_parameter: values[self.time_parameter] * factor}

    def default_priors(self, typical_life: float) -> dict[str, Prior]:
        """Priors that follow the log's own time scale, and so do not depend on its unit."""
        raise NotImplementedError
