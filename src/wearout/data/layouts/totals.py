"""A row for each asset or period, with its failures and its time in service."""

import numpy as np

from wearout.data import names
from wearout.data.columns.numbers import LIKE_A_NUMBER, counts, times
from wearout.data.columns.roles import Roles, time_unit_of
from wearout.data.files.cells import count_with_noun, matches
from wearout.data.files.sheet import Column
from wearout.data.layouts.common import failure_counts, failures_at, finished, joined, refuse_sum, survivors_at
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec


def _failures(roles: Roles) -> list[Column]:
    return roles.usual("failures") or [c for c in failure_counts(roles) if names.core_name(c.name) == "failures"]


def looks(roles: Roles, spec: DataSpec) -> bool:
    if spec.failures is not None:
        return True
    counted = [column for column in _failures(roles) if not matches(column.cells, "^[01]$").all()]
    timed = roles.usual("exposure") or [column for column in roles.time_columns() if column not in counted]
    return bool((_failures(roles) and roles.usual("exposure")) or (counted and timed))


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    count = roles.need("failures", "the number of failures", lambda: _failures(roles))
    exposure = roles.need("exposure", "the time in service", lambda: roles.usual("exposure"), roles.time_columns)
    unit, notes = time_unit_of([exposure], stated_unit), roles.sheet.notes
    failures, time = counts(count, required=count.broken | ~count.blank), times(exposure, unit)
    if count.blank.any():
        text = f"An empty cell in {count.name!r} is taken as no failure ({count_with_noun(count.blank.sum(), 'row')})."
        # Beside written zeros, an empty cell may as well be a number that nobody knew.
        unknown = (failures[~count.blank] == 0).any()
        remedy = " Other rows have a 0. If the number is unknown, list the row in skip_rows." if unknown else ""
        notes.assume("blank-is-no-failure", "skip_rows" if unknown else None, text + remedy, doubtful=unknown)
    refuse_sum(exposure, time, spec)
    exposure.refuse((time == 0) & (failures > 0), "leaves no time in which to fail. Correct it.")
    if spec.mode is not None:
        notes.assume(
            "exposure-for-every-mode",
            "group",
            "Every row's exposure counts for every mode. If rows repeat one exposure for each mode, use group instead.",
        )
    labelled = (
        spec.group or spec.asset or any(not c.mostly(LIKE_A_NUMBER) or names.is_asset(c.name) for c in roles.free)
    )
    certain = spec.exposure or labelled or names.has(exposure.name, "exposure total")
    if not certain and len(time) > 2 and (np.diff(time) > 0).all():
        notes.warn(
            "totals-like-ages",
            "exposure",
            f"{exposure.name!r} is taken as each row's time in service, but it rises from row to row as ages do. If "
            f'the rows are failures at each age, set time = "{exposure.name}", and name the units that did not fail '
            f'with suspensions or at_risk. If not, set exposure = "{exposure.name}".',
            options=({"exposure": exposure.name}, {"time": exposure.name}),
        )
    rows = roles.sheet.rows
    seen = joined(failures_at(rows, time, time, time, failures), survivors_at(rows, 0, time, 1, running=False))
    return finished(seen, roles, spec, "totals"), unit
