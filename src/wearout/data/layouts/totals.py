"""A row for each asset or period, with its failures and its time in service."""

import numpy as np

from wearout.data import names
from wearout.data.columns.numbers import LIKE_A_NUMBER, counts, times
from wearout.data.columns.roles import Roles, time_unit_of
from wearout.data.files.cells import count_with_noun, matches
from wearout.data.files.sheet import SheetColumn
from wearout.data.layouts.common import (
    failure_counts,
    failures_at,
    finish_observations,
    in_row_order,
    refuse_unlabelled_total,
    survivors_at,
)
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec


def _failure_columns(roles: Roles) -> list[SheetColumn]:
    return roles.usual("failures") or [
        column for column in failure_counts(roles) if names.core_name(column.name) == "failures"
    ]


def detect(roles: Roles, spec: DataSpec) -> bool:
    if spec.failures is not None:
        return True
    count_columns = [column for column in _failure_columns(roles) if not matches(column.cells, "^[01]$").all()]
    exposure_columns = roles.usual("exposure") or [
        column for column in roles.time_columns() if column not in count_columns
    ]
    return bool((_failure_columns(roles) and roles.usual("exposure")) or (count_columns and exposure_columns))


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    failures_column = roles.need("failures", "the number of failures", lambda: _failure_columns(roles))
    exposure = roles.need("exposure", "the time in service", lambda: roles.usual("exposure"), roles.time_columns)
    unit = time_unit_of([exposure], stated_unit)
    notes = roles.sheet.notes
    failures = counts(failures_column, required=failures_column.broken | ~failures_column.blank)
    time = times(exposure, unit)
    if failures_column.blank.any():
        text = (
            f"An empty cell in {failures_column.name!r} is taken as no failure "
            f"({count_with_noun(failures_column.blank.sum(), 'row')})."
        )
        # If other rows have a written 0, an empty cell may mean that the number is unknown.
        may_be_unknown = (failures[~failures_column.blank] == 0).any()
        remedy = " Other rows have a 0. If the number is unknown, list the row in skip_rows." if may_be_unknown else ""
        notes.assume(
            "blank-is-no-failure", "skip_rows" if may_be_unknown else None, text + remedy, doubtful=may_be_unknown
        )
    refuse_unlabelled_total(exposure, time, spec)
    exposure.refuse((time == 0) & (failures > 0), "leaves no time in which to fail. Correct it.")
    if spec.mode is not None:
        notes.assume(
            "exposure-for-every-mode",
            "group",
            "Every row's exposure counts for every mode. If rows repeat one exposure for each mode, use group instead.",
        )
    rows_are_labelled = (
        spec.group
        or spec.asset
        or any(not column.mostly(LIKE_A_NUMBER) or names.is_asset(column.name) for column in roles.free)
    )
    clearly_totals = spec.exposure or rows_are_labelled or names.has(exposure.name, "exposure total")
    if not clearly_totals and len(time) > 2 and (np.diff(time) > 0).all():
        notes.warn(
            "totals-like-ages",
            "exposure",
            f"{exposure.name!r} is taken as each row's time in service, but it rises from row to row as ages do. If "
            f'the rows are failures at each age, set time = "{exposure.name}", and name the units that did not fail '
            f'with suspensions or at_risk. If not, set exposure = "{exposure.name}".',
            options=({"exposure": exposure.name}, {"time": exposure.name}),
        )
    rows = roles.sheet.rows
    observations = in_row_order(
        failures_at(rows, time, time, time, failures), survivors_at(rows, 0, time, 1, running=False)
    )
    return finish_observations(observations, roles, spec, "totals"), unit
