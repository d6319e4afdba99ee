"""What the results of all decisions have in common."""

from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

from wearout.core.notices import Notice
from wearout.core.summary import NOT_STORED, stored_fields

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wearout.reports.page import Page


@dataclass(frozen=True)
class Headline:
    """A decision in one number, for overview tables and for comparing models and priors."""

    label: str
    value: float | None
    unit: str = ""
    instead: str = ""  # what to say where there is no value, such as "run to failure"
    limit: bool = False  # the value is the most allowed, so it is never rounded up


@dataclass(frozen=True, kw_only=True, repr=False)
class Advice:
    """A decision's result. Its fields are those of its part of result.json."""

    kind: ClassVar[str]  # the study's table, and the module of wearout.reports that presents it

    time_unit: str = field(metadata=NOT_STORED)
    credible: float = field(metadata=NOT_STORED)
    warnings: tuple[Notice, ...] = field(default=(), metadata=NOT_STORED)

    @property
    def headline(self) -> Headline:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The fields as they stand in result.json."""
        return stored_fields(self)

    def plot(self, name: str | None = None) -> "Figure":
        """The decision's main chart, or the one named as in a report's figures/ folder, as a Matplotlib figure.

        >>> advice.plot().savefig("advice.png")  # doctest: +SKIP
        """
        return self._page().figure(name)

    def _page(self) -> "Page":
        # Reports depend on decisions, so the way back is opened only when something is shown.
        from wearout.reports.page import Page

        module = import_module(f"wearout.reports.{self.kind}")
        return Page("", [module.verdict(self)], list(self.warnings), module.sections(self))

    def _repr_html_(self) -> str:
        from wearout.reports.html import fragment

        return fragment(self._page())

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._page().verdicts[0].sentence}>"
