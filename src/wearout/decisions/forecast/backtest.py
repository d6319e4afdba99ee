"""Scores a forecast from an earlier fit on what followed, beside two baselines that need no model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated, Any

import numpy as np
from scipy import special

from wearout.core.errors import InputError
from wearout.core.results.fields import Chosen, Counted, Diagnostic, Estimated, Nested, Unit
from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.data.columns.dates import moment
from wearout.data.histories.clock import Clock
from wearout.data.histories.split import split
from wearout.data.observations import Observations
from wearout.data.spec import Moment
from wearout.decisions.decision import Context, EarlierFit, Refit
from wearout.decisions.forecast.periods import Periods, period_edges, summary_of_total
from wearout.models.assets.demand import Demand, demand_without_plan
from wearout.models.assets.period_effect import Calendar, PastPeriods, PeriodEffect, period_effect
from wearout.models.assets.spans import ServiceSpans
from wearout.models.description import failed_checks
from wearout.models.posterior import Sampling

# A failure count that occurs in no simulated scenario would get a log score of minus infinity. So every forecast,
# including the baselines, is mixed with a geometric distribution that counts as this many extra scenarios.
_SMOOTHING_SCENARIOS = 2.0


@dataclass(frozen=True)
class BacktestWindow:
    """The later part of the log, whose failures the backtest predicts and scores."""

    start: float  # time since 1970, or a meter reading, in the unit of the ages
    edges: Array  # boundaries of the periods, measured from `start`
    start_text: str  # the start, as a date or a meter reading
    date: datetime | None
    top: int | None  # how many of the highest-ranked assets to score; None for a tenth of them
    calendar: Calendar | None  # of the records before it
    seed: int

    @property
    def nothing_watched(self) -> str:
        return f"No asset was watched both before and after {self.start_text}."

    def cannot_fit(self, error: InputError) -> str:
        return f"The records before {self.start_text} cannot be fitted or followed. {error}"


@dataclass(frozen=True, eq=False)
class BacktestTrial:
    """The predictions and outcomes of a backtest, in a form that can be joined over groups.

    The arrays shaped (3, assets) have a row for the model, the constant rate and past failures, in that order.
    """

    observed: Array  # failures by asset
    expected: Array  # expected failures, shaped (3, assets)
    ranked_by: Array  # (3, assets): the figure by which each forecast ranks the assets
    log_score: Array  # log probability of each asset's observed count, shaped (3, assets)
    scenarios: Array  # the model's failures, shaped (scenarios, periods)
    observed_by_period: Array
    known_failures: int
    left_out: int
    ok: bool
    past: PastPeriods | None

    @classmethod
    def joined(cls, trials: Sequence["BacktestTrial"]) -> "BacktestTrial":
        joined: dict[str, Any] = {"ok": all(trial.ok for trial in trials)}
        joined["past"] = PastPeriods.added([trial.past for trial in trials])
        for name in ("observed", "expected", "ranked_by", "log_score"):
            joined[name] = np.concatenate([getattr(trial, name) for trial in trials], axis=-1)
        for name in ("scenarios", "observed_by_period", "known_failures", "left_out"):
            joined[name] = sum(getattr(trial, name) for trial in trials)
        return cls(**joined)


@dataclass(frozen=True)
class Baseline:
    """How a forecast without a model did."""

    predicted: Annotated[float, Estimated("Failures predicted")]
    top_share: Annotated[float, Estimated("Share of failures on its worst assets", Unit.SHARE)]
    log_score: Annotated[float, Estimated("Log score")]
    log_score_difference: Annotated[float, Estimated("The model's log score minus this")]
    log_score_difference_se: Annotated[float, Estimated("Standard error of that difference")]


@dataclass(frozen=True)
class Backtest:
    """How the model did on the later part of its log, when fitted only to the earlier part."""

    start: Annotated[str, Counted("Start")]
    length: Annotated[float, Counted("Length", Unit.TIME)]
    assets: Annotated[int, Counted("Assets", Unit.NUMBER)]
    known_failures: Annotated[int, Counted("Failures that the earlier fit saw", Unit.NUMBER)]
    left_out: Annotated[int, Counted("Failures of assets that came later", Unit.NUMBER)]
    observed: Annotated[int, Counted("Failures observed", Unit.NUMBER)]
    predicted: Annotated[Summary, Estimated("Failures predicted", Unit.NUMBER)]
    top: Annotated[int, Counted("Worst assets looked at", Unit.NUMBER)]
    # The share of the observed failures that fell on the `top` assets predicted to fail most often.
    top_share: Annotated[float, Estimated("Share of failures on the worst assets", Unit.SHARE, slack=0.1)]
    log_score: Annotated[float, Estimated("Log score")]  # summed log probability of the assets' counts
    baselines: Annotated[dict[str, Baseline], Nested("Forecasts without a model")]
    loses_to: Annotated[list[str], Chosen("Baselines with a higher log score")]
    periods: Annotated[Periods, Nested("By period")]
    observed_by_period: Annotated[Array, Counted("Failures observed by period", Unit.NUMBER)]
    ok: Annotated[bool, Diagnostic("The earlier fit passed its checks")]
    period_effect: Annotated[PeriodEffect | None, Nested("Effect of the period, in the earlier records")]
    trial: BacktestTrial = field(metadata=NOT_STORED)
    window: BacktestWindow = field(metadata=NOT_STORED)


def backtest_window(backtest_from: Moment, top: int | None, context: Context) -> BacktestWindow:
    """The part of the log that a backtest predicts."""
    log, unit = context.log, context.time_unit
    if log is None or log.timeline is None or log.observations.new is None:
        raise InputError(
            "backtest_from: needs a whole log of asset histories, which says when each failure came. Name its columns "
            "with asset and date, or age for a meter; or leave backtest_from out."
        )
    clock, timeline = Clock(log.timeline.dated, unit), log.timeline
    if not clock.dated and log.observations.repair == "none":
        raise InputError("backtest_from: a meter does not show how long a failed unit would have run. Leave it out.")
    if (start := clock.one(backtest_from, "backtest_from")) is None:
        kind = "date such as 2021-03-15" if clock.dated else "reading"
        raise InputError(f"backtest_from: {backtest_from!r} is not a {kind}.")
    failures, last = timeline.end[log.observations.failed], float(timeline.end.max())
    if not (failures < start).any() or not (failures >= start).any() or start >= last:
        span = f"run from {clock.show(failures.min())} to {clock.show(failures.max())}" if len(failures) else "are none"
        raise InputError(
            f"backtest_from: needs failures both before {clock.show(start)} and after it, and the log's {span}. "
            "Choose a moment between."
        )
    edges = period_edges((last - start) / clock.ticks, None, unit, dated=clock.dated)
    date = moment(start) if clock.dated else None
    calendar = Calendar.before(start / clock.ticks, log.observations, unit) if clock.dated else None
    return BacktestWindow(start / clock.ticks, edges, clock.show(start), date, top, calendar, context.sampling.seed)


def earlier_fit(
    refit: Refit | None, observed: Observations, window: BacktestWindow
) -> tuple[EarlierFit, Observations] | str:
    """The fit to the rows before the window, and the rows within it; or the reason that there is no such fit."""
    before, after = split(observed, window.start)
    if not (before.failures or isinstance(refit, EarlierFit)):
        return f"There was no failure before {window.start_text}."
    if refit is None:
        return window.nothing_watched
    return refit if isinstance(refit, EarlierFit) else refit(), after


def _service_rows(later: Observations, window: BacktestWindow) -> Observations:
    """Each asset's service in the window with its failures hidden. Rows end only at planned renewals and gaps."""
    assert later.position is not None and later.new is not None
    starts, ends = later.new + later.entry, later.new + later.lower
    adjoins = np.abs(starts[1:] - ends[:-1]) <= 1e-9 * (np.abs(ends[:-1]) + window.edges[-1])
    first_rows = np.flatnonzero(np.r_[True, ~((np.diff(later.position) == 0) & later.failed[:-1] & adjoins)])
    rows, lengths = later.take(first_rows), np.add.reduceat(later.lower - later.entry, first_rows)
    if later.repair == "none":
        # A failure ended the asset's record, which would otherwise have run to the end of the window.
        lengths = np.where(rows.failed, window.start + window.edges[-1] - starts[first_rows], lengths)
    return replace(rows, lower=rows.entry + lengths, upper=np.full(len(rows), np.inf))


