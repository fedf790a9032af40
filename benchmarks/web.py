"""How soon the local page shows an alert, and how fast its pages open on a large ledger and case.

    python -m benchmarks.web FOLDER [--sites 1000] [--events 100000]

FOLDER keeps the ledger, which takes minutes to fill, so a second run starts at once.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import quotaflow
from quotaflow.chain.deploy import deploy
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.manifest import has_ledger
from quotaflow.chain.values import Report, SiteTerms
from quotaflow.operations.what_if.store import Variants
from tests.browser import running_chromium

_PAGES = {
    "The ledger": "ledger",
    "A site": "ledger/site?name=Site+7",
    "All events": "ledger/events",
    "A search of the events": "ledger/events?q=meter-777",
    "A case with as many sites": "variants/1",
}


def fill(folder: Path, sites: int, events: int) -> None:
    """Deploy a ledger and record real reports on it, and open a case beside it."""
    with deploy(folder, [SiteTerms(f"Site {n}", 1000 + n) for n in range(sites)]) as ledger:
        reports = range(max(0, events - len(ledger.events())))
        ledger.emissions.record([Report(f"meter-{n}", f"Site {n % sites}", 1.5) for n in reports])
    with tempfile.TemporaryDirectory() as scratch:
        book = Path(scratch, "case.xlsx")
        quotaflow.generate_case(f"10x{sites - 10}x20x2", out=book)
        Variants(folder).open_workbook(book.name, book.read_bytes())


def alert_delay(page: Any, folder: Path) -> float:
    """The seconds from a report being on the ledger to its alert being on the page."""
    with Ledger.open(folder) as ledger:
        site = f"Site {len(ledger.events(['QuotaExceeded']))}"
        ledger.emissions.record([Report(f"spike at {site}", site, 1e6)])
    began = time.perf_counter()
    page.wait_for_function(
        "site => document.getElementById('alerts').dataset.announce?.startsWith(site + ':')",
        arg=site,
    )
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--events", type=int, default=100_000)
    options = parser.parse_args()
    if not has_ledger(options.folder):
        fill(options.folder, options.sites, options.events)
    serve = [sys.executable, "-m", "quotaflow", "serve", options.folder, "--no-browser", "--port=0"]
    began = time.perf_counter()
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            address = server.stdout.readline().strip()
            seconds = {"The server starts": time.perf_counter() - began}
            with running_chromium() as browser:
                page = browser.new_page(bypass_csp=True)
                for name, path in _PAGES.items():
                    began = time.perf_counter()
                    if not page.goto(address + path).ok:
                        sys.exit(f"{name} did not open")
                    seconds[f"{name} opens"] = time.perf_counter() - began
                page.goto(f"{address}ledger")
                delays = [alert_delay(page, options.folder) for _ in range(5)]
                seconds["An alert appears, slowest of five"] = max(delays)
        finally:
            server.terminate()
    print("| Measure | Seconds |\n|---|--:|")
    for name, value in seconds.items():
        print(f"| {name} | {value:.2f} |")


if __name__ == "__main__":
    main()
