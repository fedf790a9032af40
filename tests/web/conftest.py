"""A server on a folder of the test's own, and a browser on its pages."""

import threading

import pytest

from quotaflow.web.server import Server
from tests.browser import LAPTOP, find_chromium, running_chromium
from tests.tools import require


@pytest.fixture
def serve():
    """Starts a server on a folder, and gives its address."""
    running = []

    def start(folder):
        server = Server(folder, 0)
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        running.append((server, thread))
        return server.address

    yield start
    for server, thread in running:
        server.stop()
        thread.join()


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

    def open_page(address, width=LAPTOP):
        origin = "/".join(address.split("/")[:3]) + "/"
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.set_default_timeout(60_000)
        page.on("console", lambda message: faults.append(message.text))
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
