"""Charts as Matplotlib figures, SVG and PNG."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib import ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from wearout.core.checkpoints import checkpoint
from wearout.core.errors import InputError, suggestion
from wearout.reports.page import Chart, Page
from wearout.reports.style import COLOURS, GREY, INK

# Characters that XML forbids. One of them in a user's label would make the whole SVG unreadable.
_NOT_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "axes.titley": 1.0,
    "font.size": 11,
    "grid.color": "#e4e8ec",
    "legend.edgecolor": "none",
    "legend.fontsize": 10,
    "legend.framealpha": 0.85,
    "lines.linewidth": 2,
    "svg.fonttype": "none",
    "svg.hashsalt": "wearout",  # else the ids in an SVG are random
    "text.color": INK,
    "text.parse_math": False,  # a user's $ stays a $
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "xtick.labelsize": 10,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
    "ytick.labelsize": 10,
}


class _NotebookFigure(Figure):
    """A figure that a notebook can display without pyplot."""

    def _repr_png_(self) -> bytes:
        with _house_style():
            return _image_bytes(self, "png")


@contextmanager
def _house_style() -> Iterator[None]:
    # A user's matplotlibrc must not change a report, and a glyph that the font lacks needs no warning.
    with mpl.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        yield


def _format_tick(value: float, _: Any) -> str:
    if value == 0 or not math.isfinite(value) or 1e-4 <= abs(value) < 1e7:
        return f"{value:,.9g}"
    mantissa, exponent = f"{value:.5e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def _plain_ticks(axis: Any) -> None:
    """Write each tick's value in full, with no offset or power of ten in the corner."""
    if isinstance(axis.get_major_formatter(), ticker.ScalarFormatter | ticker.LogFormatter):
        axis.set_major_formatter(_format_tick)
    panels = len(axis.figure.axes) if axis.axis_name == "x" else 1
    max_ticks = 7 if panels == 1 else 4 if panels in (2, 4) else 3  # labels that fit side by side
    if axis.get_scale() == "log":
        axis.set_minor_locator(ticker.NullLocator())
        if isinstance(axis.get_major_locator(), ticker.LogLocator):
            low, high = sorted(axis.get_view_interval())
            axis.set_major_locator(ticker.FixedLocator(_log_ticks(low, high, max_ticks)))
    elif isinstance(axis.get_major_locator(), ticker.AutoLocator):
        axis.set_major_locator(ticker.MaxNLocator(max_ticks - 1, steps=[1, 2, 2.5, 5, 10]))


def _log_ticks(low: float, high: float, max_ticks: int) -> list[float]:
    """Round numbers for a logarithmic axis: as many as possible, up to `max_ticks`."""
    low, high = max(low, 1e-300), min(high, 1e300)
    if high < 4 * low:
        ticks = [tick for tick in ticker.MaxNLocator(max_ticks).tick_values(low, high) if low <= tick <= high]
    else:
        powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
        for leading_digits in ((1, 2, 5), (1, 3), (1,)):
            ticks = [
                tick for power in powers for digit in leading_digits if low <= (tick := digit * 10.0**power) <= high
            ]
            if len(ticks) <= max_ticks:
                break
    return ticks[:: math.ceil(len(ticks) / max_ticks) or 1]


def figure(chart: Chart) -> Figure:
    """The chart as a figure that belongs to no window."""
    with _house_style():
        chart_figure = _NotebookFigure(figsize=(7, chart.height), layout="tight")
        FigureCanvasAgg(chart_figure)
        per_row = 2 if chart.panels == 4 else min(chart.panels, 3)
        panels = [
            chart_figure.add_subplot(math.ceil(chart.panels / per_row), per_row, n + 1) for n in range(chart.panels)
        ]
        argument: Any = panels if chart.panels > 1 else panels[0]
        chart.draw(argument)
        for axes in panels:
            _plain_ticks(axes.xaxis)
            _plain_ticks(axes.yaxis)
        # Run the layout once and switch it off, so that saving as SVG and PNG does not repeat it.
        engine = chart_figure.get_layout_engine()
        assert engine is not None
        engine.execute(chart_figure)
        chart_figure.set_layout_engine(None)
    return chart_figure


def _image_bytes(chart_figure: Figure, kind: str) -> bytes:
    checkpoint()
    buffer = io.BytesIO()
    if kind == "svg":
        chart_figure.savefig(
            buffer, format=kind, metadata={"Date": None, "Creator": None, "Format": None, "Type": None}
        )
    else:
        chart_figure.savefig(
            buffer, format=kind, dpi=130, metadata={"Software": None}, pil_kwargs={"compress_level": 2}
        )
    return buffer.getvalue()


def render_svg_and_png(chart: Chart) -> tuple[bytes, bytes]:
    """The chart as SVG and as PNG."""
    chart_figure = figure(chart)
    with _house_style():
        return _NOT_IN_XML.sub(b"?", _image_bytes(chart_figure, "svg")), _image_bytes(chart_figure, "png")


def figure_of(page: Page, name: str | None = None) -> Figure:
    """The named chart, or the first."""
    charts = {chart.name: chart for chart in page.charts}
    if not charts:
        raise InputError("There is nothing to plot: a fixed time has no chart.")
    if name is not None and name not in charts:
        raise InputError(f"There is no chart {name!r}. {suggestion(name, charts)}")
    return figure(charts[name] if name else page.charts[0])
