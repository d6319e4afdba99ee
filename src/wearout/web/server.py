"""Starts the server, and leaves nothing running when it stops."""

import asyncio
import secrets
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn

from wearout.core.errors import InputError
from wearout.web.guard import Guard
from wearout.web.routes import application
from wearout.web.study.bench import Bench
from wearout.web.workbench import Workbench

_HOST = "127.0.0.1"


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, workbench: Workbench, ready: Callable[[], None]) -> None:
        super().__init__(config)
        self._workbench, self._ready = workbench, ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Close the workers first, so that no request is left waiting for one.
        self._workbench.close()
        await super().shutdown(sockets)


def serve(folder: Path, port: int, ready: Callable[[str, Path], None]) -> None:
    """Serve a bench until Ctrl-C. `ready` gets the page's address and the bench's full path."""
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used ({error.strerror}). Give --port another, or leave it out."
        ) from None
    with listener:
        token, port = secrets.token_hex(16), listener.getsockname()[1]
        workbench = Workbench(Bench.at(folder))
        try:
            config = uvicorn.Config(
                Guard(application(workbench, token), token, port),
                http="h11",
                ws="none",
                lifespan="off",
                interface="asgi3",
                log_config=None,
                access_log=False,
                proxy_headers=False,
                server_header=False,
                workers=1,
                timeout_graceful_shutdown=2,
            )
            server = _Server(config, workbench, lambda: ready(f"http://{_HOST}:{port}/{token}/", workbench.bench.root))
            # Windows' default loop, the Proactor, closes the listener if a connection is reset as it is accepted.
            with suppress(KeyboardInterrupt), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(server.serve([listener]))
        finally:
            workbench.close()
