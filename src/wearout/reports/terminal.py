"""What the commands print. Nothing is read as markup, and no control character reaches the terminal."""

import io
import logging
import re
import shutil
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from wearout.core.progress import announced_to
from wearout.reports.page import Page, Table

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_BOLD, _DIM, _RED, _YELLOW = "bold", "dim", "bold red", "yellow"
_OVERVIEW_ROWS = 12
_MAIN_TABLES = ("tasks", "spend-by-component", "to-replace", "priorities-to-replace")  # of a folded page


def visible(text: str) -> str:
    """The text with each control character spelled out."""
    return _CONTROLS.sub(lambda match: " " if match[0] in "\t\r\n" else ascii(match[0])[1:-1], text)


def prepare() -> None:
    """Silence libraries' warnings, and escape the characters that a console cannot print."""
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
        logging.disable(logging.WARNING)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _print(text: str, style: str = "", indent: str = "", stream: TextIO | None = None, *, wrap: bool = True) -> None:
    stream, text = stream or sys.stdout, indent + visible(text)
    if not stream.isatty():
        print(text, file=stream)
        return
    if wrap:
        width = min(shutil.get_terminal_size().columns - 1, 110)
        text = textwrap.fill(
            text, width, subsequent_indent=" " * len(indent), break_long_words=False, break_on_hyphens=False
        )
    from rich.console import Console
    from rich.text import Text

    Console(file=stream, soft_wrap=True).print(Text(text, style))


def error(message: str) -> None:
    _print(message, _RED, "Error: ", sys.stderr)


def note(text: str) -> None:
    _print(text, _DIM, "Note: ")


def finding(sentence: str, details: Sequence[str]) -> None:
    _print(sentence, _BOLD)
    for detail in details:
        _print(detail, indent="  ")


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yields the function that reports a step: with a spinner and a clock on a terminal, and nowhere else."""
    if not sys.stderr.isatty():
        yield lambda step: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task("", total=None)

        def show_step(step: str) -> None:
            display.update(task, description=visible(step))

        with announced_to(show_step):
            yield show_step


def _print_table(table: Table, rows: int, columns: int) -> None:
    from wearout.reports.tables import shown_cells

    if len(table) == rows + 1:  # print the last row itself, instead of a line that says "and 1 more"
        rows += 1
    cells = [[column.heading for column in table.columns], *shown_cells(table, rows)]
    cells = [[visible(cell)[:48] for cell in row[:columns]] for row in cells]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print()
    for index, row in enumerate(cells):
        line = "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        _print(line.rstrip(), "" if index else _DIM, "  ", wrap=False)
    if len(table) > rows:
        _print(f"and {len(table) - rows:,} more", _DIM, "  ")


def show(page: Page, *, tables: bool = False, reword: Callable[[str], str] = str) -> None:
    """Print the report's first screen. With `tables`, also the start of each table. `reword` is for its messages."""
    for text in page.failed_checks:
        _print(reword(text), _RED, "Do not use these numbers. ")
    for verdict in page.verdicts:
        _print(verdict.sentence, _BOLD)
        if verdict.reason:
            _print(reword(verdict.reason))
        print()
        width = max((len(fact.label) for fact in verdict.facts), default=0)
        for fact in verdict.facts:
            _print(fact.value + (f"; {fact.note}" if fact.note else ""), indent=f"  {visible(fact.label):{width}}  ")
    main_tables = [table.name for table in page.tables if table.name in _MAIN_TABLES][:1]
    main_tables = main_tables if page.folded else ["overview"]
    for table in page.tables:
        if table.shown and (tables or table.name in main_tables):
            _print_table(table, min(table.shown, _OVERVIEW_ROWS), 12 if tables else 6 if page.folded else 5)
    if page.caveats:
        print()
    for text in page.caveats:
        _print(text, indent="From the study: ")
    notes = page.notes
    if page.folded:
        others = len(page.warnings) - len(page.first_warnings)
        notes = [f"The report has {others:,} more {'warning' if others == 1 else 'warnings'}."] if others else []
    for label, style, texts in (("Warning: ", _YELLOW, page.first_warnings), ("Note: ", _DIM, notes)):
        if texts:
            print()
        for text in texts:
            _print(reword(text), style, label)
    sys.stdout.flush()


def show_place(report: Path) -> None:
    print()
    _print(f"Report: {report}", wrap=False)
