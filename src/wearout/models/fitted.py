"""A fitted life: its distribution, with the priors, data, diagnostics and checks of its fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.results.fields import Chosen, Diagnostic, Estimated, Unit
from wearout.core.summary import Array
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.models.covariates import Effects
from wearout.models.families.composite import Blend, Competing, leaves
from wearout.models.families.distribution import Distribution
from wearout.models.history_findings import HistoryFindings
from wearout.models.posterior import Posterior, Sampling
from wearout.models.priors.distributions import Prior
from wearout.models.spec import LifeSpec

CONFLICT = 0.2  # below this weight, a log has set aside what was borrowed


@dataclass(frozen=True)
class PredictiveCheck:
    """Observed failures in bins of age, against those that the fit predicts."""

    ok: bool
    p_value: float  # the probability that a log simulated from the fit has as great a deviance
    edges: Array  # of the bins of age
    observed: Array
    expected: Array
    low: Array  # the predictive interval of each bin's count
    high: Array


@dataclass(frozen=True)
class FamilyScore:
    """How well one family of a blend predicts an asset that is left out."""

    high_pareto_k: Annotated[int, Diagnostic("Rows with unreliable importance weights")]
    refitted: Annotated[int, Diagnostic("Of those, the rows left out in a fit of their own")]
    weight: Annotated[float, Estimated("Stacking weight", Unit.SHARE)]
    elpd: Annotated[float, Estimated("Expected log predictive density")]
    elpd_difference: Annotated[float, Estimated("Difference from the best family")]
    elpd_difference_se: Annotated[float, Estimated("Standard error of that difference")]
    # It takes part in the stacking; a richer family that is only listed does not.
    weighed: Annotated[bool, Chosen("Takes part in the stacking")] = True


@dataclass(frozen=True, eq=False)
class AlternativeFamily:
    """Another family that explains the log much better than the one asked for. It gives the second opinion."""

    life: "Fitted"
    log_bayes_factor: float
    keys: dict[str, str]  # the study keys to set in order to use this family
    dropped: tuple[str, ...]  # the study keys that must then be left out
    alone: bool  # fitted to one group of a pool, without the others


@dataclass(frozen=True, eq=False)
class FitPriors:
    """What was assumed about the parameters before the data."""

    by_name: dict[str, float | Prior] = field(default_factory=dict)  # a number is a known value
    defaults: tuple[str, ...] = ()  # the parameters for which the study states no prior
    source: str | None = None  # where the study says that its figures come from
    time_unit: float | None = None  # for weibull-grid's default prior on alpha: the age that counts as 1
    # Posterior draws of the quantities that the priors are stated on, where those differ from the life's own draws:
    # a pool's shared parameters, and the scale at the covariates' reference values.
    draws: dict[str, Array] = field(default_factory=dict)
    borrowed: tuple[str, ...] = ()  # the parameters whose priors come from elsewhere

    def origin_of(self, name: str) -> str:
        return "default" if name in self.defaults else "borrowed" if name in self.borrowed else "stated"


@dataclass(frozen=True, eq=False)
class FitData:
    """What the life was fitted to."""

    observations: Observations | None = None  # None for a life from priors alone, and for a pool's new group
    # The observations at virtual ages, with time at risk scaled by size and frailty.
    equivalent: Observations | None = None
    log: Log | None = None  # None for one group of a study's [life]
    assets: Any = None  # the AssetsInService of a fit to other records than failures, such as readings of wear
    pool_has_worn_out: bool = False  # most assets of some group in its pool have failed, so the tail was observed


@dataclass(frozen=True, eq=False)
class Criticism:
    """How well the model suits the data, by itself and against other families."""

    predictive_check: PredictiveCheck | None = None
    family_scores: dict[str, FamilyScore] = field(default_factory=dict)  # under family = "auto"
    alternative: AlternativeFamily | None = None
    failed_when_stored: bool = False  # the life was loaded from a report in which a check on its inference failed


@dataclass(frozen=True, eq=False)
class Borrowing:
    """What a life took from a library or from another life, and how far its log bears that out."""

    key: str  # "library" or "learn_from"
    origin: str  # the name of the file or the report
    source: str  # the same, with the component and where its figures come from
    trust: float  # the probability that the source applies here, before the log
    weight: float  # the same after the log
    log_bayes_factor: float | None = None  # by which the log favours that; None without a log
    source_life: Distribution | None = None  # the life if it applies, before the log; None if only a shape is borrowed
    log_alone: "Fitted | None" = None  # the life without borrowing
    known: tuple[str, ...] = ()  # what the source gives as a number with no range

    @property
    def is_set_aside(self) -> bool:
        """Whether the result hardly rests on the source."""
        return self.weight < CONFLICT

    @property
    def had_log(self) -> bool:
        return self.log_bayes_factor is not None


class FitRequest(NamedTuple):
    """The life table and settings of a fit, with which a backtest fits it again to part of its log."""

    spec: LifeSpec
    sampling: Sampling


@dataclass(frozen=True, eq=False)
class Fit:
    """The record of a fit: priors, data, posterior, checks and warnings. Reports read it; decisions do not."""

    priors: FitPriors = field(default_factory=FitPriors)
    data: FitData = field(default_factory=FitData)
    posterior: Posterior | None = None  # None where nothing was sampled: known values, or draws from the priors
    effects: Effects | None = None  # the covariates' effects on life
    criticism: Criticism = field(default_factory=Criticism)
    histories: HistoryFindings = field(default_factory=HistoryFindings)
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()  # choices and assumptions
    request: FitRequest | None = None
    borrowing: Borrowing | None = None


class Totals(NamedTuple):
    units: int
    failures: int
    exposure: float
    skipped: int


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Distribution):
    """A distribution with the record of its fit, if it has one."""

    fit: Fit | None = field(default=None, kw_only=True)  # not part of the public interface

    def at(self, **conditions: float | str) -> Self:
        """The life under other operating conditions, where it was fitted with covariates.

        Parameters
        ----------
        **conditions : float or str
            A value for each covariate that is to change, in the unit or the words of its column.

        Returns
        -------
        Life

        Examples
        --------
        >>> fit("data/capacitors.csv", covariates=["temperature", "voltage"]).at(voltage=250)  # doctest: +SKIP
        """
        if self.parts:
            return self.with_parts(lambda part: part.at(**conditions))
        if self.fit is None or self.fit.effects is None:
            raise InputError("This life was fitted without covariates, so it has no conditions to change.")
        effects, factor = self.fit.effects.moved(conditions)
        return replace(self.stretched(factor), fit=replace(self.fit, effects=effects))

    def with_fit(self, **changes: Any) -> Self:
        """The same life with these fields of its `Fit` replaced. Not part of the public interface."""
        return replace(self, fit=replace(self.fit or Fit(), **changes))

    def with_criticism(self, **changes: Any) -> Self:
        """The same life with these fields of its fit's `Criticism` replaced. Not part of the public interface."""
        return self.with_fit(criticism=replace((self.fit or Fit()).criticism, **changes))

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
        """The assets, failures and time at risk that it was fitted to, and the rows of its log that were skipped."""
        observed, log = (self.fit.data.observations, self.fit.data.log) if self.fit else (None, None)
        counts = (observed.units, observed.failures, observed.exposure) if observed else (0, 0, 0.0)
        return Totals(*counts, log.rows_skipped if log else 0)

    @property
    def log_alone(self) -> "Fitted | None":
        """For a life that borrows beside a log: the life that the log alone gives."""
        return self.fit.borrowing.log_alone if self.fit and self.fit.borrowing else None

    @property
    def fails_its_check(self) -> bool:
        """Whether its predictive check failed."""
        return bool(self.fit and self.fit.criticism.predictive_check and not self.fit.criticism.predictive_check.ok)

    @property
    def in_doubt(self) -> bool:
        """Whether its family does not suit the log, so that no probability from it should be quoted."""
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


def standardised_observations(
    life: Fitted, before: Callable[[Observations], Observations] | None = None
) -> Observations | None:
    """The life's observations, converted to those of identical assets under the life's operating conditions.

    None where no one conversion exists. If ages must be converted, `before` is applied first, while they are still as
    recorded.
    """
    if life.fit is None or life.fit.data.observations is None:
        return None
    leading_fit = next(leaves(life.leader if isinstance(life, Blend) else life))[1].fit
    observed = (leading_fit.data.equivalent if leading_fit else None) or life.fit.data.observations
    if leading_fit is None or leading_fit.effects is None:
        return observed
    # Each mode has its own covariate effects, so no one conversion serves them all.
    return None if life.modes else leading_fit.effects.equivalent(before(observed) if before else observed)
