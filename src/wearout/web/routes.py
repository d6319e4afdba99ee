"""The server's routes, and the actions that the page can post."""

import json
from collections.abc import AsyncIterator, Callable
from functools import cache, partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pydantic import ValidationError, validate_call
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from wearout.core.errors import InputError, remedy_for
from wearout.data import limits
from wearout.reports.alone import without_folder
from wearout.reports.html import TEMPLATES
from wearout.web import pages
from wearout.web.study import components, edits, saved_studies
from wearout.web.study.bench import remove_partial_file, study_name
from wearout.web.study.drafts import NoSuchDraft
from wearout.web.workbench import Workbench

_STATIC = {path.name: path for path in (*(Path(__file__).parent / "static").glob("*.*"), TEMPLATES / "report.css")}
# Media types are fixed here, since on Windows `mimetypes` reads them from the registry, which is often wrong.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
_MAX_JSON_BYTES = 2**20
# A saved report may come from anyone. It is sandboxed, so that it can neither read the page nor use the network.
_REPORT_SECURITY_POLICY = (
    "sandbox allow-scripts allow-modals; default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline'; form-action 'none'; frame-ancestors 'self'"
)
# Edit functions by the action name in the posted URL. The keys of the posted JSON are the function's keyword arguments.
_EDITS: dict[str, Callable[..., None]] = {
    "typed": edits.type_text,
    "answer": edits.apply_changes,
    "role": edits.set_role,
    "labels": edits.set_labels,
    "plan": components.start_plan,
    "components": components.set_components,
    "grades": edits.set_grades,
    "select": edits.filter_rows,
    "ask": edits.ask,
    "holds": edits.set_data_kind,
    "accept": edits.accept_warning,
    "undo": edits.undo,
    "forget": edits.remove_variant,
}
_ACTIONS: dict[str, Callable[..., str | None]] = {
    "run": Workbench.run,
    "cancel": Workbench.cancel,
    "keep": Workbench.keep,
    "restore": Workbench.restore,
    "save": Workbench.save,
    "discard": Workbench.discard,
    "pick": Workbench.pick,
    "update": Workbench.update,
    "compare": Workbench.compare,
}


@cache
def _with_argument_checks(function: Callable[..., Any]) -> Callable[..., Any]:
    return validate_call(config={"arbitrary_types_allowed": True})(function)


async def _limited_body(request: Request, label: str, max_bytes: int) -> AsyncIterator[bytes]:
    """The request's body in chunks. It is refused if its stated or actual length is over `max_bytes`."""
    stated_length = request.headers.get("content-length", "")
    size = 0
    limits.check(label, int(stated_length) if stated_length.isdecimal() else 0, max_bytes, "bytes")
    async for chunk in request.stream():
        limits.check(label, size := size + len(chunk), max_bytes, "bytes")
        yield chunk


def _download(content: bytes, name: str, media_type: str) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=utf-8''{quote(name)}"}
    return Response(content, headers=headers, media_type=media_type)


