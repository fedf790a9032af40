"""Kill `run` with SIGKILL at random moments, resume it, and compare it with an unbroken run.

python -m benchmarks.run_kills [CASE] [--kills 20] [--anvil]
"""

import argparse
import itertools
import json
import math
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tests.anvil import running_anvil
from tests.ledgers import QUOTAFLOW, start


@dataclass(frozen=True)
class Trial:
    killed_after_s: float
    stage: str
    problem: str


def kill_and_resume(
    arguments: Sequence[Any], scratch: Path, kills: int, seed: int, *, after_start: bool = False
) -> Iterator[Trial]:
    """Each trial has a new folder. `after_start` spends no kills on Python's own start."""

    def launch(folder: Path) -> tuple[subprocess.Popen[str], float]:
        process = start("run", *arguments, "--out", folder)
        if after_start and process.stderr:
            process.stderr.readline()
        return process, time.monotonic()

    process, began = launch(scratch / "unbroken")
    process.communicate()
    duration_s = time.monotonic() - began
    expected = _outcome(arguments, scratch / "unbroken")
    moments = random.Random(seed)
    folders = (scratch / f"killed-{number}" for number in itertools.count())
    for _ in range(kills):
        for folder in folders:
            delay_s = moments.uniform(0, duration_s)
            process, began = launch(folder)
            try:
                process.communicate(timeout=delay_s)
            except subprocess.TimeoutExpired:
                process.kill()
                break
            # It finished first, which is no kill.
            duration_s = time.monotonic() - began
        stages = [line for line in process.communicate()[1].splitlines() if line.endswith("...")]
        stage = stages[-1].rstrip(".") if stages else "Starting"
        found = _outcome(arguments, folder)
        differing = [key for key in expected if not _same(found[key], expected[key])]
        problem = ", ".join(differing) if found["verified"] else "verify failed"
        yield Trial(delay_s, stage, problem)


def _outcome(arguments: Sequence[Any], folder: Path) -> dict[str, Any]:
    result = _json("run", *arguments, "--out", folder, "--resume")
    # Development keys differ from one ledger to the next on a node.
    positions = [site | {"address": None} for site in _json("status", folder)["sites"]]
    figures = {key: result[key] for key in ("ledger_cost", "periods", "alerts", "orders")}
    sites = [
        [site[key] for key in ("emissions_by_step_t", "bought_t", "sold_t", "shortfall_t")]
        for period in result["by_period"]
        for site in period["sites"]
    ]
    verified = _json("verify", folder)["ok"]
    return figures | {"positions": positions, "timelines": sites, "verified": verified}


def _same(found: Any, expected: Any) -> bool:
    if isinstance(expected, float):
        return math.isclose(found, expected, rel_tol=1e-12)
    return bool(found == expected)


def _json(*arguments: Any) -> Any:
    command = [*QUOTAFLOW, *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        raise RuntimeError(f"quotaflow {arguments[0]} failed: {done.stderr}")
    return json.loads(done.stdout)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", help="by default the bundled example")
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--anvil", action="store_true", help="run on Anvil")
    options = parser.parse_args()
    arguments = [*filter(None, [options.case]), "--periods", "3", "--steps", "4"]
    print("| Killed after s | While | Resumed run |\n|--:|---|---|")
    problems = 0
    node = running_anvil() if options.anvil else nullcontext()
    with node as url, tempfile.TemporaryDirectory() as scratch:
        arguments += ["--rpc", url] if url else []
        for trial in kill_and_resume(arguments, Path(scratch), options.kills, options.seed):
            verdict = f"DIFFERS: {trial.problem}" if trial.problem else "same, and verified"
            print(f"| {trial.killed_after_s:.2f} | {trial.stage} | {verdict} |", flush=True)
            problems += bool(trial.problem)
    return int(problems > 0)


if __name__ == "__main__":
    sys.exit(main())
