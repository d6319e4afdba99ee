"""What changed since an earlier report: the part `update` of result.json."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from wearout.core.results.fields import Chosen, Counted, Estimated, Naming, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Summary
from wearout.workflows.study_keys import DifferentKey

WHOLE = ""  # stands in place of a group's name, for a study without groups and for the sum of all
Alarm = Literal["more", "fewer"]
TaskState = Literal["due", "done", "failed first", "no longer due"]
FigureValue = float | str | None
MainFigures = dict[str, dict[str, FigureValue]]  # by the keys of `main_figures_of`, and then by group


@dataclass(frozen=True)
class ChangedRow:
    change: str  # "added", "corrected" or "removed"
    row: int  # in this report's log; for a removed row, in the earlier report's
    contents: str
    correction: str = ""


@dataclass(frozen=True)
class RowChanges:
    added: Annotated[int, Counted("Rows added")]
    changed: Annotated[int, Counted("Rows corrected")]
    removed: Annotated[int, Counted("Rows removed")]
    matched_by: Annotated[str | None, Counted("Column by which rows were matched")]  # None for their contents
    listed: list[ChangedRow] = field(default_factory=list, metadata=NOT_STORED)


@dataclass(frozen=True)
class ExportAccount:
    """What the new export was found to be."""

    file: Annotated[str, Counted("File")]
    covers: Annotated[Literal["whole", "period"], Counted("What it covers")]
    rows: Annotated[int, Counted("Its rows")]
    repeated: Annotated[int, Counted("Its rows that the earlier export had")]
    kept: Annotated[int, Counted("Earlier rows that were kept beside it")]
    gaps: Annotated[list[list[str]], Counted("First and last date of each gap between exports")]
    sheet: Annotated[str | None, Stated("Its sheet")]  # which the next export is read from


@dataclass(frozen=True)
class GroupFailures:
    """A list for each field, with the most surprising group first."""

    group: Annotated[list[str], Naming("Group")]
    observed: Annotated[list[int], Counted("Failures seen", Unit.NUMBER)]
    predicted: Annotated[list[float], Estimated("Failures predicted")]
    low: Annotated[list[float], Estimated("Low end of the prediction", Unit.NUMBER)]
    high: Annotated[list[float], Estimated("High end of the prediction", Unit.NUMBER)]
    alarm: Annotated[list[Alarm | None], Chosen("More or fewer than chance allows")]
    updates: Annotated[list[int], Chosen("Updates over which that shows")]


@dataclass(frozen=True)
class FailureCheck:
    """The failures in the new exposure, against those that the earlier fit predicted for it."""

    observed: Annotated[int, Counted("Failures seen", Unit.NUMBER)]
    predicted: Annotated[Summary, Estimated("Failures predicted", Unit.NUMBER)]
    alarm: Annotated[Alarm | None, Chosen("More or fewer than chance allows")]
    updates: Annotated[int, Chosen("Updates over which that shows")]
    unscored: Annotated[int, Counted("Failures gained outside the new exposure", Unit.NUMBER)]
    groups: Annotated[GroupFailures | None, Nested("By group")]


@dataclass(frozen=True)
class AdviceChange:
    """A main figure that moved by more than Monte Carlo error, or that has drifted too far from the plan."""

    group: Annotated[str | None, Stated("Group")]
    decision: Annotated[str, Stated("Decision")]
    label: Annotated[str, Stated("Figure")]
    before: Annotated[FigureValue, Chosen("In the earlier report")]
    after: Annotated[FigureValue, Chosen("Now")]
    in_force: Annotated[FigureValue, Chosen("When the plan was last changed")]
    causes: Annotated[list[str], Chosen("Why")]  # of "data", "costs", "settings" and "software"
    matters: Annotated[bool, Chosen("The plan should change")]


@dataclass(frozen=True)
class DueTask:
    group: Annotated[str | None, Stated("Group")]
    asset: Annotated[str, Chosen("Asset")]
    task: Annotated[str, Chosen("Task")]
    due_date: Annotated[str | None, Chosen("Due by the earlier report")]
    state: Annotated[TaskState, Chosen("State")]


@dataclass(frozen=True)
class Score:
    """The failures of one update, beside their prediction."""

    observed: Annotated[int, Counted("Failures seen", Unit.NUMBER)]
    predicted: Annotated[float, Estimated("Failures predicted")]
    sd: Annotated[float, Estimated("Standard deviation of the prediction", slack=0.1)]
    low: Annotated[float, Estimated("Low end of the prediction", Unit.NUMBER)]
    high: Annotated[float, Estimated("High end of the prediction", Unit.NUMBER)]
    alarm: Annotated[Alarm | None, Chosen("More or fewer than chance allows")] = None


@dataclass(frozen=True)
class HistoryEntry:
    number: Annotated[int, Counted("Update")]  # 0 for the first report
    date: Annotated[str | None, Counted("End of the records")]
    advice: Annotated[MainFigures, Chosen("Main figures")]
    failures: Annotated[dict[str, Score], Nested("Failures by group")]


@dataclass(frozen=True)
class Update:
    """What changed since an earlier report.

    Attributes
    ----------
    needs_attention : bool
        Whether there is an alarm, a change that matters, a task that is due, or a warning on the new export.
    rows
        The counts of rows `added`, `changed` and `removed`.
    failures
        Those `observed` in the new exposure, those `predicted` by the earlier fit, any `alarm`, and the same for the
        `groups`. None if the log is not of failures, or its new exposure cannot be told.
    changes : list
        The advice that moved, each with its `before`, `after` and `causes`, and whether it `matters`.
    tasks : list
        The work that fell due, each with its `asset` and `state`.
    history : list
        The main figures and the failures of every update so far, the first report first.
    """

    number: Annotated[int, Counted("Update")]
    earlier: Annotated[str, Counted("SHA-256 of the earlier result.json")]
    needs_attention: Annotated[bool, Chosen("Needs attention")]
    export: Annotated[ExportAccount | None, Nested("The new export")]
    rows: Annotated[RowChanges | None, Nested("Rows")]
    inputs: Annotated[list[DifferentKey], Nested("Costs and settings that were changed")]
    failures: Annotated[FailureCheck | None, Nested("Failures")]
    changes: Annotated[list[AdviceChange], Nested("Advice that moved")]
    tasks: Annotated[list[DueTask], Nested("Tasks that fell due")]
    in_force: Annotated[MainFigures, Chosen("Main figures when the plan was last changed")]
    history: Annotated[list[HistoryEntry], Nested("History")]
    doubts: Annotated[int, Counted("Warnings on the new export")]
