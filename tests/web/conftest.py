"""A server on a folder of the test's own, and a browser on its pages."""

import threading
from types import SimpleNamespace

import pytest

from quotaflow.operations.what_if import jobs
from quotaflow.web.server import Server
from tests.browser import LAPTOP, find_chromium, running_chromium
from tests.tools import require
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


@pytest.fixture(scope="module")
def browser():
    require(find_chromium(), "Chromium")
    with running_chromium() as running:
        yield running


@pytest.fixture
def visit(browser):
    """Opens an address. Any console message, error, alert or outside request fails the test."""
    faults, pages = [], []

    def open_page(address, width=LAPTOP, outages=False):
        def note(message):
            if not (outages and message.text.startswith("Failed to load resource")):
                faults.append(message.text)

        origin = "/".join(address.split("/")[:3]) + "/"
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", note)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda box: box.accept() if box.type == "confirm" else faults.append(box))
        page.on("request", lambda sent: sent.url.startswith(origin) or faults.append(sent.url))
        page.goto(address)
        pages.append(page)
        return page

    yield open_page
    seen = list(faults)
    for page in pages:
        page.close()
    assert seen == []
