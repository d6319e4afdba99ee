"""Sorts work orders into failures, planned renewals and other work."""

from dataclasses import dataclass, replace

import numpy as np

from wearout.core import units
from wearout.core.summary import Array
from wearout.data import limits, names
from wearout.data.columns.dates import DAY, undated
from wearout.data.columns.numbers import counts, missing, try_counts
from wearout.data.columns.roles import Roles
from wearout.data.columns.status import row_statuses, status_columns
from wearout.data.files.cells import Mask, Places, count_with_noun
from wearout.data.files.sheet import Column, Sheet
from wearout.data.histories.assets import Population
from wearout.data.histories.clock import Clock
from wearout.data.histories.gaps import edges_of
from wearout.data.histories.lives import leaders
from wearout.data.histories.other_work import warn_of_planned_work
from wearout.data.histories.positions import Positions
from wearout.data.histories.window import Window
from wearout.data.spec import DataSpec


@dataclass(frozen=True)
class Events:
    """Failures and planned renewals, in order of position and time."""

    place: Places  # in the log; those of a second file follow on
    position: Places
    time: Array
    failed: Mask

    def take(self, picked: Places) -> "Events":
        return Events(self.place[picked], self.position[picked], self.time[picked], self.failed[picked])

    def joined(self, other: "Events") -> "Events":
        both = Events(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))
        return both.take(np.lexsort((~both.failed, both.time, both.position)))

    def repeated(self, count: Column | None, log: Sheet, spec: DataSpec) -> "Events":
        """With a row of several failures as that many events."""
        if count is None:
            return self
        times = np.ones(len(self.place), np.int64)
        own = np.isin(np.arange(len(log)), self.place[self.failed])
        times[self.failed] = _failures_in(count.within(log.take(own)))[np.cumsum(own)[self.place[self.failed]] - 1]
        if spec.repair != "minimal":
            if (times > 1).any():
                log.notes.warn(
                    "count-of-renewals",
                    "repair",
                    f"{count.name!r} is over 1 in {count_with_noun((times > 1).sum(), 'row')}, "
                    "but an asset that a failure renews "
                    f"{'in part ' * (spec.repair == 'imperfect')}fails once at a time, so each counts once. To count "
                    'them all, set repair = "minimal"; if it counts something else, set count = "none".',
                )
            return self
        limits.check(log.label, int(times.sum()), limits.ROWS, "failures")
        return self.take(np.repeat(np.arange(len(times)), times))


@dataclass(frozen=True)
class Kinds:
    """What each row of the log is."""

    failed: Mask
    renewed: Mask
    retired: Mask
    sighted: Mask  # says only that the asset was working
    opens: Mask  # a window of observation
    closes: Mask
    count: Column | None  # of the failures in each row
    status: Column | None
    other_work: Mask


def kinds_of(roles: Roles, spec: DataSpec, population: Population, when: Column) -> Kinds:
    # A quantity on a work order is more often of the parts used.
    named = [
        c
        for c in roles.free
        if names.core_name(c.name) in ("count", "counts", "failures", "events", "repairs", "failurecount")
    ]
    count = roles.find("count", lambda: [c for c in named if _counts_failures(c, population.asset)])
    told = population.live
    if spec.repair == "none" and len(found := status_columns(roles, spec, orders=True)) == 1:
        told = told & ~(found[0].blank & undated(when))  # a unit still in place has neither
    status, notes = row_statuses(roles, spec, told, orders=True), roles.sheet.notes
    failed, renewed, retired, sighted = kinds = np.zeros((4, len(population.live)), bool)
    kinds[:, told] = status.failed, status.renewed, status.retired, status.seen_working
    if count is not None:
        none = np.flatnonzero(failed)[_failures_in(count.within(roles.sheet.take(failed))) == 0]
        failed[none], sighted[none] = False, True
    other_work = population.live & ~(failed | renewed | retired)
    column = status.column.within(roles.sheet) if status.column else None
    opens, closes = edges_of(column, spec, population.asset, population.live, other_work)
    sighted &= ~(opens | closes)
    if sighted.any() and spec.repair != "none" and not spec.renewed:
        notes.assume(
            "nothing-renews", "renewed", "A row that is not a failure renews nothing; renewed lists the labels that do."
        )
    if status.column is None and (open_ended := failed & undated(when)).any():
        if spec.repair != "none":
            when.refuse(
                open_ended,
                "gives no date or reading. Fill it in. If each row is one unit, and this one is still running, set "
                'repair = "none".',
                of_file=int(open_ended.sum()) > max(1, len(open_ended) / 20),
                code="undated-rows",
                key="repair",
                options=["none"],
            )
        failed &= ~open_ended
        sighted |= open_ended
        text = f"A unit with no {when.name!r} has not failed; the key event names a status column."
        notes.assume("undated-is-running", "event", text)
    if np.bincount(population.asset[population.asset >= 0], minlength=1).max() == 1:
        if spec.repair == "none":
            sighted = other_work | sighted
        elif spec.repair is None and failed.sum() > 2:
            notes.assume(
                "one-row-an-asset",
                "repair",
                'Each asset has one row, and is taken to run on as new after it fails; repair = "none" ends it there, '
                'and repair = "renew" confirms it.',
                doubtful=population.register is None and spec.renewals is None,
            )
    if column is not None and spec.event is None and (column.among(["pass", "passed"]) & population.live).any():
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
    return Kinds(failed, renewed, retired, sighted, opens, closes, count, column, other_work & ~(opens | closes))


