"""What a file of inspections shows of itself, before any model is fitted."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from wearout.core.notices import Level, Notice
from wearout.data.files.sheet import Sheet
from wearout.data.inspections import records as reasons
from wearout.data.inspections.records import Records
from wearout.data.inspections.sightings import Sightings

_NOTABLE = 0.05  # of the rows, or of the records
_SLIPS = (3, 0.01)  # a number of records and a share of them, from which steps back point to misreading
_FALSE_ALARM = 0.002


def _of_improvements(records: Records, left_out: int, states_key: str, misgraded: bool | None) -> Notice:
    seen, count = records.sightings, records.improvements
    text = f"In {count:,} of {seen.records:,} records the grade improved with no rebuild noted"
    ending = f"Each record ends there. Later rows left out of the fit: {left_out:,}."
    if count > (np.diff(seen.state)[np.diff(seen.record) == 0] > 0).sum():
        ending += f" Grades improve more often than they fall: check that {states_key} lists the best first."
    if misgraded is None and records.slips >= max(_SLIPS[0], _SLIPS[1] * seen.records, count / 3):
        return Notice(
            "grades-misread",
            "misgrading",
            f"{text}, in {records.slips:,} by one step only. That points to misread grades, which make stays look too "
            "short. Set misgrading = true to allow for them. Until then it is taken as unrecorded work. " + ending,
        )
    text += ", by more than misreading explains" * bool(misgraded)
    level: Level = "warning" if count > _NOTABLE * seen.records else "assumption"
    return Notice("grades-improved", "rebuilt", f"{text}. That means unrecorded work. {ending}", level)


def of_cuts(
    sheet: Sheet, records: Records, skipped: dict[str, int], unplanned: int, states_key: str, misgraded: bool | None
) -> None:
    """Say what the cuts amount to."""
    notes, sightings = sheet.notes, records.sightings
    if records.corrections:
        notes.assume(
            "build-date-corrected",
            "rebuilt",
            f"Dates of building that changed with no sign of a rebuild: {records.corrections:,}. The latest was used.",
        )
    if records.improvements:
        notes.add(_of_improvements(records, skipped[reasons.AFTER_IMPROVEMENT], states_key, misgraded))
    varied = sightings.age.std() * sightings.state.std() > 0
    if varied and np.corrcoef(sightings.age, sightings.state)[0, 1] < -3 / np.sqrt(len(sightings)):
        text = f"Older assets have better grades. Check that {states_key} lists the best first."
        notes.warn("grades-reversed", states_key, text)
    left_out = (reasons.NO_DATE, reasons.NO_INSTALLATION, reasons.BEFORE_BUILT, reasons.REPEATED, reasons.WORN_WHEN_NEW)
    for reason in (*left_out, reasons.FAILED_AT_FIRST):
        if skipped.get(reason, 0) > _NOTABLE * len(sheet):
            notes.warn(
                "rows-left-out", None, f"{skipped[reason]:,} of {len(sheet):,} rows were left out of the fit: {reason}."
            )
    if unplanned:
        notes.warn(
            "assets-without-age",
            "installed",
            f"Assets left out of the plan because their age is unknown: {unplanned:,}.",
        )


def of_missing_failures(seen: Sightings) -> Iterator[Notice]:
    """Whether assets fail between inspections, though hardly any had failed before its first.

    A failure at some age strikes any asset that is working then. It is seen to happen if that asset is already being
    inspected, and is otherwise found at its first inspection. So the numbers of the two kinds give the odds.
    """
    failed = seen.state == seen.states - 1
    watched = np.flatnonzero(~seen.first & ~np.roll(failed, 1))
    starts, ends, struck = seen.age[watched - 1], seen.age[watched], failed[watched]
    if not struck.any():
        return
    at = (starts + ends)[struck] / 2
    inspected = np.searchsorted(np.sort(starts), at) - np.searchsorted(np.sort(ends), at)
    firsts = np.sort(seen.age[seen.first & ~failed])
    share = np.exp(np.log(inspected / (inspected + len(firsts) - np.searchsorted(firsts, at))).mean())
    found, happened = int(failed[seen.first].sum()), len(at)
    expected = happened * (1 - share) / share
    if found < expected / 4 and special.bdtr(found, found + happened, 1 - share) < _FALSE_ALARM:
        yield Notice(
            "survivors-only",
            "survivors_only",
            f"{happened:,} assets failed between inspections, but {f'only {found:,}' if found else 'none'} had failed "
            "before the first, though many were older by then. Those that had seem to be missing from the file, which "
            "makes stays look far too long. If so, set survivors_only = true; if not, set it to false.",
        )
