"""Replay every scenario on a ledger, and set the cost rebuilt from events beside the objective.

python -m benchmarks.run_replay CASE [CASE ...]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.settings import PLANNER_RULES
from quotaflow.simulation.run import run

TOLERANCE = 1e-6
RULES = {
    "as given": (),
    "planner's": PLANNER_RULES,
    "spread 20": ("carbon.spread_per_t=20",),
    "spread 120": ("carbon.spread_per_t=120",),
    "no trading": ("carbon.trading=false",),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path)
    print("| Case | Rules | Periods | Objective | Ledger cost | Difference | Shortfall t |")
    print("|---|---|--:|--:|--:|--:|--:|")
    failed = False
    for path in parser.parse_args().cases:
        for rules, overrides in RULES.items():
            with tempfile.TemporaryDirectory() as folder:
                result = run(read_case(path, overrides), Path(folder), periods="all")
            apart = abs(result.ledger_cost - result.objective) / max(abs(result.objective), 1.0)
            shortfall_t = result.policies["adaptive"].shortfall_t
            failed |= apart > TOLERANCE or shortfall_t > 0
            print(
                f"| {path.name} | {rules} | {len(result.periods)} | {result.objective:,.2f} "
                f"| {result.ledger_cost:,.2f} | {apart:.1e} | {shortfall_t:g} |",
                flush=True,
            )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