def _geometric_probability(count: Array, mean: Array) -> Array:
    """The probability of the count under a geometric distribution on 1, 2, 3 and so on, with that mean."""
    mean = np.maximum(mean, 1.01)
    return np.asarray(np.exp(special.xlogy(np.maximum(count - 1, 0), 1 - 1 / mean)) / mean)


def _log_score(count: Array, any_failure: Array, count_given_any: Array) -> Array:
    """The log probability of each count, from that of any failure and that of the count given one."""
    return np.log(np.maximum(np.where(count > 0, any_failure * count_given_any, 1 - any_failure), 1e-12))


def _model_log_score(count: Array, demand: Demand, *, fails_once: bool) -> Array:
    """The log probability that the model gives to each asset's observed count of failures.

    The probability of at least one failure is exact. The simulated scenarios only split it among the counts.
    """
    any_failure, simulated_counts = demand.failure_probability, demand.failures_by_asset
    if fails_once:
        return _log_score(count, any_failure, np.ones(1))
    geometric_probability = _geometric_probability(count, demand.expected_failures / np.maximum(any_failure, 1e-300))
    matching_scenarios, failing_scenarios = (
        np.count_nonzero(simulated_counts == count[:, None], axis=1),
        np.count_nonzero(simulated_counts, axis=1),
    )
    count_given_any = (matching_scenarios + _SMOOTHING_SCENARIOS * geometric_probability) / (
        failing_scenarios + _SMOOTHING_SCENARIOS
    )
    return _log_score(count, any_failure, count_given_any)


