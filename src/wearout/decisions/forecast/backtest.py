"""Scores a forecast from an earlier fit on what followed, beside two that need no model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from scipy import special

from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.data.observations import Observations
from wearout.decisions.forecast.periods import Periods, total_of
from wearout.models.assets.futures import Futures, simulated
from wearout.models.assets.in_service import InService
from wearout.models.assets.register import AssetsInService
from wearout.models.description import failed_checks
from wearout.models.fitted import Fitted

_UNSEEN = 2.0  # simulated futures' worth of weight on counts that no future had, for the baselines too


@dataclass(frozen=True)
class Window:
    """The time that is scored."""

    start: float  # on the clock of a history's `new`
    edges: Array  # of its periods, from 0
    named: str  # the start, for people
    date: datetime | None
    top: int | None  # the assets to look at, if that is stated


@dataclass(frozen=True, eq=False)
class Trial:
    """Arrays by asset. Those of two axes have the model first, then a constant rate, then past failures."""

    observed: Array
    expected: Array
    ranked_by: Array
    log_score: Array
    scenarios: Array  # the model's, by period
    by_period: Array  # observed
    known_failures: int
    left_out: int
    ok: bool

    @classmethod
    def joined(cls, trials: Sequence["Trial"]) -> "Trial":
        every = [list(vars(each).values()) for each in trials]
        by_asset: list[Any] = [np.concatenate(column, axis=-1) for column in list(zip(*every, strict=True))[:4]]
        totals: list[Any] = [sum(column) for column in list(zip(*every, strict=True))[4:8]]
        return cls(*by_asset, *totals, all(each.ok for each in trials))  # type: ignore[call-arg]


@dataclass(frozen=True)
class Baseline:
    predicted: float
    top_share: float
    log_score: float
    log_score_difference: float  # the model's less this one's
    log_score_difference_se: float


@dataclass(frozen=True)
class Backtest:
    start: str
    length: float
    assets: int
    known_failures: int  # that the earlier fit saw
    left_out: int  # failures of assets that came later
    observed: int
    predicted: Summary
    top: int
    top_share: float  # of the failures, on the `top` assets that were predicted to fail most often
    log_score: float  # of each asset's count, summed
    baselines: dict[str, Baseline]
    loses_to: list[str]  # by log score
    periods: Periods
    observed_by_period: Array
    ok: bool  # the earlier fit passed its checks
    trial: Trial = field(metadata=NOT_STORED)
    window: Window = field(metadata=NOT_STORED)


def _spans(later: Observations, window: Window) -> Observations:
    """Each asset's service, cut only where no failure cuts it: at planned renewals and gaps."""
    assert later.position is not None and later.new is not None
    starts, ends = later.new + later.entry, later.new + later.lower
    adjoins = np.abs(starts[1:] - ends[:-1]) <= 1e-9 * (np.abs(ends[:-1]) + window.edges[-1])
    first = np.flatnonzero(np.r_[True, ~((np.diff(later.position) == 0) & later.failed[:-1] & adjoins)])
    spans, lengths = later.take(first), np.add.reduceat(later.lower - later.entry, first)
    if later.repair == "none":
        # Its failure ended the record, which would otherwise have run on.
        lengths = np.where(spans.failed, window.start + window.edges[-1] - starts[first], lengths)
    return replace(spans, lower=spans.entry + lengths, upper=np.full(len(spans), np.inf))


def _geometric(count: Array, mean: Array) -> Array:
    """The chance of a count above 0, given that there is a failure, with that mean."""
    mean = np.maximum(mean, 1.01)
    return np.asarray(np.exp(special.xlogy(np.maximum(count - 1, 0), 1 - 1 / mean)) / mean)


def _score(count: Array, chance: Array, given_any: Array) -> Array:
    return np.log(np.maximum(np.where(count > 0, chance * given_any, 1 - chance), 1e-12))


def _of_model(count: Array, futures: Futures, *, once: bool) -> Array:
    """The chance of any failure is exact, and the simulated futures share it out."""
    unseen = _UNSEEN * _geometric(count, futures.expected / np.maximum(futures.chance, 1e-300))
    hits, failing = (np.count_nonzero(each, axis=1) for each in (futures.counts == count[:, None], futures.counts))
    return _score(count, futures.chance, np.ones(1) if once else (hits + unseen) / (failing + _UNSEEN))


