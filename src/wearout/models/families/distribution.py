"""A life distribution with uncertain parameters, held as a family and draws. Decisions take it as input."""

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

# A decorator that silences NumPy's floating-point warnings: zero and infinite ages and hazards are ordinary here.
quietly = np.errstate(all="ignore")


def _log_age(age: ArrayLike) -> Array:
    return np.log(np.maximum(np.atleast_1d(np.asarray(age, dtype=float)), 1e-300))


@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """A family and draws of its parameters. Known parameters are one draw.

    Methods take ages shaped (ages,) or (draws, ages), and return arrays shaped (draws, ages).
    """

    family: str
    draws: dict[str, Array]
    time_unit: str = field(default=UNNAMED, kw_only=True)
    credible: float = field(default=0.9, kw_only=True)
    kijima: int = field(default=1, kw_only=True)  # the Kijima model of its restoration, if it has one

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

        Parameters
        ----------
        family : str or type
            A family's name, or a subclass of Family.
        time_unit : str
            The unit of every age and rate.
        credible : float
            The probability within each credible interval.
        kijima : {1, 2}
            Whether a `restoration` acts on the age gained since the last repair (1) or on the whole virtual age (2).
        **parameters : array_like
            Each is a number, or draws shaped (draw,) or (chain, draw), as in `idata.posterior`. Beside the family's
            own, there may be a `restoration` and a `frailty_variance`.

        Returns
        -------
        Life

        Examples
        --------
        >>> Distribution.from_draws("exponential", rate=[0.01, 0.02], time_unit="hours").mean()
        array([100.,  50.])
        """
        law = family_named(family)
        traits = [trait for name, trait in TRAITS.items() if name in parameters and name not in law.names]
        if set(parameters) != {*law.names, *(trait.name for trait in traits)}:
            given_names = ", ".join(parameters) or "nothing"
            raise InputError(f"A {law.name} life takes {' and '.join(law.names)}, not {given_names}.")
        if not 0 < credible < 1:
            raise InputError(f"credible: must be between 0 and 1, not {credible!r}.")
        if kijima not in (1, 2):
            raise InputError(f"kijima: must be 1 or 2, not {kijima!r}.")
        draws = {
            parameter.name: _checked_draws(parameter, parameters[parameter.name])
            for parameter in (*law.parameters, *traits)
        }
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
        """The family's name in reports."""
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
        """The life with a function applied to each of its parts."""
        return self

    def trait(self, name: str) -> Array | None:
        """The draws of a parameter that is not of the base distribution.

        Parameters
        ----------
        name : {"restoration", "frailty_variance"}

        Returns
        -------
        ndarray or None
            Shaped (draws,). None if the life has no such parameter.
        """
        return None if self.parts or name in self.law.names else self.draws.get(name)

    @quietly
    def failing_share(self) -> Array:
        """The share of assets that ever fail.

        Returns
        -------
        ndarray
            Shaped (draws,). It is below 1 only for a family such as "weibull-fraction".
        """
        return self.law.failing_share(self.draws)

    @property
    def some_never_fail(self) -> bool:
        """Whether some assets never fail in over 5% of the draws, so that long-run averages mean little."""
        return bool((self.failing_share() < 1).mean() > 0.05)

    @property
    def size(self) -> int:
        """The number of draws."""
        return len(next(iter(self.draws.values())))

    @property
    def _columns(self) -> dict[str, Array]:
        return {name: values[:, None] for name, values in self.draws.items()}

    def cumulative_hazard(self, age: ArrayLike) -> Array:
        """The cumulative hazard: minus the logarithm of survival.

        Parameters
        ----------
        age : array_like
            Ages in `time_unit`, shaped (ages,) or (draws, ages).

        Returns
        -------
        ndarray
            Shaped (draws, ages).

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.cumulative_hazard([50, 100]).round(2)
        array([[0.25, 1.  ]])
        """
        return cumulative_hazard_at(self, _log_age(age))

    @quietly
    def _at_log_age(self, log_age: Array) -> Array:
        return self.law.cumulative_hazard(log_age, self._columns, NUMPY)

    @quietly
    def hazard(self, age: ArrayLike) -> Array:
        """The failure rate of an asset that has reached each age.

        Parameters
        ----------
        age : array_like
            Ages in `time_unit`, shaped (ages,) or (draws, ages).

        Returns
        -------
        ndarray
            Rates per `time_unit`, shaped (draws, ages).

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.hazard([50]).round(3)
        array([[0.01]])
        """
        return np.exp(self.law.log_hazard(_log_age(age), self._columns, NUMPY))

    @quietly
    def age_at(self, cumulative_hazard: ArrayLike) -> Array:
        """The age at which the cumulative hazard reaches a value: a quantile that stays accurate in the far tail.

        Parameters
        ----------
        cumulative_hazard : array_like
            Shaped (values,) or (draws, values).

        Returns
        -------
        ndarray
            Ages in `time_unit`, shaped (draws, values). Infinite where a value is never reached.

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.age_at([4]).round()
        array([[200.]])
        """
        return self.law.age_at(np.atleast_1d(np.asarray(cumulative_hazard, dtype=float)), self._columns)

    @quietly
    def mean(self) -> Array:
        """Each draw's mean life.

        Returns
        -------
        ndarray
            Times in `time_unit`, shaped (draws,). Infinite where the tail is that heavy.

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.mean().round(1)
        array([88.6])
        """
        return self.law.mean(self.draws)

    @quietly
    def final_hazard(self) -> Array:
        """Each draw's limit of the hazard at great age.

        Returns
        -------
        ndarray
            Rates per `time_unit`, shaped (draws,). They may be 0 or infinite.
        """
        return self.law.final_hazard(self.draws)

    @quietly
    def repairs(self, age: ArrayLike) -> Array:
        """The expected failures of a new asset by each age, under minimal repair.

        This is the cumulative hazard, except for a mixture, in which a repaired asset stays in its own population.

        Parameters
        ----------
        age : array_like
            Ages in `time_unit`, shaped (ages,) or (draws, ages).

        Returns
        -------
        ndarray
            Shaped (draws, ages).

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.repairs([300]).round()
        array([[9.]])
        """
        populations = self.law.populations(self._columns)
        return np.asarray(
            sum(share * law.cumulative_hazard(_log_age(age), part, NUMPY) for share, law, part in populations)
        )

    @quietly
    def final_repair_rate(self) -> Array:
        """The limit at great age of the rate at which `repairs` grows.

        Returns
        -------
        ndarray
            Rates per `time_unit`, shaped (draws,).
        """
        return np.asarray(sum(share * law.final_hazard(part) for share, law, part in self.law.populations(self.draws)))

    @quietly
    def repairs_between(self, start: ArrayLike, end: ArrayLike, level: ArrayLike) -> Array:
        """The expected minimal repairs between two ages, for an asset that has not failed by the first.

        Parameters
        ----------
        start, end : array_like
            Ages in `time_unit`, shaped (ages,) or (draws, ages).
        level : array_like
            Uniform random numbers from 0 to 1, which pick the asset's population if the life is a mixture.

        Returns
        -------
        ndarray
            Shaped (draws, ages).
        """
        if not self.law.of_populations:
            return self.cumulative_hazard(end) - self.cumulative_hazard(start)
        remaining_level = np.asarray(level, dtype=float)
        hazard_at_start = self.cumulative_hazard(start)
        expected_repairs = np.zeros(1)
        for share, law, population in self.law.populations(self._columns):
            population_hazard_at_start, population_hazard_at_end = (
                law.cumulative_hazard(_log_age(age), population, NUMPY) for age in (start, end)
            )
            population_probability = share * np.exp(hazard_at_start - population_hazard_at_start)
            expected_repairs = np.where(
                (remaining_level >= 0) & (remaining_level < population_probability),
                population_hazard_at_end - population_hazard_at_start,
                expected_repairs,
            )
            remaining_level = remaining_level - population_probability
        return expected_repairs

    @quietly
    def wears_out(self) -> Array:
        """Whether each draw's hazard rises with age, once any early failures are past.

        Returns
        -------
        ndarray
            1 or 0, shaped (draws,).
        """
        return np.asarray(self.law.wears_out(self.draws), dtype=float)

    def take(self, positions: NDArray[Any]) -> Self:
        """The life with only some of its draws.

        Parameters
        ----------
        positions : ndarray of int
            The draws to keep, which may repeat. A known life's one draw serves for every position.

        Returns
        -------
        Life
        """
        if positions.size and positions.max() >= self.size:  # tested first, as the remainder is slow
            positions = positions % self.size
        return replace(self, draws={name: values[positions] for name, values in self.draws.items()})

    def central(self) -> Self:
        """The known life at the parameters' posterior medians: the estimate that a plug-in method would use.

        Returns
        -------
        Life
            With one draw.
        """
        return replace(self, draws={name: np.median(values, keepdims=True) for name, values in self.draws.items()})

    def stretched(self, factor: ArrayLike) -> Self:
        """The life that lasts some factor times as long.

        Parameters
        ----------
        factor : array_like
            One factor, or one for each draw.

        Returns
        -------
        Life

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.stretched(2).draws["scale"]
        array([200.])
        """
        return replace(self, draws=self.law.stretched(self.draws, np.asarray(factor, dtype=float)))

    def survival(self, age: ArrayLike) -> Array:
        """The probability of lasting beyond each age: the reliability.

        Parameters
        ----------
        age : array_like
            Ages in `time_unit`, shaped (ages,) or (draws, ages).

        Returns
        -------
        ndarray
            Shaped (draws, ages). Its mean over the draws is the posterior-predictive survival.

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.survival([100]).round(3)
        array([[0.368]])
        """
        return np.exp(-self.cumulative_hazard(age))

    def failure_probability(self, age: ArrayLike) -> Array:
        """The probability of failing by each age.

        Parameters
        ----------
        age : array_like
            Ages in `time_unit`, shaped (ages,) or (draws, ages).

        Returns
        -------
        ndarray
            Shaped (draws, ages).

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.failure_probability([100]).round(3)
        array([[0.632]])
        """
        return -np.expm1(-self.cumulative_hazard(age))

    @quietly
    def density(self, age: ArrayLike) -> Array:
        """The probability density of the age at failure. A fixed time has none.

        Parameters
        ----------
        age : array_like
            Ages in `time_unit`, shaped (ages,) or (draws, ages).

        Returns
        -------
        ndarray
            Densities per `time_unit`, shaped (draws, ages).

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.density([100]).round(4)
        array([[0.0074]])
        """
        survival = self.survival(age)
        return np.where(survival > 0, self.hazard(age) * survival, 0.0)

    @quietly
    def quantile(self, share: ArrayLike) -> Array:
        """The age by which a share of the assets has failed.

        Parameters
        ----------
        share : array_like
            Probabilities shaped (shares,) or (draws, shares). 0.1 gives the B10 life.

        Returns
        -------
        ndarray
            Ages in `time_unit`, shaped (draws, shares).

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.quantile([0.1, 0.5]).round(1)
        array([[32.5, 83.3]])
        """
        return self.age_at(-np.log1p(-np.asarray(share, dtype=float)))

    @quietly
    def failure_age_at(self, cumulative_hazard: ArrayLike) -> Array:
        """As `age_at`, but among the assets that ever fail, so that it is finite where some never do.

        Parameters
        ----------
        cumulative_hazard : array_like
            Shaped (values,) or (draws, values).

        Returns
        -------
        ndarray
            Ages in `time_unit`, shaped (draws, values).
        """
        hazard, share = np.atleast_1d(np.asarray(cumulative_hazard, dtype=float)), self.failing_share()[:, None]
        if (share < 1).any():
            hazard = np.where(share < 1, -np.log1p(share * np.expm1(-hazard)), hazard)
        return self.age_at(hazard)

    def sample(self, rng: np.random.Generator, count: int = 1) -> Array:
        """Random ages at failure, from the posterior-predictive distribution.

        Parameters
        ----------
        rng : numpy.random.Generator
        count : int
            How many for each draw.

        Returns
        -------
        ndarray
            Ages in `time_unit`, shaped (draws, count).

        Examples
        --------
        >>> life = Distribution.from_draws("weibull", shape=2, scale=100, time_unit="hours")
        >>> life.sample(np.random.default_rng(0), 5).shape
        (1, 5)
        """
        return self.age_at(rng.exponential(size=(self.size, count)))

    def thinned(self, size: int) -> Self:
        """The life with no more than some number of draws, evenly spaced.

        Parameters
        ----------
        size : int

        Returns
        -------
        Life
        """
        return self if self.size <= size else self.resized(size)

    def resized(self, size: int) -> Self:
        """The life with exactly some number of draws, evenly spaced or repeated.

        Parameters
        ----------
        size : int

        Returns
        -------
        Life
        """
        return self.take(self.spaced(size))

    def spaced(self, size: int) -> NDArray[np.int64]:
        """The positions of the draws that `resized` keeps.

        Parameters
        ----------
        size : int

        Returns
        -------
        ndarray of int
        """
        return np.arange(size) * self.size // size

    @cached_property
    def parameters(self) -> dict[str, Summary]:
        """Each parameter's posterior summary."""
        return {name: Summary.of(values, self.credible) for name, values in self.draws.items()}

    @cached_property
    def b10(self) -> Summary:
        """The posterior summary of the age by which one in ten has failed, in `time_unit`."""
        return Summary.of(self.quantile(0.1), self.credible)

    @cached_property
    def mean_life(self) -> Summary:
        """The posterior summary of the mean life, in `time_unit`."""
        return Summary.of(self.mean(), self.credible)

    @cached_property
    def wear_out_probability(self) -> float:
        """The posterior probability that the hazard rises with age.

        The hazard is compared at the ages by which 10% and 50% of the assets that ever fail have failed. For a life
        with early failures or a failure-free period, it is the hazard of the main part.
        """
        return float(np.mean(self.wears_out()))


def cumulative_hazard_at(life: Distribution, log_age: Array) -> Array:
    """The life's cumulative hazard, for a caller that already has the logarithms of the ages."""
    return life._at_log_age(log_age)


def _checked_draws(parameter: Parameter, raw_draws: ArrayLike) -> Array:
    name, upper_limit = parameter.name, 1 if parameter.support == "probability" else np.inf
    try:
        draws = np.asarray(raw_draws, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be a number or an array of draws.") from None
    if draws.ndim > 2 or draws.size == 0:
        raise InputError(f"{name}: has the shape {draws.shape}. Give one life's draws, as (draw,) or (chain, draw).")
    if (
        is_invalid := ~np.isfinite(draws)
        | (draws > upper_limit)
        | (draws < 0 if parameter.support == "non-negative" or parameter is RESTORATION else draws <= 0)
    ).any():
        limit = "greater than 0 and at most 1" if upper_limit == 1 else "greater than 0"
        raise InputError(f"{name}: every draw must be finite and {limit}, but one is {draws[is_invalid].flat[0]:g}.")
    return draws.ravel().copy()
