"""A plan's money as a finance team reads it: paid in full, and when it is paid."""

import sys
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.terms import probabilities
from quotaflow.optimizer.results.solution import ONE_OFF, Outcome

ONCE = ("investment", "closures")
"""The columns that are paid at a period's start. The others are spread evenly over its years."""
_COLUMNS = ("investment", "running_costs", "shortfall_penalty", "carbon", "closures", "revenue")
_COLUMN_OF_PART = {
    "penalty": "shortfall_penalty",
    "credits_bought": "carbon",
    "credits_sold": "carbon",
    "border_carbon": "carbon",
    "closing": "closures",
    "revenue": "revenue",
}


def cash_by_scenario(outcome: Outcome) -> dict[str, Floats]:
    """Give each column of the cash flows by scenario and period. What comes in is negative."""
    figures = outcome.by_period
    cash = {column: np.zeros_like(figures.cost) for column in _COLUMNS}
    cash["investment"] += figures.invested
    for part, cost in figures.parts.items():
        if part in _COLUMN_OF_PART or part not in ONE_OFF:
            cash[_COLUMN_OF_PART.get(part, "running_costs")] += cost
    return cash


def end_discount(case: Case) -> float:
    """Give the discount at the end of the horizon's last year."""
    years = sum(period.years for period in case.periods)
    return max(float((1 + case.settings.discount_rate) ** -years), sys.float_info.min)


def cash_flows(case: Case, outcome: Outcome) -> list[dict[str, Any]]:
    """Give each period's expected cash, not discounted, and its share of the objective.

    The last period also holds the residual value, as it stands at the horizon's end, and what the
    objective counts without its being cash in any period: risk, and an extension's costs.
    """
    figures, costs = outcome.by_period, outcome.costs
    probability = probabilities(case)
    cash = {column: probability @ each for column, each in cash_by_scenario(outcome).items()}
    residual = float((probability * outcome.scenario_residual).sum())
    rows = []
    for t, period in enumerate(case.periods):
        is_last = t == len(case.periods) - 1
        discount, mean_discount = figures.discount[t], figures.yearly_discount[t] / period.years
        present = sum(cash[c][t] * (discount if c in ONCE else mean_discount) for c in cash)
        not_cash = (costs.risk + costs.added) * is_last + 0.0
        rows.append(
            {
                "period": period.name or None,
                "years": period.years,
                **{column: float(amounts[t]) + 0.0 for column, amounts in cash.items()},
                "residual_value": 0.0 - residual * is_last / end_discount(case),
                "discount": float(discount),
                "mean_discount": float(mean_discount),
                "residual_discount": end_discount(case) if is_last else None,
                "not_cash_discounted": not_cash,
                "present_value": float(present) - residual * is_last + not_cash,
            }
        )
    return rows
