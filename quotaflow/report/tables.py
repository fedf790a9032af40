"""The results as tables. The page, the CSV files and the workbook all draw on these rows."""

import numpy as np

from quotaflow.optimizer.cases.settings import settings_by_key
from quotaflow.optimizer.results import summarize
from quotaflow.optimizer.solution import COST_LABELS, Solution
from quotaflow.report.contents import Contents
from quotaflow.report.ledger_tables import ledger_tables
from quotaflow.report.rows import Row, Tables
from quotaflow.report.run_tables import run_tables

_NOISE = 1e-9
"""The share of the largest flow below which a flow is taken for the solver's rounding."""
_HEADLINE = ("status", "method", "objective", "bound", "gap", "design_given")


def result_tables(contents: Contents) -> Tables:
    tables: Tables = {"summary": _summary(contents)}
    if solution := contents.solution:
        tables |= _plan_tables(solution)
        for row in tables["sites"]:
            row["shadow_price_per_t"] = contents.shadow_prices.get(row["site"])
        if contents.run:
            tables |= run_tables(contents.run, solution)
    if contents.history:
        tables |= ledger_tables(contents.history)
    return tables


def _summary(contents: Contents) -> list[Row]:
    facts: Row = {"name": contents.name, "currency": contents.currency}
    if solution := contents.solution:
        facts |= {key: getattr(solution, key) for key in _HEADLINE}
        facts["fill_rate"] = solution.outcome.fill_rate
        facts["emissions_t"] = solution.outcome.emissions_t
        facts |= settings_by_key(solution.case.settings)
    if run := contents.run:
        facts |= {"ledger_cost": run.ledger_cost, "periods": len(run.periods)}
        facts |= {"alerts": run.alerts, "orders": run.orders}
    if history := contents.history:
        facts |= {"head": history.head.hash, "head_block": history.head.number}
    return [{"key": key, "value": value} for key, value in facts.items() if value is not None]


def _plan_tables(solution: Solution) -> Tables:
    case, plan, outcome = solution.case, solution.plan, solution.outcome
    summary = summarize(solution)
    probability = np.array([scenario.probability for scenario in case.scenarios])
    demand = np.array([scenario.demand for scenario in case.scenarios], dtype=float)
    expected = probability @ plan.flows
    noise = _NOISE * max(expected.max(initial=0), plan.baseline_flow.max(initial=0))

    for place, (row, site) in enumerate(zip(summary["sites"], case.sites, strict=True)):
        emissions_t = outcome.site_emissions_t[:, place]
        over = emissions_t > row["quota_t"] * (1 + 1e-7) + 1e-6
        row["highest_emissions_t"] = float(emissions_t.max())
        row["chance_over_quota"] = min(float(probability @ over), 1.0)
        row["purchase_limit_t"] = site.purchase_limit_t if site.purchase_limit_t < np.inf else None
    delivered: dict[str, float] = {}
    for lane, flow in zip(case.lanes, expected.tolist(), strict=True):
        delivered[lane.target] = delivered.get(lane.target, 0.0) + flow
    return {
        "design": summary["design"],
        "costs": [
            {"part": part, "label": COST_LABELS[part], "cost": cost}
            for part, cost in summary["costs"].items()
        ],
        "sites": summary["sites"],
        "flows": [
            {"from": lane.source, "to": lane.target, "baseline": baseline, "expected": flow}
            for lane, baseline, flow in zip(
                case.lanes, plan.baseline_flow.tolist(), expected.tolist(), strict=True
            )
            if max(baseline, flow) > noise
        ],
        "customers": [
            {
                "customer": customer.name,
                "forecast": customer.demand,
                "demand": wanted,
                "delivered": (served := delivered.get(customer.name, 0.0)),
                "fill_rate": min(served / wanted, 1.0) if wanted else 1.0,
            }
            for customer, wanted in zip(
                case.customers, (probability @ demand).tolist(), strict=True
            )
        ],
        "scenarios": [
            {
                "scenario": scenario.name,
                "probability": scenario.probability,
                "price_per_t": case.price_in(scenario),
                "demand": float(demand[place].sum()),
                "cost": outcome.costs.first_stage + float(outcome.scenario_cost[place]),
                "fill_rate": float(outcome.scenario_fill_rate[place]),
                "emissions_t": float(outcome.site_emissions_t[place].sum()),
            }
            for place, scenario in enumerate(case.scenarios)
        ],
    }
