"""The addresses that the page uses."""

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
from wearout.reports.html import TEMPLATES
from wearout.web import pages
from wearout.web.study import edits, shelf
from wearout.web.study.bench import remove_part, study_name
from wearout.web.study.drafts import NoSuchDraft
from wearout.web.workbench import Workbench

_STATIC = {each.name: each for each in (*(Path(__file__).parent / "static").glob("*.*"), TEMPLATES / "report.css")}
# Windows takes these from its registry, which is often wrong.
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_MOST_JSON = 2**20
# A saved report may be anyone's, so it runs apart from the page, and can neither read it nor call out.
_FOR_A_REPORT = (
    "sandbox allow-scripts allow-modals; default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline'; form-action 'none'; frame-ancestors 'self'"
)
_EDITS: dict[str, Callable[..., None]] = {
    each.__name__: each
    for each in (
        *(edits.typed, edits.answer, edits.role, edits.labels, edits.grades, edits.select, edits.ask, edits.holds),
        *(edits.accept, edits.undo, edits.forget),
    )
}
_ACTIONS: dict[str, Callable[..., str | None]] = {
    each.__name__: each
    for each in (
        *(Workbench.run, Workbench.cancel, Workbench.keep, Workbench.restore),
        *(Workbench.save, Workbench.discard, Workbench.pick),
    )
}


@cache
def _checked(function: Callable[..., Any]) -> Callable[..., Any]:
    return validate_call(config={"arbitrary_types_allowed": True})(function)


async def _body(request: Request, label: str, most: int) -> AsyncIterator[bytes]:
    """Refused by its stated length if it has one, and else as soon as it is too long."""
    stated, size = request.headers.get("content-length", ""), 0
    limits.check(label, int(stated) if stated.isdecimal() else 0, most, "bytes")
    async for chunk in request.stream():
        limits.check(label, size := size + len(chunk), most, "bytes")
        yield chunk


def _download(content: bytes, name: str, kind: str) -> Response:
    saving = {"Content-Disposition": f"attachment; filename*=utf-8''{quote(name)}"}
    return Response(content, headers=saving, media_type=kind)


class Site:
    def __init__(self, workbench: Workbench, token: str) -> None:
        self._workbench, self._base = workbench, f"/{token}/"

    def _page(self, name: str, status: int = 200, /, **shown: Any) -> Response:
        return HTMLResponse(pages.rendered(name, self._base, **shown), status)

    def start(self, request: Request) -> Response:
        return self._page("start", **pages.start(self._workbench))

    def page(self, request: Request) -> Response:
        if (name := request.path_params["page"]) not in pages.OF_A_DRAFT:
            raise HTTPException(404)
        draft = self._workbench.draft(request.path_params["draft"])
        return self._page(name, draft=draft, **pages.OF_A_DRAFT[name](self._workbench, draft, request.query_params))

    def static(self, request: Request) -> Response:
        if (path := _STATIC.get(request.path_params["name"])) is None:
            raise HTTPException(404)
        return Response(path.read_bytes(), media_type=_TYPES[path.suffix])

    def news(self, request: Request) -> Response:
        """Answers as soon as any run has moved on, or after a second."""
        self._workbench.runs.wait(request.path_params["since"], 1.0)
        return Response(status_code=204)

    def report(self, request: Request) -> Response:
        bench, draft = self._workbench.bench, self._workbench.drafts.read(request.path_params["draft"])
        folder = self._workbench.report_seen(draft, request.query_params.get("of", ""))
        if request.url.path.endswith(".html"):
            return HTMLResponse(bench.read(folder / "report.html"), headers={"Content-Security-Policy": _FOR_A_REPORT})
        name = study_name(draft.saved.name if draft.saved else Path(shelf.title_of(draft.table)).stem + "-report")
        if request.url.path.endswith(".zip"):
            return _download(shelf.zipped(bench, folder, name), f"{name}.zip", "application/zip")
        if not (table := shelf.due_list(folder)):
            raise HTTPException(404)
        return _download(bench.read(folder / "tables" / f"{table}.csv"), f"{name}-due-list.csv", "text/csv")

    async def upload(self, request: Request) -> Response:
        bench, query = self._workbench.bench, request.query_params
        name, part = query.get("name", ""), bench.scratch()
        try:
            with part.open("xb") as file:
                async for chunk in _body(request, name, limits.FILE_BYTES):
                    await run_in_threadpool(file.write, chunk)
            if not part.stat().st_size:
                raise InputError(f"{name}: is empty. Check the export.")
            place = await run_in_threadpool(bench.adopt, name, part)
        finally:
            remove_part(part)
        draft = request.path_params.get("draft")
        return JSONResponse(
            {"go": await run_in_threadpool(self._workbench.add_file, draft, query.get("file", ""), place)}
        )

    async def act(self, request: Request) -> Response:
        content = b"".join([chunk async for chunk in _body(request, "The request", _MOST_JSON)])
        try:
            given = dict(json.loads(content))
            json.dumps(given, ensure_ascii=False).encode()
        except (ValueError, TypeError, RecursionError):
            raise InputError("The request is not a JSON object of valid text.") from None
        action, draft = request.path_params["action"], request.path_params.get("draft")
        return JSONResponse({"go": await run_in_threadpool(self._act, action, draft, given)})

    def _act(self, action: str, name: str | None, given: dict[str, Any]) -> str | None:
        workbench, live = self._workbench, given.pop("live", False)
        if name is None and action in ("open", "pick"):
            first = () if action == "open" else (None,)
            go: str | None = _checked(getattr(Workbench, action))(workbench, *first, **given)
        elif name is not None and action in _ACTIONS:
            go = _checked(_ACTIONS[action])(workbench, name, **given)
        elif name is not None and action in _EDITS:
            workbench.edit(name, partial(_checked(_EDITS[action]), **given), live=bool(live))
            if action == "ask":
                workbench.suit_families(name)
            go = None
        else:
            raise HTTPException(404)
        return go

    def refusal(self, request: Request, error: Exception) -> Response:
        text, status = str(error), 404 if isinstance(error, NoSuchDraft) else 400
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
        Route("/d/{draft}/report.zip", site.report),
        Route("/d/{draft}/due-list.csv", site.report),
        Route("/d/{draft}/{page}", site.page),
    ]
    faults = (InputError, ValidationError, HTTPException, OSError, ClientDisconnect)
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys(faults, site.refusal))
    app.router.redirect_slashes = False
    return app
