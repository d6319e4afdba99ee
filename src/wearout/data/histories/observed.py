"""A history's events as observations, with an account of those that end no life."""

from dataclasses import replace

import numpy as np

from wearout.data.files.cells import Mask, Places, count_with_noun
from wearout.data.files.sheet import Column
from wearout.data.histories.assets import described_by, extremes
from wearout.data.histories.clock import Clock
from wearout.data.histories.events import Events
from wearout.data.histories.gaps import Gaps
from wearout.data.histories.lives import Stretches, stretches
from wearout.data.histories.positions import Positions
from wearout.data.histories.window import Window
from wearout.data.log import HistoryTimeline
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec

_PAUSE, _RESUME = -2, -3  # in place of an event, for the two ends of a gap


def _of(values: np.ndarray, event: Places, otherwise: float) -> np.ndarray:
    """Each event's value, and `otherwise` where there is no event."""
    return np.append(values, np.array(otherwise, values.dtype))[np.maximum(event, -1)]


def _cut(events: Events, gaps: Gaps, window: Window, end: np.ndarray, *, in_place: bool) -> tuple[Stretches, Places]:
    """The stretches, cut at the gaps too, and the row that pauses each; one within a gap starts at infinity."""
    renews, size = ~(events.failed & in_place), len(gaps.position)
    if not size:
        cut = stretches(events.position, events.time, renews, window.installed, window.start, end)
        return cut, np.zeros(len(cut.end), np.int64)
    position, time = np.r_[gaps.position, events.position, gaps.position], np.r_[gaps.end, events.time, gaps.start]
    order = np.lexsort((time, position))
    event = np.r_[np.full(size, _RESUME), np.arange(len(renews)), np.full(size, _PAUSE)][order]
    # A failure in a gap would have renewed the asset unseen, so its age is unknown when the watch resumes.
    renews = np.r_[np.full(size, not in_place), renews, np.zeros(size, bool)][order]
    cut = stretches(position[order], time[order], renews, window.installed, window.start, end)
    pause_row = _of(np.r_[np.zeros(len(time) - size, np.int64), gaps.row][order], cut.event, 0)
    ends, renewal = _of(event, cut.event, -1), _of(event, cut.renewal, -1)
    unwatched = (ends == _RESUME) | gaps.hold(cut.position, cut.end)
    new, start = np.where(renewal == _RESUME, np.nan, cut.new), np.where(unwatched, np.inf, cut.start)
    return replace(cut, event=ends, renewal=renewal, new=new, start=start), pause_row


def _earlier_repairs(cut: Stretches, failed: Mask, kept: Mask, clock: Clock) -> np.ndarray | None:
    """For each watched stretch, the ages of the unwatched repairs that came just before it in the same life."""
    watched, found = np.flatnonzero(kept), dict[int, list[float]]()
    unwatched = np.flatnonzero(failed & ~kept & (cut.end > cut.new))
    for repair, place in zip(unwatched.tolist(), np.searchsorted(watched, unwatched).tolist(), strict=True):
        following = watched[min(place, len(watched) - 1)] if len(watched) else -1
        if (
            following > repair
            and cut.position[following] == cut.position[repair]
            and cut.new[following] == cut.new[repair]
        ):
            found.setdefault(place, []).append(float(cut.end[repair] - cut.new[repair]) / clock.ticks)
    return np.fromiter((tuple(found.get(place, ())) for place in range(len(watched))), object) if found else None


def observed(
    events: Events, gaps: Gaps, positions: Positions, window: Window, clock: Clock, spec: DataSpec
) -> tuple[Stretches, Observations, HistoryTimeline, Mask]:
    """The stretches between events, those that were watched as observations, and which those are."""
    in_place, log = spec.repaired_in_place, positions.population.log
    end = np.fmax(window.end, extremes(events.time, events.position, len(positions))[1])
    cut, pause_row = _cut(events, gaps, window, end, in_place=in_place)
    closing, paused = cut.event == -1, cut.event == _PAUSE
    failed, running = _of(events.failed, cut.event, False), closing & window.running[cut.position]
    watched, aged = cut.end >= cut.start, cut.end > cut.new
    kept = watched & ~np.isnan(cut.new) & (running | (aged & (failed | in_place | (cut.end > cut.start))))
    rows = np.append(log.rows, 0)[np.minimum(events.place, len(log))]  # 0 for an event from the second file
    row = np.where(closing, window.end_row[cut.position], _of(rows, cut.event, 0) + pause_row)[kept]
    entry, age = ((each - cut.new)[kept] / clock.ticks for each in (cut.start, cut.end))
    seen = Observations(
        *(entry, age, np.where(failed[kept], age, np.inf), np.ones(len(age)), row, running[kept]),
        shape="histories",
        repair=spec.repair or "renew",
        position=cut.position[kept],
        new=cut.new[kept] / clock.ticks,
        paused=paused[kept] if in_place and paused.any() else None,
        earlier_repairs=_earlier_repairs(cut, failed, kept, clock) if spec.repair == "imperfect" else None,
    )
    assets = len(np.unique(positions.asset[cut.position[kept]]))
    times = cut.new[kept], cut.start[kept], cut.end[kept]
    renewed = ((cut.event >= 0) & ~failed)[kept]
    return cut, seen, HistoryTimeline(clock.dated, *times, _of(rows, cut.renewal, 0)[kept], renewed, assets), kept


