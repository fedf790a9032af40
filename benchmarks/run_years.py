"""Measure on fresh paths what a policy costs against one schedule, re-planning and hindsight.

    python -m benchmarks.run_years [CASE ...] [--paths 100] [--volatility 0.15] [--seed 0]

Each case, by default two bundled examples, gets price paths from a random walk round its own mean.
All planning uses one sample of them. Another is then played off the ledger, by the functions that
`run` calls, and no path is told its branch.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from quotaflow import make_scenarios
from quotaflow.examples import example_path
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.solving.solve import solve
from quotaflow.simulation.rolling import circumstances_of, one_schedule, roll, with_hindsight

GAP = 1e-4
SAMPLE, FAN = 2000, 9
"""The paths that planning starts from, and how many re-planning keeps: as many as the tree."""
SOLVE = partial(solve, gap=GAP)


def drawn(case: Case, **options: Any) -> Case:
    made = make_scenarios(case, warn=lambda _: None, **options).case
    assert made is not None
    return made


def costs_on(fresh: Case, path: Scenario, plans: list[Solution]) -> list[float]:
    """Cost a path under the policy, on one schedule, when re-planning, and with hindsight."""
    periods, (policy, fixed, fan) = circumstances_of(fresh, path, 1, 0), plans
    costs = [roll(first, periods, None).cost for first in (policy, fixed)]
    costs.append(roll(fan, periods, SOLVE).cost)
    hindsight = with_hindsight(fan.case, periods, SOLVE).cost
    if min(costs) < hindsight - 2 * GAP * abs(hindsight):
        raise AssertionError(f"{fresh.settings.name}: a strategy beat hindsight on {path.name}")
    print(path.name, *(f"{cost:.0f}" for cost in (*costs, hindsight)), file=sys.stderr, flush=True)
    return [*costs, hindsight]


def excess(costs: Floats, rival: Floats) -> str:
    """Word the mean excess over a rival on the same paths, with its 95% interval."""
    shares = (costs - rival) / abs(rival.mean())
    margin = stdtrit(len(shares) - 1, 0.975) * shares.std(ddof=1) / np.sqrt(len(shares))
    return f"{shares.mean():+.2%} ± {margin:.2%}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--paths", type=int, default=100)
    parser.add_argument("--volatility", type=float, default=0.15)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rivals = "One schedule | Re-planning | Hindsight | Re-planning over hindsight"
    print(f"| Case | Paths | The policy over: {rivals} |\n|---|" + "--:|" * 5)
    for source in options.cases or map(example_path, ("wait-and-see", "retrofit")):
        case = read_case(source, warn=lambda _: None).with_rows(Branch, ())
        draw = partial(drawn, case, price_volatility=options.volatility)
        sample = draw(count=SAMPLE, seed=options.seed)
        tree = drawn(sample, tree=True)
        plans = [SOLVE(tree), one_schedule(tree, SOLVE), SOLVE(drawn(sample, reduce=FAN))]
        # A large sample, as the paths of any one are scaled to their mean.
        fresh = draw(count=max(SAMPLE, options.paths), seed=options.seed + 1)
        fresh = fresh.with_scenarios(fresh.scenarios[: options.paths])
        each = [costs_on(fresh, path, plans) for path in fresh.scenarios]
        policy, fixed, rolling, hindsight = np.array(each).T
        pairs = (policy, fixed), (policy, rolling), (policy, hindsight), (rolling, hindsight)
        figures = " | ".join(excess(*pair) for pair in pairs)
        print(f"| {source.name} | {options.paths} | {figures} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
