"""Interval-censored lives: a row for each life, or for several alike, with the two ages between which it failed."""

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.marks import open_ends, read_bound
from wearout.data.columns.numbers import try_numbers
from wearout.data.columns.roles import START_WORDS, STOP_WORDS, Roles
from wearout.data.columns.status import Status, find_status, read_status, status_columns
from wearout.data.columns.vocabulary import INTERVAL_CENSORED, LEFT_CENSORED, NO, YES, keys_of
from wearout.data.files.cells import count_with_noun
from wearout.data.files.sheet import BadCells, SheetColumn
from wearout.data.layouts.common import (
    LAST_SEEN_NAMES,
    LOWER_NAMES,
    UPPER_NAMES,
    columns_named,
    count_columns,
    finish_observations,
    read_entries,
    read_weights,
)
from wearout.data.layouts.lifetimes import still_running
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec


def detect(roles: Roles, spec: DataSpec) -> bool:
    lower, upper = columns_named(roles, LOWER_NAMES), columns_named(roles, UPPER_NAMES)
    times = [column for column in roles.candidates("time", roles.time_columns) if column not in (*lower, *upper)]
    if lower and upper and not times and not roles.usual("date"):
        return True
    if len(times) == 1 and (last_seen := columns_named(roles, LAST_SEEN_NAMES)):
        last_good_ages, end_ages = try_numbers(last_seen[0]), try_numbers(times[0])
        return (
            last_good_ages is not None
            and end_ages is not None
            and not (last_good_ages > end_ages).any()
            and bool(status_columns(roles, spec))
        )
    return spec.time is None and spec.entry is None and _start_and_end_are_bounds(roles, spec)


def _start_and_end_are_bounds(roles: Roles, spec: DataSpec) -> bool:
    """Whether columns named like "start" and "end" bound the failure, and not the period of observation."""
    starts, ends = columns_named(roles, START_WORDS), columns_named(roles, STOP_WORDS)
    if len(starts) != 1 or len(ends) != 1 or set(roles.time_columns()) - {*starts, *ends}:
        return False
    status = status_columns(roles, spec)
    if open_ends(ends[0]).any() or any(keys_of(column) & (LEFT_CENSORED | INTERVAL_CENSORED) for column in status):
        return True
    start, end = try_numbers(starts[0]), try_numbers(ends[0])
    if start is None or end is None:
        return not status
    # With inspections on a schedule, nearly every period starts where another ends.
    periods_adjoin = np.isin(np.nan_to_num(start), [0, *end]).mean() > 0.9 and bool((start > 0).any())
    return bool(periods_adjoin and (not status or count_columns(roles)))


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    meaning = "the last age at which a unit was seen working"
    lower = roles.need(
        "lower", meaning, lambda: columns_named(roles, LOWER_NAMES), lambda: columns_named(roles, START_WORDS)
    )
    if spec.time is not None and spec.upper is None:
        upper = roles.need("time", "the age at which the row's state ended")
    else:
        searches = (
            lambda: columns_named(roles, UPPER_NAMES),
            lambda: columns_named(roles, STOP_WORDS),
            roles.time_columns,
        )
        upper = roles.need("upper", "the age at which a unit was found failed", *searches)
    unit, entry, entries = read_entries(roles, [lower, upper], stated_unit)
    low, high = read_bound(lower, unit), read_bound(upper, unit)
    lower.refuse(np.isnan(low) & np.isnan(high), f"has no {upper.name!r} beside it. Give at least one bound.")
    weight = read_weights(roles)
    high = np.where(np.isnan(high), np.inf, high)
    running = np.isinf(high)
    if status := _optional_status(roles, spec, low, high):
        low, high = _bounds_given_status(status, upper, low, high, stated=bool(spec.event or spec.failed))
        running = np.isinf(high) & still_running(status)
    elif spec.event is None and (low != high).any() and ((low == high) & (weight > 1) & (high == high.max())).any():
        roles.sheet.notes.warn(
            "equal-bounds-at-the-end",
            "event",
            f"The last units have {lower.name!r} equal to {upper.name!r}, so all count as failing at that age. If "
            f'they were still running, empty their {upper.name!r}; if they did fail, set event = "none".',
            options=({"event": "none"},),
        )
    # A failure found at the first inspection lies between entry and that inspection.
    low = np.where(np.isnan(low) | ((low == 0) & np.isfinite(high)), entries, low)
    if entry:
        entry.refuse(entries > np.minimum(low, high), "is later than the row's bounds. Count all ages from new.")
    upper.refuse(high < low, f"is below the row's {lower.name!r}. Leave it empty for a unit that is still running.")
    upper.refuse(high == 0, "is a failure at age 0. Leave it empty for a unit that is still running.")
    return finish_observations(
        Observations(entries, low, high, weight, roles.sheet.rows, running), roles, spec, "bounds"
    ), unit


