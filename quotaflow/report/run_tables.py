"""The tables of a run."""

from dataclasses import asdict

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.model.arcs import Arcs
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report.rows import Row, Tables
from quotaflow.simulation.result import Period, Run


def run_tables(run: Run, solution: Solution) -> Tables:
    """Return a run's tables. A case with periods also has its years and the rival strategies."""
    tables: Tables = {
        "periods": [
            {
                "period": period.period,
                "scenario": period.scenario,
                "weight": period.weight,
                "price_per_t": period.price_per_t,
                "cost": period.costs.total,
                "fill_rate": period.policies["adaptive"].fill_rate,
                "emissions_t": period.policies["adaptive"].emissions_t,
                "alerts": period.alerts,
                "orders": period.orders,
            }
            | (_year(period) if period.name else {})
            for period in run.periods
        ],
        "policies": [
            {
                "period": period.period,
                "policy": policy,
                "operating_cost": score.cost,
                "fill_rate": score.fill_rate,
                "emissions_t": score.emissions_t,
                "shortfall_t": score.shortfall_t,
            }
            for period in run.periods
            for policy, score in period.policies.items()
        ],
        "steps": [
            {"period": period.period, **asdict(step)}
            for period in run.periods
            for step in period.steps
        ],
        "timeline": [
            {"period": period.period, "site": site.site, "step": step, "emissions_t": total_t}
            for period in run.periods
            for site in period.sites
            if site.built
            for step, total_t in enumerate(site.emissions_by_step_t, 1)
        ],
        "shipments": _shipments(run, solution.case),
    }
    if run.strategies:
        tables["strategies"] = [
            {"strategy": strategy, **asdict(score)} for strategy, score in run.strategies.items()
        ]
    return tables


def _year(period: Period) -> Row:
    totals = {"counted_t": sum(site.emissions_t for site in period.sites)} | {
        part: sum(getattr(site, part) for site in period.sites)
        for part in ("quota_t", "bought_t", "sold_t", "banked_t")
    }
    about = {"revision": period.revision, "years": period.years, "branch": period.branch}
    return {"name": period.name, "discount": period.discount, **totals, **about}


def _shipments(run: Run, case: Case) -> list[Row]:
    arcs, rows = Arcs(case), []
    kinds = {site.name: site.kind for site in case.sites}
    has_modes = not case.lanes.modes.is_blank().all()
    for period in run.periods:
        for arc in np.flatnonzero(period.flows).tolist():
            lane = case.lanes[int(arcs.lane[arc])]
            row: Row = {"period": period.period, "from": lane.source, "to": lane.target}
            if has_modes:
                row["mode"] = lane.mode
            if case.has_products:
                row["product"] = case.products[arcs.product[arc]].name
            end = "customer" if arcs.is_delivery[arc] else kinds[lane.target]
            leg = f"{kinds[lane.source]} to {end}"
            rows.append(row | {"quantity": period.flows[arc], "leg": leg})
    return rows
