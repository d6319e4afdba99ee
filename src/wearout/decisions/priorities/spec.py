"""The keys of [priorities]."""

from typing import Self

from pydantic import Field, model_validator

from wearout.core.schema import Keys, NonNegative, Positive
from wearout.core.units import Duration
from wearout.data.spec import Moment, Text, Texts
from wearout.decisions.replace_with import DESCRIPTION, ReplaceWith


class PrioritiesSpec(Keys):
    main_keys = ("horizon", "budget", "fixed_cost", "cost_by_size", "replace_with", "consequence")

    horizon: Duration = Field(description="How far ahead to count failures, from the end of the records.")
    budget: Positive | None = Field(None, description="The money to spend now. By default no limit.")
    fixed_cost: NonNegative = Field(0.0, description="The cost of replacing one asset, whatever its size.")
    cost_by_size: NonNegative = Field(0.0, description="The further cost for each unit of its size, such as a metre.")
    replace_with: ReplaceWith | None = Field(None, description=DESCRIPTION)
    consequence: Text | None = Field(None, description="Column of how much each asset's failure matters, as a number.")
    default_consequence: NonNegative | None = Field(
        None, description="The consequence of an asset whose cell is empty or negative."
    )
    columns: Texts = Field(
        [], title="Further columns", description="Columns of the register or log to show in the list."
    )
    backtest_from: Moment | None = Field(
        None, description="Also spend the budget on what was known before this date or reading, and see what followed."
    )

    @model_validator(mode="after")
    def _keys_make_sense_together(self) -> Self:
        if not self.fixed_cost and not self.cost_by_size:
            raise ValueError("a replacement needs a cost. Give fixed_cost, cost_by_size or both")
        if self.default_consequence is not None and self.consequence is None:
            raise ValueError("default_consequence needs consequence, the column that it fills in")
        return self

    @property
    def asset_columns(self) -> list[str]:
        """The columns of the log or its register that this table uses."""
        return [*self.columns, *filter(None, [self.consequence])]