def _optional_status(roles: Roles, spec: DataSpec, low: Array, high: Array) -> Status | None:
    """Each row's status. None if there is no status column, or a yes/no column just marks the censored rows.

    A column that the study does not name and that cannot be read is ignored.
    """
    if spec.event or spec.failed or spec.left_censored or spec.renewed or spec.retired:
        column = find_status(roles, spec)
        return read_status(column, spec) if column else None
    if len(candidates := status_columns(roles, spec)) != 1:
        return None
    column, has_upper = candidates[0], np.isfinite(high)
    try:
        status = read_status(column.within(roles.sheet.with_separate_notes()), spec)
    except BadCells:
        if has_upper.all() or (low == high).any():
            roles.sheet.notes.warn(
                "status-unread",
                "event",
                f"The column {column.name!r} may say which rows failed, but its labels are not known, so every row "
                f'with an upper bound counts as a failure. Set event = "{column.name}" and list the failures with '
                "failed (and left_censored), or list it in ignore.",
                column=column.name,
            )
        return None
    if keys_of(column) <= YES | NO and (status.failed != has_upper).all():
        return None
    roles.take("event", column)
    return read_status(column, spec)


def _bounds_given_status(
    status: Status, upper: SheetColumn, low: Array, high: Array, *, stated: bool
) -> tuple[Array, Array]:
    """The lower and upper bounds, made to agree with the status column."""
    assert status.column is not None
    column, notes, failed = status.column, upper.sheet.notes, status.failed
    high = np.where(failed & np.isinf(high), low, high)
    low = np.where(status.left_censored & (low == high), np.nan, low)
    survivor_with_two_bounds = ~failed & (low < high) & np.isfinite(high)
    upper_is_last_sighting = names.core_name(upper.name) not in UPPER_NAMES
    if survivor_with_two_bounds.any() and not upper_is_last_sighting:
        example = column.cells[int(survivor_with_two_bounds.argmax())].as_py()
        # "Censored" and 0 are also used for an interval-censored failure.
        has_ambiguous_label = survivor_with_two_bounds & column.among(["censored", "c", *YES, *NO]) & (not stated)
        if has_ambiguous_label.any() and len(np.unique(high[survivor_with_two_bounds])) > 1:
            failed = failed | has_ambiguous_label
            interpretation = f'as failures between them. If they did not fail, set event = "{column.name}"'
        else:
            interpretation = f"as working at the lower one. If they failed between the two, list {example!r} in failed"
        text = (
            f"Took {count_with_noun(survivor_with_two_bounds.sum(), 'row')} with two bounds and {example!r} in "
            f"{column.name!r} {interpretation}."
        )
        notes.assume(
            "status-against-bounds",
            "event",
            text,
            doubtful=not stated and high[survivor_with_two_bounds].min() < 5 * np.nanmax(low),
            column=column.name,
        )
    censoring_age = np.where(np.isnan(low) | (survivor_with_two_bounds & upper_is_last_sighting), high, low)
    return np.where(failed, low, censoring_age), np.where(failed, high, np.inf)
