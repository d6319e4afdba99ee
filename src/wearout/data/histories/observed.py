"""Turns a history's events into observations, and records why any event was not used."""

from dataclasses import replace

import numpy as np

from wearout.data.files.cells import Mask, Places, count_with_noun
from wearout.data.files.sheet import SheetColumn
from wearout.data.histories.assets import attribute_column, min_max_by
from wearout.data.histories.clock import Clock
from wearout.data.histories.events import Events
from wearout.data.histories.gaps import Gaps
from wearout.data.histories.lives import Stretches, cut_into_stretches
from wearout.data.histories.positions import Positions
from wearout.data.histories.window import ObservationWindow
from wearout.data.log import HistoryTimeline
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec

_PAUSE, _RESUME = -2, -3  # event indices that stand for the start and the end of a gap


def _value_at(values: np.ndarray, event: Places, otherwise: float) -> np.ndarray:
    """The value at each event index, and `otherwise` where the index is negative."""
    return np.append(values, np.array(otherwise, values.dtype))[np.maximum(event, -1)]


def _cut_at_events_and_gaps(
    events: Events, gaps: Gaps, window: ObservationWindow, end: np.ndarray, *, in_place: bool
) -> tuple[Stretches, Places]:
    """Cut the histories into stretches at each event and at each edge of a gap in observation.

    Also returns, for each stretch that ends where a gap starts, the number of the row that starts the gap; 0 for
    others.

    A stretch inside a gap has an infinite start, so that it counts as unobserved.
    """
    renews, gap_count = ~(events.failed & in_place), len(gaps.position)
    if not gap_count:
        stretches = cut_into_stretches(events.position, events.time, renews, window.installed, window.start, end)
        return stretches, np.zeros(len(stretches.end), np.int64)
    position = np.r_[gaps.position, events.position, gaps.position]
    time = np.r_[gaps.end, events.time, gaps.start]
    order = np.lexsort((time, position))
    event = np.r_[np.full(gap_count, _RESUME), np.arange(len(renews)), np.full(gap_count, _PAUSE)][order]
    # A failure in a gap would have renewed the asset unrecorded, so its age is unknown when observation resumes.
    renews = np.r_[np.full(gap_count, not in_place), renews, np.zeros(gap_count, bool)][order]
    stretches = cut_into_stretches(position[order], time[order], renews, window.installed, window.start, end)
    pause_row = _value_at(np.r_[np.zeros(len(time) - gap_count, np.int64), gaps.row][order], stretches.event, 0)
    end_event = _value_at(event, stretches.event, -1)
    renewal = _value_at(event, stretches.renewal, -1)
    unobserved = (end_event == _RESUME) | gaps.contain(stretches.position, stretches.end)
    time_last_new = np.where(renewal == _RESUME, np.nan, stretches.new)
    start = np.where(unobserved, np.inf, stretches.start)
    return replace(stretches, event=end_event, renewal=renewal, new=time_last_new, start=start), pause_row


def _earlier_repairs(stretches: Stretches, failed: Mask, is_observed: Mask, clock: Clock) -> np.ndarray | None:
    """For each observed stretch, the ages of the unobserved repairs that came just before it in the same life."""
    observed, repair_ages = np.flatnonzero(is_observed), dict[int, list[float]]()
    unobserved = np.flatnonzero(failed & ~is_observed & (stretches.end > stretches.new))
    for repair, place in zip(unobserved.tolist(), np.searchsorted(observed, unobserved).tolist(), strict=True):
        following = observed[min(place, len(observed) - 1)] if len(observed) else -1
        if (
            following > repair
            and stretches.position[following] == stretches.position[repair]
            and stretches.new[following] == stretches.new[repair]
        ):
            repair_ages.setdefault(place, []).append(float(stretches.end[repair] - stretches.new[repair]) / clock.ticks)
    return (
        np.fromiter((tuple(repair_ages.get(place, ())) for place in range(len(observed))), object)
        if repair_ages
        else None
    )


