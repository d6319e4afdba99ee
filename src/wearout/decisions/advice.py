"""What the results of all decisions have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from wearout.core.notices import Notice
from wearout.core.summary import NOT_STORED, stored_fields
from wearout.reports.page import Headline, Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def wild_draws(what: str, treated: str) -> Notice:
    """The warning on a mean that leaves out its most extreme draws. `treated` says how they were handled."""
    return Notice(
        "mean-of-wild-draws",
        None,
        f"The life is so uncertain that a few extreme draws would decide {what}, and differently for each seed. "
        f"{treated} More failures or a firmer prior would settle it.",
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class Advice:
    """A decision's result. Its fields are those of its part of result.json."""

    time_unit: str = field(metadata=NOT_STORED)
    credible: float = field(metadata=NOT_STORED)
    warnings: tuple[Notice, ...] = field(default=(), metadata=NOT_STORED)
    # Choices and assumptions made in reading the decision's own files.
    notes: tuple[Notice, ...] = field(default=(), metadata=NOT_STORED)
    # True if the life fits the log poorly; the report then quotes no probabilities.
    in_doubt: bool = field(default=False, metadata=NOT_STORED)
    # Builds the report page for this advice. `Decision.advise` sets it.
    presenter: Callable[[Any], Page] | None = field(default=None, metadata=NOT_STORED)

    @property
    def headline(self) -> Headline:
        """The advice in one figure."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The fields as they stand in result.json."""
        return stored_fields(self)

    def plot(self, name: str | None = None) -> "Figure":
        """A chart of the advice, as a Matplotlib figure.

        Parameters
        ----------
        name : str, optional
            As in a report's figures/ folder. By default, the decision's main chart.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> advice.plot().savefig("advice.png")  # doctest: +SKIP
        """
        from wearout.reports.figures import figure_of

        return figure_of(self.page, name)

    @property
    def page(self) -> Page:
        assert self.presenter is not None
        return self.presenter(self)

    def _repr_html_(self) -> str:
        from wearout.reports.html import fragment

        return fragment(self.page)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.page.verdicts[0].sentence if self.presenter else self.headline}>"
