"""Check `solve` against known optima.

    python -m benchmarks.validate FOLDER... [--only 'isg1-*'] [--method auto] [--gap 1e-7]

Each folder holds cases and an expected.csv with the columns case, set and objective.
"""

import argparse
import csv
import sys
from fnmatch import fnmatch
from pathlib import Path

from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.solve import solve

TOLERANCE = 1e-6
"""How closely the known optima themselves are proven."""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--only", default="*", help="a pattern for the cases' names")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--gap", type=float, default=1e-7)
    request = parser.parse_args()

    print("| Case | Settings | Cost's error | Bound's error | Seconds | Agrees |")
    print("|---|---|--:|--:|--:|---|")
    verdicts = []
    for folder in request.folders:
        rows = csv.DictReader((folder / "expected.csv").read_text("utf-8").splitlines())
        for row in (row for row in rows if fnmatch(row["case"], request.only)):
            case = read_case(folder / row["case"], row["set"].split())
            solution = solve(case, method=request.method, gap=request.gap)
            optimum = float(row["objective"])
            error, excess = (
                (x - optimum) / abs(optimum) for x in (solution.objective, solution.bound)
            )
            verdicts.append(-TOLERANCE <= error <= max(request.gap, TOLERANCE) and excess <= 1e-8)
            print(
                f"| {row['case']} | {row['set']} | {error:+.1e} | {excess:+.1e} "
                f"| {solution.seconds:.1f} | {'yes' if verdicts[-1] else 'NO'} |",
                flush=True,
            )
    print(f"\n{sum(verdicts)} of {len(verdicts)} agree.")
    return 0 if verdicts and all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
