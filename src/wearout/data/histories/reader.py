"""Turns work orders into censored and truncated lives."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE, day_order, moment
from wearout.data.columns.roles import Roles, time_unit_of
from wearout.data.files.cells import Mask, Places, count_with_noun, quoted
from wearout.data.files.sheet import BadCells, Column, Sheet
from wearout.data.files.source import Source
from wearout.data.histories import cautions
from wearout.data.histories.assets import Population, extremes, population_of
from wearout.data.histories.clock import Clock
from wearout.data.histories.events import Events, Kinds, after_installation, kinds_of, merged, merging_span
from wearout.data.histories.gaps import windowed
from wearout.data.histories.observed import account, described, observed
from wearout.data.histories.other_work import warn_of_failures_unlisted
from wearout.data.histories.positions import Positions, positions_of
from wearout.data.histories.renewals import Renewals, renewals_of
from wearout.data.histories.window import Window, WindowFinder
from wearout.data.log import Log, SideFile
from wearout.data.spec import DataSpec


def read_histories(sheet: Sheet, spec: DataSpec, sources: Mapping[str, Source], stated_unit: str | None) -> Log:
    """Read the log, and again without each asset that has a bad cell."""
    bad: dict[int, str] = {}
    while True:
        roles = Roles(sheet.afresh(), spec)
        clock, when = _clock(roles, spec, stated_unit)
        population = population_of(roles, spec, sources)
        second = renewals_of(population, spec, sources, clock, when) if spec.renewals else None
        assets = int(population.watched.sum())
        if bad:
            population.unwatch(
                np.isin(np.arange(len(population.names)), list(bad)), "its asset has a cell that cannot be used"
            )
            roles.sheet.notes.warn(
                "assets-unreadable",
                None,
                f"Left out {count_with_noun(len(bad), 'asset')} of {assets:,} "
                f"({quoted(list(population.names[list(bad)]), 3)}) "
                f"for a cell that cannot be used. In {next(iter(bad.values()))}",
            )
        try:
            return _read(roles, spec, population, clock, when, second)
        except BadCells as error:
            column, rows, fault = error.cause
            owners = set(_owners(column, population, second[0] if second else None)[rows].tolist())
            # The same fault in many assets is the file's, and leaving them out would bias the rest.
            if (
                error.of_file
                or -1 in owners
                or owners <= set(bad)
                or len(owners | set(bad)) > min(assets - 1, max(1, assets / 4))
            ):
                raise
            bad |= dict.fromkeys(
                sorted(owners), f"{column.sheet.name}, {column.complaint(np.flatnonzero(rows), fault)}"
            )


def _owners(column: Column, population: Population, renewals: Renewals | None) -> Places:
    """The asset of each of a column's rows, in whichever file it is; -1 where there is none."""
    files = [(population.log, population.asset)] if population.column is not None else []
    if population.register is not None and population.listed is not None:
        files.append((population.register.sheet, population.listed))
    if renewals is not None and population.column is not None:
        files.append((renewals.sheet, renewals.asset))
    for sheet, asset in files:
        if sheet.grid is column.sheet.grid:
            return asset[np.searchsorted(sheet.places, column.sheet.places)]
    return np.full(len(column.sheet), -1)


