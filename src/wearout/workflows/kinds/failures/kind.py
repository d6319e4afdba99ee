"""Reads, fits and reports the log of a study's [life]."""

from collections.abc import Mapping
from typing import Any

from wearout.data.files.sheet import Sheet
from wearout.data.log import Log
from wearout.data.read import read_log, read_log_from_sheet
from wearout.data.spec import FileSpec
from wearout.models.posterior import Sampling
from wearout.models.spec import LifeSpec
from wearout.reports.log import sections
from wearout.reports.page import Page, Section, Verdict
from wearout.workflows import lives
from wearout.workflows.kinds.kind import MAIN_LIFE, DataKind, ReadSettings
from wearout.workflows.life import Life


class FailureRecords(DataKind[LifeSpec, Log]):
    def read(self, sheet: Sheet, table: LifeSpec, settings: ReadSettings) -> Log:
        assert table.data is not None
        return read_log_from_sheet(sheet, table.data, settings.sources, settings.time_unit)

    def read_file(self, file: FileSpec, table: LifeSpec, settings: ReadSettings) -> Log:
        assert table.data is not None
        return read_log(table.data, settings.sources, settings.time_unit)

    def columns(self, records: Log, sheet: Sheet) -> Mapping[str, str]:
        return records.columns

    def time_unit(self, records: Log) -> str:
        return records.time_unit

    def failure_log(self, records: Log) -> Log:
        return records

    def fit(self, table: LifeSpec, records: Log, time_unit: str, sampling: Sampling) -> dict[str, Life]:
        return {MAIN_LIFE: lives.whole_life(table, records, time_unit, sampling, MAIN_LIFE)}

    def fit_groups(
        self, table: LifeSpec, records: Log, time_unit: str, sampling: Sampling
    ) -> Mapping[str, Life | lives.GroupFitJob]:
        if records.observations.group is None:
            return {}
        return lives.group_lives(table, records, time_unit, sampling, MAIN_LIFE)

    def model(self, table: LifeSpec, records: Log, time_unit: str) -> Any:
        from wearout.models.export.model import pymc_model_of

        return pymc_model_of(table, records.observations, time_unit)

    def summary(self, records: Log) -> Verdict:
        return sections.inspection(records).verdicts[0]

    def sections(self, records: Log) -> list[Section]:
        return sections.sections(records)

    def inspection(self, records: Log) -> Page:
        return sections.inspection(records)


KIND = FailureRecords()
