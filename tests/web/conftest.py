"""A server on a folder of the test's own, and a browser on its pages."""

import threading
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from quotaflow.operations.what_if import jobs
from quotaflow.web.server import Server
from tests.browser import LAPTOP, TABS, pytest_runtest_teardown  # noqa: F401
from tests.web.forking import Workers
from tests.web.looking import PATIENCE_MS


class Servers:
    """Starts a server on a folder, and gives its address."""

    def __init__(self):
        self._running = []

    def __call__(self, folder, port=0):
        server = Server(folder, port)
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        self._running.append((server, thread))
        return server.address

    def stop(self):
        for server, thread in self._running:
            server.stop()
            thread.join()


@pytest.fixture
def serve():
    yield (servers := Servers())
    servers.stop()


@pytest.fixture
def workers(monkeypatch):
    started = Workers()
    monkeypatch.setattr(jobs, "subprocess", SimpleNamespace(Popen=started, PIPE=None))
    yield started
    started.end()


@pytest.fixture
def address(serve, tmp_path):
    return serve(tmp_path)


@pytest.fixture
def visit():
    """Opens an address. Any console message, error, alert or outside request fails the test."""
    faults = []

    def open_page(address, width=LAPTOP, outages=False):
        def note(message):
            if not (outages and message.text.startswith("Failed to load resource")):
                faults.append(message.text)

        origin = "/".join(address.split("/")[:3]) + "/"
        tab = TABS.borrowed(
            console=note,
            pageerror=lambda error: faults.append(str(error)),
            dialog=lambda box: box.accept() if box.type == "confirm" else faults.append(box),
            request=lambda sent: sent.url.startswith(origin) or faults.append(sent.url),
        )
        page = tabs.enter_context(tab)
        page.set_viewport_size({"width": width, "height": 800})
        page.set_default_timeout(PATIENCE_MS)
        page.goto(address)
        return page

    with ExitStack() as tabs:
        yield open_page
        seen = list(faults)
    assert seen == []
