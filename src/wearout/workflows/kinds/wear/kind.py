"""Reads surveys of wear, and fits paths to them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.schema import finite
from wearout.data.files.sheet import Sheet
from wearout.data.wear.columns import looks_like_wear
from wearout.data.wear.reader import Surveys, read_surveys
from wearout.decisions.wear.spec import WearModelSpec
from wearout.models.fitted import Fitted
from wearout.models.posterior import Sampling
from wearout.models.priors.distributions import Beta, Prior, resolve
from wearout.models.wear.fit import fit_wear, life_from_priors, open_model
from wearout.models.wear.series import PARAMETERS
from wearout.reports.numbers import counted, given
from wearout.reports.page import Column, Fact, Section, Table, Verdict
from wearout.workflows.kinds.kind import MAIN_LIFE, DataKind, ReadSettings


def _number(value: Any) -> float | None:
    """The value if it is a number. The page passes keys as they were typed."""
    with suppress(ValueError):
        return finite(value)
    return None


def _stated_priors(table: WearModelSpec) -> dict[str, float | Prior]:
    priors = {name: resolve(value) for name in PARAMETERS if (value := getattr(table, name)) is not None}
    for name, prior in priors.items():
        if isinstance(prior, Prior) and (prior.shared or not prior.proper or (isinstance(prior, Beta) and prior.cells)):
            raise InputError(f"wear.{name}: needs a prior whose own parameters are numbers above 0, with no cells.")
    return priors


class WearReadings(DataKind[WearModelSpec, Surveys]):
    def read(self, sheet: Sheet, table: WearModelSpec, settings: ReadSettings) -> Surveys:
        assert table.data is not None
        spec, limit = table.data, _number(table.limit)
        if limit is None and isinstance(table.limit, str):
            spec = spec.model_copy(update={"limit": table.limit})
        return read_surveys(sheet, spec, settings.time_unit, limit=limit, start=_number(table.start))

    def time_unit(self, records: Surveys) -> str:
        return records.layout.time_unit

    def check(self, table: WearModelSpec, time_unit: str) -> None:
        _stated_priors(table)

    def groups(self, records: Surveys) -> Mapping[str, Surveys]:
        return records.groups

    def fit(self, table: WearModelSpec, records: Surveys, time_unit: str, sampling: Sampling) -> dict[str, Fitted]:
        assert records.paths is not None
        return {
            MAIN_LIFE: fit_wear(records.paths, table.path, _stated_priors(table), time_unit, sampling, table.source)
        }

    def stated_life(self, table: WearModelSpec, time_unit: str, sampling: Sampling) -> Fitted:
        assert isinstance(table.limit, float)
        return life_from_priors(table.path, _stated_priors(table), table.limit, time_unit, sampling, table.source)

    def model(self, table: WearModelSpec, records: Surveys, time_unit: str) -> Any:
        assert records.paths is not None
        return open_model(records.paths, table.path, _stated_priors(table))

    def recognises(self, sheet: Sheet) -> bool:
        return looks_like_wear(sheet)

    def summary(self, records: Surveys) -> Verdict:
        used = records.rows_read - sum(map(len, records.skipped_rows.values()))
        surveys = records.layout.surveys
        layout = f"a column for each of {surveys:,} surveys" if surveys else "a row for each"
        facts = [Fact("Assets", given(records.assets)), Fact("Readings", given(records.readings))]
        if records.paths is not None:
            facts.append(Fact("With wear, readings", "rise" if records.paths.direction > 0 else "fall"))
        else:
            facts.append(Fact("Groups", given(len(records.groups))))
        sentence = f"{records.name} was read as readings of wear, {layout}"
        return Verdict(f"{sentence}: {given(used)} of its {counted(records.rows_read, 'row')} were used.", "", facts)

    def sections(self, records: Surveys) -> list[Section]:
        (section,) = super().sections(records)
        if not records.findings:
            return [section]
        headings = {"asset": "Asset", "row": "Row", "column": "Column", "when": "When", "treatment": "Treatment"}
        columns = [
            Column(heading, [getattr(row, key) for row in records.findings]) for key, heading in headings.items()
        ]
        columns.insert(4, Column("Reading", [row.reading for row in records.findings], given))
        table = Table("doubted-readings", "Readings that were not taken as they stand", columns, shown=100)
        return [Section(section.title, [*section.blocks, table])]

    def rows_used(self, records: Surveys) -> Table:
        all_paths = [part.paths for part in records.groups.values() or [records] if part.paths is not None]
        by_reading = [(paths.asset[paths.path_of_reading], paths.age, paths.reading) for paths in all_paths]
        assets, ages, readings = map(np.concatenate, zip(*by_reading, strict=True))
        columns = [
            Column("Asset", assets),
            Column(f"Age ({records.layout.time_unit})", ages, given),
            Column("Reading", readings, given),
        ]
        return Table("readings", "Every reading that was used", columns)


KIND = WearReadings()
