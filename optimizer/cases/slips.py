"""Values that are valid, but look like a slip of the unit: kilograms for tonnes and the like.

The thresholds are wide. A slip is usually a factor of 1,000, and real networks vary a lot.

- Quotas over 30 times, or under a thirtieth of, what meeting the forecast could emit.
- A figure over 200 times, or under a two-hundredth of, the median of its kind.
- Scenarios whose demand is over 3.5 times off the forecast, or capacities that dwarf it.
- A carbon price that looks like a kilogram's, or a purchase limit that looks like a share.
- A penalty below the cost of delivering, so that nothing would be delivered.
- A percentage where a factor belongs, as in a `quota_factor` of 95.
- A `life` of under a year or over a century.
- Swapped or zero coordinates, and unlikely values of `alert_at`, `detour` and `cvar_level`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import median

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Customer, Site
from quotaflow.optimizer.cases.roles import wanted
from quotaflow.optimizer.cases.surprises import surprises
from quotaflow.optimizer.cases.tables import Process, SalePrice, Supply, Trend
from quotaflow.tables.findings import and_more, quoted
from quotaflow.words import number

_OUTLIER = 200
_QUOTA_MISMATCH = 30
_DEMAND_MISMATCH = 3.5
_FAR_DEGREES = 25


def likely_slips(case: Case) -> list[str]:
    """List a warning for each value that deserves a second look."""
    checks = (_settings, _limits, _quota, _demand, _penalty, _outliers, _coordinates)
    slips = [warning for check in (*checks, _factors, _lives, _modes) for warning in check(case)]
    return slips + surprises(case)


def _settings(case: Case) -> Iterator[str]:
    rules = case.settings
    if 0 < rules.price_per_t < 0.5:
        yield f"carbon.price_per_t is {rules.price_per_t:g}; is that the price of a kilogram?"
    for table, given in (
        ("scenarios", [each.price_per_t for each in case.scenarios]),
        ("periods", [each.price_per_t for each in case.periods]),
        ("prices", [price for each in case.scenarios for price in each.prices]),
    ):
        prices = [price for price in given if price]
        if prices and rules.price_per_t and not 0.01 < median(prices) / rules.price_per_t < 100:
            yield (
                f"{table}: price_per_t is typically {number(median(prices))}, but "
                f"carbon.price_per_t is {number(rules.price_per_t)}; are both for a tonne?"
            )
    if rules.price_per_t < rules.spread_per_t and "carbon.price_per_t" not in rules.unstated:
        yield "carbon.spread_per_t is above carbon.price_per_t, so a sale would earn nothing"
    elif (arrays.prices(case) < rules.spread_per_t).any():
        yield "scenarios: some prices are below carbon.spread_per_t, so nothing is sold in those"
    if rules.alert_at < 0.2:
        yield f"carbon.alert_at is {rules.alert_at:g}; it is the share of quota used, such as 0.9"
    if rules.detour > 3:
        yield f"transport.detour is {rules.detour:g}; roads that are 30% longer are written 1.3"
    if rules.cvar_weight and 0 < rules.cvar_level <= 0.25:
        yield f"risk.cvar_level is {rules.cvar_level:g}; the worst tenth of outcomes is written 0.9"


def _limits(case: Case) -> Iterator[str]:
    shares = [site for site in case.sites if 0 < site.purchase_limit_t < 1 <= site.quota_t / 100]
    for site in shares[:1]:
        yield (
            f"sites: purchase_limit_t is {site.purchase_limit_t:g} at {quoted(site.name)}"
            f"{and_more(len(shares))}; it is in tonnes, not a share of the quota"
        )


def _factors(case: Case) -> Iterator[str]:
    rules = case.settings
    if rules.discount_rate > 0.5:
        yield f"horizon.discount_rate is {rules.discount_rate:g}; 6% a year is written 0.06"
    if rules.bank_share >= 10:
        yield f"carbon.bank_share is {rules.bank_share:g}; 30% of the quota is written 0.3"
    for column in ("demand_factor", "quota_factor"):
        odd = [period for period in case.periods if getattr(period, column) >= 20]
        for period in odd[:1]:
            yield (
                f"periods: {column} is {getattr(period, column):g} in {quoted(period.name)}"
                f"{and_more(len(odd))}; it multiplies, so 95% is written 0.95"
            )
    for column in ("cost_factor", "kg_factor", "build_factor", "quota_factor"):
        for trend in [t for t in case.rows(Trend) if (getattr(t, column) or 0) >= 20][:1]:
            yield (
                f"trends: {column} is {getattr(trend, column):g} in {quoted(trend.period)}; it "
                "multiplies, so 95% is written 0.95"
            )


def _lives(case: Case) -> Iterator[str]:
    # Before format 3 a life counts periods, which may be months.
    shortest, longest = (1, 100) if case.settings.format >= 3 else (0, 1200)
    odd = [o for o in case.options if o.life and not shortest <= o.life <= longest]
    for option in odd[:1]:
        yield (
            f"options: life is {option.life:g} at {quoted(option.site)}{and_more(len(odd))}; it is "
            "the number of years served, not months, a date or a rate, and it sets renewals and "
            "what is credited back at the end"
        )


def _modes(case: Case) -> Iterator[str]:
    for mode in case.modes:
        if (mode.detour or 1) > 3:
            yield (
                f"modes: detour is {mode.detour:g} for {quoted(mode.name)}; routes that are 30% "
                "longer are written 1.3"
            )
    for field in ("cost_per_unit_km", "kg_per_unit_km"):
        # Air freight emits over a hundred times as much as a ship, which is within the limit.
        names = [mode.name for mode in case.modes]
        yield from _outlier("modes", field, [getattr(m, field) or 0 for m in case.modes], names)


def _path_extremes(case: Case, field: str) -> tuple[float, float]:
    """Bound what a standard unit costs or emits on its way from a producer to a customer.

    The upper bound allows for one center on the way.
    """
    ends, sizes = arrays.lane_ends(case), arrays.sizes(case)
    is_center = np.array([site.kind == "center" for site in case.sites], dtype=bool)
    on_lanes = getattr(case.lanes, field) / np.where(ends.product >= 0, sizes[ends.product], 1.0)
    at_sites = np.array([getattr(option, field) for option in case.options], dtype=float)
    by_product = getattr(arrays.site_products(case), field) / sizes
    is_direct = (~is_center[ends.source] & ends.is_delivery).any()
    least = most = 0.0
    for of_kind, is_skippable in ((~is_center, False), (is_center, is_direct)):
        parts = at_sites[of_kind[arrays.option_sites(case)]], on_lanes[of_kind[ends.source]]
        if not is_skippable:
            least += sum(part.min() for part in parts if part.size)
        most += sum(part.max(initial=0) for part in (*parts, by_product[of_kind]))
    return least, most


def _standard_units(case: Case, demand: np.ndarray) -> float:
    """Add up demand, given by period, customer and product, for the average period."""
    return float((demand @ arrays.sizes(case)).sum()) / len(case.periods)


def _is_a_chain(case: Case) -> bool:
    """Tell whether goods cost and emit more than their options and lanes say."""
    return bool(case.rows(Process) or case.rows(Supply))


def _quota(case: Case) -> Iterator[str]:
    if _is_a_chain(case):
        return
    forecast = _standard_units(case, arrays.forecast(case))
    quota_t = arrays.quotas_t(case).sum(axis=1).mean()
    least_kg, most_kg = _path_extremes(case, "unit_kg")
    fixed_kg = [option.fixed_kg for option in case.options]
    least_t = (forecast * least_kg + min(fixed_kg, default=0)) / 1000
    most_t = (forecast * most_kg + len(case.sites) * max(fixed_kg, default=0)) / 1000
    if quota_t > _QUOTA_MISMATCH * most_t > 0:
        yield (
            f"quotas total {number(quota_t)} t, but meeting the forecast emits at most "
            f"{number(most_t)} t; is quota_t in kilograms, or are the _kg columns in tonnes?"
        )
    is_earned = any(site.benchmark_kg for site in case.sites)
    if least_t > _QUOTA_MISMATCH * quota_t > 0 and not is_earned:
        yield (
            f"quotas total {number(quota_t)} t, but meeting the forecast emits at least "
            f"{number(least_t)} t; is quota_t in kilotonnes, or are the _kg columns in grams?"
        )


def _demand(case: Case) -> Iterator[str]:
    forecast = _standard_units(case, arrays.forecast(case))
    mean = np.tensordot(arrays.probabilities(case), arrays.demands(case), axes=1)
    expected = _standard_units(case, mean)
    is_alike = forecast / _DEMAND_MISMATCH <= expected <= forecast * _DEMAND_MISMATCH
    if not is_alike and (forecast or case.settings.cover_forecast):
        yield (
            f"the scenarios' demand averages {number(expected)}, but the forecast is "
            f"{number(forecast)}; are they in the same unit, and for the same length of time?"
        )
    smallest = min((o.capacity for o in case.options if o.capacity < math.inf), default=0)
    if smallest > 100 * forecast > 0:
        yield (
            f"options: the smallest capacity is {number(smallest)}, but the whole forecast is "
            f"{number(forecast)}; is demand in thousands?"
        )


def _penalty(case: Case) -> Iterator[str]:
    rules, (cheapest, _) = case.settings, _path_extremes(case, "unit_cost")
    if rules.must_serve:
        return
    cheapest = 0.0 if _is_a_chain(case) else cheapest
    in_demand = wanted(case)
    prices = {product.name: product.price or 0.0 for product in case.products}
    for sale in case.rows(SalePrice):
        prices[sale.product] = max(prices[sale.product], sale.price)
    for product, penalty in zip(case.products, arrays.penalties(case).tolist(), strict=True):
        worth, least = penalty + prices[product.name], cheapest * product.size
        key = "demand." if product.penalty_per_unit is None else "products: "
        unit = f"a unit of {quoted(product.name)}" if product.name else "a unit"
        if product.name not in in_demand or not (worth or rules.penalty_on == "demand"):
            continue
        if worth < least:
            yield (
                f"{key}penalty_per_unit {'with the price ' if worth > penalty else ''}is "
                f"{number(worth)}, but delivering {unit} costs at least {number(least)}, so "
                f"the cheapest plan delivers {'none' if product.name else 'nothing'}"
            )
        elif not worth and _is_a_chain(case):
            yield f"{unit} has neither a price nor a penalty_per_unit, so none need be delivered"


def _outliers(case: Case) -> Iterator[str]:
    kinds = {site.name: site.kind for site in case.sites}
    yield from _outlier("sites", "quota_t", [site.quota_t for site in case.sites], list(kinds))
    demands = [customer.demand for customer in case.customers]
    yield from _outlier("customers", "demand", demands, [each.name for each in case.customers])
    for kind in ("producer", "center"):
        options = [option for option in case.options if kinds[option.site] == kind]
        names = [option.site for option in options]
        for field in ("fixed_cost", "capacity", "unit_cost", "fixed_kg", "unit_kg", "build_cost"):
            yield from _outlier("options", field, [getattr(o, field) for o in options], names)
    lanes = case.lanes
    for field in ("unit_cost", "unit_kg"):
        # A lane within a city is rightly tiny, so only large values are suspect.
        yield from _outlier(
            "lanes",
            field,
            getattr(lanes, field),
            lambda index: f"{lanes.sources[index]} to {lanes.targets[index]}",
            smallest=0,
        )


def _outlier(
    table: str,
    column: str,
    given: Sequence[float],
    names: Sequence[str] | Callable[[int], str],
    smallest: float = 1 / _OUTLIER,
) -> Iterator[str]:
    values = np.array(given, dtype=float)
    counts = (values > 0) & np.isfinite(values)
    if counts.sum() < 3:
        return
    usual = float(np.median(values[counts]))
    odd = np.flatnonzero(counts & ((values / usual < smallest) | (values / usual > _OUTLIER)))
    for index in odd[:1].tolist():
        name = names(index) if callable(names) else names[index]
        yield (
            f"{table}: {column} is {number(values[index])} for {quoted(name)}"
            f"{and_more(len(odd))}, but typically {number(usual)}; is it in another unit?"
        )


def _coordinates(case: Case) -> Iterator[str]:
    everywhere: list[Site | Customer] = [*case.sites, *case.customers]
    places = [(p.name, p.lat, p.lon) for p in everywhere if p.lat is not None and p.lon is not None]
    if len(places) < 3:
        return
    middle = (median(lat for _, lat, _ in places), median(lon for _, _, lon in places))
    for name, lat, lon in places:
        away = math.dist((lat, lon), middle)
        if away > _FAR_DEGREES and math.dist((lon, lat), middle) < away / 3:
            yield f"{quoted(name)} is far from the other places; are its lat and lon swapped?"
        elif away > _FAR_DEGREES and lat == lon == 0:
            yield f"{quoted(name)} is at lat 0 and lon 0, in the Atlantic; is its place unknown?"
