"""The keys of a life's `data` table."""

from typing import Annotated

from pydantic import Field

from wearout.schema import ONE_OR_MANY, Keys


class DataSpec(Keys):
    file: str
    time: str | None = Field(None, description="Column of the age at failure or at the last sighting.")
    event: str | None = Field(None, description="Column that says whether the unit failed.")
    count: str | None = Field(None, description="Column of the number of units in each row.")
    entry: str | None = Field(None, description="Column of the age at which watching began.")
    group: str | None = Field(None, description="Column that names each row's group.")
    mode: str | None = Field(None, description="Column that names each failure's mode.")
    covariates: Annotated[list[str], ONE_OR_MANY] = Field([], description="Columns of operating conditions.")
