"""Copies of a case with one kind of parameter multiplied, wherever its tables give it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.lanes import listed_rows, with_lanes
from quotaflow.optimizer.cases.tables import (
    Border,
    Customer,
    Market,
    MarketPrice,
    Mode,
    Option,
    Period,
    Process,
    Product,
    SalePrice,
    Site,
    Supply,
)

Scale = Callable[[Case, float], Case]


def _times(parameter: float | None, factor: float) -> Any:
    """Scale a parameter. What is blank or unlimited stays so, even at a factor of zero."""
    return parameter if parameter in (None, math.inf) else (parameter or 0.0) * factor


def _scaled(row: Any, names: str, factor: float) -> Any:
    return replace(row, **{name: _times(getattr(row, name), factor) for name in names.split()})


def _scale_columns(columns: dict[Any, str], case: Case, factor: float) -> Case:
    for of, names in columns.items():
        case = case.with_rows(of, (_scaled(row, names, factor) for row in case.rows(of)))
    return case


def scale_options(*parameters: str) -> Scale:
    """Give the scale of these columns of the options."""
    return partial(_scale_columns, {Option: " ".join(parameters)})


def scale_price(case: Case, factor: float) -> Case:
    """Multiply every carbon price: in each market, and paid abroad. Spreads stay."""
    scenarios = tuple(
        replace(
            each,
            price_per_t=_times(each.price_per_t, factor),
            prices=tuple(_times(price, factor) for price in each.prices),
        )
        for each in case.scenarios
    )
    case = replace(
        case, scenarios=scenarios, settings=_scaled(case.settings, "price_per_t", factor)
    )
    priced: dict[type, str] = dict.fromkeys((Period, Market, MarketPrice), "price_per_t")
    return _scale_columns(priced | {Border: "paid_per_t"}, case, factor)


def scale_forecast(case: Case, factor: float) -> Case:
    return replace(_scale_columns({Customer: "demand"}, case, factor), as_read=None)


def scale_scenario_demand(case: Case, factor: float) -> Case:
    scenarios = tuple(
        replace(scenario, demand=tuple(units * factor for units in scenario.demand))
        for scenario in case.scenarios
    )
    return replace(case, scenarios=scenarios)


def scale_demand(case: Case, factor: float) -> Case:
    return scale_scenario_demand(scale_forecast(case, factor), factor)


def scale_site(site: Site, *, quota: float = 1.0, limit: float = 1.0) -> Site:
    """Scale a site's quota and its purchase limit, in every period."""

    def scaled(row: Any) -> Any:
        return _scaled(_scaled(row, "quota_t", quota), "purchase_limit_t", limit)

    return replace(scaled(site), quotas=tuple(map(scaled, site.quotas)))


def scale_purchase_limit(case: Case, factor: float) -> Case:
    return case.with_rows(Site, (scale_site(site, limit=factor) for site in case.sites))


def scale_quota(case: Case, factor: float) -> Case:
    """Scale all free allocation, as a period's `quota_factor` does."""
    case = case.with_rows(Site, (scale_site(site, quota=factor) for site in case.sites))
    earned = {Site: "benchmark_kg", Process: "benchmark_kg", Border: "free_kg"}
    return _scale_columns(earned, case, factor)


def scale_penalty(case: Case, factor: float) -> Case:
    """Scale the case's penalty and any that its products have."""
    case = replace(case, settings=_scaled(case.settings, "penalty_per_unit", factor))
    return _scale_columns({Product: "penalty_per_unit"}, case, factor)


def scale_freight(case: Case, factor: float) -> Case:
    """Scale what every lane costs, whether the case lists that or gives rates."""
    rows = listed_rows(case)
    case = replace(case, settings=_scaled(case.settings, "cost_per_unit_km", factor), as_read=None)
    case = _scale_columns({Mode: "cost_per_unit_km unit_cost"}, case, factor)
    return with_lanes(
        case, rows if rows is None else rows.with_figures(unit_cost=rows.unit_cost * factor)
    )


SCALES: dict[str, Scale] = {
    "scale.price": scale_price,
    "scale.demand": scale_demand,
    "scale.quota": scale_quota,
    "scale.purchase_limit": scale_purchase_limit,
    "scale.capacity": partial(_scale_columns, {Option: "capacity", Process: "capacity"}),
    "scale.fixed_cost": scale_options("fixed_cost"),
    "scale.unit_cost": partial(_scale_columns, {Option: "unit_cost", Process: "unit_cost"}),
    "scale.build_cost": scale_options("build_cost", "upgrade_cost", "renew_cost"),
    "scale.penalty": scale_penalty,
    "scale.freight": scale_freight,
    "scale.supply_cost": partial(_scale_columns, {Supply: "unit_cost"}),
    "scale.sale_price": partial(_scale_columns, {Product: "price", SalePrice: "price"}),
    "scale.budget": partial(_scale_columns, {Period: "budget"}),
    "scale.cap": partial(_scale_columns, {Period: "cap_t"}),
}
