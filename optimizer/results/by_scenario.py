"""A plan's flows and emissions in each scenario, as rows."""

from typing import Any

import numpy as np

from quotaflow.optimizer.check.account import Account
from quotaflow.optimizer.results.solution import Solution

_NOISE = 1e-9
"""The share of a product's largest flow below which a flow is the solver's rounding."""


def flows(solution: Solution) -> list[dict[str, Any]]:
    case, account = solution.case, Account(solution.case, solution.plan)
    books, lanes, largest = account.books, case.lanes, np.zeros(len(case.products))
    np.maximum.at(largest, books.product, books.flows.max(axis=(0, 1)))
    return [
        _place(solution, s, t)
        | {
            "from": lanes.sources[books.lane[arc]],
            "to": lanes.targets[books.lane[arc]],
            "mode": lanes.modes[books.lane[arc]] or None,
            "product": case.products[books.product[arc]].name or None,
            "units": books.flows.item(s, t, arc),
            "emissions_t": books.flows.item(s, t, arc) * account.carbon.lane_kg.item(t, arc) / 1000,
        }
        for s, t, arc in np.argwhere(books.flows > _NOISE * largest[books.product]).tolist()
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
