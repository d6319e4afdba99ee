"""Two columns of ages side by side: those of the failures, and those of the suspensions."""

import re

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.numbers import LIKE_A_NUMBER, glance, missing, times
from wearout.data.columns.roles import Roles, time_unit_of
from wearout.data.files.cells import count_with_noun
from wearout.data.files.sheet import Column
from wearout.data.layouts.common import failures_at, finished, joined, survivors_at, weights_of
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec


def _ages(column: Column) -> Array:
    """Those of its cells that can be read, so that a bad one is named and does not change the layout."""
    if (ages := glance(column)) is not None:
        return ages[~np.isnan(ages)]
    cells = column.cells[:1000].to_pylist() if column.mostly(LIKE_A_NUMBER) else []
    return np.array([float(cell) for cell in cells if re.fullmatch(r"\s*[0-9]+(\.[0-9]*)?\s*", str(cell))])


def _of_ages(found: list[Column]) -> list[Column]:
    return [column for column in found if not np.isin(_ages(column), (0, 1, 2)).all()]


def _failures(roles: Roles) -> list[Column]:
    named = [
        c for c in roles.free if names.has(c.name, names.FAILURE_WORDS) and not names.has(c.name, "not no date rate")
    ]
    return _of_ages([column for column in named if not names.says_survival(column.name)])


def _suspensions(roles: Roles) -> list[Column]:
    def says(name: str) -> bool:
        lasted = (
            names.says_survival(name)
            or names.has(name, names.AMBIGUOUS_CENSORING_WORDS)
            or "notfailed" in names.key(name)
        )
        return lasted and not names.has(name, "left interval operating working")

    return _of_ages([column for column in roles.free if says(column.name)])


def looks(roles: Roles, spec: DataSpec) -> bool:
    if spec.suspensions is not None:
        return True
    failures = roles.candidates("failures", lambda: _failures(roles))
    if spec.time is not None or len(failures) != 1 or len(suspensions := _suspensions(roles)) != 1:
        return False
    if set(roles.time_columns()) - {*failures, *suspensions}:
        return False
    # "failures, running hours" is a total, and "hours to failure, suspensions" may count units.
    failed, lasted = (np.median(_ages(each[0])) for each in (failures, suspensions))
    gaps = missing(failures[0]).any() or missing(suspensions[0]).any()
    alike = 0.1 < lasted / max(failed, 1e-300) < 10 or (gaps and lasted > 0.02 * failed)
    return bool(alike and (gaps or not names.is_time(suspensions[0].name) or names.is_time(failures[0].name)))


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    failures = roles.need("failures", "the list of ages at failure", lambda: _failures(roles), roles.time_columns)
    suspensions = roles.need("suspensions", "the list of ages of units that did not fail", lambda: _suspensions(roles))
    unit, notes = time_unit_of([failures, suspensions], stated_unit), roles.sheet.notes
    failed_at, lasted_to = (times(column, unit, required=False) for column in (failures, suspensions))
    failures.refuse(failed_at == 0, "is a failure at age 0. Give the age more finely, or empty the cell if it is none.")
    failed, lasted = ~np.isnan(failed_at), ~np.isnan(lasted_to)
    both = failed & lasted
    # A list fills its column from the top. Gaps within one show a row for each unit.
    by_unit = (np.diff(failed * 1) > 0).any() and spec.group is None and lasted.all()
    if by_unit and (failed_at <= lasted_to)[both].all():
        lasted &= ~failed
        text = f"Each row is taken as one unit, which failed if it has a {failures.name!r}."
        notes.assume("one-unit-a-row", None, text)
    elif both.any():
        notes.assume(
            "two-lists",
            "suspensions",
            f"{failures.name!r} and {suspensions.name!r} are taken as two lists, so that a row with both is two units "
            f"({count_with_noun(both.sum(), 'row')}). If a row is one unit, keep only its earlier age.",
            doubtful=spec.suspensions is None and (by_unit or any(names.is_asset(c.name) for c in roles.free)),
        )
    rows, weight = roles.sheet.rows, np.ones(len(failed)) if both.any() and not spec.count else weights_of(roles)
    seen = joined(
        failures_at(rows, 0, failed_at, failed_at, weight).take(failed),
        survivors_at(rows, 0, lasted_to, weight, running=True).take(lasted),
    )
    return finished(seen, roles, spec, "lifetimes"), unit
