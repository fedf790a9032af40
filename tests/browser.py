"""Headless Chromium, for the report's tests, its benchmark and its picture."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright


def find_chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def running_chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium() or "chromium")
        try:
            yield browser
        finally:
            browser.close()
