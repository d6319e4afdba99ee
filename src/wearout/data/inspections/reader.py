"""Reads a file of condition grades, with the study's keys, into checked inspections."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wearout.core.errors import InputError
from wearout.data import names
from wearout.data.columns.identifiers import checked_asset_column
from wearout.data.columns.roles import Roles, named_columns
from wearout.data.files.cells import to_numpy
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.inspections import cautions
from wearout.data.inspections.ages import scale_from_ages, scale_from_dates
from wearout.data.inspections.attributes import AssetAttributes
from wearout.data.inspections.grades import read_grades
from wearout.data.inspections.records import (
    NO_DATE,
    NO_INSTALLATION,
    Visits,
    current_stock,
    graded_visits,
    split_into_records,
)
from wearout.data.inspections.sightings import Inspections, IntArray
from wearout.data.inspections.spec import InspectionSpec
from wearout.data.inspections.unused import unused_column_warnings

_USUAL_NAMES = {
    "state": "state grade condition conditiongrade conditionstate conditionrating rating conditionindex bci pci",
    "asset": "id pipe pipeid main mainid bridge bridgeid segment segmentid section sectionid structure structureid",
    "age": "ageyears ageatinspection",
    "date": "year inspected inspectiondate inspectionyear surveyed surveydate surveyyear",
    "installed": "built yearbuilt buildyear laid yearlaid constructed constructionyear installyear",
    "rebuilt": "rebuilt yearrebuilt renewed yearrenewed reconstructed yearreconstructed replaced yearreplaced",
}


def _search_by_name(roles: Roles, key: str) -> Callable[[], list[SheetColumn]]:
    """A search for the unused columns that have a usual name for this key."""
    usual_names = {*_USUAL_NAMES[key].split(), *names.USUAL.get(key, ())}
    return lambda: [column for column in roles.free if names.key(column.name.split("(")[0]) in usual_names]


def _read_assets(roles: Roles, column: SheetColumn | None) -> tuple[np.ndarray, IntArray]:
    """The assets' names, and each row's index into them."""
    if column is None:
        roles.sheet.notes.assume(
            "no-asset", "asset", "With no column for asset, each row is taken to be a different asset."
        )
        return np.array([f"row {row}" for row in roles.sheet.rows], object), np.arange(len(roles.sheet))
    column.require()
    labels = checked_asset_column(column).labels()
    return to_numpy(labels.shown), labels.codes


def read_inspections(
    source: Source, spec: InspectionSpec, time_unit: str, **data_flaw_settings: bool | None
) -> Inspections:
    """Read a file of inspections, recording for every row whether it was used or why it was skipped."""
    return read_inspections_from_sheet(
        read_table(source, spec, named_columns(spec)), spec, time_unit, **data_flaw_settings
    )


def grade_column(roles: Roles) -> SheetColumn:
    return roles.need("state", "the condition grade", _search_by_name(roles, "state"))


def read_inspections_from_sheet(
    sheet: Sheet,
    spec: InspectionSpec,
    time_unit: str,
    *,
    misgraded: bool | None = None,
    survivors_only: bool | None = None,
) -> Inspections:
    """Read the inspections in an open file.

    `misgraded` and `survivors_only` are the study's keys. Where one is None, any sign of that problem gives a warning.
    """
    sheet = sheet.select(spec.where, spec.contains)
    roles, attribute_count = Roles(sheet, spec), sum(map(bool, (spec.group, spec.size, spec.consequence)))
    grade_source = grade_column(roles)
    uses_dates = any(key is not None for key in (spec.date, spec.installed, spec.rebuilt, spec.as_of))
    age = None if uses_dates else roles.find("age", _search_by_name(roles, "age"))
    asset_column = roles.find("asset", _search_by_name(roles, "asset"))
    if asset_column is None and spec.asset is None and len(sheet.columns) > (2 if age else 3) + attribute_count:
        roles.need("asset", 'the asset\'s name ("none" if each row is a different asset)', list)
    assets, asset = _read_assets(roles, asset_column)
    if age:
        scale = scale_from_ages(age, asset, time_unit)
    else:
        date = roles.need("date", "the inspection's date (or its age, named with age)", _search_by_name(roles, "date"))
        installed = roles.need("installed", "the date of installation", _search_by_name(roles, "installed"))
        scale = scale_from_dates(
            date, installed, roles.find("rebuilt", _search_by_name(roles, "rebuilt")), spec, asset, time_unit
        )
    grades, attributes = (
        read_grades(grade_source, spec, scale.time - scale.origin),
        AssetAttributes.of(roles, asset, scale.time),
    )

    lacks_date, lacks_build_date = np.isnan(scale.time), np.isnan(scale.origin)
    left_out = {NO_DATE: np.flatnonzero(lacks_date), NO_INSTALLATION: np.flatnonzero(lacks_build_date & ~lacks_date)}
    rows = Visits(asset, scale.time, scale.origin, grades.state, grades.text, np.arange(len(sheet)))
    visits, unusable_rows = graded_visits(rows.take(~lacks_date & ~lacks_build_date))
    records = None
    if len(visits.time):
        records = split_into_records(
            visits, spec.state_count, misgraded=bool(misgraded), survivors_only=bool(survivors_only)
        )
    left_out |= unusable_rows | (records.skipped if records else {})
    skipped_rows = sheet.skipped | {reason: sheet.rows[places] for reason, places in left_out.items() if len(places)}
    skipped = {reason: len(numbers) for reason, numbers in skipped_rows.items()}
    if records is None or not records.sightings.age.any():
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in skipped.items()) or "none"
        raise InputError(
            f"{sheet.label}: has no graded inspection at an age above 0. Check states and the columns of ages or "
            f"dates. Rows skipped: {reasons}."
        )
    stock = current_stock(assets, visits, scale.latest_origin, scale.now)
    has_age = np.isfinite(stock.age_now)
    stock = replace(stock, size=attributes.size, consequence=attributes.consequence).take(has_age)
    states_key = "state_limits" if spec.state_limits else "states"
    cautions.note_excluded_rows(sheet, records, skipped, int((~has_age).sum()), states_key, misgraded)
    if survivors_only is None:
        sheet.notes.add(*cautions.missing_failure_warnings(records.sightings))
    sheet.notes.add(*attributes.group_change_warnings(records.sightings, records.rows))
    sheet.refuse_broken()
    sheet.notes.add(*unused_column_warnings(roles), *sheet.unused_notice())
    inspections = Inspections(
        name=sheet.name,
        grades=grades.by_state,
        sightings=records.sightings,
        stock=stock,
        rows_read=sheet.rows_read,
        skipped=skipped,
        skipped_rows=skipped_rows,
        rebuilds=records.rebuilds,
        improvements=records.improvements,
        corrections=records.corrections,
        as_of=scale.as_of,
        notices=tuple(sheet.notes.notices),
        unused_columns=sheet.unused(),
        size_name=roles.taken.get("size"),
    )
    return replace(inspections, groups=attributes.split_by_group(inspections, records.rows, has_age))
