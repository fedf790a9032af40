"""Compare the policies under the planner's rules, on the same streams of demand.

    python -m benchmarks.run_policies CASE [CASE ...] [--steps 12] [--seed 0]

Each case plays all its scenarios, as many fresh draws, and those draws a quarter higher. The
policies are played off the ledger, by the functions that `run` calls.
"""

import argparse
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.settings import PLANNER_RULES
from quotaflow.optimizer.period.built import BuiltNetwork
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.scenarios.sampling import fresh_scenarios
from quotaflow.optimizer.solving.solve import solve
from quotaflow.simulation.demand import split_demand
from quotaflow.simulation.policies import play
from quotaflow.simulation.result import POLICIES

MOST_OVER_HINDSIGHT = 0.05


def demands(case: Case, seed: int) -> dict[str, tuple[Scenario, ...]]:
    fresh = fresh_scenarios(case, len(case.scenarios), seed).scenarios
    higher = tuple(replace(s, demand=tuple(1.25 * units for units in s.demand)) for s in fresh)
    return {"own scenarios": case.scenarios, "fresh draws": fresh, "fresh, 25% higher": higher}


def measure(
    solution: Solution, actuals: tuple[Scenario, ...], steps: int, seed: int
) -> list[float]:
    """The figures of a row. Raises if a policy breaks a cap or beats hindsight in any period."""
    totals = np.zeros((len(POLICIES), 3))
    for period, actual in enumerate(actuals, 1):
        case = solution.case.with_settings(price_per_t=solution.case.price_in(actual))
        built = BuiltNetwork(case, solution.design, solution.plan.baseline_flow)
        stream = split_demand(actual, steps, seed, period)
        scores = [play(policy, built, stream) for policy in POLICIES]
        floor = scores[-1].cost - 1e-8 * abs(scores[-1].cost)
        if any(score.shortfall_t or score.cost < floor for score in scores):
            raise AssertionError(f"{case.settings.name}, scenario {actual.name}: {scores}")
        totals += actual.probability * np.array([[s.cost, s.delivered, s.demand] for s in scores])
    totals /= sum(actual.probability for actual in actuals)
    adaptive, myopic, baseline, hindsight = totals[:, 0]
    whole = hindsight + solution.outcome.costs.first_stage
    return [
        (myopic - adaptive) / whole,
        *((cost - hindsight) / whole for cost in (adaptive, myopic, baseline)),
        (adaptive - hindsight) / hindsight,
        *(totals[:, 1] / totals[:, 2]),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", type=Path)
    parser.add_argument("--steps", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--periods", type=int, help="the most periods in a row of the table")
    options = parser.parse_args()
    print(
        "| Case | Demand | Saved by the forecast | Over hindsight: with a forecast | With none "
        "| Baseline | With a forecast, period cost alone | Fill rate: with a forecast | With none "
        "| Baseline | Hindsight |"
    )
    print("|---|---|" + "--:|" * 9)

    def print_row(name: str, demand: str, row: list[float]) -> None:
        print(f"| {name} | {demand} | {' | '.join(f'{x:.2%}' for x in row)} |", flush=True)

    rows = defaultdict(list)
    for path in options.cases:
        solution = solve(read_case(path, PLANNER_RULES))
        for demand, actuals in demands(solution.case, options.seed).items():
            rows[demand].append(
                measure(solution, actuals[: options.periods], options.steps, options.seed)
            )
            print_row(path.name, demand, rows[demand][-1])
    means = {demand: np.mean(figures, axis=0).tolist() for demand, figures in rows.items()}
    for demand, row in means.items():
        print_row("mean", demand, row)
    return int(any(row[1] > MOST_OVER_HINDSIGHT for row in means.values()))


if __name__ == "__main__":
    sys.exit(main())
