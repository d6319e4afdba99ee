"""Reads condition grades, and fits the stay in each state to them."""

from collections.abc import Mapping
from typing import Any

from wearout.core.errors import InputError
from wearout.data.columns.roles import Roles
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.inspections.reader import grade_column, read_inspections_from_sheet
from wearout.data.inspections.sightings import Inspections
from wearout.decisions.renewal.spec import DeteriorationSpec
from wearout.models.families import BUILT_IN
from wearout.models.fitted import Fitted
from wearout.models.inference.stated import stated_priors
from wearout.models.inspections.stays import Grading, Stay, fit_stays, open_model
from wearout.models.posterior import Sampling
from wearout.models.priors.distributions import Beta, Prior, resolve
from wearout.models.spec import AUTO, LifeSpec
from wearout.reports.numbers import given
from wearout.reports.page import Column, Fact, Section, Table, Verdict
from wearout.workflows.kinds.inspections.grades import looks_inspected, ranked_grades
from wearout.workflows.kinds.kind import DataKind, OrderedLabel, ReadSettings

MAX_AGE = 3600


def _stay_prior(table: LifeSpec, state: int, time_unit: str) -> Stay:
    """One of the `sojourns` tables as the prior of a stay."""
    place = f"renewal.sojourns[{state}]"
    if table.data is not None:
        raise InputError(
            f"{place}: with inspections it is a prior, and cannot have a log too. Leave out one of the two."
        )
    if table.borrows or table.sizes:
        key = table.borrowed.key if table.borrowed else next(iter(table.sizes), "library or learn_from")
        raise InputError(
            f"{place}: inspections fit all stays together, under priors on each one's own parameters, so a stay "
            f"takes no {key}. State its shape and scale, or leave out the inspections."
        )
    usable = ", ".join(family.name for family in BUILT_IN if not (family.is_fixed or family.on_grid or family.richer))
    if table.family == AUTO or table.law.is_fixed or table.law.on_grid:
        raise InputError(f"{place}: inspections cannot fit family {table.family!r}. Use {usable}.")
    if table.law.richer:
        raise InputError(
            f"{place}: inspections cannot fit family {table.family!r}: they show neither when a stay began nor when "
            f"it ended, so its parts cannot be told apart. Use {usable}; or leave out the inspections, and give "
            "each stay its parameters or a log of its own."
        )
    try:
        stay = Stay(table.family, stated_priors(table, time_unit), table.source)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    for name, prior in stay.unknown.items():
        if prior.shared or not prior.proper:
            raise InputError(f"{place}.{name}: inspections need a prior whose own parameters are numbers above 0.")
    return stay


def _misgrading_prior(table: DeteriorationSpec) -> float | Prior:
    chance = resolve(table.misgrading or 0.0, probability=True)
    if isinstance(chance, Prior) and not (
        isinstance(chance, Beta) and chance.upper <= 1 and not (chance.shared or chance.cells)
    ):
        raise InputError(
            'renewal.misgrading: needs a prior between 0 and 1, such as {dist = "beta", a = 1, b = 5} or '
            '"between 0.05 and 0.2"; or true, for the first of those.'
        )
    return chance


def _priors(table: DeteriorationSpec, time_unit: str) -> tuple[list[Stay], Grading]:
    assert table.data is not None
    stays = [_stay_prior(sojourn, state, time_unit) for state, sojourn in enumerate(table.sojourns, 1)]
    grading = Grading(_misgrading_prior(table), bool(table.survivors_only))
    return stays or [Stay()] * (table.data.state_count - 1), grading


class ConditionGrades(DataKind[DeteriorationSpec, Inspections]):
    def read(self, sheet: Sheet, table: DeteriorationSpec, settings: ReadSettings) -> Inspections:
        assert table.data is not None and settings.time_unit is not None
        # The page passes this key as it was typed.
        misgraded = None if table.misgrading is None else str(table.misgrading).lower() not in ("false", "0", "0.0")
        inspections = read_inspections_from_sheet(
            sheet, table.data, settings.time_unit, misgraded=misgraded, survivors_only=table.survivors_only
        )
        if (oldest := max(inspections.stock.age_now.max(), inspections.sightings.age.max())) > MAX_AGE:
            raise InputError(
                f"{sheet.label}: an asset is {oldest:,.0f} {settings.time_unit} old, over the limit of {MAX_AGE:,}. "
                "There is one decision in each time unit, so check the ages or use a longer time_unit."
            )
        return inspections

    def check(self, table: DeteriorationSpec, time_unit: str) -> None:
        _priors(table, time_unit)

    def groups(self, records: Inspections) -> Mapping[str, Inspections]:
        return records.groups

    def fit(
        self, table: DeteriorationSpec, records: Inspections, time_unit: str, sampling: Sampling
    ) -> dict[str, Fitted]:
        stays, grading = _priors(table, time_unit)
        lives = fit_stays(records.sightings, stays, sampling, time_unit, grading)
        return {f"renewal.sojourns.{state}": life for state, life in enumerate(lives, 1)}

    def model(self, table: DeteriorationSpec, records: Inspections, time_unit: str) -> Any:
        return open_model(records.sightings, *_priors(table, time_unit))

    def summary(self, records: Inspections) -> Verdict:
        used, rows = given(len(records.sightings)), given(records.rows_read)
        facts = [
            Fact("Assets", given(len(records.stock.asset))),
            Fact("Rebuilds", given(records.rebuilds)),
            Fact("Inspections in each state, best first", " · ".join(map(given, records.by_state))),
        ]
        if records.groups:
            facts.append(Fact("Groups", given(len(records.groups))))
        return Verdict(f"{records.name} was read as inspections: {used} of its {rows} rows were used.", "", facts)

    def sections(self, records: Inspections) -> list[Section]:
        """None: the renewal advice accounts for the file, beside the model's fit to it."""
        return []

    def rows_used(self, records: Inspections) -> Table:
        seen = records.sightings
        columns = [Column("Record", seen.record + 1), Column("Age", seen.age, given), Column("State", seen.state + 1)]
        return Table("sightings", "Every inspection that was used. A record is one asset from new.", columns)

    def recognises(self, sheet: Sheet) -> bool:
        return looks_inspected(sheet)

    def ask_first(self, sheet: Sheet, unchecked: Any, stated: Mapping[str, Any]) -> None:
        if not stated.keys() & {"states", "state_limits"}:
            column = grade_column(Roles(sheet, unchecked))
            raise sheet.error("its grades have no order yet.", "grades-unordered", "states", column=column.name)

    def ordered_labels(self, column: SheetColumn, stated: Mapping[str, Any]) -> list[OrderedLabel] | None:
        return ranked_grades(column, stated)


KIND = ConditionGrades()
