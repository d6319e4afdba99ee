"""What a kind of data does for a study: it reads a file, fits a model to the records, and reports what it read."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from wearout.core.notices import Notice
from wearout.core.units import UNNAMED
from wearout.data.columns.roles import named_columns
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.log import Log
from wearout.data.spec import FileSpec
from wearout.models.assets.register import AssetsInService
from wearout.models.fitted import Fitted
from wearout.models.posterior import Sampling
from wearout.reports import page
from wearout.reports.numbers import counted, given
from wearout.reports.page import Block, Bullets, Page, Section, Verdict
from wearout.workflows.life import Life
from wearout.workflows.lives import GroupFitJob

MOST_LABELS = 60  # that the page lists for one column
MAIN_LIFE = "life"  # the label of the life that a study's decisions advise on


class Records(Protocol):
    """What a reader makes of a file. Beside its own contents, it accounts for every row and column."""

    @property
    def name(self) -> str: ...
    @property
    def rows_read(self) -> int: ...
    @property
    def skipped_rows(self) -> Mapping[str, NDArray[np.int64]]: ...  # row numbers by reason
    @property
    def unused_columns(self) -> tuple[str, ...]: ...
    @property
    def notices(self) -> tuple[Notice, ...]: ...

    def to_dict(self) -> dict[str, Any]: ...


Table = TypeVar("Table")
Read = TypeVar("Read", bound=Records)


@dataclass(frozen=True)
class ReadSettings:
    sources: Mapping[str, Source]  # by the value of each `file` key
    time_unit: str | None  # None where the file may name its own
    group_column: str | None = None  # of the records that the study's life is fitted to
    orders_have_costs: bool = False  # whether those records give the costs that a table of costs lacks


class OrderedLabel(NamedTuple):
    text: str
    rows: int
    rank: int  # counted from 1; 0 for a label that means "no value"


def label_counts(column: SheetColumn) -> dict[str, int]:
    """The rows with each label, the commonest first. It stops at one more than MOST_LABELS."""
    labels = column.labels(loose=True)
    rows = np.bincount(labels.codes, minlength=len(labels))
    order = np.argsort(-rows, kind="stable")[: MOST_LABELS + 1]
    counts = zip(labels.shown.take(order).to_pylist(), rows[order].tolist(), strict=True)
    return {text: count for text, count in counts if text}


class FileKind(ABC, Generic[Table, Read]):
    """A kind of file. `Table` is the listing's `table_spec`."""

    @abstractmethod
    def read(self, sheet: Sheet, table: Table, settings: ReadSettings) -> Read:
        """The records of an open file. Raises InputError if they cannot be used."""

    def read_file(self, file: FileSpec, table: Table, settings: ReadSettings) -> Read:
        return self.read(read_table(settings.sources[file.file], file, named_columns(file)), table, settings)

    def ask_first(self, sheet: Sheet, unchecked: Any, stated: Mapping[str, Any]) -> None:
        """Raise the InputError that the page should ask about before the file's keys are checked, if there is one."""

    def ordered_labels(self, column: SheetColumn, stated: Mapping[str, Any]) -> list[OrderedLabel] | None:
        """For a kind with the key `states`: the column's labels as ranked so far. None if it holds measurements."""
        return None

    def columns(self, records: Read, sheet: Sheet) -> Mapping[str, str]:
        """The columns that were taken without being named, by role."""
        return sheet.found

    def time_unit(self, records: Read) -> str:
        """The unit that the file itself names."""
        return UNNAMED

    def summary(self, records: Read) -> Verdict:
        """What was understood, in a sentence and a few facts."""
        used = records.rows_read - sum(map(len, records.skipped_rows.values()))
        return Verdict(f"{records.name}: {given(used)} of its {given(records.rows_read)} rows were used.", "")

    def sections(self, records: Read) -> list[Section]:
        """The report's account of the file."""
        blocks: list[Block] = [self.summary(records).sentence, *_skipped_rows(records)]
        if notes := [notice for notice in records.notices if notice.level != "warning"]:
            blocks.append(Bullets(notes))
        return [Section(f"What was read from {records.name}", blocks)]

    def rows_used(self, records: Read) -> page.Table | None:
        """What was taken from each row, which the report prints if it is short. None if `sections` has that."""
        return None

    def inspection(self, records: Read) -> Page:
        """What `wearout inspect` shows."""
        warnings = [notice for notice in records.notices if notice.level == "warning"]
        notes = [notice for notice in records.notices if notice.level != "warning"]
        sections = [Section("What was read", _skipped_rows(records))]
        return Page(records.name, [self.summary(records)], warnings, sections, notes=notes)


def _skipped_rows(records: Records) -> list[Block]:
    skipped = {reason: len(rows) for reason, rows in records.skipped_rows.items()}
    if not skipped:
        return []
    columns = [
        page.Column("Outcome", ["Used", *(f"Skipped: {reason}" for reason in skipped)]),
        page.Column("Rows", [records.rows_read - sum(skipped.values()), *skipped.values()], given),
    ]
    return [page.Table("rows", f"What became of the {counted(records.rows_read, 'row')} of {records.name}", columns)]


class DataKind(FileKind[Table, Read]):
    """A kind of file with a model."""

    @abstractmethod
    def fit(self, table: Table, records: Read, time_unit: str, sampling: Sampling) -> Mapping[str, Fitted]:
        """The lives that the records give, by label: MAIN_LIFE, or a label that starts with the table's key.

        They are stored in posterior.nc, and reported with their priors and checks.
        """

    @abstractmethod
    def model(self, table: Table, records: Read, time_unit: str) -> Any:
        """The same model as an ordinary `pm.Model`, for `wo.model`."""

    def check(self, table: Table, time_unit: str) -> None:
        """Raise InputError if the model's keys cannot be used, so that the fault is not blamed on each group."""

    def stated_life(self, table: Table, time_unit: str, sampling: Sampling) -> Fitted:
        """The main life from the table's own values and priors, for a kind whose file may be left out."""
        raise NotImplementedError

    def groups(self, records: Read) -> Mapping[str, Read]:
        """The records of each group, for `fit` to take one at a time. Empty if there are no groups."""
        return {}

    def fit_groups(
        self, table: Table, records: Read, time_unit: str, sampling: Sampling
    ) -> Mapping[str, Life | GroupFitJob]:
        """In place of `groups`, for a kind that pools them or fits them in other processes: each one's main life."""
        return {}

    def assets(self, records: Read, life: Fitted) -> AssetsInService | None:
        """The assets in service, for a kind that gives the main life. None takes those in the life's own records."""
        return None

    def failure_log(self, records: Read) -> Log | None:
        """The records as a log of failures, if they are one. It is stored as `log`, and a backtest splits it."""
        return None

    def recognises(self, sheet: Sheet) -> bool:
        """Whether a file that comes with no keys is plainly of this kind."""
        return False
