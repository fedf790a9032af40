"""What a plan moves on each lane, for every view that lists or compares flows."""

from typing import Any

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.account import Account

_NOISE = 1e-9
"""The share of a product's largest flow below which a flow is the solver's rounding."""


def expected_flows(account: Account) -> list[dict[str, Any]]:
    """List a year of each product on each lane, where the plan or its baseline moves any."""
    case, books = account.case, account.books
    baseline, expected = (books.mean(goods.flows) for goods in (account.baseline, account.goods))
    cost, emitted_t = account.transport(expected)
    rows = []
    for period, arc in in_use(account, np.maximum(baseline, expected)):
        end = "customer" if books.customer[arc] >= 0 else books.kinds[books.target[arc]]
        rows.append(
            {
                "period": case.periods[period].name,
                **lane_of(account, arc),
                "baseline": baseline.item(period, arc),
                "expected": expected.item(period, arc),
                "cost": cost.item(period, arc),
                "emissions_t": emitted_t.item(period, arc),
                "leg": f"{books.kinds[books.source[arc]]} to {end}",
            }
        )
    return rows


def in_use(account: Account, units: Floats) -> list[list[int]]:
    """Give the positions of the units that are more than rounding. The last axis is the arcs."""
    products, largest = account.books.product, np.zeros(len(account.case.products))
    np.maximum.at(largest, products, units.max(axis=tuple(range(units.ndim - 1))))
    return np.argwhere(units > _NOISE * largest[products]).tolist()


def lane_of(account: Account, arc: int) -> dict[str, str]:
    lanes, lane = account.case.lanes, account.books.lane[arc]
    return {
        "from": lanes.sources[lane],
        "to": lanes.targets[lane],
        "mode": lanes.modes[lane],
        "product": account.case.products[account.books.product[arc]].name,
    }
