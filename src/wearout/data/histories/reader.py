"""Turns work orders into censored and truncated lives."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from wearout.core import units
from wearout.core.errors import InputError
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE, day_order, moment
from wearout.data.columns.roles import Roles, time_unit_of
from wearout.data.files.cells import Mask, Places, some
from wearout.data.files.sheet import Column
from wearout.data.files.source import Source
from wearout.data.histories.assets import Roster, described_by, extremes, roster_of
from wearout.data.histories.clock import Clock
from wearout.data.histories.events import Events, after_installation, kinds_of, merged
from wearout.data.histories.lives import Stretches, stretches
from wearout.data.histories.positions import Positions, positions_of
from wearout.data.histories.trend import trend_warning
from wearout.data.histories.window import Records, Window
from wearout.data.log import Register, Timeline
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec


def histories(
    roles: Roles, spec: DataSpec, sources: Mapping[str, Source], stated_unit: str | None
) -> tuple[Observations, str, Timeline, Register | None, datetime | None]:
    clock, when = _clock(roles, spec, stated_unit)
    roster = roster_of(roles, spec, sources)
    selected = roster.live
    failed, renewed, leaving, sighted = kinds_of(roles, spec, roster, when)
    if roster.column is not None:
        roster.column.require(failed | renewed | leaving)
    time = clock.read(when, required=failed | renewed | leaving, checked=selected)
    positions = positions_of(roster, spec, failed | renewed | leaving)
    if not len(positions):
        raise InputError(f"{roles.sheet.label}: no asset is left. Loosen where and contains, or check failed.")
    if spec.repair == "none":
        leaving = leaving | failed | renewed
    window = Records(positions, clock, spec, time).window(roles, leaving, sighted)
    closes = np.isin(roles.sheet.rows, window.end_row)
    roster.drop(leaving & ~(failed | renewed | closes), "after the end of its asset's record")
    roster.drop(~(failed | renewed | closes), "neither a failure nor a renewal")

    window = after_installation(positions, window, when, time, failed | renewed, spec)
    late = clock.after(time, window.end[positions.of_row])
    roster.drop(late & (failed | renewed), "after the end of its asset's record")
    mode = roles.find("mode", list)
    modes = mode.labels().codes if mode else np.zeros(len(time), np.int64)
    places = np.flatnonzero(roster.live & (failed | renewed))
    places = places[np.lexsort((modes[places], ~failed[places], time[places], positions.of_row[places]))]
    events = merged(Events(places, positions.of_row[places], time[places], failed[places]), roster, clock, spec)

    minimal = spec.repair == "minimal"
    end = np.fmax(window.end, extremes(events.time, events.position, len(positions))[1])
    cut = stretches(events.position, events.time, ~(events.failed & minimal), window.installed, window.start, end)
    seen, timeline, kept = _observed(cut, events, positions, window, clock, spec)
    _account(cut, kept, events, positions, window, spec)
    position = cut.position[kept]
    seen = _described(seen, positions, position, spec, mode)
    if not minimal:
        whole = seen.failed & (seen.entry == 0)
        # Only lives between the same two planned renewals are alike: an overhaul by the calendar cuts later ones short.
        run = position + np.cumsum(timeline.renewed)
        roles.sheet.notes.add(*filter(None, [trend_warning(run[whole], seen.lower[whole])]))
    if spec.observed_from is None and clock.dated and len(seen):
        _note_start(roster, timeline, seen, float(np.nanmin(time, initial=np.inf)), clock)
    listed = roster.register.sheet if roster.register else None
    register = None
    if listed is not None and roster.listed is not None:
        register = Register(listed.name, listed.rows_read, listed.skipped)
        first_row = extremes(listed.rows.astype(float), roster.listed, len(roster.names))[0]
        timeline = replace(timeline, register_row=np.nan_to_num(first_row).astype(np.int64)[positions.asset[position]])
    as_of = moment(window.final) if clock.dated and np.isfinite(window.final) else None
    return seen, clock.unit, timeline, register, as_of


def _clock(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Clock, Column]:
    sheet = roles.sheet
    if spec.date is not None and spec.age is not None:
        raise InputError(f"{sheet.label}: date and age are both named. Keep the one by which the assets wear.")

    def dated() -> list[Column]:
        found = [c for c in roles.free if c not in roles.usual("installed") and c.mostly(LIKE_A_DATE)]
        named = [column for column in found if names.USUAL["date"].intersection(names.words(column.name))]
        return named or [column for column in found if not column.mostly(r"^[\d.,]+$")]

    when = roles.find("date", lambda: roles.usual("date"), dated) if spec.age is None else None
    if when is None:
        when = roles.need("age", "a date (key date) or a meter reading", lambda: roles.usual("age"), roles.times)
        return Clock(False, time_unit_of([when], stated_unit)), when
    unit = "days" if stated_unit in (None, units.UNNAMED) else str(stated_unit)
    if unit not in units.HOURS_IN:
        raise InputError(
            f"{sheet.label}: dates cannot give times in {unit}. Set time_unit to hours, days, weeks, months or years, "
            "or name a column of meter readings with age."
        )
    stated = [value for value in (spec.installed, spec.observed_from, spec.observed_until) if isinstance(value, str)]
    others = [column for name in stated if (column := sheet.get(name))]
    return Clock(True, unit, day_order([when, *others, *roles.usual("installed")], spec.day_first)), when


def _of(values: np.ndarray, event: Places, otherwise: float) -> np.ndarray:
    """Each event's value, and `otherwise` for the event -1."""
    return np.append(values, np.array(otherwise, values.dtype))[event]