class Site:
    """The request handlers."""

    def __init__(self, workbench: Workbench, token: str) -> None:
        self._workbench, self._base = workbench, f"/{token}/"

    def _page(self, name: str, status: int = 200, /, **context: Any) -> Response:
        return HTMLResponse(pages.render(name, self._base, **context), status)

    def start(self, request: Request) -> Response:
        return self._page("start", **pages.start_page(self._workbench))

    def page(self, request: Request) -> Response:
        if (name := request.path_params["page"]) not in pages.DRAFT_PAGES:
            raise HTTPException(404)
        draft = self._workbench.draft(request.path_params["draft"])
        return self._page(name, draft=draft, **pages.DRAFT_PAGES[name](self._workbench, draft, request.query_params))

    def static(self, request: Request) -> Response:
        if (path := _STATIC.get(request.path_params["name"])) is None:
            raise HTTPException(404)
        return Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix])

    def news(self, request: Request) -> Response:
        """A long poll: responds as soon as the state of any run changes, or after a second."""
        self._workbench.runs.wait(request.path_params["since"], 1.0)
        return Response(status_code=204)

    def report(self, request: Request) -> Response:
        """The report's page to show or to send, its zipped folder, its library or its due list, by the address."""
        bench = self._workbench.bench
        draft = self._workbench.drafts.read(request.path_params["draft"])
        folder = self._workbench.shown_report(draft, request.query_params.get("of", ""))
        if request.url.path.endswith(("/report.html", "/comparison.html")):
            return HTMLResponse(
                bench.read(folder / "report.html"), headers={"Content-Security-Policy": _REPORT_SECURITY_POLICY}
            )
        name = study_name(
            draft.saved.name if draft.saved else Path(saved_studies.title_of(draft.table)).stem + "-report"
        )
        if request.url.path.endswith("/comparison.zip"):
            name = "comparison-report"
        if request.url.path.endswith("/page.html"):
            return _download(
                without_folder(bench.read(folder / "report.html").decode()).encode(), f"{name}.html", "text/html"
            )
        if request.url.path.endswith(".zip"):
            return _download(saved_studies.zip_report(bench, folder, name), f"{name}.zip", "application/zip")
        if request.url.path.endswith("library.csv"):
            return _download(self._workbench.library_of(folder, name), f"{name}-library.csv", "text/csv")
        if not (table := saved_studies.due_list(folder)):
            raise HTTPException(404)
        return _download(bench.read(folder / "tables" / f"{table}.csv"), f"{name}-due-list.csv", "text/csv")

    async def upload(self, request: Request) -> Response:
        bench, query = self._workbench.bench, request.query_params
        name, partial_file = query.get("name", ""), bench.scratch()
        try:
            with partial_file.open("xb") as file:
                async for chunk in _limited_body(request, name, limits.FILE_BYTES):
                    await run_in_threadpool(file.write, chunk)
            if not partial_file.stat().st_size:
                raise InputError(f"{name}: is empty. Check the export.")
            study_path = await run_in_threadpool(bench.adopt, name, partial_file)
        finally:
            remove_partial_file(partial_file)
        draft = request.path_params.get("draft")
        return JSONResponse(
            {"go": await run_in_threadpool(self._workbench.add_file, draft, query.get("file", ""), study_path)}
        )

    async def act(self, request: Request) -> Response:
        content = b"".join([chunk async for chunk in _limited_body(request, "The request", _MAX_JSON_BYTES)])
        try:
            arguments = dict(json.loads(content))
            json.dumps(arguments, ensure_ascii=False).encode()
        except (ValueError, TypeError, RecursionError):
            raise InputError("The request is not a JSON object of valid text.") from None
        action, draft = request.path_params["action"], request.path_params.get("draft")
        return JSONResponse({"go": await run_in_threadpool(self._act, action, draft, arguments)})

    def _act(self, action: str, draft_id: str | None, arguments: dict[str, Any]) -> str | None:
        workbench, live = self._workbench, arguments.pop("live", False)
        if draft_id is None and action in ("open", "pick"):
            no_draft = () if action == "open" else (None,)
            next_address: str | None = _with_argument_checks(getattr(Workbench, action))(
                workbench, *no_draft, **arguments
            )
        elif draft_id is not None and action in _ACTIONS:
            next_address = _with_argument_checks(_ACTIONS[action])(workbench, draft_id, **arguments)
        elif draft_id is not None and action in _EDITS:
            workbench.edit(draft_id, partial(_with_argument_checks(_EDITS[action]), **arguments), live=bool(live))
            if action == "ask":
                workbench.fix_families_for_totals(draft_id)
            next_address = None
        else:
            raise HTTPException(404)
        return next_address

    def refusal(self, request: Request, error: Exception) -> Response:
        """The response to an error: a page for a GET, and otherwise JSON."""
        text = str(error)
        status = 404 if isinstance(error, NoSuchDraft) else 400
        if isinstance(error, HTTPException):
            text, status = "There is no such page.", error.status_code
        elif isinstance(error, ValidationError):
            text = "The request lacks something, or has more than it should. Reload the page."
        elif isinstance(error, OSError):
            text = f"The bench cannot be read or written ({error.strerror}). {remedy_for(error)}."
        if request.method == "GET":
            return self._page("refusal", status, text=text)
        return JSONResponse({"error": text}, status)


def application(workbench: Workbench, token: str) -> Starlette:
    site = Site(workbench, token)
    routes = [
        Route("/", site.start),
        Route("/static/{name}", site.static),
        Route("/news/{since:int}", site.news),
        Route("/upload", site.upload, methods=["POST"]),
        Route("/do/{action}", site.act, methods=["POST"]),
        Route("/d/{draft}/upload", site.upload, methods=["POST"]),
        Route("/d/{draft}/do/{action}", site.act, methods=["POST"]),
        Route("/d/{draft}/report.html", site.report),
        Route("/d/{draft}/page.html", site.report),
        Route("/d/{draft}/report.zip", site.report),
        Route("/d/{draft}/comparison.html", site.report),
        Route("/d/{draft}/comparison.zip", site.report),
        Route("/d/{draft}/library.csv", site.report),
        Route("/d/{draft}/due-list.csv", site.report),
        Route("/d/{draft}/{page}", site.page),
    ]
    handled_errors = (InputError, ValidationError, HTTPException, OSError, ClientDisconnect)
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys(handled_errors, site.refusal))
    app.router.redirect_slashes = False
    return app
