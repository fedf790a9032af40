"""The tables of a run."""

from dataclasses import asdict

from quotaflow.optimizer.solution import Solution
from quotaflow.report.rows import Tables
from quotaflow.simulation.result import Run


def run_tables(run: Run, solution: Solution) -> Tables:
    return {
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
        "shipments": [
            {"period": period.period, "from": lane.source, "to": lane.target, "quantity": flow}
            for period in run.periods
            for lane, flow in zip(solution.case.lanes, period.flows, strict=True)
            if flow
        ],
    }