def _read(
    roles: Roles,
    spec: DataSpec,
    population: Population,
    clock: Clock,
    when: Column,
    second: tuple[Renewals, Clock] | None,
) -> Log:
    sheet, selected = roles.sheet, population.live
    kinds = kinds_of(roles, spec, population, when)
    events = kinds.failed | kinds.renewed
    needed = events | kinds.retired | kinds.opens | kinds.closes
    if population.column is not None:
        population.column.require(needed)
    time = clock.read(when, required=needed, checked=selected)
    warn_of_failures_unlisted(roles, spec, kinds.status, kinds.other_work, kinds.failed, time)
    renewals = second[0] if second else None
    changed = second[0].times(second[1], population) if second else np.zeros(0)
    positions = positions_of(
        population, spec, events | kinds.retired, parts=renewals is not None and renewals.part is not None
    )
    if not len(positions):
        raise InputError(f"{sheet.label}: no asset is left. Loosen where and contains, or check failed.")
    leaving = kinds.retired | (events & (spec.repair == "none"))
    records = WindowFinder(positions, clock, spec, time, (renewals.asset, changed) if renewals else None)
    window = records.window(roles, leaving, kinds.sighted)
    window, gaps = windowed(window, positions, when, time, kinds.opens, kinds.closes, dated=clock.dated)
    if spec.observed_until is not None:
        cautions.note_rows_after_end(population, clock, time, records.stated_end(positions.of_row))
    marks = np.isin(sheet.rows, window.end_row) | kinds.opens | kinds.closes
    population.drop(leaving & ~(events | marks), "after the end of its asset's record")
    population.drop(~(events | marks), "neither a failure nor a renewal")

    window = after_installation(positions, window, when, time, events, spec)
    late = clock.after(time, window.end[positions.of_row])
    if (kinds.opens | kinds.closes).any():
        unwatched = late | (time < window.start[positions.of_row]) | gaps.hold(positions.of_row, np.nan_to_num(time))
        if count := int((unwatched & kinds.failed & population.live).sum()):
            text = (
                f"{count_with_noun(count, 'failure')} outside every window of observation do not count. "
                "Check the windows."
            )
            sheet.notes.warn("failures-outside-windows", "window_start", text)
    population.drop(late & events, "after the end of its asset's record")
    mode = roles.find("mode", list)
    orders, reasons = _orders(kinds, positions, time, mode), dict[str, Places]()
    if renewals is not None:
        orders, reasons = _with_renewals(orders, renewals, changed, positions, window, clock)
    distinct = merged(orders, population, clock, spec)
    happened = distinct.repeated(kinds.count, sheet, spec)

    cut, seen, timeline, kept = observed(happened, gaps, positions, window, clock, spec)
    cautions.note_only_failed(population, selected, kinds.failed, spec)
    account(cut, kept, happened, positions, window, spec)
    position = cut.position[kept]
    seen = described(seen, positions, position, spec, mode)
    if seen.earlier_repairs is not None:
        repairs = count_with_noun(sum(map(len, seen.earlier_repairs)), "repair")
        text = (
            f"The virtual ages follow {repairs} from outside the time observed, left out of the fit. Any that the "
            "file lacks are taken not to have happened."
        )
        sheet.notes.assume("earlier-repairs", "observed_from", text)
    if len(distinct.time) < len(orders.time):
        seen = replace(seen, merged_within=merging_span(clock, spec) / clock.ticks)
    if not spec.repaired_in_place:
        cautions.note_trend(population, timeline, seen, position)
    if len(seen):
        cautions.note_follow_ups(population, timeline, seen, position, clock, spec)
    if spec.observed_from is None and len(seen):
        cautions.note_late_failures(population, happened.time, happened.failed, timeline, clock)
    if spec.observed_from is None and clock.dated and len(seen):
        cautions.note_start(population, timeline, seen, np.r_[time, changed], clock, spec)
    sheet.take(selected).refuse_broken()
    register = second_file = None
    if population.register is not None and population.listed is not None:
        listed = population.register.sheet
        listed.take(population.watched[population.listed]).refuse_broken()
        sheet.notes.add(*listed.unused_notice())
        register = SideFile.of(listed)
        first_row = extremes(listed.rows.astype(float), population.listed, len(population.names))[0]
        timeline = replace(timeline, register_row=np.nan_to_num(first_row).astype(np.int64)[positions.asset[position]])
    if renewals is not None:
        renewals.sheet.refuse_broken()
        reasons["the same event as another order"] = np.setdiff1d(orders.place, happened.place) - len(sheet)
        renewals.account(reasons, happened.place - len(sheet))
        sheet.notes.add(*renewals.sheet.unused_notice())
        second_file = SideFile.of(renewals.sheet)
    return replace(
        Log.of(sheet, roles.taken, seen, clock.unit),
        as_of=moment(window.final) if clock.dated and np.isfinite(window.final) else None,
        timeline=timeline,
        register=register,
        renewals=second_file,
    )


def _orders(kinds: Kinds, positions: Positions, time: Array, mode: Column | None) -> Events:
    modes = mode.labels().codes if mode else np.zeros(len(time), np.int64)
    places = np.flatnonzero(positions.population.live & (kinds.failed | kinds.renewed))
    places = places[np.lexsort((modes[places], ~kinds.failed[places], time[places], positions.of_row[places]))]
    return Events(places, positions.of_row[places], time[places], kinds.failed[places])


def _with_renewals(
    orders: Events, renewals: Renewals, time: Array, positions: Positions, window: Window, clock: Clock
) -> tuple[Events, dict[str, Places]]:
    """The orders with the second file's changes among them, and the places of those outside the records."""
    place, position = renewals.at(positions)
    early, late = time[place] < window.installed[position], clock.after(time[place], window.end[position])
    kept: Mask = ~(early | late)
    more = Events(place[kept] + len(positions.population.log), position[kept], time[place[kept]], ~kept[kept])
    reasons = {"before its asset was installed": place[early], "after the end of its asset's record": place[late]}
    return orders.joined(more), reasons


def _clock(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Clock, Column]:
    sheet = roles.sheet
    if spec.date is not None and spec.age is not None:
        raise sheet.error(
            "date and age are both named. Keep the one by which the assets wear.", "keys-clash", "age", ["date", "age"]
        )

    def dated() -> list[Column]:
        found = [c for c in roles.free if c not in roles.usual("installed") and c.mostly(LIKE_A_DATE)]
        named = [column for column in found if names.USUAL["date"].intersection(names.words(column.name))]
        return named or [column for column in found if not column.mostly(r"^[\d.,]+$")]

    when = roles.find("date", lambda: roles.usual("date"), dated) if spec.age is None else None
    if when is None:
        when = roles.need("age", "a date (key date) or a meter reading", lambda: roles.usual("age"), roles.time_columns)
        return Clock(False, time_unit_of([when], stated_unit)), when
    unit = "days" if stated_unit in (None, units.UNNAMED) else str(stated_unit)
    if unit not in units.HOURS_IN:
        raise sheet.error(
            f"dates cannot give times in {unit}. Set time_unit to hours, days, weeks, months or years, "
            "or name a column of meter readings with age.",
            "unit-conflict",
            "time_unit",
        )
    stated = [value for value in (spec.installed, spec.observed_from, spec.observed_until) if isinstance(value, str)]
    others = [column for name in stated if (column := sheet.get(name))]
    return Clock(True, unit, day_order([when, *others, *roles.usual("installed")], spec.day_first)), when
