"""Turns the keys of [proof_test] into a safety function with draws, and refuses those that make no sense."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.core.units import HOURS_IN, converts
from wearout.decisions.decision import Context
from wearout.decisions.proof_test.function import MAX_CYCLES, MAX_PARTIAL_TESTS, SafetyFunction, Subsystem
from wearout.decisions.proof_test.spec import ChannelSpec, ProofTestSpec, SubsystemSpec
from wearout.models.fitted import Fitted
from wearout.models.priors.quantities import quantity_in

_DEFAULT_DURATION = "8 hours"
_USUAL_INTERVALS = ("1 year", "2 years", "3 years", "4 years", "10 years")
_CALENDAR = (*(f"{months} months" for months in (1, 3, 6)), *(f"{years} years" for years in (1, 2, 3, 4, 5, 6, 10)))
_SCHEDULE_LEVELS = 20  # an uncertain interval is reduced to this many values, since each needs its own timeline


class _SubsystemKeys:
    """Reads a subsystem's keys, with those of [proof_test] as defaults.

    A prior that several subsystems inherit has the same draws in each.
    """

    def __init__(self, spec: ProofTestSpec, overrides: ChannelSpec, table: str, context: Context) -> None:
        self._spec, self._overrides, self._table, self._context = spec, overrides, table, context
        self.has_calendar_unit = context.time_unit in HOURS_IN

    def _is_overridden(self, key: str) -> bool:
        return key in self._overrides.model_fields_set

    def label(self, key: str) -> str:
        """The key's full path, in the table that sets it."""
        return f"{self._table if self._is_overridden(key.partition('.')[0]) else 'proof_test'}.{key}"

    def value(self, key: str) -> Any:
        outer, _, inner = key.partition(".")
        value = getattr(self._overrides if self._is_overridden(outer) else self._spec, outer)
        return getattr(value, inner) if inner and value else value

    def chance(self, key: str) -> Array:
        return self._context.draws(self.value(key) or 0.0, self.label(key), probability=True)

    def time_or_rate(self, key: str) -> Array:
        value, label = self.value(key) or 0.0, self.label(key)
        if isinstance(value, str) and (quantity := quantity_in(value)):
            return self._context.draws(quantity.value, label) * quantity.factor_to(self._context.time_unit, label)
        return self._context.draws(value, label)

    def schedule(self, key: str) -> Array | None:
        """Draws of the time between overhauls or partial tests, reduced to a few equally likely values.

        All such keys group the draws in the same way, so the distinct schedules are few.
        """
        if self.value(key) is None:
            return None
        if not (sorted_draws := np.sort(self.time_or_rate(key))).all():
            raise InputError(f"{self.label(key)}: must be greater than 0.")
        if len(sorted_draws) == 1:
            return sorted_draws
        rng_for = self._context.sampling.rng
        levels = rng_for(self.label(key), "levels").permutation(
            [group.mean() for group in np.array_split(sorted_draws, _SCHEDULE_LEVELS)]
        )
        return np.asarray(levels[rng_for("proof_test.schedules").permutation(len(sorted_draws)) % _SCHEDULE_LEVELS])

    def duration_or_default(self, key: str) -> float:
        unit = self._context.time_unit
        if self.value(key) is None and not converts("hours", unit):
            raise InputError(
                f"proof_test.{key}: its default of {_DEFAULT_DURATION} cannot be converted to the time_unit, "
                f"{unit}. Give "
                f"phase_duration and leak_repair_time in {unit}."
            )
        return self._context.duration(
            _DEFAULT_DURATION if self.value(key) is None else self.value(key), self.label(key)
        )


