"""Working out demand for every scenario, period, customer and product from a case's tables."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.arrays import demand_shape
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.changes import flat_demand, with_forecast
from quotaflow.optimizer.cases.lane_table import Labels
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.tables.table import Table

MOST_DEMANDS = 20_000_000
"""The most values of demand that a case holds: scenarios × periods × customers × products."""


def with_demand(case: Case, tables: Mapping[str, Table]) -> Case:
    """Give the case its forecast and its scenarios' demand, each from the most specific source.

    That is the row for the period; else the row with no period, or the customer's column, times
    the period's factor; else nothing in the forecast, and the scaled forecast in a scenario.
    """
    _refuse_too_many(case, tables["customers"].source)
    stated = _stated(case, tables)
    factors = np.array([period.demand_factor for period in case.periods])[:, None, None]
    demand = _first_given(stated[:, :-1], stated[:, -1:] * factors)
    forecast = np.nan_to_num(demand[-1])

    scales = [1.0] * len(case.scenarios)
    # In format 1 a customer may be called demand_factor, but then every demand is stated.
    if "scenarios" in tables:
        scales = [1.0 if f is None else f for f in tables["scenarios"]["demand_factor"]]
    scenarios = tuple(
        replace(scenario, demand=flat_demand(_first_given(own, forecast * scale)))
        for scenario, own, scale in zip(case.scenarios, demand[:-1], scales, strict=True)
    )
    return with_forecast(replace(case, scenarios=scenarios), forecast)


def _stated(case: Case, tables: Mapping[str, Table]) -> Floats:
    """Give what the tables state by scenario, period, customer and product, and NaN elsewhere.

    One more scenario stands for the forecast, and one more period for rows with no period.
    """
    periods, customers, products = demand_shape(case)
    stated = np.full((len(case.scenarios) + 1, periods + 1, customers, products), np.nan)
    stated[-1, -1, :, 0] = np.array(tables["customers"]["demand"], dtype=float)
    if wide := tables.get("scenarios"):
        for position, customer in enumerate(case.customers):
            stated[:-1, -1, position, 0] = np.array(wide[customer.name], dtype=float)
    if rows := tables.get("demand"):
        scenario, period, customer_at, product = (
            Labels.of(rows[column]).positions(names)
            for column, names in (
                ("scenario", [each.name for each in case.scenarios]),
                ("period", [each.name for each in case.periods if each.name]),
                ("customer", [each.name for each in case.customers]),
                ("product", [each.name for each in case.products]),
            )
        )
        stated[scenario, period, customer_at, product] = rows["demand"]  # A blank is at -1.
    return stated


def _first_given(preferred: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(preferred), fallback, preferred)


def _refuse_too_many(case: Case, source: str) -> None:
    counts = (len(case.scenarios), *demand_shape(case))
    if math.prod(counts) > MOST_DEMANDS:
        raise InputError(
            f"{source}: scenarios × periods × customers × products is "
            f"{' × '.join(f'{count:,}' for count in counts)}, over the limit of {MOST_DEMANDS:,}; "
            "use fewer scenarios, or merge customers"
        )
