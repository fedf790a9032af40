"""A plan's flows and emissions in each scenario, as rows."""

from typing import Any

import numpy as np

from quotaflow.optimizer.check.account import Account
from quotaflow.optimizer.results.flows import in_use, lane_of
from quotaflow.optimizer.results.solution import Solution


def flows(solution: Solution) -> list[dict[str, Any]]:
    account = Account(solution.case, solution.plan)
    units = account.books.flows
    _, emitted_t = account.transport(units)
    return [
        _place(solution, s, t)
        | {key: name or None for key, name in lane_of(account, arc).items()}
        | {"units": units.item(s, t, arc), "emissions_t": emitted_t.item(s, t, arc)}
        for s, t, arc in in_use(account, units)
    ]


def emissions(solution: Solution) -> list[dict[str, Any]]:
    figures = solution.outcome.by_period
    outside_t = figures.network_emissions_t - figures.emissions_t.sum(axis=2)
    tonnes = np.dstack([figures.emissions_t, outside_t])
    sites = [*(site.name for site in solution.case.sites), None]
    return [
        _place(solution, s, t) | {"site": sites[at], "emissions_t": float(amount)}
        for (s, t, at), amount in np.ndenumerate(tonnes)
    ]


def _place(solution: Solution, s: int, t: int) -> dict[str, Any]:
    scenario, period = solution.case.scenarios[s], solution.case.periods[t]
    return {
        "scenario": scenario.name,
        "probability": scenario.probability,
        "period": period.name or None,
        "years": period.years,
    }
