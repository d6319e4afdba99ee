"""A distribution together with the record of how its draws came about."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.models.covariates import Effects
from wearout.models.families.composite import Blend, Competing, leaves
from wearout.models.families.distribution import Distribution
from wearout.models.history_findings import Frailties, RepairScore, Trend
from wearout.models.posterior import Posterior, Sampling
from wearout.models.priors.distributions import Prior
from wearout.models.spec import LifeSpec


@dataclass(frozen=True)
class PredictiveCheck:
    ok: bool
    p_value: float  # the chance that a log simulated from the fit misses by as much
    edges: Array  # of the bands of age
    observed: Array
    expected: Array
    low: Array  # the predictive interval of each band's count
    high: Array


@dataclass(frozen=True)
class FamilyScore:
    """How well one family of a blend predicts a unit that is left out."""

    high_pareto_k: int
    refitted: int
    weight: float
    elpd: float
    elpd_difference: float
    elpd_difference_se: float
    weighed: bool = True  # False for a richer family whose quick fit did not earn it a weight


@dataclass(frozen=True, eq=False)
class Rival:
    """Another family that explains the log better than the one asked for."""

    life: "Fitted"
    log_bayes_factor: float
    keys: dict[str, str]  # those of a study that adopt it
    dropped: tuple[str, ...]  # the study's keys that must then be left out
    alone: bool  # fitted to one group of a pool, without the others


@dataclass(frozen=True, eq=False)
class Fit:
    priors: dict[str, float | Prior] = field(default_factory=dict)
    defaults: tuple[str, ...] = ()  # the parameters whose prior the study left to us
    posterior: Posterior | None = None  # None where nothing was sampled: known values, or a prior propagated
    observations: Observations | None = None
    equivalent: Observations | None = None  # the same at virtual ages, with time at risk weighed by size and frailty
    log: Log | None = None
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()  # choices and assumptions
    rival: Rival | None = None
    is_a_rival: bool = False
    pool_has_worn_out: bool = False  # most units of some group in its pool have failed, which shows the tail
    source: str | None = None
    comparison: dict[str, FamilyScore] = field(default_factory=dict)
    prior_time_unit: float | None = None  # the age in units of which a grid's default prior is stated
    effects: Effects | None = None
    # The draws that the priors speak of, where those are not the life's own: shared parameters, reference conditions.
    prior_draws: dict[str, Array] = field(default_factory=dict)
    predictive_check: PredictiveCheck | None = None
    trend: Trend | None = None
    repairs: dict[str, RepairScore] = field(default_factory=dict)
    frailties: Frailties | None = None
    asked: tuple[LifeSpec, Sampling] | None = None  # so that it can be fitted again to a part of its log
    failed_when_stored: bool = False  # it comes from a report in which a check on it failed


class Totals(NamedTuple):
    units: int
    failures: int
    exposure: float
    skipped: int


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Distribution):
    fit: Fit | None = field(default=None, kw_only=True)  # not part of the public interface

    def at(self, **conditions: float | str) -> Self:
        """The life under other operating conditions, where it was fitted with covariates.

        Args:
            **conditions: A value for each covariate that is to change.

        >>> fit("data/capacitors.csv", covariates=["temperature", "voltage"]).at(voltage=250)  # doctest: +SKIP
        """
        if self.parts:
            return self.with_parts(lambda part: part.at(**conditions))
        if self.fit is None or self.fit.effects is None:
            raise InputError("This life was fitted without covariates, so it has no conditions to change.")
        effects, factor = self.fit.effects.moved(conditions)
        return replace(self.stretched(factor), fit=replace(self.fit, effects=effects))

    def take(self, positions: NDArray[Any]) -> Self:
        return super().take(positions)._with_effects(lambda draws: draws[positions % len(draws)])

    def central(self) -> Self:
        return super().central()._with_effects(lambda draws: np.median(draws, axis=0, keepdims=True))

    def _with_effects(self, change: Callable[[Array], Array]) -> Self:
        if self.fit is None or (effects := self.fit.effects) is None:
            return self
        return replace(self, fit=replace(self.fit, effects=replace(effects, draws=change(effects.draws))))

    @property
    def totals(self) -> Totals:
        seen, log = (self.fit.observations, self.fit.log) if self.fit else (None, None)
        counts = (seen.units, seen.failures, seen.exposure) if seen else (0, 0, 0.0)
        return Totals(*counts, log.rows_skipped if log else 0)

    @property
    def fails_its_check(self) -> bool:
        return bool(self.fit and self.fit.predictive_check and not self.fit.predictive_check.ok)

    @property
    def in_doubt(self) -> bool:
        """Whether its family does not suit the log, so that no chance worked out from it should be quoted."""
        return any(warning.code in ("misfit", "second-opinion") for warning in self.warnings)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What a user of this life should know, in plain words."""
        return self.fit.warnings if self.fit else ()


@dataclass(frozen=True, eq=False, repr=False)
class FittedBlend(Blend, Fitted):
    pass


@dataclass(frozen=True, eq=False, repr=False)
class FittedModes(Competing, Fitted):
    pass


def comparable(life: Fitted, before: Callable[[Observations], Observations] | None = None) -> Observations | None:
    """The life's log, as if of like assets under the life's operating conditions.

    Where ages must be converted to those conditions, `before` is applied first, while they are still as recorded.
    """
    if life.fit is None or life.fit.observations is None:
        return None
    first = next(leaves(life.leader if isinstance(life, Blend) else life))[1].fit
    observed = (first.equivalent if first else None) or life.fit.observations
    if first is None or first.effects is None:
        return observed
    # Modes age at their own rates, so no one conversion serves them all.
    return None if life.modes else first.effects.equivalent(before(observed) if before else observed)
