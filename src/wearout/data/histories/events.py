"""Sorts work orders into failures, planned renewals and other work."""

from dataclasses import dataclass, replace

import numpy as np

from wearout.core import units
from wearout.core.summary import Array
from wearout.data import limits, names
from wearout.data.columns.dates import DAY, undated_rows
from wearout.data.columns.numbers import counts, missing, try_counts
from wearout.data.columns.roles import Roles
from wearout.data.columns.status import row_statuses, status_columns
from wearout.data.files.cells import Mask, Places, count_with_noun
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.histories.assets import Population
from wearout.data.histories.clock import Clock
from wearout.data.histories.gaps import window_edges
from wearout.data.histories.lives import first_orders
from wearout.data.histories.other_work import warn_of_planned_work
from wearout.data.histories.positions import Positions
from wearout.data.histories.window import ObservationWindow
from wearout.data.spec import DataSpec


@dataclass(frozen=True)
class Events:
    """Failures and planned renewals, sorted by position (an asset, or one part of it) and then by time."""

    place: Places  # the row's index in the log; rows of a file of renewals are numbered after the log's
    position: Places
    time: Array
    failed: Mask

    def take(self, indices: Places) -> "Events":
        return Events(self.place[indices], self.position[indices], self.time[indices], self.failed[indices])

    def joined(self, other: "Events") -> "Events":
        combined = Events(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))
        return combined.take(np.lexsort((~combined.failed, combined.time, combined.position)))

    def repeated(self, count: SheetColumn | None, sheet: Sheet, spec: DataSpec) -> "Events":
        """The events with each row repeated for the number of failures that it counts. Only under minimal repair."""
        if count is None:
            return self
        repeats = np.ones(len(self.place), np.int64)
        failure_rows = np.isin(np.arange(len(sheet)), self.place[self.failed])
        repeats[self.failed] = _failure_counts(count.within(sheet.take(failure_rows)))[
            np.cumsum(failure_rows)[self.place[self.failed]] - 1
        ]
        if spec.repair != "minimal":
            if (repeats > 1).any():
                in_part = "in part " if spec.repair == "imperfect" else ""
                sheet.notes.warn(
                    "count-of-renewals",
                    "repair",
                    f"{count.name!r} is over 1 in {count_with_noun((repeats > 1).sum(), 'row')}, but an asset that a "
                    f"failure renews {in_part}fails once at a time, so each counts once. To count "
                    'them all, set repair = "minimal"; if it counts something else, set count = "none".',
                )
            return self
        limits.check(sheet.label, int(repeats.sum()), limits.ROWS, "failures")
        return self.take(np.repeat(np.arange(len(repeats)), repeats))


@dataclass(frozen=True)
class RowKinds:
    """What each row of the log records."""

    failed: Mask
    renewed: Mask
    retired: Mask
    seen_working: Mask  # the row says only that the asset was working
    opens_window: Mask  # the row starts a period in which failures were recorded
    closes_window: Mask
    count: SheetColumn | None  # the column of the number of failures in each row
    status: SheetColumn | None
    other_work: Mask


def classify_rows(roles: Roles, spec: DataSpec, population: Population, time_column: SheetColumn) -> RowKinds:
    """Classify each row by the status column. `time_column` holds the rows' dates or meter readings."""
    # Do not accept "quantity" here: on a work order it usually counts the parts used.
    named_like_counts = [
        candidate
        for candidate in roles.free
        if names.core_name(candidate.name) in ("count", "counts", "failures", "events", "repairs", "failurecount")
    ]
    count_column = roles.find(
        "count", lambda: [candidate for candidate in named_like_counts if _counts_failures(candidate, population.asset)]
    )
    with_status = population.in_use
    if spec.repair == "none" and len(candidates := status_columns(roles, spec, orders=True)) == 1:
        # An asset that is still in service has neither a status nor an end date.
        with_status = with_status & ~(candidates[0].blank & undated_rows(time_column))
    status = row_statuses(roles, spec, with_status, orders=True)
    notes = roles.sheet.notes
    failed, renewed, retired, seen_working = kinds = np.zeros((4, len(population.in_use)), bool)
    kinds[:, with_status] = status.failed, status.renewed, status.retired, status.seen_working
    if count_column is not None:
        no_failures = np.flatnonzero(failed)[_failure_counts(count_column.within(roles.sheet.take(failed))) == 0]
        failed[no_failures], seen_working[no_failures] = False, True
    other_work = population.in_use & ~(failed | renewed | retired)
    column = status.column.within(roles.sheet) if status.column else None
    opens, closes = window_edges(column, spec, population.asset, population.in_use, other_work)
    seen_working &= ~(opens | closes)
    if seen_working.any() and spec.repair != "none" and not spec.renewed:
        notes.assume(
            "nothing-renews", "renewed", "A row that is not a failure renews nothing; renewed lists the labels that do."
        )
    if status.column is None and (open_ended := failed & undated_rows(time_column)).any():
        if spec.repair != "none":
            time_column.refuse(
                open_ended,
                "gives no date or reading. Fill it in. If each row is one unit, and this one is still running, set "
                'repair = "none".',
                of_file=int(open_ended.sum()) > max(1, len(open_ended) / 20),
                code="undated-rows",
                key="repair",
                options=["none"],
            )
        failed &= ~open_ended
        seen_working |= open_ended
        text = f"A unit with no {time_column.name!r} has not failed; the key event names a status column."
        notes.assume("undated-is-running", "event", text)
    if np.bincount(population.asset[population.asset >= 0], minlength=1).max() == 1:
        if spec.repair == "none":
            seen_working = other_work | seen_working
        elif spec.repair is None and failed.sum() > 2:
            notes.assume(
                "one-row-an-asset",
                "repair",
                'Each asset has one row, and is taken to run on as new after it fails; repair = "none" ends it there, '
                'and repair = "renew" confirms it.',
                doubtful=population.register is None and spec.renewals is None,
            )
    if column is not None and spec.event is None and (column.among(["pass", "passed"]) & population.in_use).any():
        notes.warn(
            "dated-tests",
            "found_failed",
            f"{column.name!r} looks like the results of tests, but each failure is taken to be on the day of its row, "
            "which makes lives look too long. Give each test's time since the last one, and name the columns with time "
            f'and found_failed. If the dates are those of the failures, set event = "{column.name}".',
            options=({"event": column.name},),
        )
    if spec.repair != "none" and spec.renewals is None:
        warn_of_planned_work(roles, spec, column, other_work)
    return RowKinds(
        failed, renewed, retired, seen_working, opens, closes, count_column, column, other_work & ~(opens | closes)
    )


