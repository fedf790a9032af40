"""How the report copes with many events and many sites. Run as `python -m benchmarks.report`.

The events are made up in memory, so reading them from a ledger is not counted. It needs Chromium
on PATH, and prints Markdown tables.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import quotaflow
from quotaflow.report.contents import Contents, contents_of
from quotaflow.report.write import PAGE, write_contents
from tests.browser import running_chromium
from tests.report.samples import long_history


def seconds(action: Callable[[], object]) -> str:
    start = time.perf_counter()
    action()
    return f"{time.perf_counter() - start:.2f}"


def many_sites(count: int) -> Contents:
    """Scatter works over Europe, each with a town of its own to supply."""
    places = np.random.default_rng(1).uniform([40, -5], [55, 25], (2, count, 2)).tolist()
    works, towns = ([f"{kind} {n}" for n in range(count)] for kind in ("Works", "Town"))
    case = quotaflow.case_from_tables(
        {"format": 2, "demand.must_serve": True, "carbon.price_per_t": 50},
        sites=[
            {"site": name, "kind": "producer", "status": "open", "quota_t": 5, "unit_kg": 60}
            | {"lat": lat, "lon": lon}
            for name, (lat, lon) in zip(works, places[0], strict=True)
        ],
        customers=[
            {"customer": name, "demand": 100, "lat": lat, "lon": lon}
            for name, (lat, lon) in zip(towns, places[1], strict=True)
        ],
        lanes={"from": works, "to": towns, "unit_cost": [1] * count, "unit_kg": [1] * count},
    )
    return contents_of(quotaflow.solve(case), {})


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
        print("\n| Sites | Customers | Page (MB) | Open (s) | Zoom (s) | Find a place (s) |")
        print("|---:|---:|---:|---:|---:|---:|")
        with tempfile.TemporaryDirectory() as folder:
            file, page = write_contents(many_sites(1000), Path(folder)), browser.new_page()
            cells = [
                "1,000 | 1,000",
                f"{file.stat().st_size / 1e6:.1f}",
                seconds(partial(page.goto, file.as_uri())),
                seconds(page.get_by_label("Zoom in").click),
                seconds(partial(page.get_by_label("Find a place").fill, "town 777")),
            ]
            assert "Works 777" in page.locator(".found").inner_text()
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