def _build_subsystem(keys: _SubsystemKeys, name: str, life: Any, interval: float | None) -> Subsystem:
    needed, channels = map(int, keys.value("voting").split("oo"))
    needs_leak_repair_time = keys.has_calendar_unit or any(
        map(keys.value, ("leak_repair_time", "isolation_error", "leak_rate"))
    )
    optional_chances = {
        key: None if keys.value(key) is None else keys.chance(key) for key in ("common_cause_detected", "repair_error")
    }
    return Subsystem(
        name=name,
        life=life,
        interval=interval,
        needed=needed,
        channels=channels,
        common_cause=keys.chance("common_cause"),
        common_cause_detected=optional_chances["common_cause_detected"],
        diagnostic_coverage=keys.chance("diagnostic_coverage"),
        repair_time=keys.time_or_rate("repair_time"),
        proof_test_coverage=keys.chance("proof_test_coverage"),
        partial_interval=keys.schedule("partial_test.interval"),
        partial_coverage=keys.chance("partial_test.coverage"),
        test_error=keys.chance("test_error"),
        repair_error=optional_chances["repair_error"],
        test_renews=keys.value("passed_test") == "renews",
        isolation_error=keys.chance("isolation_error"),
        leak_rate=keys.time_or_rate("leak_rate"),
        leak_repair_time=keys.duration_or_default("leak_repair_time") if needs_leak_repair_time else 1.0,
        phase_duration=keys.duration_or_default("phase_duration"),
        test_cost=keys.value("test_cost"),
    )


def _check_subsystem(subsystem: Subsystem, keys: _SubsystemKeys, function: SafetyFunction) -> None:
    """Refuse a combination of keys that makes no sense, or that has too many cycles to compute."""
    span, unit = function.span, function.time_unit
    span_key = "service_life" if function.overhaul is None else "overhaul"
    if subsystem.has_uncovered_faults and span is None:
        raise InputError(
            f"{keys.label('proof_test_coverage')}: the faults that no proof test finds would stay for ever, and the "
            'long-run PFD would be 1. Give the interval at which all is renewed, such as overhaul = "10 years".'
        )
    if subsystem.has_uncovered_faults and subsystem.test_renews:
        raise InputError(
            f'{keys.label("passed_test")}: "renews" would also clear the faults that the test cannot find. Leave out '
            "either that or proof_test_coverage."
        )
    if (subsystem.partial_coverage > subsystem.proof_test_coverage).mean() > 0.5:
        raise InputError(
            f"{keys.label('partial_test.coverage')}: is above proof_test_coverage, but a proof test finds all that a "
            "partial test does. Give both as shares of all hidden failures."
        )
    stated_intervals = [subsystem.interval] if subsystem.interval else [*function.intervals, *function.calendar]
    key = keys.label("interval") if subsystem.interval else "proof_test.intervals"
    max_cycles = MAX_CYCLES if function.overhaul is None else MAX_PARTIAL_TESTS
    if span is not None and stated_intervals and span / min(stated_intervals) > max_cycles:
        remedy = f"Lengthen it, or leave out {span_key} for the long-run average."
        raise InputError(
            f"{key}: {min(stated_intervals):g} {unit} makes more than {max_cycles:,} cycles in the {span_key}, "
            "which is the limit. "
            + (f"Lengthen it, or shorten the {span_key}." if subsystem.has_uncovered_faults else remedy)
        )
    if (
        span is not None
        and function.overhaul is not None
        and stated_intervals
        and max(stated_intervals) > span * (1 + 1e-9)
    ):
        raise InputError(
            f"{key}: {max(stated_intervals):g} {unit} is longer than the overhaul's {span:g}, which is itself a test. "
            "Shorten it to that, or check the units of both."
        )
    if subsystem.partial_interval is None:
        return
    label = keys.label("partial_test.interval")
    partial_interval = float(np.median(subsystem.partial_interval))
    is_inherited = function.lists_subsystems and label.startswith("proof_test.partial")
    if (
        partial_interval >= (longest := subsystem.interval or max(function.intervals, default=np.inf))
        and not is_inherited
    ):
        raise InputError(
            f"{label}: {partial_interval:g} {unit} is no shorter than the proof test's {longest:g}, so no partial test "
            "would be made. Check its unit."
        )
    if (span or max(stated_intervals, default=0)) / subsystem.partial_interval.min() > MAX_PARTIAL_TESTS:
        raise InputError(
            f"{label}: {subsystem.partial_interval.min():g} {unit} makes over {MAX_PARTIAL_TESTS:,} tests to follow. "
            "Check its unit. A test that frequent is a diagnostic: give diagnostic_coverage instead."
        )


