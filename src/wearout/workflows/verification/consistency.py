"""Whether a report's files agree with each other. None of this depends on the draws of a fresh run."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from wearout.core.summary import Summary, plain
from wearout.models.export.layout import lives_in
from wearout.models.families.composite import leaves
from wearout.reports.page import Page, Table
from wearout.reports.tables import shown_cells
from wearout.workflows.folders.stored import stored_posterior
from wearout.workflows.verification.contents import Contents, Passage, number_in

_IN_PLACE_OF_A_NUMBER = ("–", "now", "infinite", "never", "run to failure")


def of_posterior(stored: Contents) -> Iterator[str]:
    """The draws must give the stored summaries of their parameters."""
    lives, groups = lives_in(
        stored_posterior(stored.files["posterior.nc"], Path("posterior.nc"))["posterior"].to_dataset()
    )
    for part, own in [
        (stored.record, lives),
        *((stored.record["groups"][name], each) for name, each in groups.items()),
    ]:
        for label, life in own.items():
            record = (
                part["life"]
                if label == "life"
                else part[label]["life"]
                if label == "new_group"
                else part["lives"][label]
            )
            for path, leaf in leaves(life):
                within = record
                for name in path:
                    within = (within.get("families") or within["modes"])[name]
                for name, draws in leaf.draws.items():
                    found, said = plain(Summary.of(draws, leaf.credible)), within["parameters"][name]
                    if not all(_same(found[key], said[key]) for key in ("low", "median", "high")):
                        yield f"posterior.nc has draws of {name} that do not give the summary in result.json."
    if ("life" in stored.record and "life" not in lives) or set(stored.record.get("groups", ())) != set(groups):
        yield "posterior.nc lacks a life that result.json has."


def _same(first: Any, second: Any) -> bool:
    numbers = isinstance(first, int | float) and isinstance(second, int | float)
    return math.isclose(first, second, rel_tol=1e-9) if numbers else bool(first == second)


def _text(cell: str) -> str:
    """A CSV's cell without the apostrophe that keeps it from being a formula."""
    return cell[1:] if re.match(r"'(\s*[=+\-@]|[\t\r])", cell) else cell


def of_workbook(stored: Contents) -> Iterator[str]:
    """Each sheet must be its CSV."""
    from python_calamine import CalamineWorkbook

    from wearout.data.files.source import Source
    from wearout.data.files.workbook import check_size

    check_size(Source("tables.xlsx", "tables.xlsx", stored.files["tables.xlsx"]))
    book = CalamineWorkbook.from_filelike(io.BytesIO(stored.files["tables.xlsx"]))
    names = [name for name in stored.files if name.startswith("tables/")]
    for title in book.sheet_names[1:]:
        rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        own = [name for name in names if name == f"tables/{title}.csv"]
        own = own or [name for name in names if len(name) > 42 and name.startswith(f"tables/{title[:27]}")]
        if not any(_holds(rows, [stored.sheet(name).headings, *stored.sheet(name).rows]) for name in own):
            yield f"The sheet {title!r} of tables.xlsx is not its table in tables/."


def _holds(rows: list[list[Any]], written: list[list[str]]) -> bool:
    def same(value: Any, text: str) -> bool:
        if isinstance(value, int | float):
            return _same(value, number_in(text))
        plain = re.sub(r"_x[0-9A-F]{4}_|[\x00-\x1f\ufffe\uffff]", "", str(value)).strip()
        other = re.sub(r"_x[0-9A-F]{4}_|[\x00-\x1f\ufffe\uffff]", "", _text(text)[:32_767]).strip()
        return (
            plain == {"true": "yes", "false": "no"}.get(other, other)
            or plain == other
            or other in ("inf", "-inf", "nan")
        )

    rows = [*rows, *([[""] * len(written[0])] * (len(written) - len(rows)))]
    return len(rows) == len(written) and all(
        len(row) == len(cells) and all(map(same, row, cells)) for row, cells in zip(rows, written, strict=True)
    )


