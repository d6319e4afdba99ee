"""One family, its priors and a log's terms: all that a posterior depends on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array
from wearout.models.families import FAMILIES
from wearout.models.families.family import NUMPY, Family, Values
from wearout.models.families.restated import as_stated
from wearout.models.inference.bounded import BoundedParameter
from wearout.models.inference.likelihood import Terms, log_likelihood
from wearout.models.priors.distributions import Prior

EFFECTS = "effects"


@dataclass(frozen=True, eq=False)
class Problem:
    """What an engine solves. Its fingerprint is the key in the cache and seeds the draws."""

    family_name: str
    priors: dict[str, float | Prior]
    terms: Terms
    guess: dict[str, Any]  # starting values of the parameters; in a pool, an array with one for each group
    alpha_log_age: float = 0.0  # weibull-grid's prior is on alpha × exp(shape × this)
    group_of_stratum: NDArray[np.int64] | None = None  # set where groups are fitted jointly
    design: Array | None = None  # (strata, effects), set where there are covariates
    effect_sigma: float = 1.0
    failures: Array = field(default_factory=lambda: np.zeros(1))  # by group
    first_failures: dict[str, Array] = field(default_factory=dict)  # set where the family has a threshold

    @property
    def base_family(self) -> Family:
        return FAMILIES[self.family_name]

    @property
    def family(self) -> Family:
        """The family with the parameters that the priors are on, which may have a B10 life in place of the scale."""
        return as_stated(self.base_family, self.priors)

    @property
    def unknown(self) -> dict[str, Prior]:
        return {name: prior for name, prior in self.priors.items() if isinstance(prior, Prior)}

    @property
    def known(self) -> dict[str, float]:
        return {name: value for name, value in self.priors.items() if not isinstance(value, Prior)}

    @property
    def has_exact_posterior(self) -> bool:
        is_small = self.group_of_stratum is None and self.design is None and len(self.unknown) <= 2
        return is_small and not self.family.richer

    @property
    def bounded(self) -> BoundedParameter | None:
        """The unknown parameter that another one or the first failure bounds, if there is one."""
        if self.family.onset in self.unknown:
            return BoundedParameter(str(self.family.onset), None, 1)
        lesser, greater = self.family.ordered or ("", "")
        if lesser in self.unknown:
            return BoundedParameter(lesser, greater, 1)
        return BoundedParameter(greater, lesser, -1) if greater in self.unknown else None

    def arrays(self) -> dict[str, Any]:
        """The observations as a dict of named arrays, which `likelihood` takes."""
        return self.terms.arrays()

    def likelihood(self, arrays: dict[str, Any], in_stratum: Callable[[Any], tuple[Values, Any]], math: Any) -> Any:
        """The log likelihood of the data in `arrays`, computed in NumPy or PyTensor according to `math`."""
        return log_likelihood(self.family, arrays, in_stratum, math)

    def log_likelihood(self, draws: Values, terms: Terms | None = None) -> Array:
        """The log likelihood at each draw. Pooled parameters have a last axis by group, and effects one by effect."""

        def in_stratum(stratum: Any) -> tuple[Values, Any]:
            group = None if self.group_of_stratum is None else self.group_of_stratum[stratum]
            parameters = self.known | {name: np.asarray(draws[name])[..., group] for name in self.unknown}
            return parameters, 0.0 if self.design is None else np.einsum(
                "...e,ce->...c", draws[EFFECTS], self.design[stratum]
            )

        with np.errstate(all="ignore"):
            total: Array = self.likelihood(self.arrays() if terms is None else terms.arrays(), in_stratum, NUMPY)
        return np.where(np.isfinite(total), total, -np.inf)

    @property
    def sums_by_shape(self) -> bool:
        """Whether `log_likelihood_by_shape` applies: a power law, and no interval-censored failure."""
        return self.family.power_law and len(self.terms.risk.stratum) > 0 and not len(self.terms.spans.stratum)

    def log_likelihood_by_shape(self, parameters: Values) -> Array:
        """The log likelihood for a column of shapes, each with a row of scales. Ages are summed once for each shape."""
        family: Any = self.family
        failures, risk, shape = self.terms.failures, self.terms.risk, np.atleast_2d(parameters["shape"])
        log_oldest_age, failure_count, sum_of_log_ages = (
            risk.log_age.max(),
            failures.weight.sum(),
            failures.weight @ failures.log_age,
        )
        with np.errstate(all="ignore"):
            scaled_exposure, log_scale = (
                np.exp(shape * (risk.log_age - log_oldest_age)) @ risk.weight,
                family.log_scale(parameters),
            )
            total = (
                failure_count * np.log(shape) - sum_of_log_ages + shape * (sum_of_log_ages - failure_count * log_scale)
            )
            total = total - scaled_exposure[:, None] * np.exp(shape * (log_oldest_age - log_scale))
        return np.where(np.isfinite(total), total, -np.inf)
