"""What the tests of the local page share."""

import os
import time

from tests.browser import LAPTOP, LAYOUT_FAULTS, PHONE

PATIENCE_MS = int(os.environ.get("QUOTAFLOW_PATIENCE_MS", "60000"))


def layout_faults(page):
    page.wait_for_load_state()  # A click on a link returns before the styles have come.
    faults = []
    for width in (PHONE, LAPTOP):
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate("dispatchEvent(new Event('resize'))")
        faults += page.evaluate(LAYOUT_FAULTS)
    return faults


def wait_until(is_so):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.05)
