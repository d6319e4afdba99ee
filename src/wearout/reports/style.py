"""The colours and helpers that all charts share. Importing this does not load Matplotlib."""

from typing import TYPE_CHECKING, Any

from wearout.core.summary import Band

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY = "#1c2530", "#68727d"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)
DASHES = ("-", "--", "-.", ":")


def band(axes: "Axes", curve: Band, label: str, colour: str = BLUE, *, mean: bool = False, **line: Any) -> None:
    """A curve's median, or its mean, over its shaded credible band."""
    axes.fill_between(curve.x, curve.low, curve.high, color=colour, alpha=0.18, linewidth=0)
    axes.plot(curve.x, curve.mean if mean else curve.median, color=colour, label=label, **line)


def percent_axis(axis: Any) -> None:
    """Label an axis of shares in per cent."""
    axis.set_major_formatter(lambda share, _: f"{share * 100:.6g}%")