def _intervals(spec: ProofTestSpec, context: Context, overhaul: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The intervals to compare, and the calendar from which the cheapest set is chosen."""

    def durations(values: Any, key: str, longest: float = np.inf) -> tuple[float, ...]:
        return tuple(
            dict.fromkeys(min(context.duration(interval, f"proof_test.{key}"), longest) for interval in values)
        )

    has_calendar_unit = context.time_unit in HOURS_IN
    intervals = tuple(context.duration(interval, "proof_test.intervals") for interval in spec.intervals)
    stated_intervals = [subsystem.interval for subsystem in spec.subsystems]
    if stated_intervals and all(stated_intervals):
        if intervals or spec.calendar:
            text = "Every subsystem has its own interval, so intervals and calendar play no part."
            context.notes.warn("intervals-unused", "intervals", text)
        return (max(durations(stated_intervals, "subsystems.interval")),), ()
    if not intervals and spec.target is None and spec.demand_rate is None:
        if not has_calendar_unit:
            raise InputError("proof_test: give a target, or the intervals to compare.")
        intervals = durations(_USUAL_INTERVALS, "intervals", overhaul)
    if not (spec.target and spec.subsystems and any(table.test_cost for table in (spec, *spec.subsystems))):
        return intervals, ()
    if spec.calendar or len(intervals) > 1:
        return intervals, durations(spec.calendar, "calendar") or intervals[:24]
    if not has_calendar_unit:
        raise InputError(f"proof_test.calendar: is missing. List the intervals to choose from, in {context.time_unit}.")
    span = overhaul if spec.service_life is None else context.duration(spec.service_life, "proof_test.service_life")
    usual_intervals = [
        interval
        for interval in durations(_CALENDAR, "calendar")
        if interval <= span and (span == np.inf or span / interval <= MAX_CYCLES)
    ]
    return intervals, tuple(sorted({*(usual_intervals or [span]), *intervals}))


def build_function(spec: ProofTestSpec, context: Context, given: Mapping[int, Fitted]) -> SafetyFunction:
    """The safety function. A subsystem with no life of its own has None, to be replaced by the study's life.

    `given` holds the lives that were passed from Python, by the subsystem's index.
    """
    defaults = _SubsystemKeys(spec, spec, "proof_test", context)
    subsystems = []
    keys = []
    for number, table in enumerate(spec.subsystems or [SubsystemSpec.model_construct()], 1):
        label = f"proof_test.subsystems.{number}"
        life = given.get(number - 1) or (table.life and context.life(table.life, label))
        name = ((table.name or "").strip() or f"subsystem {number}") if spec.subsystems else ""
        interval = None if table.interval is None else context.duration(table.interval, f"{label}.interval")
        keys.append(_SubsystemKeys(spec, table, f"proof_test.subsystems[{number}]", context))
        subsystems.append(replace(_build_subsystem(keys[-1], name, life, interval), has_own_life=life is not None))
    overhaul = defaults.schedule("overhaul")
    median_overhaul = np.inf if overhaul is None else float(np.median(overhaul))
    intervals, calendar = _intervals(spec, context, median_overhaul)
    year = min(context.duration("1 year", ""), median_overhaul) if context.time_unit in HOURS_IN else None
    function = SafetyFunction(
        subsystems=tuple(subsystems),
        time_unit=context.time_unit,
        credible=context.credible,
        intervals=intervals,
        usual_interval=intervals[0] if intervals else year,
        calendar=calendar,
        target=spec.target,
        confidence=spec.confidence,
        service_life=None if spec.service_life is None else defaults.duration_or_default("service_life"),
        overhaul=overhaul,
        demand_rate=None if spec.demand_rate is None else defaults.time_or_rate("demand_rate"),
        failed_demand_cost=spec.failed_demand_cost or 0.0,
        leak_cost=spec.leak_cost,
    )
    for subsystem, subsystem_keys in zip(subsystems, keys, strict=True):
        _check_subsystem(subsystem, subsystem_keys, function)
    return function
