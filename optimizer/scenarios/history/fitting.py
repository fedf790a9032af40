"""Fitting a history to the customers, products and periods of a case."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.arrays import demand_shape, forecast
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.changes import flat_demand
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.scenarios.history import DemandHistory
from quotaflow.optimizer.scenarios.sampling import check_count, with_prices
from quotaflow.tables.findings import Warn, first_few, listed, quoted, suggestion

_MOST_RATIO = 2.5
"""How far a history's mean may lie from the forecast before its periods are doubted."""


def scenarios_for(case: Case, history: DemandHistory, warn: Warn) -> tuple[Scenario, ...]:
    """Give a history's scenarios in the case's terms.

    A past period stands for each of the case's periods, times that period's `demand_factor`.
    """
    check_count(len(history.scenarios), int(np.prod(demand_shape(case))))
    shape = [len(names) for names in (history.periods, history.customers, history.products)]
    demand = np.array([each.demand for each in history.scenarios]).reshape(-1, *shape)
    customers = [each.name for each in case.customers]
    demand = demand[:, :, _positions(history.customers, customers, "customers", warn)]
    demand = _by_product(case, history, demand, warn)
    scenarios = history.scenarios
    if history.periods == ("",):
        demand = demand * np.array([each.demand_factor for each in case.periods])[:, None, None]
    elif not case.has_periods:
        raise InputError(
            f"the history has paths over {listed(history.periods)}, but the case has no periods"
        )
    else:
        order = _positions(history.periods, [each.name for each in case.periods], "periods", warn)
        demand = demand[:, order]
        scenarios = tuple(
            with_prices(each, [each.prices[at] for at in order]) if each.prices else each
            for each in scenarios
        )

    mean = float(np.array([each.probability for each in scenarios]) @ demand.sum(axis=(1, 2, 3)))
    planned = float(forecast(case).sum())
    if planned and not planned / _MOST_RATIO < mean < planned * _MOST_RATIO:
        warn(
            f"the history's mean demand is {mean / planned:.3g} times the case's forecast; check "
            "that it has the same unit, and periods of the same length"
        )
    return tuple(replace(s, demand=flat_demand(d)) for s, d in zip(scenarios, demand, strict=True))


def _by_product(case: Case, history: DemandHistory, demand: Floats, warn: Warn) -> Floats:
    products = [each.name for each in case.products]
    if history.products == ("",):
        if len(products) > 1:
            raise InputError(
                f"the case has the products {listed(products, 6)}, but the history has no column "
                "product"
            )
        return demand
    if case.has_products:
        return demand[..., _positions(history.products, products, "products", warn)]
    if len(history.products) > 1:
        warn(f"added up, as the case has no products: {listed(history.products, 6)}")
    return demand.sum(axis=-1, keepdims=True)


def _positions(given: Sequence[str], wanted: Sequence[str], what: str, warn: Warn) -> list[int]:
    position = {name: at for at, name in enumerate(given)}
    extra = sorted(set(given) - set(wanted))
    if absent := [name for name in wanted if name not in position]:
        raise InputError(
            *first_few(
                "the history",
                range(len(absent)),
                lambda i: (
                    f"the history has no demand for {quoted(absent[i])}"
                    + suggestion(absent[i], extra)
                ),
            )
        )
    if extra:
        warn(f"left out, as the case has no such {what}: {listed(extra)}")
    return [position[name] for name in wanted]
