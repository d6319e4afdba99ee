"""A row for each test, or for several at one age: a failure that a test finds came at some time before it."""

from dataclasses import replace

import numpy as np

from wearout.data import names
from wearout.data.columns.numbers import counts, glance, times, try_counts
from wearout.data.columns.roles import Roles
from wearout.data.columns.status import by_words, read_status, status_columns
from wearout.data.columns.vocabulary import FAILED, keys_of
from wearout.data.files.sheet import Column
from wearout.data.layouts.common import (
    entries_of,
    failure_counts,
    failures_at,
    finished,
    joined,
    refuse_sum,
    survivors_at,
    weights_of,
)
from wearout.data.layouts.readouts import dwindles
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec

_PASSED = frozenset(("pass", "passed"))


def _tested(roles: Roles) -> list[Column]:
    found = [
        c
        for c in roles.free
        if names.has(c.name, "tested inspected tests examined") and not names.has(c.name, "last since")
    ]
    return roles.usual("tested") or [c for c in found if not names.is_time(c.name) and try_counts(c) is not None]


def _passed(roles: Roles) -> list[Column]:
    return [c for c in roles.free if names.has(c.name, _PASSED) and try_counts(c) is not None]


def _found(roles: Roles) -> list[Column]:
    """The columns whose names say that a test found the failure."""
    named = [
        c for c in roles.free if names.has(c.name, "failed fail failure result outcome") and not names.is_time(c.name)
    ]
    return [c for c in named if names.has(c.name, "found proof test demand") or "failedto" in names.key(c.name)]


def _verdicts(roles: Roles, spec: DataSpec) -> list[Column]:
    """The columns of pass and fail, where the failures are at the ages of passed tests and so were found by one."""
    times = roles.candidates("time", roles.time_columns, roles.other_number_columns)
    ages = glance(times[0]) if len(times) == 1 else None
    found = [c for c in roles.free if ages is not None and keys_of(c) & _PASSED and keys_of(c) <= _PASSED | FAILED]
    if times and names.has(times[0].name, "since") and names.has(times[0].name, "test proof inspection"):
        return status_columns(roles, spec)[:1]
    if named := [column for column in found if names.has(column.name, "found proof")]:
        return named
    return [
        c
        for c in found
        if ages is not None and (fail := c.among(FAILED)).any() and np.isin(ages[fail], ages[~fail]).mean() >= 0.8
    ]


def looks(roles: Roles, spec: DataSpec) -> bool:
    if roles.usual("tested") and roles.usual("found_failed"):
        return True
    failures = failure_counts(roles)
    if failures and (
        _passed(roles) or (any(try_counts(c) is not None for c in _tested(roles)) and not roles.usual("event"))
    ):
        return True
    timed = roles.candidates("time", roles.time_columns, roles.other_number_columns) and not roles.usual("date")
    return bool(timed and (any(len(keys_of(c)) <= 2 for c in _found(roles)) or _verdicts(roles, spec)))


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    searches = (lambda: roles.usual("found_failed"), lambda: _found(roles), lambda: failure_counts(roles))
    found = roles.need("found_failed", "the number found failed", *searches, lambda: _verdicts(roles, spec))
    tested = roles.find("tested", lambda: _tested(roles))
    passed = roles.take("passed", _passed(roles)[0]) if not tested and len(_passed(roles)) == 1 else None
    time = roles.need(
        "time", "the time since a unit was last known good", roles.time_columns, roles.other_number_columns
    )
    unit, entry, entries = entries_of(roles, [time], stated_unit)
    ages = times(time, unit)
    refuse_sum(time, ages, spec)
    if spec.failed or not found.mostly(r"^[-+]?\d") or (not tested and not passed and keys_of(found) <= {"0", "1"}):
        size = counts(tested) if tested else weights_of(roles)
        failures = size * (read_status(found, spec).failed if spec.failed else by_words(found))
    else:
        failures = counts(found)
        size = counts(tested) if tested else failures + counts(passed) if passed else np.ones(len(ages))
        remedy = f"is more than the row's {tested.name!r}. Correct one of them." if tested else ""
        found.refuse(failures > size, remedy or "is more than one unit. Name the number tested with the key tested.")
    if entry:
        entry.refuse(entries > ages, f"is later than the row's {time.name!r}. Count both ages from new.")
    time.refuse((ages == entries) & (failures > 0), "leaves no time in which to fail. Correct it.")
    notes = roles.sheet.notes
    if not tested and spec.found_failed is None:
        notes.assume(
            "found-by-test",
            "event",
            f"A failure in {found.name!r} is taken as found by a test, so it came at some time before the row's age. "
            f'If that is the very age of the failure, set event = "{found.name}".',
            options=({"event": found.name, "found_failed": None},),
        )
    if tested and not entry and dwindles(ages, size, failures) == 1:
        notes.warn(
            "tests-like-readouts",
            "at_risk",
            f"{tested.name!r} falls by just the failures of the row before, as when the same units are read out again. "
            f'If so, set at_risk = "{tested.name}" and failures = "{found.name}" in place of tested and found_failed.',
            options=({"at_risk": tested.name, "failures": found.name, "tested": None, "found_failed": None},),
        )
    rows = roles.sheet.rows
    seen = joined(
        failures_at(rows, entries, entries, ages, failures),
        survivors_at(rows, entries, ages, size - failures, running=False),
    )
    return finished(replace(seen, detection=spec.detection or 1.0), roles, spec, "tests"), unit
