"""The keys of [spares]."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from wearout.core.schema import Keys, Number, OpenProbability, Positive, within
from wearout.core.units import Duration
from wearout.decisions.replacement.spec import CostForATime, CostTable, PartCount

COST_KEYS = ("price", "holding_rate", "waiting_cost")


class SparesSpec(Keys):
    main_keys = ("lead_time", "units", "service_level")
    default_applies_with: ClassVar = {"costs": ()}

    lead_time: Duration | None = Field(None, description="The time from ordering a part to having it.")
    units: PartCount | None = Field(None, description="The parts in service. Default: those running in the log.")
    service_level: Annotated[OpenProbability, within(0, 0.9999, ends=True)] = Field(
        0.95, description="The share of failures that must find a part in stock."
    )
    price: Positive | None = Field(None, description="The price of one part, for the cheapest stock.")
    holding_rate: Annotated[Number, within(0, ends=False), within(0, 2, ends=True)] | None = Field(
        None, description="The cost of holding a part for a year, as a share of its price, such as 0.2."
    )
    waiting_cost: CostForATime | None = Field(
        None, description='The cost while a failure waits for its part, such as "5000 per day".'
    )
    costs: CostTable | None = Field(
        None,
        title="Lead times by group",
        description="A table with a row for each group: lead_time and, if wanted, units, price and waiting_cost. "
        "Default: that of [replacement].",
    )
    shares_a_cost_table: bool = Field(False, exclude=True)  # no key: the study sets it if [replacement] has one

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.costs or self.shares_a_cost_table:
            return self
        if self.lead_time is None:
            raise ValueError("lead_time is missing. Give it as a key, or as the flag --lead-time")
        lacking = [key for key in COST_KEYS if getattr(self, key) is None]
        if 0 < len(lacking) < len(COST_KEYS):
            raise ValueError(f"{lacking[0]} is missing. The cheapest stock needs price, holding_rate and waiting_cost")
        return self
