"""Remake the pictures of the report and of the local page. It needs Chromium on PATH.

From the repository's root: .venv/bin/python -m docs.images.make_report_picture
"""

import io
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

import quotaflow
from quotaflow.operations.solve import appraise
from quotaflow.operations.what_if.store import Variants
from quotaflow.web.server import Server
from tests.browser import running_chromium

WIDTH = 1160


def save(page: Page, name: str, spans: Sequence[tuple[str, str]]) -> None:
    """Stack strips of the page, each from the top of one element to the bottom of another."""
    page.evaluate("scrollTo(0, 0)")
    strips = []
    for span in spans:
        first, last = (page.locator(selector).first.bounding_box() for selector in span)
        assert first and last
        top, bottom = max(first["y"] - 6, 0), last["y"] + last["height"] + 14
        clip = {"x": 0, "y": top, "width": WIDTH, "height": bottom - top}
        strips.append(Image.open(io.BytesIO(page.screenshot(full_page=True, clip=clip))))
    picture, top = Image.new("RGB", (strips[0].width, sum(each.height for each in strips))), 0
    for strip in strips:
        picture.paste(strip, (0, top))
        top += strip.height
    small = picture.quantize(256, dither=Image.Dither.NONE)
    small.save(Path(__file__).with_name(name), optimize=True)


def local_page(page: Page, folder: Path) -> None:
    """Picture a run's ledger, and an example beside its variant with a dearer credit."""
    server = Server(folder, 0)
    (thread := threading.Thread(target=server.run)).start()
    try:
        page.goto(f"{server.address}ledger")
        save(page, "web-ledger.png", [("main", "#opening"), ("#alerts", "#sites")])

        page.request.post(f"{server.address}open/examples/carbon-price")
        first = Variants(folder)[1]
        first.keep(appraise(quotaflow.solve(first.case)))
        page.goto(f"{server.address}variants/1")
        page.get_by_label("Carbon price").fill("200")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Compare").click(timeout=300_000)
        page.wait_for_url("**/compare*")
        save(page, "web-compare.png", [("main", "#sites")])
    finally:
        server.stop()
        thread.join()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, running_chromium() as browser:
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, device_scale_factor=1.5)
        quotaflow.run(quotaflow.example_case(), Path(folder, "example"), steps=12)
        page.goto(Path(folder, "example", "report.html").as_uri())
        timelines = (".period:visible .legend", ".period:visible .timeline")
        save(page, "report.png", [("main", ".opening"), timelines])

        local_page(page, Path(folder, "example"))

        solution = quotaflow.solve(quotaflow.example_case("retrofit"))
        page.goto(quotaflow.write_report(solution, Path(folder, "years")).as_uri())
        page.get_by_label("Period on the map").fill("4")
        page.get_by_label("Period on the map").blur()
        strips = [("main", "header .figures"), ("#business h2", "#business .pair")]
        strips += [(".opening", ".opening"), (".schedule", "#roadmap .legend")]
        save(page, "roadmap.png", strips)


if __name__ == "__main__":
    main()
