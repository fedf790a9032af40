"""Replay years of an emissions registry by the commands alone, and check each deadline.

Run as `python -m benchmarks.registry DATA LEDGER`. For each year Y, the folder DATA holds
`emissions-Y.csv`, the next year's `quotas-Y+1.csv`, and `new-sites-Y.csv` if any site joined.
`expected.csv` has the period, site and shortfall_t of each deadline. LEDGER is a new folder.
"""

import argparse
import csv
import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

FINE_PER_T = 100

Command = Callable[..., Any]
"""A function that runs a command with these arguments, and returns the JSON that it prints."""


def in_new_process(*args: object) -> Any:
    """Run a command as a user would."""
    line = [sys.executable, "-m", "quotaflow", *map(str, args), "--json"]
    return json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout)


def replay(data: Path, ledger: Path, command: Command = in_new_process) -> dict[int, Any]:
    """Return what `settle` printed for each year. Reports come after their year has closed."""
    years = sorted(int(file.stem.rpartition("-")[2]) for file in data.glob("emissions-*.csv"))
    options = ("--first-period", years[0], "--set", f"carbon.fine_per_t={FINE_PER_T}")
    command("deploy", data / f"new-sites-{years[0]}.csv", "--out", ledger, *options)
    settlements = {}
    for year in years:
        command("close", ledger, "--quotas", data / f"quotas-{year + 1}.csv")
        if (newcomers := data / f"new-sites-{year + 1}.csv").exists():
            command("site", "add", ledger, newcomers)
        command("record", ledger, data / f"emissions-{year}.csv")
        settlements[year] = command("settle", ledger, "--period", year)
    return settlements


def main() -> None:
    """Print a line for each year, and exit with 1 unless all is as expected."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("ledger", type=Path)
    options = parser.parse_args()
    with (options.data / "expected.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    verdicts = []
    print("| Year | Sites short | Tonnes short | As expected |\n|---|--:|--:|---|")
    for year, found in replay(options.data, options.ledger).items():
        short = {r["site"]: float(r["shortfall_t"]) for r in rows if int(r["period"]) == year}
        fines = {site: FINE_PER_T * tonnes for site, tonnes in short.items()}
        verdicts.append((found["shortfalls"], found["fines"]) == (short, fines))
        figures = f"{len(found['shortfalls'])} | {found['shortfall_t']:,.0f}"
        print(f"| {year} | {figures} | {'yes' if verdicts[-1] else 'no'} |")
    audit = in_new_process("verify", options.ledger)
    print(f"\nThe audit passed, over {audit['events']:,} events.")
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
