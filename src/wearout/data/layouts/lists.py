"""Two columns of ages side by side: those of the failures, and those of the suspensions."""

import re

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.numbers import LIKE_A_NUMBER, missing, times, try_numbers
from wearout.data.columns.roles import Roles, time_unit_of
from wearout.data.files.cells import count_with_noun
from wearout.data.files.sheet import SheetColumn
from wearout.data.layouts.common import failures_at, finish_observations, in_row_order, read_weights, survivors_at
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec


def _readable_ages(column: SheetColumn) -> Array:
    """The numbers in a column, ignoring unreadable cells.

    A bad cell must not change which layout is detected. It raises an error later, when the column is read.
    """
    if (ages := try_numbers(column)) is not None:
        return ages[~np.isnan(ages)]
    cells = column.cells[:1000].to_pylist() if column.mostly(LIKE_A_NUMBER) else []
    return np.array([float(cell) for cell in cells if re.fullmatch(r"\s*[0-9]+(\.[0-9]*)?\s*", str(cell))])


def _drop_status_code_columns(columns: list[SheetColumn]) -> list[SheetColumn]:
    """The columns that hold something other than the status codes 0, 1 and 2."""
    return [column for column in columns if not np.isin(_readable_ages(column), (0, 1, 2)).all()]


def _failure_columns(roles: Roles) -> list[SheetColumn]:
    named_like_failures = [
        column
        for column in roles.free
        if names.has(column.name, names.FAILURE_WORDS) and not names.has(column.name, "not no date rate")
    ]
    return _drop_status_code_columns([column for column in named_like_failures if not names.says_survival(column.name)])


def _suspension_columns(roles: Roles) -> list[SheetColumn]:
    def suggests_suspensions(name: str) -> bool:
        survived = (
            names.says_survival(name)
            or names.has(name, names.AMBIGUOUS_CENSORING_WORDS)
            or "notfailed" in names.key(name)
        )
        return survived and not names.has(name, "left interval operating working")

    return _drop_status_code_columns([column for column in roles.free if suggests_suspensions(column.name)])


def detect(roles: Roles, spec: DataSpec) -> bool:
    if spec.suspensions is not None:
        return True
    failures = roles.candidates("failures", lambda: _failure_columns(roles))
    if spec.time is not None or len(failures) != 1 or len(suspensions := _suspension_columns(roles)) != 1:
        return False
    if set(roles.time_columns()) - {*failures, *suspensions}:
        return False
    # Two lists of ages have similar medians. If they differ greatly, one column is a count, as in "failures, running
    # hours".
    failure_median, suspension_median = (np.median(_readable_ages(columns[0])) for columns in (failures, suspensions))
    has_empty_cells = missing(failures[0]).any() or missing(suspensions[0]).any()
    similar_magnitude = 0.1 < suspension_median / max(failure_median, 1e-300) < 10 or (
        has_empty_cells and suspension_median > 0.02 * failure_median
    )
    return bool(
        similar_magnitude
        and (has_empty_cells or not names.is_time(suspensions[0].name) or names.is_time(failures[0].name))
    )


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    failures = roles.need(
        "failures", "the list of ages at failure", lambda: _failure_columns(roles), roles.time_columns
    )
    suspensions = roles.need(
        "suspensions", "the list of ages of units that did not fail", lambda: _suspension_columns(roles)
    )
    unit = time_unit_of([failures, suspensions], stated_unit)
    notes = roles.sheet.notes
    failed_at, suspended_at = (times(column, unit, required=False) for column in (failures, suspensions))
    failures.refuse(failed_at == 0, "is a failure at age 0. Give the age more finely, or empty the cell if it is none.")
    failed, suspended = ~np.isnan(failed_at), ~np.isnan(suspended_at)
    has_both_ages = failed & suspended
    # A list fills its column from the top, so gaps within it show that each row is one asset.
    row_per_asset = (np.diff(failed * 1) > 0).any() and spec.group is None and suspended.all()
    if row_per_asset and (failed_at <= suspended_at)[has_both_ages].all():
        suspended &= ~failed
        text = f"Each row is taken as one unit, which failed if it has a {failures.name!r}."
        notes.assume("one-unit-a-row", None, text)
    elif has_both_ages.any():
        notes.assume(
            "two-lists",
            "suspensions",
            f"{failures.name!r} and {suspensions.name!r} are taken as two lists, so that a row with both is two units "
            f"({count_with_noun(has_both_ages.sum(), 'row')}). If a row is one unit, keep only its earlier age.",
            doubtful=spec.suspensions is None
            and (row_per_asset or any(names.is_asset(column.name) for column in roles.free)),
        )
    rows = roles.sheet.rows
    weight = np.ones(len(failed)) if has_both_ages.any() and not spec.count else read_weights(roles)
    observations = in_row_order(
        failures_at(rows, 0, failed_at, failed_at, weight).take(failed),
        survivors_at(rows, 0, suspended_at, weight, running=True).take(suspended),
    )
    return finish_observations(observations, roles, spec, "lifetimes"), unit
