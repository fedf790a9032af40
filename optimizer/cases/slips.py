"""Values that are valid, but look like a slip of the unit: kilograms for tonnes and the like.

The thresholds are wide. A slip is usually a factor of 1,000, and real networks vary a lot.
"""

import math
from collections.abc import Iterator, Sequence
from statistics import median

from quotaflow.optimizer.cases.case import Case, Customer, Site
from quotaflow.tables.findings import quoted

_OUTLIER = 200
_QUOTA_MISMATCH = 30
_DEMAND_MISMATCH = 3.5
_FAR_DEGREES = 25


def likely_slips(case: Case) -> list[str]:
    """List a warning for each value that deserves a second look."""
    checks = (_settings, _limits, _quota, _demand, _penalty, _outliers, _coordinates)
    return [warning for check in checks for warning in check(case)]


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _settings(case: Case) -> Iterator[str]:
    rules = case.settings
    if 0 < rules.price_per_t < 0.5:
        yield f"carbon.price_per_t is {rules.price_per_t:g}; is that the price of a kilogram?"
    prices = [each.price_per_t for each in case.scenarios if each.price_per_t]
    if prices and rules.price_per_t and not 0.01 < median(prices) / rules.price_per_t < 100:
        yield (
            f"scenarios: price_per_t is typically {_rounded(median(prices))}, but "
            f"carbon.price_per_t is {_rounded(rules.price_per_t)}; are both for a tonne?"
        )
    if rules.price_per_t < rules.spread_per_t:
        yield "carbon.spread_per_t is above carbon.price_per_t, so a sale would earn nothing"
    elif any(case.price_in(each) < rules.spread_per_t for each in case.scenarios):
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
            f"{_others(len(shares))}; it is in tonnes, not a share of the quota"
        )


def _path_extremes(case: Case, field: str) -> tuple[float, float]:
    """Bound what one unit costs or emits on its way from a producer to a customer."""
    kinds = {site.name: site.kind for site in case.sites}
    least = most = 0.0
    for kind in ("producer", "center"):
        at_sites = [getattr(each, field) for each in case.options if kinds[each.site] == kind]
        on_lanes = [getattr(lane, field) for lane in case.lanes if kinds[lane.source] == kind]
        least += min(at_sites, default=0) + min(on_lanes, default=0)
        most += max(at_sites, default=0) + max(on_lanes, default=0)
    return least, most


def _quota(case: Case) -> Iterator[str]:
    forecast = sum(customer.demand for customer in case.customers)
    quota_t = sum(site.quota_t for site in case.sites)
    least_kg, most_kg = _path_extremes(case, "unit_kg")
    fixed_kg = [option.fixed_kg for option in case.options]
    least_t = (forecast * least_kg + min(fixed_kg, default=0)) / 1000
    most_t = (forecast * most_kg + len(case.sites) * max(fixed_kg, default=0)) / 1000
    if quota_t > _QUOTA_MISMATCH * most_t > 0:
        yield (
            f"quotas total {_rounded(quota_t)} t, but meeting the forecast emits at most "
            f"{_rounded(most_t)} t; is quota_t in kilograms, or are the _kg columns in tonnes?"
        )
    if least_t > _QUOTA_MISMATCH * quota_t > 0:
        yield (
            f"quotas total {_rounded(quota_t)} t, but meeting the forecast emits at least "
            f"{_rounded(least_t)} t; is quota_t in kilotonnes, or are the _kg columns in grams?"
        )


def _demand(case: Case) -> Iterator[str]:
    forecast = sum(customer.demand for customer in case.customers)
    expected = sum(each.probability * sum(each.demand) for each in case.scenarios)
    if not forecast / _DEMAND_MISMATCH <= expected <= forecast * _DEMAND_MISMATCH:
        yield (
            f"the scenarios' demand averages {_rounded(expected)}, but the forecast is "
            f"{_rounded(forecast)}; are they in the same unit, and for the same length of time?"
        )
    smallest = min((option.capacity for option in case.options), default=0)
    if smallest > 100 * forecast > 0:
        yield (
            f"options: the smallest capacity is {_rounded(smallest)}, but the whole forecast is "
            f"{_rounded(forecast)}; is demand in thousands?"
        )


def _penalty(case: Case) -> Iterator[str]:
    rules, (cheapest, _) = case.settings, _path_extremes(case, "unit_cost")
    if rules.penalty_per_unit < cheapest and (
        rules.penalty_per_unit or rules.penalty_on == "demand"
    ):
        yield (
            f"demand.penalty_per_unit is {_rounded(rules.penalty_per_unit)}, but delivering a unit "
            f"costs at least {_rounded(cheapest)}, so the cheapest plan delivers nothing"
        )


def _outliers(case: Case) -> Iterator[str]:
    kinds = {site.name: site.kind for site in case.sites}
    yield from _outlier("sites", "quota_t", [(site.name, site.quota_t) for site in case.sites])
    yield from _outlier(
        "customers", "demand", [(each.name, each.demand) for each in case.customers]
    )
    for kind in ("producer", "center"):
        options = [option for option in case.options if kinds[option.site] == kind]
        for field in ("fixed_cost", "capacity", "unit_cost", "fixed_kg", "unit_kg"):
            yield from _outlier("options", field, [(o.site, getattr(o, field)) for o in options])
    for field in ("unit_cost", "unit_kg"):
        # A lane within a city is rightly tiny, so only large values are suspect.
        lanes = [(f"{each.source} to {each.target}", getattr(each, field)) for each in case.lanes]
        yield from _outlier("lanes", field, lanes, smallest=0)


def _outlier(
    table: str, column: str, named: Sequence[tuple[str, float]], smallest: float = 1 / _OUTLIER
) -> Iterator[str]:
    positive = [(name, value) for name, value in named if value > 0]
    if len(positive) < 3:
        return
    usual = median(value for _, value in positive)
    odd = [(name, value) for name, value in positive if not smallest <= value / usual <= _OUTLIER]
    for name, value in odd[:1]:
        yield (
            f"{table}: {column} is {_rounded(value)} for {quoted(name)}{_others(len(odd))}, but "
            f"typically {_rounded(usual)}; is it in another unit?"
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


def _others(count: int) -> str:
    return f" (and {count - 1} more)" if count > 1 else ""