def build_observations(
    events: Events, gaps: Gaps, positions: Positions, window: ObservationWindow, clock: Clock, spec: DataSpec
) -> tuple[Stretches, Observations, HistoryTimeline, Mask]:
    """Cut the histories into stretches between events, and make an observation of each observed stretch.

    Returns all the stretches, the observations, their timeline, and a mask of the stretches that were observed.
    """
    in_place, sheet = spec.repaired_in_place, positions.population.sheet
    end = np.fmax(window.end, min_max_by(events.time, events.position, len(positions))[1])
    stretches, pause_row = _cut_at_events_and_gaps(events, gaps, window, end, in_place=in_place)
    ends_record, ends_at_gap = stretches.event == -1, stretches.event == _PAUSE
    failed = _value_at(events.failed, stretches.event, False)
    running = ends_record & window.running[stretches.position]
    in_window, has_age = stretches.end >= stretches.start, stretches.end > stretches.new
    is_observed = (
        in_window
        & ~np.isnan(stretches.new)
        & (running | (has_age & (failed | in_place | (stretches.end > stretches.start))))
    )
    rows = np.append(sheet.rows, 0)[np.minimum(events.place, len(sheet))]  # 0 for an event from the second file
    row = np.where(ends_record, window.end_row[stretches.position], _value_at(rows, stretches.event, 0) + pause_row)[
        is_observed
    ]
    entry, age = ((time - stretches.new)[is_observed] / clock.ticks for time in (stretches.start, stretches.end))
    observations = Observations(
        *(entry, age, np.where(failed[is_observed], age, np.inf), np.ones(len(age)), row, running[is_observed]),
        shape="histories",
        repair=spec.repair or "renew",
        position=stretches.position[is_observed],
        new=stretches.new[is_observed] / clock.ticks,
        paused=ends_at_gap[is_observed] if in_place and ends_at_gap.any() else None,
        earlier_repairs=_earlier_repairs(stretches, failed, is_observed, clock) if spec.repair == "imperfect" else None,
    )
    asset_count = len(np.unique(positions.asset[stretches.position[is_observed]]))
    times = stretches.new[is_observed], stretches.start[is_observed], stretches.end[is_observed]
    renewed = ((stretches.event >= 0) & ~failed)[is_observed]
    return (
        stretches,
        observations,
        HistoryTimeline(clock.dated, *times, _value_at(rows, stretches.renewal, 0)[is_observed], renewed, asset_count),
        is_observed,
    )


