"""The application, and the server that runs it on loopback."""

import gc
import secrets
import socket
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Mount, Route

from quotaflow.errors import InputError, QuotaflowError
from quotaflow.operations.connection import Connection
from quotaflow.operations.live.follower import Follower
from quotaflow.operations.what_if.jobs import Jobs
from quotaflow.operations.what_if.store import Variants
from quotaflow.web import ledger, pages, studies, what_if
from quotaflow.web.guard import Guard

_LOOPBACK = "127.0.0.1"
_MOST_LOADING_S = 15.0
"""A ledger that takes longer to read appears on its page when it is ready."""


class Server:
    """Holds its port from the start, so that `address` works as soon as it is known."""

    def __init__(self, folder: Path, port: int, connection: Connection | None = None) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder")
        try:
            self._socket = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            cause = error.strerror.partition(" (")[0] if error.strerror else error
            raise InputError(f"cannot listen on port {port}: {cause}; 0 picks a free one") from None
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(18)
        self.address = f"http://{_LOOPBACK}:{port}/{token}/"
        self._follower = Follower(folder.resolve(), connection or Connection())
        self._follower.start()
        self._follower.wait_for_first(_MOST_LOADING_S)
        gc.freeze()  # Each full collection would go through all the events again.
        self._jobs = Jobs()
        settings = uvicorn.Config(
            _application(folder.resolve(), port, token, self._follower, self._jobs),
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(settings)

    def run(self) -> None:
        """Serve until Ctrl-C or `stop`."""
        try:
            self._server.run([self._socket])
        finally:
            self._follower.stop()
            for job in self._jobs.running:
                job.stop()

    def stop(self) -> None:
        self._server.should_exit = True


def _application(folder: Path, port: int, token: str, follower: Follower, jobs: Jobs) -> Starlette:
    routes = [Route("/", _home), Route("/assets/{name}", pages.asset)]
    routes += [*ledger.ROUTES, *studies.ROUTES, *what_if.ROUTES]
    app = Starlette(
        routes=[Mount(f"/{token}", routes=routes)],
        middleware=[Middleware(Guard, port=port, token=token)],
        exception_handlers=dict.fromkeys((QuotaflowError, OSError, HTTPException), pages.problem),
    )
    app.state.folder, app.state.root = folder, f"/{token}"
    app.state.variants, app.state.jobs = Variants(folder), jobs
    app.state.follower = follower
    return app


def _home(request: Request) -> Response:
    """Lead to the ledger. Until there is one, show the variants, on a page that keeps asking."""
    if request.app.state.follower.has_ledger:
        return RedirectResponse(pages.address(request, "/ledger"))
    return what_if.overview(request)
