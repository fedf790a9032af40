"""How much longer a solve takes under a cap on expected emissions.

    python -m benchmarks.caps CASE ... [--shares 0.9 0.7]

A cap is a share of what the plan without one emits. A solve is stopped at ten times its time.
"""

import argparse
from pathlib import Path

import quotaflow
from benchmarks.methods import print_row
from quotaflow.optimizer.solving.solve import solve


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path)
    parser.add_argument("--shares", nargs="+", type=float, default=[0.9, 0.7])
    request = parser.parse_args()
    print_row(["Case", "No cap, s", *(f"Times that at {share:.0%}" for share in request.shares)])
    print_row(["---", *["--:"] * (1 + len(request.shares))])
    solve(quotaflow.example_case("retrofit"))  # Keeps the imports off the clock.
    for path in request.cases:
        case = quotaflow.read_case(path, warn=lambda _: None)
        free, cells = solve(case), []
        for share in request.shares:
            cap_t, limit_s = share * free.outcome.emissions_t, 10 * free.seconds
            capped = solve(case, emissions_cap_t=cap_t, time_limit=limit_s)
            ratio = f"{capped.seconds / free.seconds:.1f}"
            cells.append(ratio if capped.status == "optimal" else f"> {ratio}, {capped.gap:.2%}")
        print_row([path.name, f"{free.seconds:.2f}", *cells])


if __name__ == "__main__":
    main()
