"""Check `solve` against known optima.

    python -m benchmarks.validate FOLDER... [--only 'isg1-*'] [--method auto] [--gap 1e-7]

Each folder holds cases and an expected.csv with the columns case, set and objective. An objective
is a number, or "infeasible".
"""

import argparse
import csv
import math
import sys
import time
from fnmatch import fnmatch
from pathlib import Path

import quotaflow

TOLERANCE = 1e-6
"""How closely the known optima themselves are proven."""
_BOUND_NOISE = 1e-8


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--only", action="append", help="a pattern for the cases' names")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--gap", type=float, default=1e-7)
    parser.add_argument("--time-limit", type=float, help="seconds for each case")
    request = parser.parse_args()

    print("| Case | Settings | Cost's error | Bound's error | Seconds | Agrees |")
    print("|---|---|--:|--:|--:|---|")
    verdicts = []
    for folder in request.folders:
        for row in csv.DictReader((folder / "expected.csv").read_text("utf-8").splitlines()):
            if not any(fnmatch(row["case"], pattern) for pattern in request.only or ["*"]):
                continue
            case = quotaflow.read_case(folder / row["case"], row["set"].split(), warn=_ignore)
            started = time.monotonic()
            agrees, errors = _judge(case, row["objective"], request)
            verdicts.append(agrees)
            print(
                f"| {row['case']} | {row['set']} | {errors} "
                f"| {time.monotonic() - started:.1f} | {'yes' if agrees else 'NO'} |",
                flush=True,
            )
    print(f"\n{sum(verdicts)} of {len(verdicts)} agree.")
    return 0 if verdicts and all(verdicts) else 1


def _ignore(warning: str) -> None:
    """Drop a warning about the input, since these cases are odd on purpose."""


def _judge(case: quotaflow.Case, expected: str, request: argparse.Namespace) -> tuple[bool, str]:
    """Tell whether the solve agrees, and give the two cells for its cost and its bound."""
    try:
        solution = quotaflow.solve(
            case, method=request.method, gap=request.gap, time_limit=request.time_limit
        )
    except quotaflow.InfeasibleError:
        return expected == "infeasible", "infeasible | "
    except (quotaflow.SolverError, quotaflow.UnsupportedError) as failure:
        return False, f"{failure} | "
    if expected == "infeasible":
        return False, "a plan | "
    optimum, decimals = float(expected), len(expected.partition(".")[2])
    size = max(abs(optimum), 1.0)
    error, excess = ((value - optimum) / size for value in (solution.objective, solution.bound))
    rounding = min(0.5 * math.pow(10, -decimals) / size, TOLERANCE)
    agrees = -TOLERANCE <= error <= max(request.gap, TOLERANCE)
    return agrees and excess <= _BOUND_NOISE + rounding, f"{error:+.1e} | {excess:+.1e}"


if __name__ == "__main__":
    sys.exit(main())
