"""The results as tables. The page, the CSV files and the workbook all draw on these rows."""

from collections.abc import Mapping

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.settings import settings_by_key
from quotaflow.optimizer.results.solution import Solution, cost_labels
from quotaflow.report.contents import Contents
from quotaflow.report.flow_tables import flow_tables
from quotaflow.report.ledger_tables import ledger_tables
from quotaflow.report.rows import Row, Tables, without_unnamed
from quotaflow.report.run_tables import run_tables
from quotaflow.report.year_tables import year_tables

_HEADLINE = ("status", "method", "objective", "bound", "gap", "design_given")


def result_tables(contents: Contents) -> Tables:
    tables: Tables = {"summary": _summary(contents)}
    if solution := contents.solution:
        tables |= _plan_tables(solution, contents.shadow_prices)
        if contents.run:
            tables |= run_tables(contents.run, solution)
    if contents.history:
        tables |= ledger_tables(contents.history)
    for view in contents.studies:
        tables[f"study_{view.study.name}"] = list(map(dict, view.study.rows))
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
    facts |= {f"study_{view.study.name}": view.study.finding for view in contents.studies}
    return [{"key": key, "value": value} for key, value in facts.items() if value is not None]


def _plan_tables(solution: Solution, shadow_prices: Mapping[str, float]) -> Tables:
    summary, labels = solution.summary(), cost_labels(solution.case)
    return {
        "design": summary["design"],
        "roadmap": without_unnamed(summary.get("changes", [])),
        "costs": [
            {"part": part, "label": labels[part], "cost": cost}
            for part, cost in summary["costs"].items()
        ],
        "sites": _sites(solution, summary["sites"], shadow_prices),
        **flow_tables(solution),
        **{name: summary.get(name, []) for name in ("modes", "products", "sources")},
        **summary.get("tables", {}),
        "scenarios": _scenarios(solution),
        **year_tables(solution, summary.get("periods", []), shadow_prices),
        "warnings": [{"warning": warning} for warning in summary["warnings"]],
    }


def _sites(solution: Solution, rows: list[Row], shadow_prices: Mapping[str, float]) -> list[Row]:
    """Add to each site's expected figures how far it may go, and what its quota is worth."""
    case, figures = solution.case, solution.outcome.by_period
    free_t = figures.allowance_t + figures.earned_t
    is_over = (figures.emissions_t > free_t * (1 + 1e-7) + 1e-6).any(axis=1)
    chances = np.minimum(arrays.probabilities(case) @ is_over, 1.0)
    limits_t = arrays.purchase_limits_t(case).sum(axis=0).tolist()
    return [
        row
        | {
            "highest_emissions_t": float(solution.outcome.site_emissions_t[:, place].max()),
            "chance_over_quota": chances.item(place),
            "purchase_limit_t": limits_t[place] if limits_t[place] < np.inf else None,
            "shadow_price_per_t": shadow_prices.get(row["site"]),
        }
        for place, row in enumerate(rows)
    ]


def _scenarios(solution: Solution) -> list[Row]:
    case, outcome = solution.case, solution.outcome
    prices = arrays.prices(case).mean(axis=1)
    return [
        {
            "scenario": scenario.name,
            "probability": scenario.probability,
            "price_per_t": prices.item(place),
            "demand": float(outcome.by_period.demand[place].sum()),
            "cost": outcome.costs.first_stage + outcome.scenario_cost.item(place),
            "fill_rate": outcome.scenario_fill_rate.item(place),
            "emissions_t": float(outcome.by_period.network_emissions_t[place].sum()),
        }
        for place, scenario in enumerate(case.scenarios)
    ]
