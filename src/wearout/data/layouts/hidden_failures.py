"""A row for each test, or for several at one age. A failure that a test finds is left-censored at that age."""

from dataclasses import replace

import numpy as np

from wearout.data import names
from wearout.data.columns.numbers import counts, times, try_counts, try_numbers
from wearout.data.columns.roles import Roles
from wearout.data.columns.status import failures_by_label, read_status, status_columns
from wearout.data.columns.vocabulary import FAILED, keys_of
from wearout.data.files.sheet import SheetColumn
from wearout.data.layouts.common import (
    failure_counts,
    failures_at,
    finish_observations,
    in_row_order,
    read_entries,
    read_weights,
    refuse_unlabelled_total,
    survivors_at,
)
from wearout.data.layouts.readouts import share_falling_by_losses
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec

_PASSED = frozenset(("pass", "passed"))


def _tested_columns(roles: Roles) -> list[SheetColumn]:
    columns = [
        column
        for column in roles.free
        if names.has(column.name, "tested inspected tests examined") and not names.has(column.name, "last since")
    ]
    return roles.usual("tested") or [
        column for column in columns if not names.is_time(column.name) and try_counts(column) is not None
    ]


def _passed_columns(roles: Roles) -> list[SheetColumn]:
    return [column for column in roles.free if names.has(column.name, _PASSED) and try_counts(column) is not None]


def _found_failed_columns(roles: Roles) -> list[SheetColumn]:
    """The columns whose names say that a test found the failure."""
    result_columns = [
        column
        for column in roles.free
        if names.has(column.name, "failed fail failure result outcome") and not names.is_time(column.name)
    ]
    return [
        column
        for column in result_columns
        if names.has(column.name, "found proof test demand") or "failedto" in names.key(column.name)
    ]


def _pass_fail_columns(roles: Roles, spec: DataSpec) -> list[SheetColumn]:
    """The pass/fail columns that hold test results.

    Either the headings say so, or most failures are at the same ages as passes, as on a test schedule.
    """
    times = roles.candidates("time", roles.time_columns, roles.other_number_columns)
    ages = try_numbers(times[0]) if len(times) == 1 else None
    columns = [
        column
        for column in roles.free
        if ages is not None and keys_of(column) & _PASSED and keys_of(column) <= _PASSED | FAILED
    ]
    if times and names.has(times[0].name, "since") and names.has(times[0].name, "test proof inspection"):
        return status_columns(roles, spec)[:1]
    if named_as_proof_test := [column for column in columns if names.has(column.name, "found proof")]:
        return named_as_proof_test
    return [
        column
        for column in columns
        if ages is not None
        and (failed := column.among(FAILED)).any()
        and np.isin(ages[failed], ages[~failed]).mean() >= 0.8
    ]


def detect(roles: Roles, spec: DataSpec) -> bool:
    if roles.usual("tested") and roles.usual("found_failed"):
        return True
    failures = failure_counts(roles)
    if failures and (
        _passed_columns(roles)
        or (any(try_counts(column) is not None for column in _tested_columns(roles)) and not roles.usual("event"))
    ):
        return True
    has_age_column = roles.candidates("time", roles.time_columns, roles.other_number_columns) and not roles.usual(
        "date"
    )
    return bool(
        has_age_column
        and (
            any(len(keys_of(column)) <= 2 for column in _found_failed_columns(roles)) or _pass_fail_columns(roles, spec)
        )
    )


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    searches = (
        lambda: roles.usual("found_failed"),
        lambda: _found_failed_columns(roles),
        lambda: failure_counts(roles),
    )
    found_failed = roles.need(
        "found_failed", "the number found failed", *searches, lambda: _pass_fail_columns(roles, spec)
    )
    tested_column = roles.find("tested", lambda: _tested_columns(roles))
    passed_column = (
        roles.take("passed", _passed_columns(roles)[0])
        if not tested_column and len(_passed_columns(roles)) == 1
        else None
    )
    time = roles.need(
        "time", "the time since a unit was last known good", roles.time_columns, roles.other_number_columns
    )
    unit, entry, entries = read_entries(roles, [time], stated_unit)
    ages = times(time, unit)
    refuse_unlabelled_total(time, ages, spec)
    if (
        spec.failed
        or not found_failed.mostly(r"^[-+]?\d")
        or (not tested_column and not passed_column and keys_of(found_failed) <= {"0", "1"})
    ):
        tested_count = counts(tested_column) if tested_column else read_weights(roles)
        failures = tested_count * (
            read_status(found_failed, spec).failed if spec.failed else failures_by_label(found_failed)
        )
    else:
        failures = counts(found_failed)
        tested_count = (
            counts(tested_column)
            if tested_column
            else failures + counts(passed_column)
            if passed_column
            else np.ones(len(ages))
        )
        remedy = f"is more than the row's {tested_column.name!r}. Correct one of them." if tested_column else ""
        found_failed.refuse(
            failures > tested_count, remedy or "is more than one unit. Name the number tested with the key tested."
        )
    if entry:
        entry.refuse(entries > ages, f"is later than the row's {time.name!r}. Count both ages from new.")
    time.refuse((ages == entries) & (failures > 0), "leaves no time in which to fail. Correct it.")
    notes = roles.sheet.notes
    if not tested_column and spec.found_failed is None:
        notes.assume(
            "found-by-test",
            "event",
            f"A failure in {found_failed.name!r} is taken as found by a test, "
            "so it came at some time before the row's age. "
            f'If that is the very age of the failure, set event = "{found_failed.name}".',
            options=({"event": found_failed.name, "found_failed": None},),
        )
    if tested_column and not entry and share_falling_by_losses(ages, tested_count, failures) == 1:
        notes.warn(
            "tests-like-readouts",
            "at_risk",
            f"{tested_column.name!r} falls by just the failures of the row before, as when the same "
            "units are read out again. "
            f'If so, set at_risk = "{tested_column.name}" and failures = "{found_failed.name}" in place of tested '
            "and found_failed.",
            options=(
                {"at_risk": tested_column.name, "failures": found_failed.name, "tested": None, "found_failed": None},
            ),
        )
    rows = roles.sheet.rows
    observations = in_row_order(
        failures_at(rows, entries, entries, ages, failures),
        survivors_at(rows, entries, ages, tested_count - failures, running=False),
    )
    return finish_observations(replace(observations, detection=spec.detection or 1.0), roles, spec, "tests"), unit