def _baseline_log_score(count: Array, shape: Any, mean: Array, scenarios: int, *, fails_once: bool) -> Array:
    """The score of a negative binomial count: a Poisson one whose rate has a Gamma posterior of this shape."""
    share = mean / (shape + mean)
    any_failure = np.maximum(-np.expm1(shape * np.log1p(-share)), 1e-300)
    if fails_once:
        return _log_score(count, any_failure, np.ones(1))
    log_coefficient = special.gammaln(shape + count) - special.gammaln(shape) - special.gammaln(count + 1)
    negative_binomial_probability = (
        np.exp(log_coefficient + shape * np.log1p(-share) + special.xlogy(count, share)) / any_failure
    )
    geometric_probability = _geometric_probability(count, mean / any_failure)
    count_given_any = (scenarios * negative_binomial_probability + _SMOOTHING_SCENARIOS * geometric_probability) / (
        scenarios + _SMOOTHING_SCENARIOS
    )
    return _log_score(count, any_failure, count_given_any)


def run_backtest(
    earlier: EarlierFit, later: Observations, window: BacktestWindow, rng: np.random.Generator
) -> BacktestTrial | None:
    """Predict the `later` rows from the earlier fit. None if none of its assets was observed in the window."""
    life, past, all_later_failures = earlier.life, earlier.assets.history, later.failures
    assert past is not None and past.position is not None and past.repair is not None and later.position is not None
    later = replace(later.take(np.isin(later.position, past.position)), typical_size=past.typical_size)
    if not later.exposure:
        return None
    rows = _service_rows(later, window)
    assert later.position is not None and later.new is not None and rows.new is not None
    spans, assets = ServiceSpans(life, past, rows), np.unique(later.position)
    offsets = rows.new + rows.entry - window.start
    demand = demand_without_plan(life, spans, past.repair, window.edges, rng, offsets=offsets)

    def sums_by_asset(observed: Observations, values: Any) -> Array:
        assert observed.position is not None
        return np.bincount(observed.position, values, assets[-1] + 1)[assets].astype(float)

    observed_count, past_count = sums_by_asset(later, later.failed), sums_by_asset(past, past.failed)
    past_exposure = (past.lower - past.entry) * past.relative_size
    exposure = spans.assets.sums(spans.lengths * rows.relative_size)
    fleet_rate = (past.failures + 0.5) / past_exposure.sum()
    by_fleet_rate = fleet_rate * exposure
    # Add one failure at the fleet's rate as a prior, so that an asset with no past failures has a rate above 0.
    by_own_rate = (past_count + 1) / (sums_by_asset(past, past_exposure) + 1 / fleet_rate) * exposure
    fails_once, scenarios = past.repair == "none", demand.failures_by_asset.shape[1]
    log_scores = [
        _model_log_score(observed_count, demand, fails_once=fails_once),
        _baseline_log_score(observed_count, past.failures + 0.5, by_fleet_rate, scenarios, fails_once=fails_once),
        _baseline_log_score(observed_count, past_count + 1, by_own_rate, scenarios, fails_once=fails_once),
    ]
    baselines = (-np.expm1(-mean) if fails_once else mean for mean in (by_fleet_rate, by_own_rate))
    model_rates = demand.expected_failures / np.maximum(spans.assets.sums(spans.lengths), 1e-300)
    failure_times = np.clip((later.new + later.lower - window.start)[later.failed], 0, window.edges[-1])
    return BacktestTrial(
        observed=observed_count,
        expected=np.array([demand.expected_failures, *baselines]),
        ranked_by=np.array([model_rates, fleet_rate * rows.relative_size[spans.assets.first_rows], past_count]),
        log_score=np.array(log_scores),
        scenarios=demand.failures,
        observed_by_period=np.histogram(failure_times, window.edges)[0].astype(float),
        known_failures=past.failures,
        left_out=all_later_failures - later.failures,
        ok=not failed_checks(life),
        past=PastPeriods.of(life, past, window.calendar),
    )


