"""Headless Chromium, for the report's tests, its benchmark and its picture."""

import shutil
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import sync_playwright

from tests.tools import require

LAPTOP, PHONE = 1280, 360

LAYOUT_FAULTS = """() => {
  const faults = [];
  document.querySelectorAll("details").forEach((one) => (one.open = true));
  const shown = (selector, root = document) =>
    [...root.querySelectorAll(selector)].filter((one) => one.checkVisibility());
  for (const drawing of shown(".drawing, .chart")) {
    const boxes = shown("text, .axis-title", drawing).map((text) => (
      { name: text.firstChild.data, ...text.getBoundingClientRect().toJSON() }));
    boxes.forEach((a, place) => {
      if (a.left < 0 || a.right > innerWidth) faults.push(`${a.name} is cut off`);
      for (const b of boxes.slice(0, place)) {
        const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
        const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
        if (across > 1 && down > 1) faults.push(`${a.name} overlaps ${b.name}`);
      }
    });
    if (!shown(".marker, .column, .total", drawing).length) faults.push("an empty drawing");
  }
  for (const title of shown(".axis-title")) {
    if (!/\\(.+\\)$/.test(title.textContent)) faults.push(`${title.textContent} has no unit`);
  }
  for (const table of shown("table")) {
    if (!table.tBodies[0].rows.length) faults.push("an empty table");
  }
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  return faults;
}"""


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


class _Tabs:
    """One Chromium whose tabs are used again, since starting either costs more than most tests."""

    def __init__(self):
        self._running, self._browser, self._idle = ExitStack(), None, []

    @contextmanager
    def borrowed(self, **listeners):
        """Lend a blank tab, with a listener for each of the page's events that is named."""
        if not self._browser:
            require(find_chromium(), "Chromium")
            self._browser = self._running.enter_context(running_chromium())
        page = self._idle.pop() if self._idle else self._browser.new_page()
        for event, listener in listeners.items():
            page.on(event, listener)
        yield page
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
        page.goto("about:blank")
        page.emulate_media(media="null")
        self._idle.append(page)

    def close(self):
        self._running.close()
        self.__init__()


TABS = _Tabs()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item, nextitem):
    """Close Chromium after a folder's tests. Playwright holds the thread's event loop till then."""
    try:
        return (yield)
    finally:
        if not nextitem or nextitem.path.parent != item.path.parent:
            TABS.close()