def _observed(
    cut: Stretches, events: Events, positions: Positions, window: Window, clock: Clock, spec: DataSpec
) -> tuple[Observations, Timeline, Mask]:
    minimal, closing = spec.repair == "minimal", cut.event < 0
    failed, running = _of(events.failed, cut.event, False), closing & window.running[cut.position]
    watched, aged = cut.end >= cut.start, cut.end > cut.new
    kept = watched & ~np.isnan(cut.new) & (running | (aged & (failed | minimal | (cut.end > cut.start))))
    rows = positions.roster.log.rows[events.place]
    row = np.where(closing, window.end_row[cut.position], _of(rows, cut.event, 0))[kept]
    entry, age = ((each - cut.new)[kept] / clock.ticks for each in (cut.start, cut.end))
    seen = Observations(
        *(entry, age, np.where(failed[kept], age, np.inf), np.ones(len(age)), row, running[kept]),
        shape="histories",
        repaired_in_place=minimal,
    )
    assets = len(np.unique(positions.asset[cut.position[kept]]))
    times = cut.new[kept], cut.start[kept], cut.end[kept]
    return (
        seen,
        Timeline(clock.dated, *times, _of(rows, cut.renewal, 0)[kept], (~closing & ~failed)[kept], assets),
        kept,
    )


def _account(cut: Stretches, kept: Mask, events: Events, positions: Positions, window: Window, spec: DataSpec) -> None:
    """Give a reason for each order that ends no life, and for each asset that has none."""
    roster, notes = positions.roster, positions.roster.log.notes
    unused, ageless = ~kept & (cut.event >= 0), np.isnan(cut.new)
    for picked, reason in (
        (cut.end < window.start[cut.position], "before observed_from"),
        (ageless, "the asset's age at the time is unknown"),
        (unused, "at the very start of a life or of the records"),
    ):
        roster.drop(np.isin(np.arange(len(roster.live)), events.place[cut.event[unused & picked]]), reason)
    ends = window.end_row[cut.position[~kept & (cut.event < 0)]]
    roster.drop(np.isin(roster.log.rows, np.setdiff1d(ends, roster.log.rows[events.place])), "no time in service")

    alive = np.isin(np.arange(len(positions)), cut.position[kept])
    unknown, endless = np.isnan(window.installed), np.isnan(window.end)
    if unknown.any():
        whose = "any asset" if unknown.all() else positions.names(unknown)
        first = "first planned renewal" if spec.repair == "minimal" else "first failure or renewal"
        missed = np.count_nonzero(events.failed[cut.event[unused & ageless]])
        uncounted = f", which leaves {some(missed, 'failure')} uncounted" if missed else ""
        notes.assume(
            "installation-unknown",
            "installed",
            f"No installation is known for {whose}, so such an asset counts only from its {first}{uncounted}. "
            'The key installed gives a column, a date or "first record".',
            doubtful=5 * missed > events.failed.sum(),
        )
    for lost, lacks, key in ((unknown & ~endless, "age", "installed"), (endless, "last reading", "observed_until")):
        if (lost := lost & ~alive).any():
            notes.assume(
                "assets-left-out",
                key,
                f"Left out {some(lost.sum(), 'asset' if positions.group is None else 'part')} whose {lacks} is never "
                f"known ({positions.names(lost)}); the key {key} brings them in.",
                doubtful=20 * lost.sum() > len(lost),
            )
    failing = np.unique(positions.asset[events.position[events.failed]])
    if roster.register is None and not unknown.all() and 2 < len(failing) == roster.watched.sum():
        notes.assume(
            "only-failed-assets",
            "register",
            "Every asset in the log has failed. If others ran without an order, the key register adds them.",
        )
    everyone = np.arange(len(roster.names))
    absent = ~np.isin(everyone, positions.asset[alive])
    roster.unwatch(absent & np.isin(everyone, positions.asset[unknown]), "its age is never known")
    roster.unwatch(absent, "not in service while the log was kept")


def _described(
    seen: Observations, positions: Positions, position: Places, spec: DataSpec, mode: Column | None
) -> Observations:
    roster = positions.roster
    needed, group, modes = np.isin(np.arange(len(positions)), position), positions.group, None
    if group is None and spec.group:
        group = positions.attribute(described_by(roster, spec.group, "group"), "group", needed)
    if mode is not None:
        places = np.searchsorted(roster.log.rows, seen.row[seen.failed])
        modes = np.full(len(seen), "", object)
        modes[seen.failed] = mode.text(required=np.isin(np.arange(len(roster.log)), places))[places]
    covariates = {
        name: positions.attribute(described_by(roster, name, "covariates"), "covariates", needed)[position]
        for name in spec.covariates
    }
    asset = roster.names[positions.asset[position]]
    return replace(
        seen, asset=asset, group=None if group is None else group[position], mode=modes, covariates=covariates
    )


def _note_start(roster: Roster, timeline: Timeline, seen: Observations, first: float, clock: Clock) -> None:
    """Years in service before the log began would pass for years without a failure."""
    before = np.clip(np.minimum(timeline.end, first) - timeline.start, 0, None).sum()
    if before > 0 and np.isfinite(first):
        share, notes = before / (timeline.end - timeline.start).sum(), roster.log.notes
        doubtful = share > 1 / 3 and (1 - share) ** seen.failures < 0.01
        notes.assume(
            "complete-since-installation",
            "observed_from",
            f"The log is taken to hold every failure since installation, though {share:.0%} of the time in service "
            f"is before its first date, {clock.show(first)}. If it began later, set observed_from.",
            doubtful=doubtful,
        )
