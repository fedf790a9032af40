"""The figures by which plans are compared, taken from what `solve --json` prints."""

from dataclasses import dataclass

from quotaflow.optimizer.check.terms import probabilities
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report.plan_totals import carbon_totals
from quotaflow.report.rows import Row

MONEY = "money"
TOPICS = {
    "cost": "Cost",
    "cash": "Cash and the business case",
    "service": "Service",
    "carbon": "Carbon",
}


@dataclass(frozen=True)
class Figure:
    """What is compared. A part of the cost is named by its key.

    A plan that lacks it counts as `otherwise`. It says nothing where it equals its `part_of`.
    """

    topic: str
    name: str
    unit: str
    is_always_shown: bool = False
    otherwise: float | None = 0.0
    part_of: "Figure | None" = None


Figures = dict[Figure, float | None]

TOTAL_COST = Figure("cost", "Total cost", MONEY, is_always_shown=True)
PROFIT = Figure("cost", "Profit", MONEY, is_always_shown=True)
_EMISSIONS = Figure("carbon", "Emissions", "t CO₂", is_always_shown=True)
_CASH = {"investment": "Investment, paid in full", "closures": "Closures, paid in full"}
_BUSINESS_CASE = {
    "npv": ("NPV against today's network", MONEY, 1),
    "irr": ("Internal rate of return", "%", 100),
    "payback_years": ("Payback", "years", 1),
    "avoided_t": ("Avoided against today's network", "t CO₂", 1),
}


def plan_figures(solution: Solution, summary: Row, as_profit: bool) -> Figures:
    total = {PROFIT: summary["profit"]} if as_profit else {TOTAL_COST: summary["objective"]}
    parts = {Figure("cost", part, MONEY): cost for part, cost in summary["costs"].items()}
    return total | parts | _cash(summary) | _service(solution) | _carbon(summary)


def _cash(summary: Row) -> Figures:
    figures: Figures = {
        Figure("cash", name, MONEY): sum(row[key] for row in summary["cash_flows"])
        for key, name in _CASH.items()
    }
    business = summary.get("business_case", {})
    if business.get("status") == "same":
        business = {"npv": 0.0, "avoided_t": 0.0}
    for key, (name, unit, scale) in _BUSINESS_CASE.items():
        if (value := business.get(key)) is not None:
            figures[Figure("cash", name, unit, otherwise=None)] = scale * value
    return figures


def _service(solution: Solution) -> Figures:
    outcome, by_period = solution.outcome, solution.outcome.by_period
    demand = probabilities(solution.case) @ by_period.demand @ by_period.years
    return {
        Figure("service", "Demand", "units"): float(demand),
        Figure("service", "Demand met", "%", is_always_shown=True): 100 * outcome.fill_rate,
        Figure("service", "Demand met at worst", "%"): 100
        * outcome.scenario_fill_rate.min().item(),
    }


def _carbon(summary: Row) -> Figures:
    totals = carbon_totals(summary["sites"])
    parts = {f"Of which scope {n}": summary["scopes"][f"scope_{n}_t"] for n in (1, 2, 3)}
    parts["Of which counted at the sites"] = totals.counted_t
    return {
        _EMISSIONS: summary["emissions_t"],
        **{Figure("carbon", name, "t CO₂", part_of=_EMISSIONS): t for name, t in parts.items()},
        Figure("carbon", "Quota", "t CO₂"): totals.quota_t,
        Figure("carbon", "Quota of sites that are not built", "t CO₂"): totals.idle_quota_t,
        Figure("carbon", "Credits bought", "t"): totals.bought_t,
        Figure("carbon", "Credits sold", "t"): totals.sold_t,
    }
