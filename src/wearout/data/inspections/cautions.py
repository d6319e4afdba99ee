"""Warnings about a file of inspections that need no fitted model."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from wearout.core.notices import Level, Notice
from wearout.data.files.sheet import Sheet
from wearout.data.inspections import records as reasons
from wearout.data.inspections.records import InspectionRecords
from wearout.data.inspections.sightings import Sightings

_NOTABLE_SHARE = 0.05  # warn if over this share of the rows or records is affected
_MIN_ONE_STEP_IMPROVEMENTS = (3, 0.01)  # the least count, and share of records, that suggest misgrading
_FALSE_ALARM_RATE = 0.002


def _improvement_notice(records: InspectionRecords, left_out: int, states_key: str, misgraded: bool | None) -> Notice:
    """The notice about grades that got better with no rebuild: a sign of misgrading or of unrecorded work."""
    sightings, improvement_count = records.sightings, records.improvements
    text = f"In {improvement_count:,} of {sightings.records:,} records the grade improved with no rebuild noted"
    closing_text = f"Each record ends there. Later rows left out of the fit: {left_out:,}."
    if improvement_count > (np.diff(sightings.state)[np.diff(sightings.record) == 0] > 0).sum():
        closing_text += f" Grades improve more often than they fall: check that {states_key} lists the best first."
    if misgraded is None and records.one_step_improvements >= max(
        _MIN_ONE_STEP_IMPROVEMENTS[0], _MIN_ONE_STEP_IMPROVEMENTS[1] * sightings.records, improvement_count / 3
    ):
        return Notice(
            "grades-misread",
            "misgrading",
            f"{text}, in {records.one_step_improvements:,} by one step only. That points to misread grades, "
            "which make stays look too "
            "short. Set misgrading = true to allow for them. Until then it is taken as unrecorded work. "
            + closing_text,
        )
    if misgraded:
        text += ", by more than misreading explains"
    level: Level = "warning" if improvement_count > _NOTABLE_SHARE * sightings.records else "assumption"
    return Notice("grades-improved", "rebuilt", f"{text}. That means unrecorded work. {closing_text}", level)


def note_excluded_rows(
    sheet: Sheet,
    records: InspectionRecords,
    skipped: dict[str, int],
    assets_without_age: int,
    states_key: str,
    misgraded: bool | None,
) -> None:
    """Add notices about corrected dates, improved or reversed grades, and rows and assets that were left out."""
    notes, sightings = sheet.notes, records.sightings
    if records.corrections:
        notes.assume(
            "build-date-corrected",
            "rebuilt",
            f"Dates of building that changed with no sign of a rebuild: {records.corrections:,}. The latest was used.",
        )
    if records.improvements:
        notes.add(_improvement_notice(records, skipped[reasons.AFTER_IMPROVEMENT], states_key, misgraded))
    can_correlate = sightings.age.std() * sightings.state.std() > 0
    if can_correlate and np.corrcoef(sightings.age, sightings.state)[0, 1] < -3 / np.sqrt(len(sightings)):
        text = f"Older assets have better grades. Check that {states_key} lists the best first."
        notes.warn("grades-reversed", states_key, text)
    exclusion_reasons = (
        reasons.NO_DATE,
        reasons.NO_INSTALLATION,
        reasons.BEFORE_BUILT,
        reasons.REPEATED,
        reasons.WORN_WHEN_NEW,
    )
    for reason in (*exclusion_reasons, reasons.FAILED_AT_FIRST):
        if skipped.get(reason, 0) > _NOTABLE_SHARE * len(sheet):
            notes.warn(
                "rows-left-out", None, f"{skipped[reason]:,} of {len(sheet):,} rows were left out of the fit: {reason}."
            )
    if assets_without_age:
        notes.warn(
            "assets-without-age",
            "installed",
            f"Assets left out of the plan because their age is unknown: {assets_without_age:,}.",
        )


def missing_failure_warnings(sightings: Sightings) -> Iterator[Notice]:
    """Warn if assets that failed before their first inspection seem to be missing (left truncation).

    At any age, the hazard acts on every working asset. A failure is seen between two inspections if that asset is
    already being inspected, and is otherwise found at its first inspection. The numbers of the two kinds of asset at
    risk therefore give the expected ratio of the two kinds of failure, which a binomial test checks.
    """
    failed = sightings.state == sightings.states - 1
    interval_ends = np.flatnonzero(~sightings.first & ~np.roll(failed, 1))
    starts, ends, ends_in_failure = (
        sightings.age[interval_ends - 1],
        sightings.age[interval_ends],
        failed[interval_ends],
    )
    if not ends_in_failure.any():
        return
    failure_ages = (starts + ends)[ends_in_failure] / 2
    under_inspection_count = np.searchsorted(np.sort(starts), failure_ages) - np.searchsorted(
        np.sort(ends), failure_ages
    )
    first_ages = np.sort(sightings.age[sightings.first & ~failed])
    share_under_inspection = np.exp(
        np.log(
            under_inspection_count
            / (under_inspection_count + len(first_ages) - np.searchsorted(first_ages, failure_ages))
        ).mean()
    )
    failed_at_first, failed_between = int(failed[sightings.first].sum()), len(failure_ages)
    expected_at_first = failed_between * (1 - share_under_inspection) / share_under_inspection
    if (
        failed_at_first < expected_at_first / 4
        and special.bdtr(failed_at_first, failed_at_first + failed_between, 1 - share_under_inspection)
        < _FALSE_ALARM_RATE
    ):
        yield Notice(
            "survivors-only",
            "survivors_only",
            f"{failed_between:,} assets failed between inspections, but "
            f"{f'only {failed_at_first:,}' if failed_at_first else 'none'} had failed "
            "before the first, though many were older by then. Those that had seem to be missing from the file, which "
            "makes stays look far too long. If so, set survivors_only = true; if not, set it to false.",
        )
