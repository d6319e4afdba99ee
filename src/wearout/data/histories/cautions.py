"""What a history's lives show that its keys may have got wrong."""

import numpy as np

from wearout.core import units
from wearout.core.summary import Array
from wearout.data.columns.dates import DAY
from wearout.data.files.cells import Mask, count_with_noun
from wearout.data.histories.assets import Population
from wearout.data.histories.clock import Clock
from wearout.data.histories.follow_ups import follow_ups
from wearout.data.histories.trend import trend_warning
from wearout.data.log import HistoryTimeline
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec

_DAYS = np.array([2, 3, 4, 5, 6, 8, 11, 15, 22, 31])


def note_trend(population: Population, timeline: HistoryTimeline, seen: Observations, position: np.ndarray) -> None:
    whole = seen.failed & (seen.entry == 0)
    # Only lives between the same two planned renewals are alike: an overhaul by the calendar cuts later ones short.
    run = position + np.cumsum(timeline.renewed)
    population.log.notes.add(*filter(None, [trend_warning(run[whole], seen.lower[whole])]))


def note_follow_ups(
    population: Population,
    timeline: HistoryTimeline,
    seen: Observations,
    position: np.ndarray,
    clock: Clock,
    spec: DataSpec,
) -> None:
    after = np.r_[False, seen.failed[:-1] & (np.diff(position) == 0) & (timeline.start[1:] == timeline.end[:-1])]
    gap, failed = (timeline.end - timeline.start)[after], seen.failed[after]
    if not failed.any():
        return
    shares = gap.sum() / failed.sum() * np.array([0.003, 0.01, 0.02, 0.04])
    found = follow_ups(gap, failed, _DAYS * DAY if clock.dated else np.array([float(f"{each:.1g}") for each in shares]))
    if found:
        width, count, expected = found
        within = f"{width / DAY:g} days" if clock.dated else units.amount(clock.unit, width, f"{width:g}")
        value = f'"{within}"' if clock.dated else f"{width:g}"
        population.log.notes.assume(
            "follow-up-orders",
            "merge_within",
            f"{count_with_noun(count, 'failure')} come less than {within} after the asset's last one, "
            "where the other lives lead "
            f"one to expect {'under 1' if expected < 1 else f'about {expected:,.0f}'}. If they are follow-up orders "
            f"for the same failure, they hide wear-out: set merge_within = {value}. "
            "If they are new failures, set merge_within = 0.",
            doubtful=spec.merge_within != 0,
            options=(within if clock.dated else float(width), 0),
        )


def _start_of_records(time: Array) -> float:
    """The first date; or, after a few stray early orders, the date from which they come eight times as often."""
    time = np.sort(time[~np.isnan(time)])
    if len(time) < 2:
        return float(time.min(initial=np.inf))
    early, width = time[: len(time) // 20 + 1], (time[-1] - time[len(time) // 20]) / 10
    before = np.searchsorted(time, early) - np.searchsorted(time, early - width)
    after = np.searchsorted(time, early + width) - np.searchsorted(time, early)
    lead = np.where(after >= 20, after - 8 * before, 0)
    return float(early[lead.argmax()] // DAY * DAY if lead.max() > 0 and lead.argmax() else time[0])


def note_start(
    population: Population, timeline: HistoryTimeline, seen: Observations, time: Array, clock: Clock, spec: DataSpec
) -> None:
    """Years in service before the log began would pass for years without a failure."""
    first = _start_of_records(time)
    before = np.clip(np.minimum(timeline.end, first) - timeline.start, 0, None).sum()
    if before > 0 and np.isfinite(first):
        share, strays = before / (timeline.end - timeline.start).sum(), int((time < first).sum())
        # Where each unit has its own row, a quiet start is only youth.
        listed = spec.repair == "none" and population.register is None
        doubtful = not listed and share > (0.1 if strays else 1 / 3) and (1 - share) ** seen.failures < 0.01
        start = (
            f"{clock.show(first)}, with only {count_with_noun(strays, 'order')}"
            if strays
            else f"its first date, {clock.show(first)}"
        )
        population.log.notes.assume(
            "complete-since-installation",
            "observed_from",
            f"The log is taken to hold every failure since installation, though {share:.0%} of the time in service "
            f"is before {start}. If it began later, set observed_from.",
            doubtful=doubtful,
            options=(clock.show(first),),
        )


def note_late_failures(
    population: Population, time: Array, failed: Mask, timeline: HistoryTimeline, clock: Clock
) -> None:
    """Renewals that were recorded before failures were would pass for lives without a failure."""
    if not failed.any() or not (earlier := int((time < (first := time[failed].min())).sum())):
        return
    # The chance that so many of all the events come before the first failure, were they in any order.
    later, failures = len(time) - earlier, int(failed.sum())
    chance = np.exp(np.log((later - np.arange(failures)) / (len(time) - np.arange(failures))).sum())
    before = np.clip(np.minimum(timeline.end, first) - timeline.start, 0, None).sum()
    if chance < 0.005 and (share := before / (timeline.end - timeline.start).sum()) > 0.1:
        moment = clock.show(first) if clock.dated else float(first)
        population.log.notes.warn(
            "failures-start-late",
            "observed_from",
            f"{count_with_noun(earlier, 'planned renewal')} and {share:.0%} of the time in service come "
            "before the first failure, "
            f"at {clock.show(first)}. If failures were not yet recorded then, lives look too long: set observed_from "
            f"to when that began. If they were, set observed_from = {_written(timeline.start.min(), clock)}.",
            options=(moment, _written(timeline.start.min(), clock).strip('"')),
        )


def _written(moment: float, clock: Clock) -> str:
    """As the value of a key."""
    return f'"{clock.show(moment)}"' if clock.dated else f"{moment:.15g}"


def note_rows_after_end(population: Population, clock: Clock, time: Array, end: Array) -> None:
    """`end` is what observed_until says for each row. An export that has grown since would lose its new rows."""
    if (late := population.live & clock.after(time, end)).any():
        last, one_end = float(time[late].max()), len(np.unique(end[~np.isnan(end)])) == 1
        remedy = f"set observed_until = {_written(last, clock)}, or later" if one_end else "correct observed_until"
        population.log.notes.warn(
            "rows-after-end",
            "observed_until",
            f"{count_with_noun(late.sum(), 'order')} after observed_until{f' ({clock.show(end[late][0])})' * one_end} "
            f"{'does' if late.sum() == 1 else 'do'} not count, from row {population.log.rows[late][0]}. If the records "
            f"now run to {clock.show(last)}, {remedy}.",
            options=(_written(last, clock).strip('"'),) * one_end,
        )


def note_only_failed(population: Population, selected: Mask, failed: Mask, spec: DataSpec) -> None:
    """A log of failures cannot show the assets that never had one. Orders that were skipped count here too."""
    named = selected & (population.asset >= 0)
    failures = np.bincount(population.asset[named & failed], minlength=len(population.names))[population.watched]
    if population.register is None and len(failures) > 2 and (failures == 0).sum() <= len(failures) // 10:
        # Where few assets have just one failure, hardly any can have none.
        single = (failures == 1).mean()
        likely = single >= 0.1 and (failures == 0).mean() < single / 5 and failed[selected].mean() >= 0.9
        if likely or failures.all():
            population.log.notes.assume(
                "only-failed-assets",
                "register",
                f"{'Every' if failures.all() else 'Nearly every'} asset in the log has failed. If others ran without a "
                "failure, lives look too short: the key register adds them.",
                doubtful=likely and spec.renewals is None,
            )
