"""A stored result rendered again, and what comparing a report's files with that found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from wearout.reports import html, tables
from wearout.reports.figures import render_svg_and_png
from wearout.reports.page import Page


def stored_charts(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The SVG of each chart in a report's figures/, by the chart's name."""
    return {
        name.removeprefix("figures/").removesuffix(".svg"): svg
        for name, svg in files.items()
        if name.startswith("figures/") and name.endswith(".svg")
    }


@dataclass(frozen=True, eq=False)
class Rendering:
    """A page's files. Each is made when it is first asked for, since charts take long."""

    page: Page
    _pictures: dict[str, tuple[bytes, bytes]] = field(default_factory=dict)

    @cached_property
    def tables(self) -> dict[str, bytes]:
        return {f"tables/{table.name}.csv": tables.csv(table) for table in self.page.tables}

    @cached_property
    def html(self) -> str:
        """With each chart's name in place of its SVG."""
        return html.document(self.page, {chart.name: chart.name.encode() for chart in self.page.charts})

    @cached_property
    def file_names(self) -> set[str]:
        figures = (f"figures/{chart.name}.{kind}" for chart in self.page.charts for kind in ("svg", "png"))
        return {*self.tables, *figures}

    def picture(self, name: str) -> tuple[bytes, bytes] | None:
        """A chart as SVG and as PNG. None if the page has no such chart."""
        if name not in self._pictures:
            self._pictures.update(
                {chart.name: render_svg_and_png(chart) for chart in self.page.charts if chart.name == name}
            )
        return self._pictures.get(name)


@dataclass(frozen=True)
class Conditions:
    """How closely a rendering can be expected to match."""

    same_code: bool  # other code may word and draw the same result otherwise
    same_matplotlib: bool
    same_advice: bool  # the decisions, made again on the stored draws, gave the stored advice
    same_run: bool  # the same code, libraries and processor drew the same posterior, so nothing may differ


@dataclass
class Discrepancies:
    faults: list[str] = field(default_factory=list)
    not_compared: list[str] = field(default_factory=list)

    def note(self, *, is_fault: bool, fault: str, excuse: str) -> None:
        if is_fault:
            self.faults.append(fault)
        elif excuse not in self.not_compared:
            self.not_compared.append(excuse)
