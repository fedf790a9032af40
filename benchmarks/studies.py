"""How long each study takes as a command, and what a second worker gains on a sweep.

    python -m benchmarks.studies CASE [--only value sweep workers]

The speed-up needs two idle cores.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from quotaflow.optimizer.studies.catalog import STUDIES

LONG_SWEEP = ("--setting", "scale.price", "--values", "0.1:4:0.1")


@dataclass(frozen=True)
class Timed:
    summary: dict[str, Any]
    solves: int
    seconds: float
    cpu_seconds: float


def timed(name: str, case: Path, *options: str) -> Timed:
    """One command from start to exit, in a new folder so that no point is reused."""

    def cpu() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "quotaflow", "study", name, str(case), *options]
        started, cpu_started = time.monotonic(), cpu()
        done = subprocess.run([*command, "--json", "--out", out], capture_output=True, text=True)
        seconds = time.monotonic() - started
        if done.returncode:
            sys.exit(f"study {name} failed:\n{done.stderr}")
        solves = len(list(Path(out, "points").iterdir()))
    return Timed(json.loads(done.stdout), solves, seconds, cpu() - cpu_started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parts = [*STUDIES, "workers"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()

    if names := [name for name in options.only if name in STUDIES]:
        print("| Study | Solves | Status | Seconds | CPU seconds |\n|---|---|---|---|---|")
    for name in names:
        run = timed(name, options.case)
        cells = (
            f"{run.solves} | {run.summary['status']} | {run.seconds:.1f} | {run.cpu_seconds:.1f}"
        )
        print(f"| {name} | {cells} |", flush=True)
    if "workers" in options.only:
        one, two = (timed("sweep", options.case, *LONG_SWEEP, "--workers", n) for n in "12")
        if one.summary["rows"] != two.summary["rows"]:
            sys.exit("one worker and two gave different results")
        print("\n| Workers | Solves | Seconds | CPU seconds | Speed-up |\n|---|---|---|---|---|")
        for workers, run in enumerate((one, two), start=1):
            times = f"{run.seconds:.1f} | {run.cpu_seconds:.1f} | {one.seconds / run.seconds:.2f}"
            print(f"| {workers} | {run.solves} | {times} |")


if __name__ == "__main__":
    main()