def _of_baseline(count: Array, shape: Any, mean: Array, draws: int, *, once: bool) -> Array:
    """A Poisson count whose rate has a Gamma posterior."""
    share = mean / (shape + mean)
    chance = np.maximum(-np.expm1(shape * np.log1p(-share)), 1e-300)
    ways = special.gammaln(shape + count) - special.gammaln(shape) - special.gammaln(count + 1)
    own = np.exp(ways + shape * np.log1p(-share) + special.xlogy(count, share)) / chance
    given_any = (draws * own + _UNSEEN * _geometric(count, mean / chance)) / (draws + _UNSEEN)
    return _score(count, chance, np.ones(1) if once else given_any)


def tried(
    life: Fitted, known: AssetsInService, later: Observations, window: Window, rng: np.random.Generator
) -> Trial | None:
    """`life` was fitted to the rows before the window. None if none of its assets was watched after that."""
    assert known.history is not None and later.position is not None
    past, every = known.history, later.failures
    assert past.position is not None and past.repair is not None
    later = replace(later.take(np.isin(later.position, past.position)), typical_size=past.typical_size)
    if not later.exposure:
        return None
    spans = _spans(later, window)
    assert later.position is not None and later.new is not None and spans.new is not None
    units, assets = InService(life, past, spans), np.unique(later.position)
    futures = simulated(life, units, past.repair, window.edges, rng, offsets=spans.new + spans.entry - window.start)

    def by_asset(rows: Observations, values: Any) -> Array:
        assert rows.position is not None
        return np.bincount(rows.position, values, assets[-1] + 1)[assets].astype(float)

    count, before, time = by_asset(later, later.failed), by_asset(past, past.failed), units.owners.sums(units.lengths)
    exposure, ahead = (
        (past.lower - past.entry) * past.relative_size,
        units.owners.sums(units.lengths * spans.relative_size),
    )
    rate, once, draws = (past.failures + 0.5) / exposure.sum(), past.repair == "none", futures.counts.shape[1]
    # An asset's own rate starts from one failure's worth of the fleet's, or one without any could never fail.
    own = (before + 1) / (by_asset(past, exposure) + 1 / rate) * ahead
    scores = [
        _of_model(count, futures, once=once),
        _of_baseline(count, past.failures + 0.5, rate * ahead, draws, once=once),
        _of_baseline(count, before + 1, own, draws, once=once),
    ]
    expected = np.array([futures.expected, *(-np.expm1(-each) if once else each for each in (rate * ahead, own))])
    sizes = spans.relative_size[units.owners.first_rows]
    moments = np.clip((later.new + later.lower - window.start)[later.failed], 0, window.edges[-1])
    return Trial(
        count,
        expected,
        np.array([futures.expected / np.maximum(time, 1e-300), rate * sizes, before]),
        np.array(scores),
        futures.by_period,
        np.histogram(moments, window.edges)[0].astype(float),
        past.failures,
        every - later.failures,
        not failed_checks(life),
    )


def _top_share(observed: Array, ranked_by: Array, top: int) -> float:
    """Assets that tie for the last places share them."""
    last = np.sort(ranked_by)[-top]
    above, tied = ranked_by > last, ranked_by == last
    found = observed[above].sum() + (top - above.sum()) * observed[tied].mean()
    return float(found / observed.sum()) if observed.any() else np.nan


def scored(trial: Trial, window: Window, unit: str, credible: float) -> Backtest:
    assets = len(trial.observed)
    top = min(window.top or max(round(assets / 10), 1), assets)
    shares, baselines = [_top_share(trial.observed, each, top) for each in trial.ranked_by], {}
    for place, name in enumerate(("constant_rate", "past_failures"), start=1):
        gaps = trial.log_score[0] - trial.log_score[place]
        error = float(gaps.std(ddof=1) * np.sqrt(assets)) if assets > 1 else np.nan
        totals = (float(each[place].sum()) for each in (trial.expected, trial.log_score))
        baselines[name] = Baseline(next(totals), shares[place], next(totals), float(gaps.sum()), error)
    total = total_of(trial.scenarios, trial.expected[0], credible)
    return Backtest(
        start=window.named,
        length=float(window.edges[-1]),
        assets=assets,
        known_failures=trial.known_failures,
        left_out=trial.left_out,
        observed=round(trial.observed.sum()),
        predicted=total,
        top=top,
        top_share=shares[0],
        log_score=float(trial.log_score[0].sum()),
        baselines=baselines,
        loses_to=[name for name, each in baselines.items() if each.log_score_difference < 0],
        periods=Periods.of(window.edges, trial.scenarios, total, window.date, unit, credible),
        observed_by_period=trial.by_period,
        ok=trial.ok,
        trial=trial,
        window=window,
    )