def _shows(shown: str, raw: str, wordings: set[str]) -> bool:
    """Whether a page's cell is a CSV's cell, rounded or cut short. `wordings` are those of its column today."""
    text, value, passage = " ".join(_text(raw).split()), number_in(raw), Passage(shown, "")
    if shown == {"true": "yes", "false": "no", "": "–"}.get(text, text) or (
        len(shown) >= 10 and text.startswith(shown.rstrip("…"))
    ):
        return True
    if value is None or not passage.numbers:
        return (value is not None or not text) and (shown in wordings or shown in _IN_PLACE_OF_A_NUMBER)
    (number, step), value = passage.numbers[0], value * (100 if "%" in shown else 1)
    if shown.startswith(("over", "under")):
        return (value >= number - step) if shown.startswith("over") else (value <= number + step)
    plain = len(passage.numbers) == 1 and (passage.wording == "#" or passage.wording in wordings)
    return plain and abs(number - value) <= max(step, 0.005 * abs(value))


def of_page(stored: Contents, today: Page) -> Iterator[str]:
    """The page must show the stored warnings, tables and charts, and nothing that could hide or change them."""
    document = stored.document
    yield from (f"report.html has markup that no report has: {tag[:80]!r}." for tag in document.foreign[:3])
    said = {passage.text for passage in document.passages if passage.place == "first screen"}
    for warning in stored.record.get("warnings", ()):
        if " ".join(warning.split()) not in said:
            yield f"report.html lacks a warning that result.json has: {warning[:80]!r}."
    if len(document.verdicts) != len(today.verdicts):
        yield "report.html does not open with each decision's advice."
    charts = {content for name, content in stored.files.items() if name.endswith(".svg")}
    if set(document.pictures) != charts:
        yield "The charts in report.html are not those in figures/."
    tables = {table.name: table for table in today.tables}
    for name, rows in document.tables.items():
        if f"tables/{name}.csv" not in stored.files or not _is_its_csv(rows, stored, name, tables.get(name)):
            yield f"The table {name!r} in report.html is not the one in tables/."


def _is_its_csv(rows: list[list[str]], stored: Contents, name: str, today: Table | None) -> bool:
    sheet = stored.sheet(f"tables/{name}.csv")
    headings, *rows = rows or [[]]
    if headings != [" ".join(_text(each).split()) for each in sheet.headings] or len(rows) > len(sheet.rows):
        return False
    wordings = {Passage(each, "").wording for row in (shown_cells(today, 1000) if today else ()) for each in row}
    shows = {" ".join(column.heading.split()): column.show for column in (today.columns if today else ())}

    def right(heading: str, shown: str, raw: str) -> bool:
        with suppress(LookupError, TypeError, ValueError, ArithmeticError):  # some know only their own run's values
            if (show := shows.get(heading)) and show(number_in(raw)) == shown:
                return True
        return _shows(shown, raw, wordings)

    return all(
        len(row) == len(raw) and all(map(right, headings, row, raw)) for row, raw in zip(rows, sheet.rows, strict=False)
    )


def _thumbnail(png: bytes) -> Any:
    from PIL import Image

    with Image.open(io.BytesIO(png), formats=["PNG"]) as picture:
        return np.asarray(picture.convert("L").resize((24, 12), Image.Resampling.BOX), float).ravel()


def _labels(svg: bytes) -> set[str]:
    texts = " ".join(re.findall(r">([^<>]+)<", re.sub(r"(?s)<style.*?</style>|<!--.*?-->", "", svg.decode())))
    return {word.removesuffix("s") for word in re.findall(r"[^\W\d]{3,}", texts.casefold())}


def of_charts(stored: Contents, fresh: Contents) -> Iterator[str]:
    """Each chart must look like today's from afar, and have no label with words that the report has nowhere else."""
    pages = (contents.files["report.html"] for contents in (stored, fresh))
    words = set().union(*(_labels(b">" + re.sub(rb"base64,[^\"]*", b"", page) + b"<") for page in pages))
    words |= _labels(b">" + stored.files["result.json"] + b" jan feb mar apr may jun jul aug sep oct nov dec<")
    words = words.union(
        *(
            _labels(b">" + each + b"<")
            for name, each in stored.files.items()
            if name.endswith(".csv") and len(each) < 2**22
        )
    )
    for name, content in stored.files.items():
        if name.startswith("figures/") and name in fresh.files and content != fresh.files[name]:
            if name.endswith(".svg") and (unknown := _labels(content) - _labels(fresh.files[name]) - words):
                yield f"{name} has words that the study does not give: {', '.join(sorted(unknown)[:8])}."
            elif (
                name.endswith(".png")
                and not np.corrcoef(_thumbnail(content), _thumbnail(fresh.files[name]))[0, 1] > 0.3
            ):
                yield f"{name} does not look like the chart that the study gives."
