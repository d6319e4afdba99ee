"""A family and draws of its parameters: all that a decision needs of a life."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearout.core.errors import InputError
from wearout.core.summary import Array, Summary
from wearout.core.units import UNNAMED, canonical
from wearout.models.families.family import NUMPY, Family, Parameter, family_named
from wearout.models.families.traits import RESTORATION, TRAITS

# Zero and infinite ages and hazards are ordinary values here.
quietly = np.errstate(all="ignore")


def _log(age: ArrayLike) -> Array:
    return np.log(np.maximum(np.atleast_1d(np.asarray(age, dtype=float)), 1e-300))


@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """Known parameters are one draw. Methods take ages shaped (ages,) or (draws, ages), and return (draws, ages)."""

    family: str
    draws: dict[str, Array]
    time_unit: str = field(default=UNNAMED, kw_only=True)
    credible: float = field(default=0.9, kw_only=True)
    kijima: int = field(default=1, kw_only=True)  # the model that its restoration, if it has one, belongs to

    @classmethod
    def from_draws(
        cls,
        family: str | type[Family],
        *,
        time_unit: str = UNNAMED,
        credible: float = 0.9,
        kijima: int = 1,
        **parameters: ArrayLike,
    ) -> Self:
        """A life from known values, or from any model's draws.

        Args:
            family: A family's name, or a subclass of Family.
            time_unit: The unit of every age and rate.
            credible: The probability within each credible interval.
            kijima: Whether a `restoration` acts on the last run (1) or on the whole virtual age (2).
            **parameters: Each is a number, or draws shaped (draw,) or (chain, draw), as in `idata.posterior`.
                Beside the family's own, there may be a `restoration` and a `frailty_variance`.

        >>> Distribution.from_draws("exponential", rate=[0.01, 0.02], time_unit="hours").mean()
        array([100.,  50.])
        """
        law = family_named(family)
        traits = [each for name, each in TRAITS.items() if name in parameters and name not in law.names]
        if set(parameters) != {*law.names, *(each.name for each in traits)}:
            given = ", ".join(parameters) or "nothing"
            raise InputError(f"A {law.name} life takes {' and '.join(law.names)}, not {given}.")
        if not 0 < credible < 1:
            raise InputError(f"credible: must be between 0 and 1, not {credible!r}.")
        if kijima not in (1, 2):
            raise InputError(f"kijima: must be 1 or 2, not {kijima!r}.")
        draws = {each.name: _checked_draws(each, parameters[each.name]) for each in (*law.parameters, *traits)}
        sizes = {len(values) for values in draws.values()}
        if len(sizes - {1}) > 1:
            counts = " and ".join(f"{name} has {len(values)}" for name, values in draws.items())
            raise InputError(f"The parameters need the same number of draws, but {counts}.")
        draws = {name: np.resize(values, max(sizes)) for name, values in draws.items()}
        return cls(law.name, draws, time_unit=canonical(time_unit), credible=credible, kijima=kijima)

    @property
    def law(self) -> Family:
        """The family of a life that has no parts."""
        return family_named(self.family)

    @property
    def title(self) -> str:
        return self.law.title or self.family

    @property
    def memoryless(self) -> bool:
        """Whether the hazard is the same at every age."""
        return self.law.memoryless

    @property
    def is_fixed(self) -> bool:
        """Whether the time does not vary."""
        return not self.parts and self.law.is_fixed

    @property
    def is_richer(self) -> bool:
        """Whether some draw is of a family with a threshold or several parts, whose curves can turn sharply."""
        return self.law.richer

    @property
    def parts(self) -> dict[str, Self]:
        """The lives that this one is made of, by family or by failure mode; empty for a plain life."""
        return {}

    @property
    def modes(self) -> dict[str, Self]:
        """Its parts, if they are failure modes."""
        return {}

    def with_parts(self, change: Callable[[Self], Self]) -> Self:
        """The life with each of its parts changed."""
        return self

    def trait(self, name: str) -> Array | None:
        """The draws of its `restoration` or `frailty_variance`, if it has that."""
        return None if self.parts or name in self.law.names else self.draws.get(name)

    @quietly
    def failing_share(self) -> Array:
        """Each draw's share of units that ever fail."""
        return self.law.failing_share(self.draws)

    @property
    def some_never_fail(self) -> bool:
        """Whether that holds in enough of the draws to void a long-run average."""
        return bool((self.failing_share() < 1).mean() > 0.05)

    @property
    def size(self) -> int:
        """The number of draws."""
        return len(next(iter(self.draws.values())))

    @property
    def _columns(self) -> dict[str, Array]:
        return {name: values[:, None] for name, values in self.draws.items()}

    def cumulative_hazard(self, age: ArrayLike) -> Array:
        """Minus the log of survival."""
        return cumulative_hazard_at(self, _log(age))

    @quietly
    def _at_log_age(self, log_age: Array) -> Array:
        return self.law.cumulative_hazard(log_age, self._columns, NUMPY)

    @quietly
    def hazard(self, age: ArrayLike) -> Array:
        """The failure rate at that age, per `time_unit`."""
        return np.exp(self.law.log_hazard(_log(age), self._columns, NUMPY))

    @quietly
    def age_at(self, cumulative_hazard: ArrayLike) -> Array:
        """The age at which the cumulative hazard reaches a value: a quantile that stays exact in the far tail."""
        return self.law.age_at(np.atleast_1d(np.asarray(cumulative_hazard, dtype=float)), self._columns)

    @quietly
    def mean(self) -> Array:
        """Each draw's mean life in `time_unit`, infinite where the tail is that heavy."""
        return self.law.mean(self.draws)

    @quietly
    def final_hazard(self) -> Array:
        """Each draw's limit of the hazard at great age, per `time_unit`."""
        return self.law.final_hazard(self.draws)

    @quietly
    def repairs(self, age: ArrayLike) -> Array:
        """The expected failures by that age under minimal repair, which leaves a unit in its own population."""
        each = self.law.populations(self._columns)
        return np.asarray(sum(share * law.cumulative_hazard(_log(age), own, NUMPY) for share, law, own in each))

    @quietly
    def final_repair_rate(self) -> Array:
        """The limit of the rate at which `repairs` grows."""
        return np.asarray(sum(share * law.final_hazard(own) for share, law, own in self.law.populations(self.draws)))

    @quietly
    def repairs_between(self, start: ArrayLike, end: ArrayLike, level: ArrayLike) -> Array:
        """As `repairs`, for a unit that has lasted to `start`. `level`, from 0 to 1, picks its population."""
        if not self.law.of_populations:
            return self.cumulative_hazard(end) - self.cumulative_hazard(start)
        left, reached, expected = np.asarray(level, dtype=float), self.cumulative_hazard(start), np.zeros(1)
        for share, law, own in self.law.populations(self._columns):
            before, after = (law.cumulative_hazard(_log(age), own, NUMPY) for age in (start, end))
            chance = share * np.exp(reached - before)
            expected, left = np.where((left >= 0) & (left < chance), after - before, expected), left - chance
        return expected

    @quietly
    def wears_out(self) -> Array:
        """Whether each draw's hazard rises with age, once any early failures are past."""
        return np.asarray(self.law.wears_out(self.draws), dtype=float)

    def take(self, positions: NDArray[Any]) -> Self:
        """The life with only the draws at these positions. A known life's one draw serves for every position."""
        return replace(self, draws={name: values[positions % self.size] for name, values in self.draws.items()})

    def central(self) -> Self:
        """The known life at the parameters' posterior medians: the estimate that a plug-in method would use."""
        return replace(self, draws={name: np.median(values, keepdims=True) for name, values in self.draws.items()})

    def stretched(self, factor: ArrayLike) -> Self:
        """The life that is `factor` times as long, for one factor or one a draw."""
        return replace(self, draws=self.law.stretched(self.draws, np.asarray(factor, dtype=float)))

    def survival(self, age: ArrayLike) -> Array:
        """The probability of lasting beyond that age."""
        return np.exp(-self.cumulative_hazard(age))

    def failure_probability(self, age: ArrayLike) -> Array:
        """The probability of failing by that age."""
        return -np.expm1(-self.cumulative_hazard(age))

    @quietly
    def density(self, age: ArrayLike) -> Array:
        """The probability density per `time_unit`. A fixed time has none."""
        survival = self.survival(age)
        return np.where(survival > 0, self.hazard(age) * survival, 0.0)

    @quietly
    def quantile(self, share: ArrayLike) -> Array:
        """The age by which that share has failed: 0.1 gives the B10 life."""
        return self.age_at(-np.log1p(-np.asarray(share, dtype=float)))

    @quietly
    def failure_age_at(self, cumulative_hazard: ArrayLike) -> Array:
        """As `age_at`, among the units that ever fail, so that it is finite where some never do."""
        hazard, share = np.atleast_1d(np.asarray(cumulative_hazard, dtype=float)), self.failing_share()[:, None]
        return self.age_at(np.where(share < 1, -np.log1p(share * np.expm1(-hazard)), hazard))

    def sample(self, rng: np.random.Generator, count: int = 1) -> Array:
        """Posterior-predictive lives in `time_unit`, shaped (draws, count)."""
        return self.age_at(rng.exponential(size=(self.size, count)))

    def thinned(self, size: int) -> Self:
        """The life with at most `size` draws, evenly spaced."""
        return self if self.size <= size else self.resized(size)

    def resized(self, size: int) -> Self:
        """The life with just `size` draws, evenly spaced or repeated."""
        return self.take(self.spaced(size))

    def spaced(self, size: int) -> NDArray[np.int64]:
        """The positions of the draws that `resized` keeps."""
        return np.arange(size) * self.size // size

    @cached_property
    def parameters(self) -> dict[str, Summary]:
        """Each parameter's posterior summary."""
        return {name: Summary.of(values, self.credible) for name, values in self.draws.items()}

    @cached_property
    def b10(self) -> Summary:
        """The age by which one in ten has failed."""
        return Summary.of(self.quantile(0.1), self.credible)

    @cached_property
    def mean_life(self) -> Summary:
        return Summary.of(self.mean(), self.credible)

    @cached_property
    def wear_out_probability(self) -> float:
        """The probability that the hazard rises from when a tenth to when half of those that ever fail have done so.

        For a life with early failures or a failure-free period, it is that of its main part.
        """
        return float(np.mean(self.wears_out()))


def cumulative_hazard_at(life: Distribution, log_age: Array) -> Array:
    """For a caller that has the logs of the ages already."""
    return life._at_log_age(log_age)


def _checked_draws(parameter: Parameter, given: ArrayLike) -> Array:
    name, most = parameter.name, 1 if parameter.support == "probability" else np.inf
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be a number or an array of draws.") from None
    if values.ndim > 2 or values.size == 0:
        raise InputError(f"{name}: has the shape {values.shape}. Give one life's draws, as (draw,) or (chain, draw).")
    if (
        bad := ~np.isfinite(values)
        | (values > most)
        | (values < 0 if parameter.support == "non-negative" or parameter is RESTORATION else values <= 0)
    ).any():
        limit = "greater than 0" + " and at most 1" * (most == 1)
        raise InputError(f"{name}: every draw must be finite and {limit}, but one is {values[bad].flat[0]:g}.")
    return values.ravel().copy()
