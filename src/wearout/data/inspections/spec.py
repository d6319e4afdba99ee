"""The keys of [renewal.data]."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from wearout.core.schema import ONE_OR_MANY, Number
from wearout.data.spec import FileSpec, Moment, Text, label_key

MAX_STATES = 25


def _grade(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or not str(value).strip():
        raise ValueError(f"a grade must be a number or text, not {value!r}")
    return str(value).strip()


_Grades = Annotated[list[Annotated[str, PlainValidator(_grade)]], ONE_OR_MANY]


class InspectionSpec(FileSpec):
    """A file with one row for each inspection."""

    asset: Text | None = Field(None, description="Column that names the asset.")
    state: Text | None = Field(None, description="Column of the condition grade or index.")
    states: Annotated[list[_Grades], ONE_OR_MANY] = Field(
        [], description="Each state's grades, best first and failure last, as [[9, 8], [7], [6, 5]]."
    )
    state_limits: Annotated[list[Number], ONE_OR_MANY] = Field(
        [], description="In place of states: where an index passes to the next state, best first, as [85, 70, 60]."
    )
    missing: _Grades = Field([], description="Codes that mean that no grade was given.")
    age: Text | None = Field(None, description="Column of the age at the inspection.")
    date: Text | None = Field(None, description="Column of the inspection's date or year.")
    installed: Text | None = Field(None, description="Column of the date or year of installation.")
    rebuilt: Text | None = Field(None, description="Column of the date or year when the asset was last made as new.")
    as_of: Moment | None = Field(None, description="The date or year to plan from. Default: the latest inspection.")
    group: Text | None = Field(None, description="Column of the kind of asset. Each kind is fitted on its own.")
    size: Text | None = Field(None, description="Column of the length or area. All costs are then for one unit of it.")
    consequence: Text | None = Field(None, description="Column of a number that multiplies the asset's failure cost.")

    @property
    def state_count(self) -> int:
        return len(self.states) or len(self.state_limits) + 1

    @model_validator(mode="after")
    def _keys_make_sense_together(self) -> Self:
        if self.states and self.state_limits:
            raise ValueError("give either states, for grades, or state_limits, for an index; not both")
        if not self.state_limits and "states" not in self.model_fields_set:
            raise ValueError(
                "states: is missing. List each state's grades, best first and failure last, as [[1], [2], [3, 4]]; "
                "or for an index give state_limits, as [85, 70, 60]"
            )
        steps = [later - limit for limit, later in pairwise(self.state_limits)]
        if (steps and min(steps) <= 0 <= max(steps)) or len(self.state_limits) >= MAX_STATES:
            raise ValueError(
                f"state_limits: needs at most {MAX_STATES - 1} numbers that all rise or all fall, from the best "
                "state's limit to that of failure, as [85, 70, 60]"
            )
        if not 2 <= self.state_count <= MAX_STATES:
            raise ValueError(
                f"states: needs 2 to {MAX_STATES} states, not {len(self.states)}. List each state's grades, best first "
                "and failure last, as [[1], [2], [3, 4]]"
            )
        if not all(self.states):
            raise ValueError(f"states: state {self.states.index([]) + 1} has no grade. Give it one, or leave it out")
        grades_seen: set[str] = set()
        for grade in (grade for grades in (*self.states, self.missing) for grade in grades):
            if label_key(grade) in grades_seen:
                raise ValueError(f"states: the grade {grade!r} is listed twice. Give it to one state, or to missing")
            grades_seen.add(label_key(grade))
        if self.age is not None and any(
            key is not None for key in (self.date, self.installed, self.rebuilt, self.as_of)
        ):
            raise ValueError("give either age, or date and installed (with rebuilt and as_of), not both")
        return self
