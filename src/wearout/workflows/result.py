"""The public result of a study: what it found, with its posterior, its charts and its report."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from wearout.reports.page import Page
from wearout.workflows.findings import Findings
from wearout.workflows.pages.study import page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wearout.workflows.loo_pit import LooPit


@dataclass(frozen=True, eq=False, repr=False)
class Result(Findings):
    """What `wo.run` returns. Times are in `time_unit`.

    Attributes
    ----------
    life : Life or None
    replacement, proof_test, standby, renewal, forecast, priorities, spares, wear, monitoring
        Each decision's advice, or None if the study does not ask for it.
    groups : dict
        For a log with groups: each group's `life` and advice, by its name.
    update : Update or None
        After `wo.update`: what changed since the earlier report.
    plan : Plan or None
        For replacement advice with groups: the `tasks`, their `yearly` totals, and a site's `next_year`.
    league : League or None
        For a log with groups: each one's failure rate, and its chance of failing by a common age.
    spend : Spend or None
        For work orders with `cost`: where the money went.
    author, date, notes : str or None
        As the study has them.
    ok : bool
        Whether every check on the inference passed.
    warnings, notices : list of str
        What the person who signs should know; and that with every choice and assumption. Each has a `code`.

    Examples
    --------
    >>> from wearout import run
    >>> run("workflows/ball_bearings.toml", engine="exact").ok
    True
    """

    @cached_property
    def idata(self) -> Any:
        """Every life's posterior, in the form that the installed ArviZ takes. See `to_idata`."""
        return self.to_idata()

    def to_idata(self, *, pointwise: bool | None = None) -> Any:
        """What posterior.nc holds, with the priors, and the main log's likelihood and replicates for each asset.

        Parameters
        ----------
        pointwise : bool, optional
            As for `Life.to_idata`.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            Whichever the installed ArviZ takes.

        Examples
        --------
        >>> run("workflows/fans.toml").to_idata().posterior  # doctest: +SKIP
        """
        from wearout.models.export.idata import inference_data

        return inference_data(*self.lives, pointwise=pointwise)

    def loo_pit(self) -> "LooPit":
        """As `Life.loo_pit`: of the main life, or over the assets of all groups.

        Examples
        --------
        >>> run("workflows/plant.toml").loo_pit().p_value  # doctest: +SKIP
        """
        from wearout.workflows.loo_pit import LooPit

        return LooPit.of([outcome.life for outcome in (self.outcome, *self.groups.values()) if outcome.life])

    @cached_property
    def page(self) -> Page:
        with threadpool_limits(1):
            return page(self)

    def plot(self, name: str | None = None) -> "Figure":
        """A chart of the report, as a Matplotlib figure.

        Parameters
        ----------
        name : str, optional
            As in the report's figures/ folder. By default, the first.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> run("workflows/fans.toml").plot("survival").savefig("fans.png")  # doctest: +SKIP
        """
        from wearout.reports.figures import figure_of

        return figure_of(self.page, name)

    def write(self, folder: "str | os.PathLike[str]") -> Path:
        """Write the report folder, whole or not at all, and return the path of its report.html.

        Parameters
        ----------
        folder : str or path
            A new or empty folder, or an earlier report. A name that ends in .html gets the page alone, to send.

        Returns
        -------
        pathlib.Path
            Of report.html.

        Examples
        --------
        >>> run("workflows/fans.toml").write("fans-report")  # doctest: +SKIP
        """
        from wearout.workflows.folders.files import write_report

        with threadpool_limits(1):
            return write_report(self, self.page, Path(folder))

    def _repr_html_(self) -> str:
        from wearout.reports.html import fragment

        return fragment(self.page)

    def __repr__(self) -> str:
        return f"<Result: {self.page.verdicts[0].sentence}>"
