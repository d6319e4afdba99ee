"""The keys of a study that compares two lives."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from wearout.core.errors import InputError
from wearout.core.schema import Keys, NonNegative
from wearout.data.spec import Moment, Text, Texts
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.signature import Signature
from wearout.workflows.study import Whole


class CompareSpec(Keys):
    a: str = Field(description="The report of the life to compare with, as its folder.")
    b: str | None = Field(None, description="The report of the new life. Default: the same report.")
    group_a: Text | None = Field(None, description="A's group, in a report that has groups.")
    group_b: Text | None = Field(None, description="B's group.")
    split_at: Moment | None = Field(None, description="Compare one log's lives before and after this date or reading.")
    split_by: Literal["fitted", "service"] | None = Field(
        None,
        description="Split the parts by when they were fitted, or all service at that moment. Default: fitted, but "
        "service for assets that are repaired in place.",
    )
    prices: Annotated[list[NonNegative], Field(min_length=2, max_length=2)] | None = Field(
        None, description="The price of one part of A and of B, which is added to the study's costs."
    )
    names: Annotated[Texts, Field(min_length=2, max_length=2)] | None = Field(None, description="What to call A and B.")

    @model_validator(mode="after")
    def _names_two_lives(self) -> Self:
        if self.split_at is not None and (self.b is not None or self.group_b not in (None, self.group_a)):
            raise ValueError("split_at compares one log with itself. Name one report, and at most one group")
        if self.split_at is None and self.b is None and None in (self.group_a, self.group_b):
            raise ValueError(
                "needs two lives. Name a second report, two groups (--group, twice), or a date (--split-at)"
            )
        return self


class ComparisonStudy(Signature):
    format: Literal[1] = 1
    title: str | None = None
    seed: Whole = Field(DEFAULT_SEED, ge=0, lt=2**63)
    compare: CompareSpec


def group_keys(groups: str | Sequence[str] | None) -> dict[str, Any]:
    """`group_a` and `group_b` from one name or two."""
    names = [groups] if isinstance(groups, str) else list(groups or ())
    if len(names) > 2:
        raise InputError(f"groups: a comparison is of two lives, not {len(names)}. Name two groups.", key="groups")
    return {"group_a": names[0], "group_b": names[-1]} if names else {}
