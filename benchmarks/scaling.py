"""How `auto` copes with many scenarios and with large networks.

    python -m benchmarks.scaling [--seeds 3] [CASE[:GAP[:SECONDS]] ...]

Generated cases of the paper's largest network are solved with 1,000 and with 10,000 scenarios. Any
cases named are then solved to their gap, 1e-4 by default.
"""

import argparse
import math
import tempfile
from pathlib import Path

from benchmarks.methods import Run, print_row, run_method
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.results.solution import relative_gap


def report(name: str, run: Run, remark: str = "") -> None:
    gap = relative_gap(run.cost, run.bound)
    figures = [f"{run.seconds:.1f}", f"{run.cost:,.0f}", f"{gap:.3%}", f"{run.peak_mb:.0f}"]
    print_row([name, *figures, run.reason or remark])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    request = parser.parse_args()
    print_row(["Case", "Seconds", "Cost", "Gap", "Peak MB", "Time over that at 1,000"])
    print_row(["---", *["--:"] * 5])
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(request.seeds):
            runs = []
            for count in (1000, 10_000):
                path = Path(folder, f"{seed}-{count}")
                write_case(generate_case(f"6x8x8x{count}", seed), path)
                runs.append(run_method(path, "auto", 1e-4, math.inf))
                ratio = runs[-1].seconds / runs[0].seconds
                report(f"{count:,} scenarios, seed {seed}", runs[-1], f"{ratio:.1f}")
    for case in request.cases:
        name, *given = case.split(":")
        gap, seconds = [*map(float, given), *(1e-4, math.inf)[len(given) :]]
        report(Path(name).name, run_method(Path(name), "auto", gap, seconds))


if __name__ == "__main__":
    main()
