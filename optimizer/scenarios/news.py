"""What a period brings besides its demand, home price and outages.

That is the other markets' prices, and the cost and capacity of supplies that differ by scenario.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.tables import Market, MarketPrice, Supply
from quotaflow.optimizer.cases.vectors import Floats

Key = tuple[str, str, str]
"""A kind of figure, then the market or site that it is of, and any product."""
News = Mapping[Key, float]

PRICE, COST, CAPACITY = "price", "supply cost", "supply capacity"


def news_keys(case: Case) -> list[Key]:
    uncertain = dict.fromkeys((row.site, row.product) for row in case.rows(Supply) if row.scenario)
    prices = [(PRICE, row.market, "") for row in case.rows(Market)]
    return prices + [(kind, *supply) for supply in uncertain for kind in (COST, CAPACITY)]


def news_table(case: Case, keys: list[Key]) -> Floats:
    """Give some figures by scenario, period and key. Where there is no supply, none can be had."""
    stated: dict[tuple[str, ...], float | None] = {
        (PRICE, row.market, "", "", ""): row.price_per_t for row in case.rows(Market)
    }
    for price in case.rows(MarketPrice):
        stated[PRICE, price.market, "", price.scenario, price.period] = price.price_per_t
    for row in case.rows(Supply):
        for kind, value in ((COST, row.unit_cost), (CAPACITY, row.capacity)):
            stated[kind, row.site, row.product, row.scenario, row.period] = value

    def figure(scenario: str, period: str, key: Key) -> float:
        order = [(*key, *when) for when in itertools.product((scenario, ""), (period, ""))]
        cells = [stated[row] for row in order if row in stated]
        blank = math.inf if cells and key[0] == CAPACITY else 0.0
        return next((cell for cell in cells if cell is not None), blank)

    table = [figure(s.name, t.name, k) for s in case.scenarios for t in case.periods for k in keys]
    return np.reshape(table, (len(case.scenarios), len(case.periods), len(keys)))


def news_in(case: Case, path: Scenario, period: int) -> News:
    """Give what one of the case's paths brings in a period."""
    keys = news_keys(case)
    return dict(zip(keys, news_table(case.with_only(path), keys)[0, period].tolist(), strict=True))


def with_news_table(case: Case, keys: list[Key], table: Floats) -> Case:
    """Copy the case with these figures, whose keys include its own.

    A row names a scenario only where the scenarios differ.
    """
    if not keys:
        return case
    prices = [row for row in case.rows(MarketPrice) if (PRICE, row.market, "") not in keys]
    supplies = {(r.site, r.product, r.period, ""): r for r in case.rows(Supply) if not r.scenario}
    for (at, (kind, name, product)), (t, period) in itertools.product(
        enumerate(keys), enumerate(case.periods)
    ):
        values = table[:, t, at].tolist()
        names = [each.name for each in case.scenarios] if len(set(values)) > 1 else [""]
        for scenario, value in zip(names, values, strict=False):
            if kind == PRICE:
                prices.append(MarketPrice(name, scenario, period.name, value))
                continue
            row = supplies.get(place := (name, product, period.name, scenario), Supply(*place))
            is_cost = kind == COST
            supplies[place] = (
                replace(row, unit_cost=value) if is_cost else replace(row, capacity=value)
            )
    return case.with_rows(MarketPrice, prices).with_rows(Supply, supplies.values())
