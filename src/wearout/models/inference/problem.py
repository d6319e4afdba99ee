"""One family, its priors and a log's terms: all that a posterior depends on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array
from wearout.models.families import FAMILIES
from wearout.models.families.family import NUMPY, Family, Values
from wearout.models.inference.cut import Cut
from wearout.models.inference.likelihood import Terms, log_likelihood
from wearout.models.priors.distributions import Prior

EFFECTS = "effects"


@dataclass(frozen=True, eq=False)
class Problem:
    family_name: str
    priors: dict[str, float | Prior]
    terms: Terms
    guess: dict[str, Any]  # rough values of the parameters, where searches start; one a group if pooled
    alpha_log_age: float = 0.0  # weibull-grid's prior is on alpha × exp(shape × this)
    group_of_cell: NDArray[np.int64] | None = None  # set where groups are fitted jointly
    design: Array | None = None  # (cells, effects), set where there are covariates
    effect_sigma: float = 1.0
    failures: Array = field(default_factory=lambda: np.zeros(1))  # by group
    first_failures: dict[str, Array] = field(default_factory=dict)  # set where the family has a threshold

    @property
    def family(self) -> Family:
        return FAMILIES[self.family_name]

    @property
    def unknown(self) -> dict[str, Prior]:
        return {name: prior for name, prior in self.priors.items() if isinstance(prior, Prior)}

    @property
    def known(self) -> dict[str, float]:
        return {name: value for name, value in self.priors.items() if not isinstance(value, Prior)}

    @property
    def has_exact_posterior(self) -> bool:
        small = self.group_of_cell is None and self.design is None and len(self.unknown) <= 2
        return small and not self.family.richer

    @property
    def cut(self) -> Cut | None:
        if self.family.onset in self.unknown:
            return Cut(str(self.family.onset), None, 1)
        lesser, greater = self.family.ordered or ("", "")
        if lesser in self.unknown:
            return Cut(lesser, greater, 1)
        return Cut(greater, lesser, -1) if greater in self.unknown else None

    def arrays(self) -> dict[str, Any]:
        """The log, as a model's data."""
        return self.terms.arrays()

    def likelihood(self, arrays: dict[str, Any], in_cell: Callable[[Any], tuple[Values, Any]], math: Any) -> Any:
        """The log likelihood of those arrays, in NumPy or PyTensor."""
        return log_likelihood(self.family, arrays, in_cell, math)

    def log_likelihood(self, draws: Values, terms: Terms | None = None) -> Array:
        """At draws of the unknowns, whose last axis is the group's where pooled, and the effect's for effects."""

        def in_cell(cell: Any) -> tuple[Values, Any]:
            pick = None if self.group_of_cell is None else self.group_of_cell[cell]
            values = self.known | {name: np.asarray(draws[name])[..., pick] for name in self.unknown}
            return values, 0.0 if self.design is None else np.einsum("...e,ce->...c", draws[EFFECTS], self.design[cell])

        with np.errstate(all="ignore"):
            total: Array = self.likelihood(self.arrays() if terms is None else terms.arrays(), in_cell, NUMPY)
        return np.where(np.isfinite(total), total, -np.inf)

    @property
    def sums_by_shape(self) -> bool:
        """Whether `log_likelihood_by_shape` applies: a power law, and no failure known only between two ages."""
        return self.family.power_law and len(self.terms.risk.cell) > 0 and not len(self.terms.spans.cell)

    def log_likelihood_by_shape(self, values: Values) -> Array:
        """For a column of shapes, each with a row of scales. The ages are summed once a shape."""
        family: Any = self.family
        failures, risk, shape = self.terms.failures, self.terms.risk, np.atleast_2d(values["shape"])
        oldest, count, log_ages = risk.log_age.max(), failures.weight.sum(), failures.weight @ failures.log_age
        with np.errstate(all="ignore"):
            at_risk, log_scale = np.exp(shape * (risk.log_age - oldest)) @ risk.weight, family.log_scale(values)
            total = count * np.log(shape) - log_ages + shape * (log_ages - count * log_scale)
            total = total - at_risk[:, None] * np.exp(shape * (oldest - log_scale))
        return np.where(np.isfinite(total), total, -np.inf)
