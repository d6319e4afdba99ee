"""The simulation behind `demand.py`. Each scenario has its own draw of the life's parameters and of every frailty.

It has two stages. The first draws, for every asset, whether it fails before its span of service ends, so that no
overdue asset is missed among many young ones. The second follows the assets that failed or were replaced through the
rest of the horizon. Where those are very many, it follows a sample of them and scales the counts up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.data.observations import Observations, Repair
from wearout.models.assets.spans import ServiceSpans, SpanState
from wearout.models.families.distribution import Distribution
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted
from wearout.models.processes.simulation import (
    AssetRuns,
    Schedule,
    Shutdowns,
    expected_minimal_repairs,
    simulate_runs,
    time_to_gain,
)
from wearout.models.processes.virtual_age import age_after_repair, share_of_age_kept

MOST_AT_ONCE = 500_000  # the most events simulated at once, over all scenarios of a chunk
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples, modulo 1, are spread evenly


@dataclass(frozen=True, eq=False)
class ReplacementPlan:
    """When each row of running assets is to be replaced."""

    rows: Observations
    due_in: Array  # the time until the first planned replacement; infinite for none
    intervals: Array  # the time between later planned replacements
    by_calendar: bool = False  # if true, a renewal at failure does not postpone the next planned replacement
    keeps_frailty: bool = True  # a new asset has the old one's frailty; otherwise it draws its own
    shutdowns: Shutdowns | None = None  # later planned replacements wait for these; `due_in` already does


class Prices(NamedTuple):
    """The cost of an event on an asset of each row."""

    planned: Array
    failure: Array
    mode_factors: dict[str, float]  # multipliers of the failure cost, for failure modes with their own cost


@dataclass(eq=False)
class Tally:
    """Totals by scenario. `first` and `later` are shaped (4, scenarios); the constants below index their rows."""

    FAILURES, REPLACEMENTS, FAILURE_SPEND, PLANNED_SPEND = range(4)

    # All assets' totals up to their first failure or planned replacement, with all minimal repairs till then.
    first: Array
    later: Array  # the totals after those first events, for the assets that were simulated further
    later_hazard: Array  # the cumulative hazard gained in `later`; kept only if those assets are a sample
    stands_for: Array  # the number of assets that each one in `later` represents
    sampled: Any  # whether only a sample of the scenario's failures was given a time
    assets_failing: Array  # the number of assets that fail before any planned replacement
    failures_by_period: Array  # scaled up, shaped (periods, scenarios)
    replacements_by_period: Array

    @classmethod
    def empty(cls, scenarios: int, periods: int) -> "Tally":
        (first, later), (hazard, failing) = np.zeros((2, 4, scenarios)), np.zeros((2, scenarios))
        by_period = np.zeros((2, periods, scenarios))
        return cls(first, later, hazard, np.ones(scenarios), np.zeros(scenarios, bool), failing, *by_period)

    @classmethod
    def joined(cls, tallies: Sequence["Tally"]) -> "Tally":
        return cls(*(np.concatenate([getattr(part, field.name) for part in tallies], axis=-1) for field in fields(cls)))


class AssetTally(NamedTuple):
    """Totals by asset. `failures` is kept for each scenario, and the other fields are summed over the scenarios."""

    failures: Array  # shaped (scenarios, assets)
    expected_failures: Array
    replacements: Array
    failure_probability: Array


class _Sample(NamedTuple):
    """Events picked from a table of counts that is shaped (scenarios, columns)."""

    scenario: Any
    column: Any
    level: Array  # a uniform number for each event, which sets its time
    stands_for: Array  # by scenario: the number of events that each sampled one represents


def _sample_events(counts: Array, most_events: int, rng: np.random.Generator) -> _Sample:
    """Every event, or a systematic sample of `most` in each scenario that has more."""
    event_counts = counts.sum(axis=1)
    while np.minimum(event_counts, most_events).sum() > MOST_AT_ONCE:
        most_events //= 2
    if (event_counts <= most_events).all():
        position = np.flatnonzero(counts > 0)
        if len(position) < event_counts.sum():
            position = position.repeat(counts.ravel()[position].astype(np.int64))
        scenario = np.arange(len(counts)).repeat(event_counts.astype(np.int64))
        column = position - scenario * counts.shape[1]
        return _Sample(scenario, column, rng.uniform(size=len(scenario)), np.ones(len(counts)))
    stands_for, (offset, phase) = np.maximum(event_counts / most_events, 1), rng.uniform(size=(2, len(counts), 1))
    # The sample holds the events at the ranks (offset + 0, 1, 2 and so on) × stands_for.
    sampled_so_far = np.minimum(np.ceil(np.cumsum(counts, axis=1) / stands_for[:, None] - offset), most_events)
    sample_sizes = sampled_so_far[:, -1].astype(np.int64)
    scenario = np.arange(len(counts)).repeat(sample_sizes)
    by_column = np.diff(sampled_so_far, axis=1, prepend=0).astype(np.int64)
    column = np.tile(np.arange(counts.shape[1]), len(counts)).repeat(by_column.ravel())
    # A sample's times are spread evenly, since their random scatter would be scaled up with them.
    level = phase.repeat(sample_sizes) + np.arange(len(scenario)) * _GOLDEN_RATIO
    level -= np.floor(level)
    is_whole = (stands_for == 1).repeat(sample_sizes)
    level[is_whole] = rng.uniform(size=is_whole.sum())
    return _Sample(scenario, column, level, stands_for)


@dataclass(frozen=True, eq=False)
class DemandSimulation:
    spans: ServiceSpans  # under a plan, each ends at its planned replacement or at the horizon
    repair: Repair  # what follows a failure
    edges: Array  # the boundaries of the periods, from 0 to the horizon
    offsets: Array  # when each span starts
    most_followed: int  # the most events simulated individually in one scenario; beyond it, a sample is taken
    rng: np.random.Generator
    plan: ReplacementPlan | None = None
    prices: Prices | None = None

    def run(self, life: Fitted) -> tuple[Tally, AssetTally]:
        """Simulate one scenario for each draw of the life."""
        checkpoint()
        scenarios = _Scenarios(self, life)
        scenarios.draw_first_events()
        scenarios.follow_events()
        return scenarios.tally, scenarios.by_asset()


class _Scenarios:
    """The scenarios of one chunk of draws, as they are simulated."""

    def __init__(self, simulation: DemandSimulation, life: Fitted) -> None:
        self.simulation, self.life, self.spans, self.rng = simulation, life, simulation.spans, simulation.rng
        self.repair, self.plan, self.prices = simulation.repair, simulation.plan, simulation.prices
        self.state: SpanState = self.spans.state(life)
        self.shape = life.size, len(self.spans)
        self.frailty = self.spans.draw_frailties(self.state, self.rng)
        self.chance = self.state.failure_probability()
        self.failure_probability = self.chance.sum(axis=0)
        self.tally = Tally.empty(life.size, len(simulation.edges) - 1)
        self.replacements = np.zeros(len(self.spans))

    def by_asset(self) -> AssetTally:
        assets, state, probability = self.spans.assets, self.state, self.failure_probability
        if len(assets.first_rows) == len(self.spans):
            probability = probability[assets.first_rows]
        else:
            frailty = state.frailty and state.frailty.take(assets.first_rows)
            all_spans = state._replace(hazard=assets.sums(state.hazard), frailty=frailty)
            probability = all_spans.failure_probability().sum(axis=0)
        sums = (assets.sums(values) for values in (self.failures, self.expected_failures, self.replacements))
        return AssetTally(*sums, probability)  # type: ignore[call-arg]

    def _at(self, values: Array, sample: _Sample, span: Any) -> Array:
        """The values, given by scenario and span, for each event of the sample."""
        if len(values) == 1:
            return np.asarray(np.broadcast_to(values[0], len(self.spans))[span])
        return np.asarray(np.broadcast_to(values, self.shape)[sample.scenario, span])

    def _add_by_period(self, table: Array, scenario: Any, time: Array, count: Any) -> None:
        period = np.searchsorted(self.simulation.edges[1:-1], time) if len(table) > 1 else 0
        np.add.at(table.reshape(-1), period * self.life.size + scenario, count)

    def draw_first_events(self) -> None:
        """Draw whether each span ends in a failure or, under minimal repair, how many repairs it has."""
        state, weight, tally = self.state, self.spans.rows.weight, self.tally
        if self.repair == "minimal":
            repairs = self._minimal_repairs(self.life, state)
            self.failures: Any = self.rng.poisson(np.minimum(repairs * self.frailty * weight, 1e9)).astype(float)
            self.expected_failures = np.minimum(repairs * state.mean_frailty * weight, 1e9).sum(axis=0)
            self.stopped = np.broadcast_to(0.0, self.shape)  # the assets whose span a failure has ended
        else:
            chance = self.chance if state.frailty is None else -np.expm1(-state.hazard * self.frailty)
            if (weight == 1).all():
                self.stopped = (self.rng.uniform(size=self.shape) < chance).astype(float)
            else:
                self.stopped = self.rng.binomial(weight.astype(np.int64), chance).astype(float)
            self.failures, self.expected_failures = (
                np.ascontiguousarray(self.stopped),
                self.failure_probability * weight,
            )
        tally.first[Tally.FAILURES] = self.failures.sum(axis=1)
        assets_failing = (
            np.minimum(self.failures, weight).sum(axis=1) if self.repair == "minimal" else tally.first[Tally.FAILURES]
        )
        tally.assets_failing[:] = assets_failing
        if self.prices:
            cost_equivalent_failures = self.failures
            if self.repair == "minimal":
                for mode, factor in self.prices.mode_factors.items():
                    share = np.nan_to_num(self.spans.state(self.life.modes[mode]).hazard / state.hazard)
                    cost_equivalent_failures = cost_equivalent_failures + self.failures * (factor - 1) * share
            tally.first[Tally.FAILURE_SPEND] = np.einsum("ds,s->d", cost_equivalent_failures, self.prices.failure)
        if self.repair == "minimal":
            self._time_first_repairs()

    def _minimal_repairs(self, life: Fitted, state: SpanState) -> Array:
        """Each span's expected minimal repairs. For a mixture they are the hazard of the asset's own population."""
        if not life.is_richer:
            return state.hazard
        if life.modes:
            return np.asarray(sum(self._minimal_repairs(mode, self.spans.state(mode)) for mode in life.modes.values()))
        stretch, end = self.spans.conditions.stretch(life), state.age + self.spans.lengths
        repairs = expected_minimal_repairs(life, state.age / stretch, end / stretch, self.rng)
        return repairs * self.spans.rows.relative_size

    def _time_first_repairs(self) -> None:
        """Split the minimal repairs that precede any planned replacement among the periods, by drawing their times."""
        tally, spans = self.tally, self.spans
        if len(tally.failures_by_period) == 1:
            tally.failures_by_period[0] = tally.first[Tally.FAILURES]
            return
        sample = _sample_events(self.failures, self.simulation.most_followed, self.rng)
        if not len(span := sample.column):
            return
        life = spans.conditions.life_of_pairs(self.life, sample.scenario, span)
        age = self._at(self.state.age, sample, span)
        hazard_gain = sample.level * self._at(self.state.hazard, sample, span) / spans.rows.relative_size[span]
        time = time_to_gain(life, age, life.cumulative_hazard(age[:, None])[:, 0] + hazard_gain, spans.lengths[span])
        time += self.simulation.offsets[span]
        self._add_by_period(tally.failures_by_period, sample.scenario, time, sample.stands_for[sample.scenario])
        tally.sampled |= sample.stands_for > 1

    def _first_replacements(self, plan: ReplacementPlan) -> tuple[Any, Array]:
        """The spans that fall due within the horizon, and how many assets of each last until then."""
        due_spans, tally = np.flatnonzero(plan.due_in <= self.simulation.edges[-1]), self.tally
        replaced_counts = self.spans.rows.weight[due_spans] - self.stopped[:, due_spans]
        period = np.searchsorted(self.simulation.edges[1:-1], plan.due_in[due_spans])
        for period_number in np.unique(period):
            tally.replacements_by_period[period_number] = replaced_counts[:, period == period_number].sum(axis=1)
        tally.first[Tally.REPLACEMENTS], self.replacements[due_spans] = (
            replaced_counts.sum(axis=1),
            replaced_counts.sum(axis=0),
        )
        if self.prices:
            tally.first[Tally.PLANNED_SPEND] = np.einsum("ds,s->d", replaced_counts, self.prices.planned[due_spans])
        return due_spans, replaced_counts

    def follow_events(self) -> None:
        """Draw the time of each first failure, and simulate each asset from its first event to the horizon."""
        spans, state, plan, tally = self.spans, self.state, self.plan, self.tally
        # The columns of `events` are the spans that a failure can end, and then those that fall due.
        can_fail = np.arange(0 if self.repair == "minimal" else len(spans))
        events, span_of_column = self.stopped[:, : len(can_fail)], can_fail
        if plan:
            due_spans, replaced_counts = self._first_replacements(plan)
            events, span_of_column = np.hstack([events, replaced_counts]), np.r_[can_fail, due_spans]
        sample = _sample_events(events, self.simulation.most_followed, self.rng)
        if not len(scenario := sample.scenario):
            return
        tally.stands_for = sample.stands_for
        tally.sampled |= sample.stands_for > 1
        span, failed, weight = span_of_column[sample.column], sample.column < len(can_fail), sample.stands_for[scenario]
        life = spans.conditions.life_of_pairs(self.life, scenario, span)
        age, frailty = self._at(state.age, sample, span), self._at(self.frailty, sample, span)
        size, length, start = spans.rows.relative_size[span], spans.lengths[span], self.simulation.offsets[span]
        multiplier, run_length, failures = frailty * size, length.copy(), np.flatnonzero(failed)
        if len(failures):
            of_failures = _Sample(scenario[failures], span[failures], sample.level[failures], sample.stands_for)
            run_length[failures] = self._times_to_failure(of_failures, life.take(failures))
            time = start[failures] + run_length[failures]
            self._add_by_period(tally.failures_by_period, of_failures.scenario, time, weight[failures])
        if self.prices and self.prices.mode_factors:
            extra = (self._mode_factor(life, age, run_length) - 1) * self.prices.failure[span]
            tally.first[Tally.FAILURE_SPEND] += np.bincount(
                scenario, np.where(failed, extra * weight, 0), self.life.size
            )

        if self.repair == "none" and plan is None:
            return
        repaired_in_place, next_age = failed & (self.repair == "imperfect"), np.zeros(len(span))
        if self.repair == "imperfect":
            after_repair = self._at(state.age_after_repair, sample, span)
            next_age = failed * age_after_repair(after_repair, age + run_length, share_of_age_kept(life), life.kijima)
        end, schedule = start + length, None
        time_left = length - run_length
        if plan:
            new_multiplier, intervals = multiplier, plan.intervals[span]
            if not plan.keeps_frailty and (variance := self.life.trait(FRAILTY.name)) is not None:
                new_multiplier = self.rng.gamma(1 / variance[scenario], variance[scenario]) * size
            keeps_its_date = failed if plan.by_calendar else repaired_in_place
            due_in = (
                np.where(keeps_its_date, plan.due_in[span] - run_length, intervals)
                if keeps_its_date.any()
                else intervals
            )
            horizon = self.simulation.edges[-1]
            schedule = Schedule(due_in, intervals, new_multiplier, plan.by_calendar, plan.shutdowns, horizon)
            multiplier = np.where(repaired_in_place, multiplier, new_multiplier)
            end = np.full(len(span), horizon)
            time_left = end - run_length
        for runs in simulate_runs(life, self.repair, next_age, multiplier, time_left, self.rng, schedule):
            self._count_later(runs, scenario, span, weight, end)

    def _times_to_failure(self, failures: _Sample, life: Distribution) -> Array:
        """The time from the start of its span to each of these failures. Their columns are spans."""
        state, span = self.state, failures.column
        if state.time_to_failure is not None:
            return self._at(state.time_to_failure, failures, span)
        age, hazard, frailty = (self._at(values, failures, span) for values in (state.age, state.hazard, self.frailty))
        # The cumulative hazard up to the failure is exponential, truncated at that of the whole span.
        gain = -np.log1p(failures.level * np.expm1(-hazard * frailty)) / (frailty * self.spans.rows.relative_size[span])
        return time_to_gain(life, age, life.cumulative_hazard(age[:, None])[:, 0] + gain, self.spans.lengths[span])

    def _mode_factor(self, life: Distribution, age: Array, length: Array) -> Array:
        """The expected factor on the cost of a failure in each run, given the share of each failure mode."""
        assert self.prices is not None
        factor, start, end = np.ones(len(age)), age[:, None], (age + length)[:, None]

        def intensity(part: Distribution) -> Array:
            return (part.repairs(end) - part.repairs(start) if self.repair == "minimal" else part.hazard(end))[:, 0]

        for mode, mode_factor in self.prices.mode_factors.items():
            factor += (mode_factor - 1) * np.nan_to_num(intensity(life.modes[mode]) / intensity(life))
        return factor

    def _count_later(self, runs: AssetRuns, scenario: Any, span: Any, weight: Array, end: Array) -> None:
        """Add one run of each followed asset to the tallies. The arrays have a value for each asset of the sample."""
        tally, followed, asset = self.tally, runs.followed, runs.asset
        if tally.sampled.any():
            np.add.at(tally.later_hazard, scenario[followed], runs.hazard)
        np.add.at(self.expected_failures, span[followed], weight[followed] * runs.expected_failures)
        if not len(asset):
            return
        scenario, span, weight, time = scenario[asset], span[asset], weight[asset], end[asset] - runs.time_left
        np.add.at(tally.later[Tally.FAILURES], scenario, runs.failures)
        np.add.at(self.failures.reshape(-1), scenario * len(self.spans) + span, weight * runs.failures)
        if self.repair == "minimal" and len(tally.failures_by_period) > 1:
            self._time_later_repairs(runs, scenario, weight, time - runs.length)
        else:
            self._add_by_period(tally.failures_by_period, scenario, time, weight * runs.failures)
        if self.plan:
            replaced = runs.replaced.astype(float)
            np.add.at(tally.later[Tally.REPLACEMENTS], scenario, replaced)
            np.add.at(self.replacements, span, weight * replaced)
            self._add_by_period(tally.replacements_by_period, scenario, time, weight * replaced)
        if self.prices:
            price = self.prices.failure[span]
            if self.prices.mode_factors:
                price = price * self._mode_factor(runs.life, runs.start_age, runs.length)
            np.add.at(tally.later[Tally.FAILURE_SPEND], scenario, runs.failures * price)
            np.add.at(tally.later[Tally.PLANNED_SPEND], scenario, runs.replaced * self.prices.planned[span])

    def _time_later_repairs(self, runs: AssetRuns, scenario: Any, weight: Array, start: Array) -> None:
        """Split the minimal repairs of these runs among the periods, by drawing their times."""
        sample = _sample_events(runs.failures[None], MOST_AT_ONCE, self.rng)
        if not len(run := sample.column):
            return
        life, age, length = runs.life.take(run), runs.start_age[run], runs.length[run]
        at_start, at_end = life.cumulative_hazard(np.column_stack([age, age + length])).T
        time = start[run] + time_to_gain(life, age, at_start + sample.level * (at_end - at_start), length)
        self._add_by_period(self.tally.failures_by_period, scenario[run], time, weight[run] * sample.stands_for)
        self.tally.sampled |= sample.stands_for > 1
