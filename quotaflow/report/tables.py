"""The results as tables. The page, the CSV files and the workbook all draw on these rows."""

from collections.abc import Mapping

import numpy as np

from quotaflow.optimizer.cases.settings import settings_by_key
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.results.solution import Solution, cost_labels
from quotaflow.report.contents import Contents
from quotaflow.report.flow_tables import flow_tables
from quotaflow.report.ledger_tables import ledger_tables
from quotaflow.report.rows import Row, Tables, without_unnamed
from quotaflow.report.run_tables import run_tables
from quotaflow.report.service_tables import service_tables
from quotaflow.report.year_tables import year_tables

_HEADLINE = (
    *("status", "method", "objective", "bound", "gap", "design_given"),
    *("fill_rate", "emissions_t", "profit", "revenue"),
)


def result_tables(contents: Contents) -> Tables:
    tables: Tables = {"summary": []}
    if solution := contents.solution:
        tables |= plan_tables(solution, contents.shadow_prices)
        tables |= service_tables(contents.service, contents.saving)
        if contents.saving:
            tables["warnings"] += [{"warning": warning} for warning in contents.saving.warnings]
        if contents.run:
            tables |= run_tables(contents.run, solution)
    if contents.history:
        tables |= ledger_tables(contents.history)
    for view in contents.studies:
        tables[f"study_{view.study.name}"] = list(map(dict, view.study.rows))
    named = _keyed({"name": contents.name, "currency": contents.currency})
    facts = [*named, *tables["summary"], *_keyed(_other_facts(contents))]
    return tables | {"summary": list({row["key"]: row for row in facts}.values())}


def _keyed(facts: Row) -> list[Row]:
    return [{"key": key, "value": value} for key, value in facts.items() if value is not None]


def _other_facts(contents: Contents) -> Row:
    facts: Row = {
        "saving": contents.saving and contents.saving.total,
        "unassigned_cost": contents.service and contents.service.other_cost,
    }
    if run := contents.run:
        facts |= {"ledger_cost": run.ledger_cost, "periods": len(run.periods)}
        facts |= {"alerts": run.alerts, "orders": run.orders}
    if history := contents.history:
        facts |= {"head": history.head.hash, "head_block": history.head.number}
    return facts | {f"study_{view.study.name}": view.study.finding for view in contents.studies}


def plan_tables(solution: Solution, shadow_prices: Mapping[str, float]) -> Tables:
    summary, labels = solution.summary(), cost_labels(solution.case)
    facts = {key: summary.get(key) for key in _HEADLINE} | summary["scopes"]
    facts["extension"] = solution.plan.additions and solution.plan.additions.title
    business = dict(summary.get("business_case", {}))
    business_years = business.pop("years", [])
    return {
        "summary": _keyed(facts | settings_by_key(solution.case.settings)),
        "design": summary["design"],
        "roadmap": without_unnamed(summary.get("changes", [])),
        "nodes": summary.get("nodes", []),
        "business_case": _keyed(business),
        "business_years": business_years,
        "cash_flows": summary["cash_flows"],
        "costs": [
            {"part": part, "label": labels[part], "cost": cost}
            for part, cost in summary["costs"].items()
        ],
        "sites": _sites(solution, summary["sites"], shadow_prices),
        **flow_tables(solution),
        **{name: summary.get(name, []) for name in ("modes", "products", "sources", "footprints")},
        **summary.get("tables", {}),
        "scenarios": _scenarios(solution),
        **year_tables(solution, summary.get("periods", []), shadow_prices),
        "warnings": [{"warning": warning} for warning in summary["warnings"]],
    }


def _sites(solution: Solution, rows: list[Row], shadow_prices: Mapping[str, float]) -> list[Row]:
    """Add to each site's figures how much it may buy, and what its quota is worth."""
    limits_t = solution.outcome.by_period.years @ terms.allocations(solution.case)[1]
    return [
        row
        | {
            "purchase_limit_t": limit_t if limit_t < np.inf else None,
            "shadow_price_per_t": shadow_prices.get(row["site"]),
        }
        for row, limit_t in zip(rows, limits_t.tolist(), strict=True)
    ]


def _scenarios(solution: Solution) -> list[Row]:
    case, outcome = solution.case, solution.outcome
    years = outcome.by_period.years
    prices = terms.prices(case)[..., 0] @ years / years.sum()
    return [
        {
            "scenario": scenario.name,
            "probability": scenario.probability,
            "price_per_t": prices.item(place),
            "demand": float(outcome.by_period.demand[place] @ years),
            "cost": outcome.costs.first_stage + outcome.scenario_cost.item(place),
            "fill_rate": outcome.scenario_fill_rate.item(place),
            "emissions_t": float(outcome.by_period.network_emissions_t[place] @ years),
        }
        for place, scenario in enumerate(case.scenarios)
    ]
