"""From a file of condition grades and its keys to checked inspections."""

from collections.abc import Callable

import numpy as np

from wearout.core.errors import InputError
from wearout.data import names
from wearout.data.columns.numbers import missing
from wearout.data.columns.roles import Roles
from wearout.data.columns.unused import doubts
from wearout.data.files.cells import quoted, to_numpy
from wearout.data.files.sheet import Column, Sheet
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.inspections.ages import by_age, by_date
from wearout.data.inspections.records import (
    AFTER_IMPROVEMENT,
    BEFORE_BUILT,
    REPEATED,
    WORN_WHEN_NEW,
    Records,
    Visits,
    graded,
    records_of,
    stock_of,
)
from wearout.data.inspections.sightings import Inspections, Whole
from wearout.data.inspections.spec import InspectionSpec, grade_key

_USUAL_NAMES = {
    "state": "state grade condition conditiongrade conditionstate conditionrating rating",
    "asset": "id pipe pipeid main mainid bridge bridgeid segment segmentid section sectionid structure structureid",
    "age": "ageyears ageatinspection",
    "date": "year inspected inspectiondate inspectionyear surveyed surveydate surveyyear",
    "installed": "built yearbuilt buildyear laid yearlaid constructed constructionyear installyear",
    "rebuilt": "rebuilt yearrebuilt renewed yearrenewed reconstructed yearreconstructed replaced yearreplaced",
}
_USUAL_MISSING = {grade_key(code) for code in ("0", "-1", "99", "999", "-99", "-999", "N", "U", "?", "unknown")}
_NO_DATE = "no date or age"
_NO_INSTALLATION = "no date of installation"
_NOTABLE = 0.05  # of the rows, or of the records


def _usual(roles: Roles, key: str) -> Callable[[], list[Column]]:
    known = {*_USUAL_NAMES[key].split(), *names.USUAL.get(key, ())}
    return lambda: [column for column in roles.free if names.key(column.name.split("(")[0]) in known]


def _states(column: Column, spec: InspectionSpec) -> tuple[Whole, np.ndarray]:
    """Each row's state, -1 where it has none, and its grade as written."""
    labels = column.labels(loose=True)
    shown = to_numpy(labels.shown)
    listed = {grade_key(grade): state for state, grades in enumerate(spec.states) for grade in grades}
    listed |= dict.fromkeys(map(grade_key, spec.missing), -1)
    keys = [grade_key(grade) for grade in shown]
    unlisted = np.array([key not in listed for key in keys])[labels.codes] & ~missing(column)
    column.refuse(
        unlisted & np.array([key not in _USUAL_MISSING for key in keys])[labels.codes],
        f"is not a grade of any state. The column has {quoted(list(shown[shown != '']), 15)}: list each in states, "
        "or in missing if it means that no grade was given.",
    )
    if unlisted.any():
        codes = quoted(list(shown[np.unique(labels.codes[unlisted])]))
        column.sheet.notes.warn(
            "grade-in-no-state",
            "missing",
            f"The grade {codes} is in no state, so it was taken to mean no grade, in {unlisted.sum():,} of the rows. "
            "List it in missing to confirm that, or in states if it is a real grade.",
        )
    return np.array([listed.get(key, -1) for key in keys])[labels.codes], shown[labels.codes]


def _assets(roles: Roles, column: Column | None) -> tuple[np.ndarray, Whole]:
    if column is None:
        roles.sheet.notes.assume(
            "no-asset", "asset", "With no column for asset, each row is taken to be a different asset."
        )
        return np.array([f"row {row}" for row in roles.sheet.rows], object), np.arange(len(roles.sheet))
    column.require()
    labels = column.labels()
    return to_numpy(labels.shown), labels.codes


