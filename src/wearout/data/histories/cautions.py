"""Warnings that the study's settings may be wrong, based on patterns in the lives read from a history."""

import numpy as np

from wearout.core import units
from wearout.core.summary import Array
from wearout.data.columns.dates import DAY
from wearout.data.files.cells import Mask, count_with_noun
from wearout.data.histories.assets import Population
from wearout.data.histories.clock import Clock
from wearout.data.histories.follow_ups import find_follow_ups
from wearout.data.histories.trend import trend_warning
from wearout.data.log import HistoryTimeline
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec

_FOLLOW_UP_DAYS = np.array([2, 3, 4, 5, 6, 8, 11, 15, 22, 31])


def note_trend(population: Population, timeline: HistoryTimeline, observed: Observations, position: np.ndarray) -> None:
    """Warn if an asset's successive lives get shorter or longer."""
    is_complete_life = observed.failed & (observed.entry == 0)
    # Compare only lives between the same two planned renewals: a calendar overhaul censors the later ones sooner.
    overhaul_cycle = position + np.cumsum(timeline.renewed)
    population.sheet.notes.add(
        *filter(None, [trend_warning(overhaul_cycle[is_complete_life], observed.lower[is_complete_life])])
    )


def note_follow_ups(
    population: Population,
    timeline: HistoryTimeline,
    observed: Observations,
    position: np.ndarray,
    clock: Clock,
    spec: DataSpec,
) -> None:
    """Warn if many failures come so soon after the previous one that they look like second orders for it."""
    follows_failure = np.r_[
        False, observed.failed[:-1] & (np.diff(position) == 0) & (timeline.start[1:] == timeline.end[:-1])
    ]
    gap = (timeline.end - timeline.start)[follows_failure]
    failed = observed.failed[follows_failure]
    if not failed.any():
        return
    meter_widths = gap.sum() / failed.sum() * np.array([0.003, 0.01, 0.02, 0.04])
    cluster = find_follow_ups(
        gap,
        failed,
        _FOLLOW_UP_DAYS * DAY
        if clock.dated
        else np.array([float(f"{width_tried:.1g}") for width_tried in meter_widths]),
    )
    if cluster:
        width, follow_up_count, expected_count = cluster
        width_text = f"{width / DAY:g} days" if clock.dated else units.amount(clock.unit, width, f"{width:g}")
        setting_text = f'"{width_text}"' if clock.dated else f"{width:g}"
        population.sheet.notes.assume(
            "follow-up-orders",
            "merge_within",
            f"{count_with_noun(follow_up_count, 'failure')} come less than {width_text} after the "
            "asset's last one, where the other "
            "lives lead one to expect "
            f"{'under 1' if expected_count < 1 else f'about {expected_count:,.0f}'}. If they are "
            "follow-up orders for the same failure, they hide wear-out: set merge_within = "
            f"{setting_text}. If they are new "
            "failures, set merge_within = 0.",
            doubtful=spec.merge_within != 0,
            options=(width_text if clock.dated else float(width), 0),
        )