def _failures_in(column: Column) -> Array:
    return np.where(missing(column), 1, counts(column, required=False))


def _counts_failures(column: Column, asset: Places) -> bool:
    """An asset's running number of failures, and its total on every row, have such names too."""
    values = try_counts(column)
    if values is None or values.max() <= 1 or names.has(column.name, "total"):
        return False
    order = np.lexsort((values, asset))
    steps = np.diff(values[order])[np.diff(asset[order]) == 0]
    return len(steps) < 3 or not ((steps == 1).mean() > 0.8 or not steps.any())


def after_installation(
    positions: Positions, window: Window, when: Column, time: Array, events: Mask, spec: DataSpec
) -> Window:
    population = positions.population
    early = events & population.live & (time < window.installed[positions.of_row])
    if not early.any():
        return window
    if spec.before_installation == "refuse":
        when.refuse(
            early,
            "is before its asset was installed. Correct it, or set before_installation to skip or keep.",
            of_file=True,
            key="before_installation",
        )
    doubted = np.isin(np.arange(len(positions)), positions.of_row[early])
    notes = population.log.notes
    if spec.before_installation == "keep":
        notes.assume(
            "installation-ignored",
            "before_installation",
            f"The installation of {positions.names(doubted)} follows an order and is ignored (before_installation).",
        )
        return replace(window, installed=np.where(doubted, np.nan, window.installed))
    population.drop(early, "before its asset was installed")
    notes.assume(
        "before-installation",
        "before_installation",
        f"Skipped {count_with_noun(early.sum(), 'order')} from before the asset was installed "
        f"({positions.names(doubted)}), as "
        'belonging to an earlier one. before_installation = "keep" trusts the orders instead.',
        doubtful=not spec.before_installation,
    )
    return window


def merging_span(clock: Clock, spec: DataSpec) -> float:
    """Orders less than this apart are one event; on the clock's own scale."""
    if spec.merge_within is None:
        return DAY if clock.dated and spec.repair != "minimal" else 0.0
    stated = units.in_unit(spec.merge_within, clock.unit, "merge_within") * clock.ticks
    return round(stated) if clock.dated else stated


def merged(orders: Events, population: Population, clock: Clock, spec: DataSpec) -> Events:
    """One event for orders that are close together. It is a failure if any of them is."""
    minimal, notes = spec.repair == "minimal", population.log.notes
    within, leader = merging_span(clock, spec), np.arange(len(orders.time))
    # A repair in place and a renewal are two events however close, and so are minimal repairs unless a key says not.
    repairs = orders.failed & (within > 0 or not minimal)
    for part in [~orders.failed, repairs] if spec.repaired_in_place else [leader >= 0]:
        members = np.flatnonzero(part)
        leader[members] = members[leaders(orders.position[members], orders.time[members], within)]
    ranked = np.lexsort((~orders.failed, leader))
    chosen = ranked[np.diff(leader[ranked], prepend=-1) > 0]
    extra = np.isin(np.arange(len(population.live)), np.delete(orders.place, chosen))
    if count := population.drop(extra, "another order for the same event"):
        apart = "at one moment" if clock.dated else "at one reading"
        if within:
            apart = f"less than {units.amount(clock.unit, 0, f'{within / clock.ticks:g}')} apart"
        apart = "less than a day apart" if clock.dated and within == DAY else apart
        notes.assume(
            "orders-merged",
            "merge_within",
            f"An asset's orders {apart} are one event, a failure if any is. "
            f"That merged {count_with_noun(count, 'order')}; "
            "the key merge_within changes it.",
        )
    events = Events(orders.place[chosen], orders.position[chosen], orders.time[leader[chosen]], orders.failed[chosen])
    if minimal and not within:
        position, time = events.position[events.failed], events.time[events.failed]
        if repeats := ((np.diff(position) == 0) & (np.diff(time) < (DAY if clock.dated else 1e-300))).sum():
            notes.assume(
                "repeat-repairs",
                "merge_within",
                f"Repairs of one asset {'on one day' if clock.dated else 'at one reading'} are separate failures "
                f"({count_with_noun(repeats, 'repeat')}); the key merge_within makes them one.",
            )
    return events
