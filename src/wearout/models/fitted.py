"""The one life model: a family and draws of its parameters."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notice
from wearout.core.summary import Array, Record, Summary
from wearout.core.units import UNNAMED, canonical
from wearout.models.families import FAMILIES
from wearout.models.spec import PARAMETERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wearout.models.fit_record import Fit

# Zero and infinite ages and hazards are ordinary values here.
quietly = np.errstate(all="ignore")


def _log(age: ArrayLike) -> Array:
    return np.log(np.maximum(np.atleast_1d(np.asarray(age, dtype=float)), 1e-300))


@dataclass(frozen=True, eq=False, repr=False)
class Life:
    """The distribution of a time to failure, a stay or a repair, with its uncertainty.

    Known parameters are a posterior of one draw. Methods take ages in `time_unit`, shaped (ages,) or (draws, ages),
    and return (draws, ages).

    >>> Life.from_draws("weibull", shape=2, scale=100).survival([100]).round(3)
    array([[0.368]])
    """

    family: str
    draws: dict[str, Array]
    time_unit: str = field(default=UNNAMED, kw_only=True)
    credible: float = field(default=0.9, kw_only=True)
    fit: "Fit | None" = field(default=None, kw_only=True)  # how the draws were made; not part of the public interface

    @staticmethod
    def from_draws(family: str, *, time_unit: str = UNNAMED, credible: float = 0.9, **parameters: ArrayLike) -> "Life":
        """A life from known values or from any model's draws, such as `idata.posterior["shape"]`.

        Each parameter is a number, or draws shaped (draw,) or (chain, draw). Times are in `time_unit`.

        >>> Life.from_draws("exponential", rate=[0.01, 0.02], time_unit="hours").mean()
        array([100.,  50.])
        """
        if family not in FAMILIES:
            raise InputError(f"Unknown family {family!r}. {suggestion(str(family), FAMILIES)}")
        names = PARAMETERS[family]
        if set(parameters) != set(names):
            raise InputError(f"A {family} life takes {' and '.join(names)}, not {', '.join(parameters) or 'nothing'}.")
        if not 0 < credible < 1:
            raise InputError(f"credible: must be between 0 and 1, not {credible!r}.")
        draws = {name: _checked_draws(name, parameters[name], zero=family == "fixed") for name in names}
        sizes = {len(values) for values in draws.values()}
        if len(sizes - {1}) > 1:
            counts = " and ".join(f"{name} has {len(values)}" for name, values in draws.items())
            raise InputError(f"The parameters need the same number of draws, but {counts}.")
        draws = {name: np.resize(values, max(sizes)) for name, values in draws.items()}
        return Life(family, draws, time_unit=canonical(time_unit), credible=credible)

    @property
    def size(self) -> int:
        """The number of draws."""
        return len(next(iter(self.draws.values())))

    @property
    def _columns(self) -> dict[str, Array]:
        return {name: values[:, None] for name, values in self.draws.items()}

    @quietly
    def cumulative_hazard(self, age: ArrayLike) -> Array:
        """Minus the log of survival; also the expected failures by that age under minimal repair."""
        return FAMILIES[self.family].cumulative_hazard(_log(age), self._columns)

    @quietly
    def hazard(self, age: ArrayLike) -> Array:
        """The failure rate at that age, per `time_unit`."""
        return np.exp(FAMILIES[self.family].log_hazard(_log(age), self._columns))

    @quietly
    def age_at(self, cumulative_hazard: ArrayLike) -> Array:
        """The age at which the cumulative hazard reaches a value: a quantile that stays exact in the far tail."""
        return FAMILIES[self.family].age_at(np.atleast_1d(np.asarray(cumulative_hazard, dtype=float)), self._columns)

    @quietly
    def mean(self) -> Array:
        """Each draw's mean life in `time_unit`, infinite where the tail is that heavy."""
        return FAMILIES[self.family].mean(self.draws)

    @quietly
    def final_hazard(self) -> Array:
        """Each draw's limit of the hazard at great age, per `time_unit`."""
        return FAMILIES[self.family].final_hazard(self.draws)

    def take(self, positions: NDArray[Any]) -> Self:
        """The life with only the draws at these positions. A known life's one draw serves for every position."""
        return replace(self, draws={name: values[positions % self.size] for name, values in self.draws.items()})

    def central(self) -> Self:
        """The known life at the parameters' posterior medians: the estimate that a plug-in method would use."""
        return replace(self, draws={name: np.median(values, keepdims=True) for name, values in self.draws.items()})

    def stretched(self, factor: ArrayLike) -> Self:
        """The life that is `factor` times as long, for one factor or one a draw."""
        return replace(self, draws=FAMILIES[self.family].stretched(self.draws, np.asarray(factor, dtype=float)))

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

    def sample(self, rng: np.random.Generator, count: int = 1) -> Array:
        """Posterior-predictive lives in `time_unit`, shaped (draws, count)."""
        return self.age_at(rng.exponential(size=(self.size, count)))

    def thinned(self, size: int) -> Self:
        """The life with at most `size` draws, evenly spaced."""
        return self if self.size <= size else self.take(np.arange(size) * self.size // size)

    @cached_property
    def parameters(self) -> dict[str, Summary]:
        """Each parameter's posterior summary."""
        return {name: Summary.of(values, self.credible) for name, values in self.draws.items()}

    @property
    def parts(self) -> "dict[str, Life]":
        """The lives that this one is made of, by family or by failure mode; empty for a plain life."""
        return {}

    def at(self, **conditions: float | str) -> Self:
        """The life under other operating conditions, where it was fitted with covariates.

        >>> fit("data/capacitors.csv", covariates=["temperature", "voltage"]).at(voltage=250)  # doctest: +SKIP
        """
        if self.fit is None or self.fit.effects is None:
            raise InputError("This life was fitted without covariates, so it has no conditions to change.")
        effects, factor = self.fit.effects.moved(conditions)
        return replace(self.stretched(factor), fit=replace(self.fit, effects=effects))

    @property
    def data(self) -> Record:
        """The log's `units`, `failures`, `exposure` in `time_unit`, and rows `skipped`."""
        return self._record["data"]

    @property
    def diagnostics(self) -> Record:
        """`ok`, and the worst `r_hat` and `ess`, the `divergences`, and each parameter's own figures."""
        return self._record["diagnostics"]

    @property
    def exact_check(self) -> Record:
        """`ok` (None where no exact posterior exists), the exact `parameters`, and each comparison with the draws."""
        return self._record["exact_check"]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What a user of this life should know, in plain words."""
        return self.fit.warnings if self.fit else ()

    @cached_property
    def _record(self) -> Record:
        from wearout.models.description import described

        return Record.of(self.fit.stored if self.fit and self.fit.stored else described(self))

    def to_dict(self) -> dict[str, Any]:
        """The life as it stands in result.json."""
        return self._record.to_dict()

    @cached_property
    def idata(self) -> Any:
        """The posterior, its sampler statistics and predictive lives, in the form that the installed ArviZ takes."""
        from wearout.models.export.layout import layout

        return layout({"life": self}).for_arviz()

    def plot(self, name: str | None = None) -> "Figure":
        """Predictive survival against the data, or the chart named as in a report's figures/ folder."""
        from wearout.reports.life.sections import page

        return page(self).figure(name)

    def _repr_html_(self) -> str:
        from wearout.reports.html import fragment
        from wearout.reports.life.sections import page

        return fragment(page(self))

    def __repr__(self) -> str:
        medians = "".join(f", {name} {summary.median:.4g}" for name, summary in self.parameters.items())
        return f"<Life: {self.family}{medians}, in {self.time_unit}, {self.size:,} draws>"


def _checked_draws(name: str, given: ArrayLike, *, zero: bool) -> Array:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be a number or an array of draws.") from None
    if values.ndim > 2 or values.size == 0:
        raise InputError(f"{name}: has the shape {values.shape}. Give one life's draws, as (draw,) or (chain, draw).")
    if (bad := ~np.isfinite(values) | (values < 0 if zero else values <= 0)).any():
        raise InputError(f"{name}: every draw must be finite and greater than 0, but one is {values[bad].flat[0]:g}.")
    return values.ravel().copy()
