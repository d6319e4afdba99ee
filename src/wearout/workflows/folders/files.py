"""The files of a report folder."""

import json
from pathlib import Path

from wearout.core.errors import InputError
from wearout.models.export.layout import layout
from wearout.reports import html, tables
from wearout.reports.figures import render_svg_and_png
from wearout.reports.page import Page
from wearout.workflows.environment import environment
from wearout.workflows.findings import Findings
from wearout.workflows.folders import swap as folder
from wearout.workflows.folders.corrections import CORRECTIONS
from wearout.workflows.study import FORMAT


def page_files(page: Page) -> dict[str, bytes]:
    """report.html, with its tables and charts as files of their own."""
    files = {f"tables/{table.name}.csv": tables.csv(table) for table in page.tables}
    files["tables.xlsx"] = tables.workbook(page.tables)
    pictures = {chart.name: render_svg_and_png(chart) for chart in page.charts}
    for name, (svg, png) in pictures.items():
        files |= {f"figures/{name}.svg": svg, f"figures/{name}.png": png}
    files["report.html"] = html.document(page, {name: svg for name, (svg, _) in pictures.items()}).encode()
    return files


def with_manifest(files: dict[str, bytes], settings: dict[str, object]) -> dict[str, bytes]:
    manifest = {
        "generator": "wearout",
        "format": FORMAT,
        **settings,
        "versions": environment(),
        "corrections": len(CORRECTIONS),
        "files": {name: folder.sha256(content) for name, content in sorted(files.items())},
    }
    # .gitattributes is not in the manifest, since mail and some archivers drop such a file.
    return files | {
        ".gitattributes": folder.GIT_ATTRIBUTES,
        folder.MANIFEST: (json.dumps(manifest, indent=1) + "\n").encode(),
    }


def report_files(result: Findings, page: Page) -> dict[str, bytes]:
    """Every file of the report, by its path within the folder."""
    files = {"result.json": result.json.encode(), "study.toml": result.study_text.encode()}
    files |= {place: source.content for place, source in result.sources.items()}
    files["posterior.nc"] = layout(*result.lives).drain_to_netcdf()
    return with_manifest(files | page_files(page), {"seed": result.study.seed, "engine": result.study.engine})


def refuse_to_touch(digest: str, out: Path) -> None:
    """Raise InputError if `out` is, or lies within, the report whose result.json has this hash."""
    for place in (out.resolve(), *out.resolve().parents):
        if folder.result_digest(place) == digest:
            raise InputError(
                f"{out}: is or lies in the earlier report, which is never changed. Give --out another folder."
            )


def write_report(result: Findings, page: Page, out: Path) -> Path:
    if result.update:
        refuse_to_touch(result.update.earlier, out)
    folder.writable(out)
    folder.put_in_place(report_files(result, page), out)
    return out / "report.html"
