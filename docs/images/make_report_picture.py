"""Remake report.png from a run of the bundled example. It needs Chromium on PATH.

From the repository's root: .venv/bin/python -m docs.images.make_report_picture
"""

import io
import tempfile
from pathlib import Path

from PIL import Image

import quotaflow
from tests.browser import running_chromium

WIDTH = 1160


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, running_chromium() as browser:
        quotaflow.run(quotaflow.example_case(), folder, steps=12)
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, device_scale_factor=1.5)
        page.goto(Path(folder, "report.html").as_uri())
        opening = page.locator(".opening").bounding_box()
        timeline = page.locator(".period:visible .timeline").first.bounding_box()
        legend = page.locator(".period:visible .legend").first.bounding_box()
        assert opening and timeline and legend
        bands = [
            (0, opening["y"] + opening["height"] + 16),
            (legend["y"] - 6, timeline["y"] + timeline["height"] + 14),
        ]
        parts = []
        for top, bottom in bands:
            clip = {"x": 0, "y": top, "width": WIDTH, "height": bottom - top}
            parts.append(Image.open(io.BytesIO(page.screenshot(full_page=True, clip=clip))))
    picture = Image.new("RGB", (parts[0].width, sum(part.height for part in parts)))
    picture.paste(parts[0])
    picture.paste(parts[1], (0, parts[0].height))
    small = picture.quantize(256, dither=Image.Dither.NONE)
    small.save(Path(__file__).with_name("report.png"), optimize=True)


if __name__ == "__main__":
    main()
