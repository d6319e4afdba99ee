"""The keys of [wear.data]."""

from typing import Self

from pydantic import Field, model_validator

from wearout.data.spec import FileSpec, Moment, Text


class SurveySpec(FileSpec):
    """A row for each reading; or a row for each asset, and a column for each survey, headed by its date or age."""

    asset: Text | None = Field(None, description="Column of the asset or the measuring location.")
    reading: Text | None = Field(None, description="Column of the reading. Not for a file with a column per survey.")
    age: Text | None = Field(None, description="Column of the age at the reading.")
    date: Text | None = Field(None, description="Column of the reading's date.")
    installed: Moment | None = Field(None, description="When the assets were new: a column, or one date for all.")
    nominal: Text | None = Field(None, description="Column of each asset's reading when new.")
    limit: Text | None = Field(None, description="Column of each asset's own limit.")
    group: Text | None = Field(None, description="Column of the kind of asset. Each kind is fitted on its own.")
    keep_all: bool = Field(False, description="Take every reading as it stands: none is mistyped or a replacement.")

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.age is not None and (self.date is not None or self.installed is not None):
            raise ValueError("give either age, or date and installed, not both")
        return self
