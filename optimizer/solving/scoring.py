"""Scoring a first stage on a sample of scenarios, with a confidence interval."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.methods.task import Spread
from quotaflow.optimizer.model.risk import Risk
from quotaflow.optimizer.plan import Design, Policy, schedules_of
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.scenarios.nearest import labels_of
from quotaflow.optimizer.scenarios.sampling import fresh_scenarios
from quotaflow.optimizer.solving.operate import operate

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Score:
    """The cost of a design and its baseline. One scenario gives no interval.

    `cost` lies between `low` and `high` with the stated `confidence`. `scenarios` counts those that
    were played, and `fresh` says whether they were newly drawn.
    """

    cost: float
    low: float | None
    high: float | None
    confidence: float
    scenarios: int
    fresh: bool
    fill_rate: float
    emissions_t: float

    def summary(self) -> dict[str, Any]:
        """Return the score as plain values."""
        return asdict(self)


def score(
    solution: Solution, *, fresh: int | None = None, seed: int = 0, spread: Spread | None = None
) -> Score:
    """Score on the case's own scenarios, or on `fresh` new draws from a fit to them.

    The interval is Student's, with the scenarios taken as a weighted random sample. On the
    scenarios that a design was chosen for, it errs on the cheap side. A policy is followed on
    each fresh path's nearest branch, and the paths in a node bank and store alike.
    """
    case, outcome = solution.case, solution.outcome
    if fresh is not None:
        if solution.plan.additions:
            raise UnsupportedError("a plan of an extended model cannot be run on fresh scenarios")
        case = fresh_scenarios(case, fresh, seed)
        outcome = evaluate(case, operate(case, *_followed(solution, case), spread=spread))
    probability = np.array([scenario.probability for scenario in case.scenarios])
    cost, risk = outcome.scenario_cost, Risk.of(case.settings)
    if risk.tail:
        level = case.settings.cvar_level
        at_risk = np.quantile(cost, level, weights=probability, method="inverted_cdf")
        cost = risk.mean * cost + risk.tail * np.maximum(cost - at_risk, 0.0)
    total, low, high = outcome.costs.total, None, None
    freedom = 1 / float(probability @ probability) - 1  # Kish's effective sample size, less one.
    if freedom > 1e-9:
        variance = float(probability @ (cost - probability @ cost) ** 2)
        margin = float(stdtrit(max(freedom, 1), (1 + CONFIDENCE) / 2) * np.sqrt(variance / freedom))
        low, high = total - margin, total + margin
    return Score(
        cost=total,
        low=low,
        high=high,
        confidence=CONFIDENCE,
        scenarios=len(probability),
        fresh=fresh is not None,
        fill_rate=outcome.fill_rate,
        emissions_t=outcome.emissions_t,
    )


def _followed(solution: Solution, fresh: Case) -> tuple[Design, Mapping[str, Floats]]:
    """Give each fresh path the first stage of a scenario that is on the same branches."""
    design, first_stage = solution.design, solution.plan.first_stage
    if not isinstance(design, Policy):
        return design, first_stage
    row_of = {labels: row for row, labels in enumerate(labels_of(solution.case))}
    rows, schedules = [row_of[own] for own in labels_of(fresh)], schedules_of(design, solution.case)
    policy = Policy({s.name: schedules[row] for s, row in zip(fresh.scenarios, rows, strict=True)})
    return policy, {name: own[rows] if len(own) > 1 else own for name, own in first_stage.items()}
