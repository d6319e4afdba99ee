"""The keys of a study's [life] table: what it states, and what it borrows."""

from typing import Self

from pydantic import Field, model_validator

from wearout.core.schema import Probability
from wearout.data.spec import Text
from wearout.models.borrowed_spec import DEFAULT_TRUST, Borrowed, LibrarySpec, SourceSpec
from wearout.models.stated_life import AUTO, StatedLife

__all__ = ["AUTO", "LifeSpec"]


class LifeSpec(StatedLife):
    """A time to failure, a stay in a condition state or a repair time."""

    library: LibrarySpec | None = Field(None, description="A table of what is known of each component's life.")
    component: Text | None = Field(
        None, description="The row of the library, or the group of learn_from. Groups find their own by name."
    )
    learn_from: SourceSpec | None = Field(
        None,
        title="Source to learn from",
        description="Like parts elsewhere, such as at a sister plant: their log, or their report.",
    )
    trust: Probability | None = Field(
        None, description=f"The chance that the library or learn_from applies here. Default: {DEFAULT_TRUST}."
    )
    borrowed: Borrowed | None = None  # what library or learn_from gave, which a stored study holds in their place

    @property
    def borrows(self) -> bool:
        return bool(self.library or self.learn_from or self.borrowed)

    def for_group(self, name: str | None) -> "LifeSpec":
        """The table with only the borrowed prior that is for this group, or for all. It may have none.

        If the table chooses no family, it takes that prior's.
        """
        if self.borrowed is None:
            return self
        prior = next((prior for prior in self.borrowed.priors if prior.group in (None, name)), None)
        if prior is None:
            return self.model_copy(update={"borrowed": None})
        borrowed = self.borrowed.model_copy(update={"priors": [prior.model_copy(update={"group": None})]})
        family = self.family if self.chooses_family else prior.family
        return self.model_copy(update={"borrowed": borrowed, "family": family})

    @model_validator(mode="after")
    def _borrows_from_one_source(self) -> Self:
        sources = [key for key in ("library", "learn_from", "borrowed") if getattr(self, key) is not None]
        if self.library and self.learn_from:
            raise ValueError("library and learn_from would both give the prior. Keep one of them")
        if self.component is not None and not (self.library or self.learn_from):
            raise ValueError("component names a row of a library or a group of learn_from. Give one, or leave it out")
        if self.trust is not None and not sources:
            raise ValueError("trust is in a library or in learn_from. Give one, or leave trust out")
        if sources and self.data is not None and self.data.mode is not None:
            raise ValueError(
                f"{sources[0]} describes a whole life, and mode fits a life for each failure mode. Name that column "
                "with group instead, or leave out one of the two"
            )
        return self
