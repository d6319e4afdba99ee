"""A page as one offline HTML file, or as a fragment for a notebook."""

import base64
import hashlib
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from wearout.reports.page import Page, Table, WhatIf
from wearout.reports.tables import cell, shown_cells

TEMPLATES = Path(__file__).parent / "templates"


def _rows(table: Table) -> list[list[tuple[str, Any]]]:
    """Each shown cell's text, and its number if the table can be sorted by it."""
    values = zip(*(column.values[: table.shown] for column in table.columns), strict=True)

    def sort_key(value: Any) -> str | None:
        plain_value = cell(value) if table.sortable else None
        return f"{plain_value:.6g}" if isinstance(plain_value, int | float) and math.isfinite(plain_value) else None

    return [
        list(zip(texts, map(sort_key, row), strict=True))
        for texts, row in zip(shown_cells(table, table.shown), values, strict=True)
    ]


def _numeric_columns(table: Table) -> list[bool]:
    return [
        any(isinstance(cell(value), int | float) for value in column.values[: table.shown]) for column in table.columns
    ]


@cache
def templates() -> Environment:
    loader = FileSystemLoader(TEMPLATES)
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "rows": _rows,
        "numeric": _numeric_columns,
        "picture": lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg).decode(),
    }
    return environment


def _template_file(name: str) -> str:
    return (TEMPLATES / name).read_text(encoding="utf-8")


def _style(page: Page) -> str:
    return _template_file("report.css") + (_template_file("folded.css") if page.folded else "")


def document(page: Page, pictures: Mapping[str, bytes]) -> str:
    """The whole report. `pictures` has each chart's SVG by name."""
    scripts_needed = {
        "what_if.js": any(isinstance(block, WhatIf) for section in page.sections for block in section.blocks),
        "tables.js": any(table.sortable for table in page.tables),
    }
    script = "".join(_template_file(name) for name, needed in scripts_needed.items() if needed)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = templates().get_template("report.html")
    return template.render(page=page, pictures=pictures, style=_style(page), script=script, script_hash=digest)


def fragment(page: Page) -> str:
    """HTML for a notebook: the report's summary and first chart, with styles that affect nothing else."""
    from wearout.reports.figures import render_svg_and_png

    charts = page.charts[:1]
    pictures = {chart.name: render_svg_and_png(chart)[0] for chart in charts}
    template = templates().get_template("fragment.html")
    return template.render(page=page, charts=charts, pictures=pictures, style=_style(page))