def account_for_unused(
    stretches: Stretches,
    is_observed: Mask,
    events: Events,
    positions: Positions,
    window: ObservationWindow,
    spec: DataSpec,
) -> None:
    """Record why each unused order was skipped, and leave out the assets that have no observed life."""
    population, notes = positions.population, positions.population.sheet.notes
    unused = ~is_observed & (stretches.event >= 0)
    age_unknown = np.isnan(stretches.new)
    for reason_applies, reason in (
        (stretches.end < window.start[stretches.position], "before observed_from"),
        (np.isposinf(stretches.start), "outside the windows of observation"),
        (age_unknown, "the asset's age at the time is unknown"),
        (unused, "at the very start of a life or of the records"),
    ):
        population.skip_rows(
            np.isin(np.arange(len(population.in_use)), events.place[stretches.event[unused & reason_applies]]), reason
        )
    end_rows = window.end_row[stretches.position[~is_observed & (stretches.event == -1)]]
    population.skip_rows(
        np.isin(
            population.sheet.rows,
            np.setdiff1d(end_rows, population.sheet.rows[events.place[events.place < len(population.sheet)]]),
        ),
        "no time in service",
    )

    if not spec.repaired_in_place and (stretches.event == _RESUME).any():
        notes.assume(
            "age-unknown-after-gap",
            "repair",
            "A failure between two windows would have renewed the asset unseen, so after a gap it counts only from its "
            'next failure or renewal. With repair = "minimal" its age runs on.',
            doubtful=True,
        )
    if spec.unregistered == "keep" and population.register_assets is not None:
        _warn_of_unregistered_without_age(stretches, unused & age_unknown, positions)
    has_life = np.isin(np.arange(len(positions)), stretches.position[is_observed])
    installation_unknown, end_unknown = np.isnan(window.installed), np.isnan(window.end)
    if installation_unknown.any():
        asset_names = "any asset" if installation_unknown.all() else positions.names(installation_unknown)
        first_event_text = "first planned renewal" if spec.repaired_in_place else "first failure or renewal"
        uncounted_failures = np.count_nonzero(events.failed[stretches.event[unused & age_unknown]])
        uncounted_clause = (
            f", which leaves {count_with_noun(uncounted_failures, 'failure')} uncounted" if uncounted_failures else ""
        )
        notes.assume(
            "installation-unknown",
            "installed",
            f"No installation is known for {asset_names}, so such an asset counts only from its "
            f"{first_event_text}{uncounted_clause}. "
            'The key installed gives a column, a date or "first record".',
            doubtful=5 * uncounted_failures > events.failed.sum(),
        )
    for left_out, unknown_quantity, key in (
        (installation_unknown & ~end_unknown, "age", "installed"),
        (end_unknown, "last reading", "observed_until"),
    ):
        if (left_out := left_out & ~has_life).any():
            notes.assume(
                "assets-left-out",
                key,
                f"Left out {count_with_noun(left_out.sum(), 'asset' if positions.group is None else 'part')} whose "
                f"{unknown_quantity} is never known ({positions.names(left_out)}); the key {key} brings them in.",
                doubtful=20 * left_out.sum() > len(left_out),
            )
    all_assets = np.arange(len(population.names))
    has_no_life = ~np.isin(all_assets, positions.asset[has_life])
    population.exclude_assets(
        has_no_life & np.isin(all_assets, positions.asset[installation_unknown]), "its age is never known"
    )
    population.exclude_assets(has_no_life, "not in service while the log was kept")


def _warn_of_unregistered_without_age(stretches: Stretches, unused_stretches: Mask, positions: Positions) -> None:
    """Warn that assets kept without being in the register have no date of installation, so their orders are lost."""
    population = positions.population
    unregistered = ~np.isin(positions.asset, np.asarray(population.register_assets))
    if (unused_stretches := unused_stretches & unregistered[stretches.position]).any():
        asset_names = positions.names(np.isin(np.arange(len(positions)), stretches.position[unused_stretches]))
        population.sheet.notes.warn(
            "unregistered-without-age",
            "installed",
            f"{count_with_noun(unused_stretches.sum(), 'order')} for assets that the register lacks "
            f"({asset_names}) still do "
            "not count, since those "
            'assets have no date of installation. Give installed a column of the log, a date or "first record".',
        )


def with_attributes(
    observations: Observations, positions: Positions, position: Places, spec: DataSpec, mode: SheetColumn | None
) -> Observations:
    """The observations with each row's asset, group, failure mode, covariates and size."""
    population = positions.population
    needed = np.isin(np.arange(len(positions)), position)
    group = positions.group
    modes = None
    if group is None and spec.group:
        group = positions.attribute(attribute_column(population, spec.group, "group"), "group", needed)
    if mode is not None:
        places = np.searchsorted(population.sheet.rows, observations.row[observations.failed])
        modes = np.full(len(observations), "", object)
        modes[observations.failed] = mode.text(required=np.isin(np.arange(len(population.sheet)), places))[places]
    covariates = {
        name: positions.attribute(attribute_column(population, name, "covariates"), "covariates", needed)[position]
        for name in spec.covariates
    }
    if spec.size:
        observations = replace(
            observations,
            size=positions.attribute(attribute_column(population, spec.size, "size"), "size", needed)[position],
        )
    asset = positions.labels[position]
    return replace(
        observations, asset=asset, group=None if group is None else group[position], mode=modes, covariates=covariates
    )
