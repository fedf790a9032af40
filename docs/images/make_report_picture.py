"""Remake report.png and roadmap.png from the bundled examples. It needs Chromium on PATH.

From the repository's root: .venv/bin/python -m docs.images.make_report_picture
"""

import io
import tempfile
from collections.abc import Sequence
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

import quotaflow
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


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, running_chromium() as browser:
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, device_scale_factor=1.5)
        quotaflow.run(quotaflow.example_case(), Path(folder, "run"), steps=12)
        page.goto(Path(folder, "run", "report.html").as_uri())
        timelines = (".period:visible .legend", ".period:visible .timeline")
        save(page, "report.png", [("main", ".opening"), timelines])

        solution = quotaflow.solve(quotaflow.example_case("retrofit"))
        page.goto(quotaflow.write_report(solution, Path(folder, "years")).as_uri())
        page.get_by_label("Period on the map").fill("4")
        page.get_by_label("Period on the map").blur()
        strips = [("main", "header .figures"), ("#business h2", "#business .pair")]
        strips += [(".opening", ".opening"), (".schedule", "#roadmap .legend")]
        save(page, "roadmap.png", strips)


if __name__ == "__main__":
    main()