def account(
    cut: Stretches,
    kept: Mask,
    events: Events,
    positions: Positions,
    window: Window,
    spec: DataSpec,
) -> None:
    """Give a reason for each order that ends no life, and for each asset that has none."""
    population, notes = positions.population, positions.population.log.notes
    unused, ageless = ~kept & (cut.event >= 0), np.isnan(cut.new)
    for picked, reason in (
        (cut.end < window.start[cut.position], "before observed_from"),
        (np.isposinf(cut.start), "outside the windows of observation"),
        (ageless, "the asset's age at the time is unknown"),
        (unused, "at the very start of a life or of the records"),
    ):
        population.drop(np.isin(np.arange(len(population.live)), events.place[cut.event[unused & picked]]), reason)
    ends = window.end_row[cut.position[~kept & (cut.event == -1)]]
    population.drop(
        np.isin(
            population.log.rows,
            np.setdiff1d(ends, population.log.rows[events.place[events.place < len(population.log)]]),
        ),
        "no time in service",
    )

    if not spec.repaired_in_place and (cut.event == _RESUME).any():
        notes.assume(
            "age-unknown-after-gap",
            "repair",
            "A failure between two windows would have renewed the asset unseen, so after a gap it counts only from its "
            'next failure or renewal. With repair = "minimal" its age runs on.',
            doubtful=True,
        )
    if spec.unregistered == "keep" and population.listed is not None:
        _warn_of_ageless_strangers(cut, unused & ageless, positions)
    alive = np.isin(np.arange(len(positions)), cut.position[kept])
    unknown, endless = np.isnan(window.installed), np.isnan(window.end)
    if unknown.any():
        whose = "any asset" if unknown.all() else positions.names(unknown)
        first = "first planned renewal" if spec.repaired_in_place else "first failure or renewal"
        missed = np.count_nonzero(events.failed[cut.event[unused & ageless]])
        uncounted = f", which leaves {count_with_noun(missed, 'failure')} uncounted" if missed else ""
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
                f"Left out {count_with_noun(lost.sum(), 'asset' if positions.group is None else 'part')} "
                f"whose {lacks} is never "
                f"known ({positions.names(lost)}); the key {key} brings them in.",
                doubtful=20 * lost.sum() > len(lost),
            )
    everyone = np.arange(len(population.names))
    absent = ~np.isin(everyone, positions.asset[alive])
    population.unwatch(absent & np.isin(everyone, positions.asset[unknown]), "its age is never known")
    population.unwatch(absent, "not in service while the log was kept")


def _warn_of_ageless_strangers(cut: Stretches, lost: Mask, positions: Positions) -> None:
    """Keeping the assets that the register lacks gives them no date of installation."""
    population = positions.population
    strangers = ~np.isin(positions.asset, np.asarray(population.listed))
    if (lost := lost & strangers[cut.position]).any():
        whose = positions.names(np.isin(np.arange(len(positions)), cut.position[lost]))
        population.log.notes.warn(
            "unregistered-without-age",
            "installed",
            f"{count_with_noun(lost.sum(), 'order')} for assets that the register lacks ({whose}) still do "
            "not count, since those "
            'assets have no date of installation. Give installed a column of the log, a date or "first record".',
        )


def described(
    seen: Observations, positions: Positions, position: Places, spec: DataSpec, mode: Column | None
) -> Observations:
    population = positions.population
    needed, group, modes = np.isin(np.arange(len(positions)), position), positions.group, None
    if group is None and spec.group:
        group = positions.attribute(described_by(population, spec.group, "group"), "group", needed)
    if mode is not None:
        places = np.searchsorted(population.log.rows, seen.row[seen.failed])
        modes = np.full(len(seen), "", object)
        modes[seen.failed] = mode.text(required=np.isin(np.arange(len(population.log)), places))[places]
    covariates = {
        name: positions.attribute(described_by(population, name, "covariates"), "covariates", needed)[position]
        for name in spec.covariates
    }
    if spec.size:
        seen = replace(
            seen, size=positions.attribute(described_by(population, spec.size, "size"), "size", needed)[position]
        )
    asset = population.names[positions.asset[position]]
    return replace(
        seen, asset=asset, group=None if group is None else group[position], mode=modes, covariates=covariates
    )
