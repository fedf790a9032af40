"""Put real reports through `deploy` and `record`, unbroken and then killed at random moments.

Run as `python -m benchmarks.ledger_records FOLDER`, where FOLDER holds sites.csv and
emissions.csv. The ledger is held against sums taken from those files. Exits with 1 on a mismatch.
"""

import argparse
import csv
import json
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from decimal import Decimal
from pathlib import Path
from typing import Any

QUOTAFLOW = [sys.executable, "-m", "quotaflow"]


def quotaflow(*args: object) -> Any:
    done = subprocess.run([*QUOTAFLOW, *map(str, args), "--json"], capture_output=True, text=True)
    if not done.stdout:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def totals(file: Path, column: str) -> dict[str, float]:
    sums: dict[str, Any] = Counter()
    with file.open(encoding="utf-8-sig", newline="") as stream:
        for row in csv.DictReader(stream):
            sums[row["site"]] += Decimal(row[column])
    return {site: float(total) for site, total in sums.items()}


def agrees(ledger: Path, emitted: dict[str, float], over: list[str]) -> bool:
    sites = quotaflow("status", ledger)["sites"]
    alerts = quotaflow("events", ledger, "--type", "QuotaExceeded")
    return (
        all(site["emissions_t"] == emitted.get(site["site"], 0) for site in sites)
        and {site["site"] for site in sites} >= set(emitted)
        and sorted(alert["site"] for alert in alerts) == over
        and quotaflow("verify", ledger)["ok"]
    )


def kill_record(ledger: Path, reports: Path, after_s: float) -> bool:
    """Whether it was still running when its time came."""
    process = subprocess.Popen([*QUOTAFLOW, "record", ledger, reports], stdout=subprocess.DEVNULL)
    try:
        process.wait(after_s)
    except subprocess.TimeoutExpired:
        process.kill()
    return process.wait() < 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rpc", help="a development node, in place of the embedded chain")
    options = parser.parse_args()
    sites, reports = options.folder / "sites.csv", options.folder / "emissions.csv"
    quotas, emitted = totals(sites, "quota_t"), totals(reports, "emissions_t")
    over = sorted(site for site in emitted if emitted[site] > quotas[site])
    deploy = ["deploy", sites, *(["--rpc", options.rpc] if options.rpc else []), "--out"]
    moments = random.Random(options.seed)

    with tempfile.TemporaryDirectory() as scratch:
        ledger = Path(scratch) / "ledger"
        start = time.perf_counter()
        quotaflow(*deploy, ledger)
        deployed = time.perf_counter()
        first = quotaflow("record", ledger, reports)
        record_s = time.perf_counter() - deployed
        unbroken = agrees(ledger, emitted, over)
        again = quotaflow("record", ledger, reports)
        unchanged = (again["recorded"], again["head"]) == (0, first["head"])

        sound = 0
        for _ in range(options.kills):
            killed = False
            while not killed:
                shutil.rmtree(ledger)
                quotaflow(*deploy, ledger)
                killed = kill_record(ledger, reports, moments.uniform(0, record_s))
            quotaflow("record", ledger, reports)
            sound += agrees(ledger, emitted, over)

    print("| Check | Result |\n|---|--:|")
    print(f"| `deploy` and `record`, s | {deployed - start + record_s:.1f} |")
    print(f"| Reports recorded | {first['recorded']:,} |")
    print(f"| `QuotaExceeded` events | {first['exceeded']:,} |")
    print(f"| Emissions in the file, t | {sum(emitted.values()):,.0f} |")
    print(f"| Names, tonnes and alerts match the files, and `verify` passes | {unbroken} |")
    print(f"| Recording again changes nothing | {unchanged} |")
    print(f"| The same after SIGKILL and a repeat | {sound} of {options.kills} |")
    return 0 if unbroken and unchanged and sound == options.kills else 1


if __name__ == "__main__":
    sys.exit(main())
