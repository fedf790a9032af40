"""How the report copes with many events. Run as `python -m benchmarks.report`.

The events are made up in memory, so reading them from a ledger is not counted. It needs Chromium
on PATH, and prints a Markdown table.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from quotaflow.report.write import PAGE, write_contents
from tests.browser import running_chromium
from tests.report.samples import long_history


def seconds(action: Callable[[], object]) -> str:
    start = time.perf_counter()
    action()
    return f"{time.perf_counter() - start:.2f}"


def main() -> None:
    print("| Events | Write all files (s) | Page (MB) | Open (s) | First search (s) | Next (s) |")
    print("|---:|---:|---:|---:|---:|---:|")
    with running_chromium() as browser:
        for count in (1_000, 10_000, 100_000):
            with tempfile.TemporaryDirectory() as folder:
                file, page = Path(folder, PAGE), browser.new_page()
                cells = [
                    f"{count:,}",
                    seconds(partial(write_contents, long_history(count), Path(folder))),
                    f"{file.stat().st_size / 1e6:.1f}",
                    seconds(partial(page.goto, file.as_uri())),
                    seconds(partial(page.fill, "#events input", "site 3")),
                    seconds(partial(page.fill, "#events input", "meter-777-x")),
                ]
                assert page.locator("#events [role=status]").inner_text().startswith("1–1 of 1 ")
                print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
