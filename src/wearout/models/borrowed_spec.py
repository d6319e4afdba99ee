"""The tables with which a life borrows knowledge, and the priors that a stored study holds in their place."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from wearout.core.schema import Keys, Number, Positive, Probability, within
from wearout.core.units import canonical
from wearout.data.spec import FileSpec, Text
from wearout.models.stated_life import StatedLife

DEFAULT_TRUST = 0.8
_TimeUnit = Annotated[str, Field(min_length=1, max_length=40), AfterValidator(canonical)]


class LibrarySpec(FileSpec):
    """A table with a row for each component, and a column for each life key."""

    # Its cells are words as much as its headings are, so only these tell the two apart.
    usual_columns = ("component", "family", "shape", "scale", "b10", "mtbf", "rate", "time_unit", "source")

    component: Text | None = Field(None, description="Its column of component names.")


class SourceSpec(StatedLife):
    """A life elsewhere to learn from: a life table of its own, or a stored report."""

    time_unit: _TimeUnit | None = Field(None, description="The unit of its times, if its log does not name one.")
    report: str | None = Field(None, description="In place of a log: the folder of a stored report.")
    lives: Any = Field(None, exclude=True)  # from Python: fitted lives by group, or one under ""

    @model_validator(mode="after")
    def _is_one_source(self) -> Self:
        if self.report is not None and (others := sorted(self.model_fields_set - {"report", "source", "time_unit"})):
            raise ValueError(f"a report is already fitted, so it takes no {others[0]}. Leave out one of the two")
        return self


class BorrowedPrior(StatedLife):
    """What the source says of one component."""

    component: Text | None = None  # its name in the source
    group: Text | None = None  # the group of the log that it is for; None for all
    time_unit: _TimeUnit | None = None  # of its bare numbers; None for the study's
    correlation: Annotated[Number, within(-1, 1, ends=False)] = 0.0  # of the logarithms of shape and scale
    trust: Probability | None = None  # unless the life states its own
    failure_ages: list[Positive] = Field([])  # a few of those behind it, by which the same records are recognised


class Borrowed(Keys):
    """All that was taken from a library or from another life, so that the study runs without them."""

    key: str  # "library" or "learn_from"
    origin: str  # the name of the file or the report
    sha256: str | None = None  # of the file, or of the report's posterior
    notes: list[str] = Field([])  # on how it was read
    warnings: list[str] = Field([])
    priors: Annotated[list[BorrowedPrior], Field(min_length=1)]
