"""Put real reports through `deploy` and `record`.

Run as `python -m benchmarks.ledger_records FOLDER`, where FOLDER holds sites.csv and
emissions.csv. The ledger is held against sums taken from those files. Exits with 1 on a mismatch.
"""

import argparse
import csv
import json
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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rpc", help="a development node, in place of the embedded chain")
    options = parser.parse_args()
    sites, reports = options.folder / "sites.csv", options.folder / "emissions.csv"
    quotas, emitted = totals(sites, "quota_t"), totals(reports, "emissions_t")
    over = sorted(site for site in emitted if emitted[site] > quotas[site])
    deploy = ["deploy", sites, *(["--rpc", options.rpc] if options.rpc else []), "--out"]

    with tempfile.TemporaryDirectory() as scratch:
        ledger = Path(scratch) / "ledger"
        start = time.perf_counter()
        quotaflow(*deploy, ledger)
        first = quotaflow("record", ledger, reports)
        seconds = time.perf_counter() - start
        matches = agrees(ledger, emitted, over)
        again = quotaflow("record", ledger, reports)
        unchanged = (again["recorded"], again["head"]) == (0, first["head"])

    print("| Check | Result |\n|---|--:|")
    print(f"| `deploy` and `record`, s | {seconds:.1f} |")
    print(f"| Reports recorded | {first['recorded']:,} |")
    print(f"| `QuotaExceeded` events | {first['exceeded']:,} |")
    print(f"| Emissions in the file, t | {sum(emitted.values()):,.0f} |")
    print(f"| Names, tonnes and alerts match the files, and `verify` passes | {matches} |")
    print(f"| Recording again changes nothing | {unchanged} |")
    return 0 if matches and unchanged else 1


if __name__ == "__main__":
    sys.exit(main())
