"""The section on which input's uncertainty matters most."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from wearout.decisions.importance.shares import Influence
from wearout.reports.numbers import level, number, percent
from wearout.reports.page import Block, Chart, Column, Section, Table
from wearout.reports.style import BLUE, percent_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def section(
    prefix: str, influences: Sequence[Influence], names: Mapping[str, str], result: str, credible: float
) -> list[Section]:
    """The section, or none if nothing is uncertain. `names` has each input in words; `prefix` starts file names."""
    if not influences:
        return []
    labels = [names[influence.input][:1].upper() + names[influence.input][1:] for influence in influences]
    shares = [influence.share for influence in influences]
    finding = f"Of the uncertainty in {result}, {percent(shares[0])} comes from {names[influences[0].input]}."

    def draw(axes: "Axes") -> None:
        axes.barh(labels[::-1], shares[::-1], color=BLUE, height=0.6)
        axes.set(xlim=(0, 1), xlabel="Share of the uncertainty")
        axes.grid(axis="y", visible=False)
        percent_axis(axes.xaxis)

    blocks: list[Block] = [f"{finding} Better knowledge of that would narrow the result most."]
    if len(influences) > 1:
        height = 1 + 0.35 * len(labels)
        blocks.append(
            Chart(
                f"{prefix}-importance", f"Where the uncertainty in {result} comes from.", finding, draw, height=height
            )
        )
    columns = [
        Column("Input", labels),
        Column("Share of the uncertainty", shares, percent),
        Column(f"{level(credible)} low", [influence.low for influence in influences], number),
        Column(f"{level(credible)} high", [influence.high for influence in influences], number),
    ]
    blocks.append(
        Table(
            f"{prefix}-importance",
            f"The range of {result} with each input uncertain in turn, and the others at their medians.",
            columns,
        )
    )
    return [Section("Which uncertainty matters most", blocks)]
