"""Sorts work orders into failures, planned renewals and other work."""

from dataclasses import dataclass, replace

import numpy as np

from wearout.core import units
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import DAY
from wearout.data.columns.numbers import missing
from wearout.data.columns.roles import Roles
from wearout.data.columns.status import keys_of, status_of
from wearout.data.files.cells import Mask, Places, quoted, some
from wearout.data.files.sheet import Column
from wearout.data.histories.assets import Roster
from wearout.data.histories.clock import Clock
from wearout.data.histories.lives import leaders
from wearout.data.histories.positions import Positions
from wearout.data.histories.window import Window
from wearout.data.spec import DataSpec


@dataclass(frozen=True)
class Events:
    """Failures and planned renewals, in order of position and time."""

    place: Places  # in the log
    position: Places
    time: Array
    failed: Mask


def kinds_of(roles: Roles, spec: DataSpec, roster: Roster, when: Column) -> tuple[Mask, Mask, Mask, Mask]:
    """The rows that are failures, planned renewals, retirements, and sightings of a working asset."""
    status, notes = status_of(roles, spec, roster.live, orders=True), roles.sheet.notes
    failed, renewed, retired = kinds = np.zeros((3, len(roster.live)), bool)
    kinds[:, roster.live] = status.failed, status.renewed, status.retired
    sighted = roster.live & ~kinds.any(axis=0) & status.by_words
    if sighted.any() and spec.repair != "none" and not spec.renewed:
        notes.assume(
            "nothing-renews", "renewed", "A row that is not a failure renews nothing; renewed lists the labels that do."
        )
    if status.column is None and (undated := failed & missing(when)).any():
        if spec.repair != "none":
            when.refuse(
                undated,
                "gives no date or reading. Fill it in, or leave the row out with skip_rows. "
                'If each row is one unit, and this one is still running, set repair = "none".',
            )
        failed &= ~undated
        sighted |= undated
        notes.assume(
            "undated-is-running",
            "event",
            f"A unit with no {when.name!r} has not failed; the key event names a status column.",
        )
    if np.bincount(roster.asset[roster.asset >= 0], minlength=1).max() == 1:
        if spec.repair == "none":
            sighted = roster.live & ~kinds.any(axis=0)
        elif spec.repair is None and failed.sum() > 2:
            notes.assume(
                "one-row-an-asset",
                "repair",
                'Each asset has one row, and is taken to run on as new after it fails; repair = "none" ends it there.',
            )
    if status.column is None and spec.event is None and spec.mode is None:
        conditions = {names.key(name) for name in spec.where}
        for column in roles.free:
            if (
                names.key(column.name) in names.USUAL["event"] | names.ORDER_KINDS
                and names.key(column.name) not in conditions
            ):
                part = column.within(roles.sheet.take(roster.live))
                if 1 < len(keys_of(part)) <= 30:
                    notes.warn(
                        "every-order-fails",
                        "event",
                        f"Every order counts as a failure, though {column.name!r} holds "
                        f"{quoted(part.labels().shown.to_pylist(), 6)}. If some are not failures, set event and "
                        "failed.",
                    )
    return failed, renewed, retired, sighted


def after_installation(
    positions: Positions, window: Window, when: Column, time: Array, events: Mask, spec: DataSpec
) -> Window:
    roster = positions.roster
    early = events & roster.live & (time < window.installed[positions.of_row])
    if not early.any():
        return window
    if spec.before_installation == "refuse":
        when.refuse(early, "is before its asset was installed. Correct it, or set before_installation to skip or keep.")
    doubted = np.isin(np.arange(len(positions)), positions.of_row[early])
    notes = roster.log.notes
    if spec.before_installation == "keep":
        notes.assume(
            "installation-ignored",
            "before_installation",
            f"The installation of {positions.names(doubted)} follows an order and is ignored (before_installation).",
        )
        return replace(window, installed=np.where(doubted, np.nan, window.installed))
    roster.drop(early, "before its asset was installed")
    notes.assume(
        "before-installation",
        "before_installation",
        f"Skipped {some(early.sum(), 'order')} from before the asset was installed ({positions.names(doubted)}), as "
        'belonging to an earlier one. before_installation = "keep" trusts the orders instead.',
        doubtful=not spec.before_installation,
    )
    return window


def merged(orders: Events, roster: Roster, clock: Clock, spec: DataSpec) -> Events:
    """One event for orders that are close together. It is a failure if any of them is."""
    minimal, notes = spec.repair == "minimal", roster.log.notes
    within = DAY if clock.dated and not minimal else 0.0
    if spec.merge_within is not None:
        stated = units.in_unit(spec.merge_within, clock.unit, "merge_within") * clock.ticks
        within = round(stated) if clock.dated else stated
    leader = np.arange(len(orders.time))
    # A repair in place and a renewal are two events however close, and so are two repairs unless a key says not.
    for part in [~orders.failed, orders.failed & (within > 0)] if minimal else [leader >= 0]:
        members = np.flatnonzero(part)
        leader[members] = members[leaders(orders.position[members], orders.time[members], within)]
    ranked = np.lexsort((~orders.failed, leader))
    chosen = ranked[np.diff(leader[ranked], prepend=-1) > 0]
    extra = np.isin(np.arange(len(roster.live)), np.delete(orders.place, chosen))
    if count := roster.drop(extra, "another order for the same event"):
        apart = "at one moment" if clock.dated else "at one reading"
        if within:
            apart = f"less than {units.amount(clock.unit, 0, f'{within / clock.ticks:g}')} apart"
        apart = "less than a day apart" if clock.dated and within == DAY else apart
        notes.assume(
            "orders-merged",
            "merge_within",
            f"An asset's orders {apart} are one event, a failure if any is. That merged {some(count, 'order')}; "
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
                f"({some(repeats, 'repeat')}); the key merge_within makes them one.",
            )
    return events