def _top_share(observed: Array, ranked_by: Array, top: int) -> float:
    """The share of the failures on the `top` highest ranked assets. Assets that tie for the last places share them."""
    cutoff = np.sort(ranked_by)[-top]
    above, tied = ranked_by > cutoff, ranked_by == cutoff
    failures_on_top = observed[above].sum() + (top - above.sum()) * observed[tied].mean()
    return float(failures_on_top / observed.sum()) if observed.any() else np.nan


def summarise_backtest(trial: BacktestTrial, window: BacktestWindow, unit: str, credible: float) -> Backtest:
    assets = len(trial.observed)
    top = min(window.top or max(round(assets / 10), 1), assets)
    shares, baselines = [_top_share(trial.observed, ranks, top) for ranks in trial.ranked_by], {}
    for row, name in enumerate(("constant_rate", "past_failures"), start=1):
        differences = trial.log_score[0] - trial.log_score[row]
        baselines[name] = Baseline(
            predicted=float(trial.expected[row].sum()),
            top_share=shares[row],
            log_score=float(trial.log_score[row].sum()),
            log_score_difference=float(differences.sum()),
            log_score_difference_se=float(differences.std(ddof=1) * np.sqrt(assets)) if assets > 1 else np.nan,
        )
    scenarios = trial.scenarios
    if effect := period_effect(trial.past):
        scenarios = effect.applied(scenarios, window.edges, Sampling(seed=window.seed).rng("period effect"))
    predicted = summary_of_total(scenarios.sum(axis=1), trial.expected[0], credible)
    return Backtest(
        start=window.start_text,
        length=float(window.edges[-1]),
        assets=assets,
        known_failures=trial.known_failures,
        left_out=trial.left_out,
        observed=round(trial.observed.sum()),
        predicted=predicted,
        top=top,
        top_share=shares[0],
        log_score=float(trial.log_score[0].sum()),
        baselines=baselines,
        loses_to=[name for name, baseline in baselines.items() if baseline.log_score_difference < 0],
        periods=Periods.of(window.edges, scenarios, predicted, window.date, unit, credible),
        observed_by_period=trial.observed_by_period,
        ok=trial.ok,
        period_effect=effect,
        trial=trial,
        window=window,
    )
