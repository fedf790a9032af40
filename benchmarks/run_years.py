"""Measure what a rolling run costs over hindsight and over the model's own estimate.

    python -m benchmarks.run_years [CASE ...] [--paths 40] [--steps 1] [--seed 0]

Each case, by default the bundled retrofit example, is planned on its own scenarios. Fresh paths
are then played off the ledger, by the functions that `run` calls.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from quotaflow.examples import example_path
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.scenarios.sampling import fresh_scenarios
from quotaflow.optimizer.solving.operate import operate
from quotaflow.simulation.rolling import circumstances_of, roll, with_hindsight
from quotaflow.simulation.steps.design import Solver

GAP = 1e-4
HEADINGS = (
    "Rolling over hindsight",
    "First schedule over hindsight",
    "Rolling over the model on the same paths",
    "First schedule over the model on the same paths",
    "Rolling over the objective",
    "First schedule over the objective",
)


def costs_on(first: Solution, path: Scenario, steps: int, seed: int) -> list[float]:
    """Cost a path when rolling, on the first schedule, in the model, and with hindsight."""
    case, solver = first.case, Solver(gap=GAP)
    periods = circumstances_of(case, path, steps, seed)
    known = case.with_only(path).with_settings(cvar_weight=0.0)
    modelled = evaluate(known, operate(known, first.design, first.plan.baseline_flow)).costs.total
    rolling, kept = (roll(first, periods, revising).cost for revising in (solver, None))
    hindsight = with_hindsight(case, periods, solver).cost
    if min(rolling, kept, modelled) < hindsight - 2 * GAP * abs(hindsight):
        raise AssertionError(f"{case.settings.name}: a strategy beat hindsight on {path.name}")
    costs = [rolling, kept, modelled, hindsight]
    print(path.name, *(f"{cost:.0f}" for cost in costs), file=sys.stderr, flush=True)
    return costs


def excess(costs: Floats, reference: Floats) -> str:
    """Word the mean excess as a share of the reference, with its standard error."""
    shares = (costs - reference) / abs(reference.mean())
    return f"{shares.mean():+.2%} ± {shares.std(ddof=1) / np.sqrt(len(shares)):.2%}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--paths", type=int, default=40)
    parser.add_argument("--steps", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(f"| Case | Paths | {' | '.join(HEADINGS)} |\n|---|" + "--:|" * (1 + len(HEADINGS)))
    for source in options.cases or [example_path("retrofit")]:
        first = Solver(gap=GAP)(read_case(source))
        paths = fresh_scenarios(first.case, options.paths, options.seed).scenarios
        rolling, kept, modelled, hindsight = np.array(
            [
                costs_on(first, replace(path, probability=1.0), options.steps, seed)
                for seed, path in enumerate(paths, options.seed)
            ]
        ).T
        expected = np.full(len(paths), first.objective - first.outcome.costs.risk)
        pairs = [(rolling, hindsight), (kept, hindsight), (rolling, modelled), (kept, modelled)]
        figures = [excess(*pair) for pair in (*pairs, (rolling, expected), (kept, expected))]
        print(f"| {source.name} | {len(paths)} | {' | '.join(figures)} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
