"""What a history's lives show that its keys may have got wrong."""

import numpy as np

from wearout.core import units
from wearout.data.columns.dates import DAY
from wearout.data.files.cells import some
from wearout.data.histories.assets import Population
from wearout.data.histories.clock import Clock
from wearout.data.histories.follow_ups import follow_ups
from wearout.data.histories.trend import trend_warning
from wearout.data.log import Timeline
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec

_DAYS = np.array([2, 3, 4, 5, 6, 8, 11, 15, 22, 31])


def note_trend(population: Population, timeline: Timeline, seen: Observations, position: np.ndarray) -> None:
    whole = seen.failed & (seen.entry == 0)
    # Only lives between the same two planned renewals are alike: an overhaul by the calendar cuts later ones short.
    run = position + np.cumsum(timeline.renewed)
    population.log.notes.add(*filter(None, [trend_warning(run[whole], seen.lower[whole])]))


def note_follow_ups(
    population: Population, timeline: Timeline, seen: Observations, position: np.ndarray, clock: Clock, spec: DataSpec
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
            f"{some(count, 'failure')} come less than {within} after the asset's last one, where the other lives lead "
            f"one to expect {'under 1' if expected < 1 else f'about {expected:,.0f}'}. If they are follow-up orders "
            f"for the same failure, they hide wear-out: set merge_within = {value}. "
            "If they are new failures, set merge_within = 0.",
            doubtful=spec.merge_within != 0,
            options=(within if clock.dated else float(width), 0),
        )


def note_start(
    population: Population, timeline: Timeline, seen: Observations, first: float, clock: Clock, spec: DataSpec
) -> None:
    """Years in service before the log began would pass for years without a failure."""
    before = np.clip(np.minimum(timeline.end, first) - timeline.start, 0, None).sum()
    if before > 0 and np.isfinite(first):
        share, notes = before / (timeline.end - timeline.start).sum(), population.log.notes
        # Where each unit has its own row, a quiet start is only youth.
        listed = spec.repair == "none" and population.register is None
        doubtful = not listed and share > 1 / 3 and (1 - share) ** seen.failures < 0.01
        notes.assume(
            "complete-since-installation",
            "observed_from",
            f"The log is taken to hold every failure since installation, though {share:.0%} of the time in service "
            f"is before its first date, {clock.show(first)}. If it began later, set observed_from.",
            doubtful=doubtful,
            options=(clock.show(first),),
        )


def note_only_failed(population: Population, failures: np.ndarray, spec: DataSpec, *, only_failures: bool) -> None:
    """A log of failures cannot show the assets that never had one. `failures` are each watched asset's."""
    if population.register is None and len(failures) > 2 and failures.all():
        # Where few assets have just one failure, hardly any can have none.
        likely = (failures == 1).mean() >= 0.1 and spec.renewals is None and only_failures
        population.log.notes.assume(
            "only-failed-assets",
            "register",
            "Every asset in the log has failed. If others ran without a failure, lives look too short: the key "
            "register adds them.",
            doubtful=likely,
        )