def _tell(sheet: Sheet, records: Records, skipped: dict[str, int], unplanned: int) -> None:
    """Say what the cuts amount to."""
    notes, sightings = sheet.notes, records.sightings
    if records.corrections:
        notes.assume(
            "build-date-corrected",
            "rebuilt",
            f"Dates of building that changed with no sign of a rebuild: {records.corrections:,}. The latest was used.",
        )
    if records.improvements:
        message = (
            f"In {records.improvements:,} of {sightings.records:,} records the grade improved with no rebuild noted, "
            "which means unrecorded work. Each record ends there. "
            f"Later rows left out of the fit: {skipped[AFTER_IMPROVEMENT]:,}."
        )
        if records.improvements > (np.diff(sightings.state)[np.diff(sightings.record) == 0] > 0).sum():
            message += " Grades improve more often than they fall: check that states lists the best first."
        notable = records.improvements > _NOTABLE * sightings.records
        notes.assume("grades-improved", "rebuilt", message, doubtful=notable)
    varied = sightings.age.std() * sightings.state.std() > 0
    if varied and np.corrcoef(sightings.age, sightings.state)[0, 1] < -3 / np.sqrt(len(sightings)):
        notes.warn(
            "grades-reversed", "states", "Older assets have better grades. Check that states lists the best first."
        )
    for reason in (_NO_DATE, _NO_INSTALLATION, BEFORE_BUILT, REPEATED, WORN_WHEN_NEW):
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


def read_inspections(source: Source, spec: InspectionSpec, time_unit: str) -> Inspections:
    """Read the file, and account for every row of it."""
    named = [spec.asset, spec.state, spec.age, spec.date, spec.installed, spec.rebuilt]
    sheet = read_table(source, spec, [name for name in named if name]).select(spec.where, spec.contains)
    roles = Roles(sheet, spec)
    state, grade = _states(roles.need("state", "the condition grade", _usual(roles, "state")), spec)
    dated = any(key is not None for key in (spec.date, spec.installed, spec.rebuilt, spec.as_of))
    age = None if dated else roles.find("age", _usual(roles, "age"))
    column = roles.find("asset", _usual(roles, "asset"))
    if column is None and spec.asset is None and len(sheet.columns) > (2 if age else 3):
        roles.need("asset", 'the asset\'s name ("none" if each row is a different asset)', list)
    assets, asset = _assets(roles, column)
    if age:
        clock = by_age(age, asset, time_unit)
    else:
        date = roles.need("date", "the inspection's date (or its age, named with age)", _usual(roles, "date"))
        installed = roles.need("installed", "the date of installation", _usual(roles, "installed"))
        clock = by_date(date, installed, roles.find("rebuilt", _usual(roles, "rebuilt")), spec, asset, time_unit)

    undated, unbuilt = np.isnan(clock.time), np.isnan(clock.origin)
    skipped = {reason: len(rows) for reason, rows in sheet.skipped.items()}
    skipped |= {_NO_DATE: int(undated.sum()), _NO_INSTALLATION: int((unbuilt & ~undated).sum())}
    visits, ungraded = graded(Visits(asset, clock.time, clock.origin, state, grade).take(~undated & ~unbuilt))
    skipped |= ungraded
    records = records_of(visits, len(spec.states)) if len(visits.time) else None
    skipped = {reason: count for reason, count in (skipped | (records.skipped if records else {})).items() if count}
    if records is None or not records.sightings.age.any():
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in skipped.items()) or "none"
        raise InputError(
            f"{sheet.label}: has no graded inspection at an age above 0. Check states and the columns of ages or "
            f"dates. Rows skipped: {reasons}."
        )
    stock = stock_of(assets, visits, clock.latest_origin, clock.now)
    _tell(sheet, records, skipped, len(assets) - len(stock.asset))
    sheet.refuse_broken()
    sheet.notes.add(*doubts(roles, "inspections"), *sheet.unused_notice())
    return Inspections(
        name=sheet.name,
        grades=spec.states,
        sightings=records.sightings,
        stock=stock,
        rows_read=sheet.rows_read,
        skipped=skipped,
        rebuilds=records.rebuilds,
        improvements=records.improvements,
        corrections=records.corrections,
        as_of=clock.as_of,
        notices=tuple(sheet.notes.notices),
        unused_columns=sheet.unused(),
    )
