"""The files of a report folder."""

import json
import os
from contextlib import suppress
from pathlib import Path

from wearout.core.disk import retry_if_locked
from wearout.core.errors import InputError
from wearout.models.export.layout import layout
from wearout.reports import html, tables
from wearout.reports.alone import without_folder
from wearout.reports.page import Page
from wearout.workflows.environment import environment
from wearout.workflows.findings import Findings
from wearout.workflows.folders import swap as folder
from wearout.workflows.folders.corrections import CORRECTIONS
from wearout.workflows.study import FORMAT


def page_files(page: Page) -> dict[str, bytes]:
    """report.html, with its tables and charts as files of their own."""
    from wearout.reports.figures import render_svg_and_png  # Matplotlib loads after the advice is shown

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


def names_a_page(out: Path) -> bool:
    """Whether to write only the page there, and no folder."""
    return out.suffix.lower() == ".html" and not out.is_dir()


def check_place(out: Path) -> None:
    """Raise InputError if the report cannot go there, before the time is spent on it."""
    if not names_a_page(out):
        folder.writable(out)
    elif any(folder.manifest_of(place) for place in out.resolve().parents):
        raise InputError(f"{out}: lies in a report's folder, which would no longer verify. Give --out another place.")
    elif out.is_file():
        with suppress(OSError), out.open("rb") as file:
            if b'name="generator" content="wearout' not in file.read(2000):
                raise InputError(f"{out}: exists, and is not a page that wearout wrote. Give --out another name.")


def write_page_alone(page: Page, out: Path) -> Path:
    """Write the page, whole or not at all, with no word of checking a folder."""
    from wearout.reports.figures import render_svg_and_png

    check_place(out)
    pictures = {chart.name: render_svg_and_png(chart)[0] for chart in page.charts}
    partial = out.with_name(f".{out.name}.{os.getpid()}.partial")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(without_folder(html.document(page, pictures)).encode())
        retry_if_locked(lambda: partial.replace(out))
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise InputError(f"{out}: cannot be written ({error.strerror}). Give --out another place.") from None
    return out


def write_report(result: Findings, page: Page, out: Path) -> Path:
    if names_a_page(out):
        return write_page_alone(page, out)
    if result.update:
        refuse_to_touch(result.update.earlier, out)
    folder.writable(out)
    folder.put_in_place(report_files(result, page), out)
    return out / "report.html"
