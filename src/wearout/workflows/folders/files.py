"""The files of a report folder."""

import json
from pathlib import Path

import tomli_w

from wearout.reports import html, tables
from wearout.reports.figures import rendered
from wearout.workflows.folders import swap as folder
from wearout.workflows.environment import environment
from wearout.workflows.result import Result
from wearout.workflows.study import FORMAT
from wearout.workflows.folders.corrections import CORRECTIONS


def study_text(result: Result) -> str:
    return tomli_w.dumps(result.resolved)


def _written(result: Result) -> dict[str, bytes]:
    files = {"result.json": result.json.encode(), "study.toml": study_text(result).encode()}
    return files | {f"tables/{table.name}.csv": tables.csv(table) for table in result.page.tables}


def text_files(result: Result) -> dict[str, bytes]:
    """The files that hold the report's figures and words, without the charts, which take the most time."""
    blank = {chart.name: b"" for chart in result.page.charts}
    return _written(result) | {"report.html": html.document(result.page, blank).encode()}


def report_files(result: Result) -> dict[str, bytes]:
    """Every file of the report, by its path within the folder."""
    page = result.page
    files = _written(result) | {place: source.content for place, source in result.sources.items()}
    files["posterior.nc"] = result._layout().netcdf()
    files["tables.xlsx"] = tables.workbook(page.tables)
    pictures = {chart.name: rendered(chart) for chart in page.charts}
    for name, (svg, png) in pictures.items():
        files |= {f"figures/{name}.svg": svg, f"figures/{name}.png": png}
    files["report.html"] = html.document(page, {name: svg for name, (svg, _) in pictures.items()}).encode()
    manifest = {
        "generator": "wearout",
        "format": FORMAT,
        "seed": result.study.seed,
        "engine": result.study.engine,
        "versions": environment(),
        "corrections": len(CORRECTIONS),
        "files": {name: folder.sha256(content) for name, content in sorted(files.items())},
    }
    # Unlisted, since mail and some archivers drop such a file.
    return files | {
        ".gitattributes": folder.GIT_ATTRIBUTES,
        folder.MANIFEST: (json.dumps(manifest, indent=1) + "\n").encode(),
    }


def write_report(result: Result, out: Path) -> Path:
    folder.writable(out)
    folder.put_in_place(report_files(result), out)
    return out / "report.html"