def _start_of_records(time: Array) -> float:
    """The date on which record keeping began.

    It is the first date, unless a few stray orders come early. Then it is the date at which orders become over eight
    times as frequent.
    """
    time = np.sort(time[~np.isnan(time)])
    if len(time) < 2:
        return float(time.min(initial=np.inf))
    early_times = time[: len(time) // 20 + 1]
    width = (time[-1] - time[len(time) // 20]) / 10
    orders_before = np.searchsorted(time, early_times) - np.searchsorted(time, early_times - width)
    orders_after = np.searchsorted(time, early_times + width) - np.searchsorted(time, early_times)
    excess = np.where(orders_after >= 20, orders_after - 8 * orders_before, 0)
    return float(early_times[excess.argmax()] // DAY * DAY if excess.max() > 0 and excess.argmax() else time[0])


def note_late_start_of_log(
    population: Population, timeline: HistoryTimeline, observed: Observations, time: Array, clock: Clock, spec: DataSpec
) -> None:
    """Warn that time in service before the log began would be counted as time without a failure."""
    log_start = _start_of_records(time)
    time_before_log = np.clip(np.minimum(timeline.end, log_start) - timeline.start, 0, None).sum()
    if time_before_log > 0 and np.isfinite(log_start):
        share = time_before_log / (timeline.end - timeline.start).sum()
        stray_orders = int((time < log_start).sum())
        # If each asset has just one row, early years without failures only mean that the assets were young.
        row_per_asset = spec.repair == "none" and population.register is None
        doubtful = (
            not row_per_asset and share > (0.1 if stray_orders else 1 / 3) and (1 - share) ** observed.failures < 0.01
        )
        start_text = (
            f"{clock.show(log_start)}, with only {count_with_noun(stray_orders, 'order')}"
            if stray_orders
            else f"its first date, {clock.show(log_start)}"
        )
        population.sheet.notes.assume(
            "complete-since-installation",
            "observed_from",
            f"The log is taken to hold every failure since installation, though {share:.0%} of the time in service "
            f"is before {start_text}. If it began later, set observed_from.",
            doubtful=doubtful,
            options=(clock.show(log_start),),
        )


def note_late_failures(
    population: Population, time: Array, failed: Mask, timeline: HistoryTimeline, clock: Clock
) -> None:
    """Warn if renewals seem to have been recorded before failures were, which would make lives look too long."""
    if not failed.any() or not (earlier_count := int((time < (first_failure := time[failed].min())).sum())):
        return
    # The probability that so many events precede the first failure, if the events were in random order.
    later_count, failures = len(time) - earlier_count, int(failed.sum())
    p_value = np.exp(np.log((later_count - np.arange(failures)) / (len(time) - np.arange(failures))).sum())
    time_before_first = np.clip(np.minimum(timeline.end, first_failure) - timeline.start, 0, None).sum()
    if p_value < 0.005 and (share := time_before_first / (timeline.end - timeline.start).sum()) > 0.1:
        moment = clock.show(first_failure) if clock.dated else float(first_failure)
        population.sheet.notes.warn(
            "failures-start-late",
            "observed_from",
            f"{count_with_noun(earlier_count, 'planned renewal')} and {share:.0%} of the time in "
            "service come before the "
            f"first failure, at {clock.show(first_failure)}. If failures were not yet recorded "
            "then, lives look too long: set "
            "observed_from to when that began. If they were, set observed_from = "
            f"{_as_key_value(timeline.start.min(), clock)}.",
            options=(moment, _as_key_value(timeline.start.min(), clock).strip('"')),
        )


def _as_key_value(moment: float, clock: Clock) -> str:
    """A date or a meter reading as it would be written in a study."""
    return f'"{clock.show(moment)}"' if clock.dated else f"{moment:.15g}"


def note_rows_after_end(population: Population, clock: Clock, time: Array, end: Array) -> None:
    """Warn of orders dated after `observed_until`, as when newer records were added to the file.

    `end` is the value of `observed_until` for each row.
    """
    if (late := population.in_use & clock.after(time, end)).any():
        last = float(time[late].max())
        one_end = len(np.unique(end[~np.isnan(end)])) == 1
        remedy = f"set observed_until = {_as_key_value(last, clock)}, or later" if one_end else "correct observed_until"
        stated_end = f" ({clock.show(end[late][0])})" if one_end else ""
        population.sheet.notes.warn(
            "rows-after-end",
            "observed_until",
            f"{count_with_noun(late.sum(), 'order')} after observed_until{stated_end} "
            f"{'does' if late.sum() == 1 else 'do'} not count, from row {population.sheet.rows[late][0]}. If the "
            f"records now run to {clock.show(last)}, {remedy}.",
            options=(_as_key_value(last, clock).strip('"'),) if one_end else (),
        )


def note_only_failed(population: Population, selected: Mask, failed: Mask, spec: DataSpec) -> None:
    """Warn if nearly every asset has failed, since a log of failures cannot show the assets that never did.

    Failures in rows that were later skipped count here too.
    """
    rows_with_asset = selected & (population.asset >= 0)
    failures = np.bincount(population.asset[rows_with_asset & failed], minlength=len(population.names))[
        population.included
    ]
    if population.register is None and len(failures) > 2 and (failures == 0).sum() <= len(failures) // 10:
        # If few assets have exactly one failure, then hardly any can be missing for having none.
        share_with_one = (failures == 1).mean()
        survivors_missing = (
            share_with_one >= 0.1 and (failures == 0).mean() < share_with_one / 5 and failed[selected].mean() >= 0.9
        )
        if survivors_missing or failures.all():
            population.sheet.notes.assume(
                "only-failed-assets",
                "register",
                f"{'Every' if failures.all() else 'Nearly every'} asset in the log has failed. If others ran without a "
                "failure, lives look too short: the key register adds them.",
                doubtful=survivors_missing and spec.renewals is None,
            )
