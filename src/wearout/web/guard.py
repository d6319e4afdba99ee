"""Accepts a request only if it comes from the page of this launch of the server."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
    "connect-src 'self'; frame-src 'self'; form-action 'none'; base-uri 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """ASGI middleware that checks the host, the origin and the token, and adds security headers.

    The token is the first part of every path. It is not a cookie, which the browser would also send to every other port
    of this machine.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    def _refusal(self, headers: Headers, token: str) -> str | None:
        """Why the request is refused; None if it is accepted."""
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0] not in self._hosts:
            return "wearout answers only at 127.0.0.1."
        if any(origin != f"http://{hosts[0]}" for origin in headers.getlist("origin")):
            return "wearout takes no requests from other pages."
        if not secrets.compare_digest(token.encode(errors="replace"), self._token.encode()):
            return "This address lacks the token of the wearout that is running. Open the address that it printed."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        token, _, path = scope["path"].removeprefix("/").partition("/")
        refusal = self._refusal(Headers(scope=scope), token)
        app = PlainTextResponse(refusal, 403) if refusal else self._app
        await app({**scope, "path": f"/{path}"}, receive, with_headers)
