"""From a file of condition grades and its keys to checked inspections."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wearout.core.errors import InputError
from wearout.data import names
from wearout.data.columns.identifiers import intact
from wearout.data.columns.roles import Roles, named_columns
from wearout.data.files.cells import to_numpy
from wearout.data.files.sheet import Column, Sheet
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.inspections import cautions
from wearout.data.inspections.ages import by_age, by_date
from wearout.data.inspections.grades import grades_of
from wearout.data.inspections.records import NO_DATE, NO_INSTALLATION, Visits, graded, records_of, stock_of
from wearout.data.inspections.sightings import Inspections, Whole
from wearout.data.inspections.spec import InspectionSpec
from wearout.data.inspections.traits import Traits
from wearout.data.inspections.unused import of_unused_columns

_USUAL_NAMES = {
    "state": "state grade condition conditiongrade conditionstate conditionrating rating conditionindex bci pci",
    "asset": "id pipe pipeid main mainid bridge bridgeid segment segmentid section sectionid structure structureid",
    "age": "ageyears ageatinspection",
    "date": "year inspected inspectiondate inspectionyear surveyed surveydate surveyyear",
    "installed": "built yearbuilt buildyear laid yearlaid constructed constructionyear installyear",
    "rebuilt": "rebuilt yearrebuilt renewed yearrenewed reconstructed yearreconstructed replaced yearreplaced",
}


def _usual(roles: Roles, key: str) -> Callable[[], list[Column]]:
    known = {*_USUAL_NAMES[key].split(), *names.USUAL.get(key, ())}
    return lambda: [column for column in roles.free if names.key(column.name.split("(")[0]) in known]


def _assets(roles: Roles, column: Column | None) -> tuple[np.ndarray, Whole]:
    if column is None:
        roles.sheet.notes.assume(
            "no-asset", "asset", "With no column for asset, each row is taken to be a different asset."
        )
        return np.array([f"row {row}" for row in roles.sheet.rows], object), np.arange(len(roles.sheet))
    column.require()
    labels = intact(column).labels()
    return to_numpy(labels.shown), labels.codes


def read_inspections(source: Source, spec: InspectionSpec, time_unit: str, **flaws: bool | None) -> Inspections:
    """Read the file, and account for every row."""
    return inspections_in(read_table(source, spec, named_columns(spec)), spec, time_unit, **flaws)


def grade_column(roles: Roles) -> Column:
    return roles.need("state", "the condition grade", _usual(roles, "state"))


def inspections_in(
    sheet: Sheet,
    spec: InspectionSpec,
    time_unit: str,
    *,
    misgraded: bool | None = None,
    survivors_only: bool | None = None,
) -> Inspections:
    """Signs of a flaw whose argument is None are warned of."""
    sheet = sheet.select(spec.where, spec.contains)
    roles, traits_named = Roles(sheet, spec), sum(map(bool, (spec.group, spec.size, spec.consequence)))
    graded_in = grade_column(roles)
    dated = any(key is not None for key in (spec.date, spec.installed, spec.rebuilt, spec.as_of))
    age = None if dated else roles.find("age", _usual(roles, "age"))
    column = roles.find("asset", _usual(roles, "asset"))
    if column is None and spec.asset is None and len(sheet.columns) > (2 if age else 3) + traits_named:
        roles.need("asset", 'the asset\'s name ("none" if each row is a different asset)', list)
    assets, asset = _assets(roles, column)
    if age:
        clock = by_age(age, asset, time_unit)
    else:
        date = roles.need("date", "the inspection's date (or its age, named with age)", _usual(roles, "date"))
        installed = roles.need("installed", "the date of installation", _usual(roles, "installed"))
        clock = by_date(date, installed, roles.find("rebuilt", _usual(roles, "rebuilt")), spec, asset, time_unit)
    grades, traits = grades_of(graded_in, spec, clock.time - clock.origin), Traits.of(roles, asset, clock.time)

    undated, unbuilt = np.isnan(clock.time), np.isnan(clock.origin)
    left_out = {NO_DATE: np.flatnonzero(undated), NO_INSTALLATION: np.flatnonzero(unbuilt & ~undated)}
    rows = Visits(asset, clock.time, clock.origin, grades.state, grades.written, np.arange(len(sheet)))
    visits, ungraded = graded(rows.take(~undated & ~unbuilt))
    records = None
    if len(visits.time):
        records = records_of(visits, spec.state_count, misgraded=bool(misgraded), survivors_only=bool(survivors_only))
    left_out |= ungraded | (records.skipped if records else {})
    skipped_rows = sheet.skipped | {reason: sheet.rows[places] for reason, places in left_out.items() if len(places)}
    skipped = {reason: len(numbers) for reason, numbers in skipped_rows.items()}
    if records is None or not records.sightings.age.any():
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in skipped.items()) or "none"
        raise InputError(
            f"{sheet.label}: has no graded inspection at an age above 0. Check states and the columns of ages or "
            f"dates. Rows skipped: {reasons}."
        )
    stock = stock_of(assets, visits, clock.latest_origin, clock.now)
    known = np.isfinite(stock.age_now)
    stock = replace(stock, size=traits.size, consequence=traits.consequence).take(known)
    states_key = "state_limits" if spec.state_limits else "states"
    cautions.of_cuts(sheet, records, skipped, int((~known).sum()), states_key, misgraded)
    if survivors_only is None:
        sheet.notes.add(*cautions.of_missing_failures(records.sightings))
    sheet.notes.add(*traits.relabelled(records.sightings, records.rows))
    sheet.refuse_broken()
    sheet.notes.add(*of_unused_columns(roles), *sheet.unused_notice())
    whole = Inspections(
        name=sheet.name,
        grades=grades.of_state,
        sightings=records.sightings,
        stock=stock,
        rows_read=sheet.rows_read,
        skipped=skipped,
        skipped_rows=skipped_rows,
        rebuilds=records.rebuilds,
        improvements=records.improvements,
        corrections=records.corrections,
        as_of=clock.as_of,
        notices=tuple(sheet.notes.notices),
        unused_columns=sheet.unused(),
        size_name=roles.taken.get("size"),
    )
    return replace(whole, groups=traits.groups(whole, records.rows, known))