def _failure_counts(column: SheetColumn) -> Array:
    return np.where(missing(column), 1, counts(column, required=False))


def _counts_failures(column: SheetColumn, asset: Places) -> bool:
    """Whether a column counts each row's failures, and is not a running number or a total for the asset."""
    values = try_counts(column)
    if values is None or values.max() <= 1 or names.has(column.name, "total"):
        return False
    order = np.lexsort((values, asset))
    steps = np.diff(values[order])[np.diff(asset[order]) == 0]
    return len(steps) < 3 or not ((steps == 1).mean() > 0.8 or not steps.any())


def handle_orders_before_installation(
    positions: Positions, window: ObservationWindow, time_column: SheetColumn, time: Array, events: Mask, spec: DataSpec
) -> ObservationWindow:
    """Refuse, keep or skip the orders dated before their asset was installed, as `before_installation` says."""
    population = positions.population
    is_before_installation = events & population.in_use & (time < window.installed[positions.of_row])
    if not is_before_installation.any():
        return window
    if spec.before_installation == "refuse":
        time_column.refuse(
            is_before_installation,
            "is before its asset was installed. Correct it, or set before_installation to skip or keep.",
            of_file=True,
            key="before_installation",
        )
    affected_positions = np.isin(np.arange(len(positions)), positions.of_row[is_before_installation])
    notes = population.sheet.notes
    if spec.before_installation == "keep":
        notes.assume(
            "installation-ignored",
            "before_installation",
            f"The installation of {positions.names(affected_positions)} follows an order and is "
            "ignored (before_installation).",
        )
        return replace(window, installed=np.where(affected_positions, np.nan, window.installed))
    population.skip_rows(is_before_installation, "before its asset was installed")
    notes.assume(
        "before-installation",
        "before_installation",
        f"Skipped {count_with_noun(is_before_installation.sum(), 'order')} from before the asset was installed "
        f"({positions.names(affected_positions)}), as "
        'belonging to an earlier one. before_installation = "keep" trusts the orders instead.',
        doubtful=not spec.before_installation,
    )
    return window


def merging_span(clock: Clock, spec: DataSpec) -> float:
    """The span within which orders are merged into one event, in seconds or on the meter."""
    if spec.merge_within is None:
        return DAY if clock.dated and spec.repair != "minimal" else 0.0
    span = units.in_unit(spec.merge_within, clock.unit, "merge_within") * clock.ticks
    return round(span) if clock.dated else span


def merge_close_orders(orders: Events, population: Population, clock: Clock, spec: DataSpec) -> tuple[Events, Places]:
    """Merge each position's orders that are close together into one event, which is a failure if any of them is.

    Also returns the index of each order's event.
    """
    is_minimal_repair, notes = spec.repair == "minimal", population.sheet.notes
    merge_span, first_order = merging_span(clock, spec), np.arange(len(orders.time))
    # A minimal or imperfect repair never merges with a renewal. Minimal repairs merge only if `merge_within` is set.
    repairs = orders.failed & (merge_span > 0 or not is_minimal_repair)
    for mergeable in [~orders.failed, repairs] if spec.repaired_in_place else [first_order >= 0]:
        members = np.flatnonzero(mergeable)
        first_order[members] = members[first_orders(orders.position[members], orders.time[members], merge_span)]
    failures_first = np.lexsort((~orders.failed, first_order))
    kept_orders = failures_first[np.diff(first_order[failures_first], prepend=-1) > 0]
    merged_away = np.isin(np.arange(len(population.in_use)), np.delete(orders.place, kept_orders))
    if merged_count := population.skip_rows(merged_away, "another order for the same event"):
        spacing_text = "at one moment" if clock.dated else "at one reading"
        if merge_span:
            spacing_text = f"less than {units.amount(clock.unit, 0, f'{merge_span / clock.ticks:g}')} apart"
        spacing_text = "less than a day apart" if clock.dated and merge_span == DAY else spacing_text
        notes.assume(
            "orders-merged",
            "merge_within",
            f"An asset's orders {spacing_text} are one event, a failure if any is. That merged "
            f"{count_with_noun(merged_count, 'order')}; the key merge_within changes it.",
        )
    events = Events(
        orders.place[kept_orders],
        orders.position[kept_orders],
        orders.time[first_order[kept_orders]],
        orders.failed[kept_orders],
    )
    if is_minimal_repair and not merge_span:
        position, time = events.position[events.failed], events.time[events.failed]
        if repeats := ((np.diff(position) == 0) & (np.diff(time) < (DAY if clock.dated else 1e-300))).sum():
            notes.assume(
                "repeat-repairs",
                "merge_within",
                f"Repairs of one asset {'on one day' if clock.dated else 'at one reading'} are separate failures "
                f"({count_with_noun(repeats, 'repeat')}); the key merge_within makes them one.",
            )
    return events, np.searchsorted(first_order[kept_orders], first_order)
