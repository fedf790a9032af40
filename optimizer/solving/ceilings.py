"""Taking costs that stand far above the rest, such as 1e9 for "must serve", in tiers.

No solver resolves a cent beside a billion. Lowering a cost can only lower the optimum, so a bound
on the case with its huge costs lowered holds for the case itself. If the plan pays none of those
costs, it is proven. If it does, the ceiling is raised, and at the last the huge costs are so much
of the total that the small ones no longer matter to the proof.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option, Site
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.network import ScheduledCase
from quotaflow.optimizer.plan import as_offered

_TIER = 1000.0
"""Each ceiling is this many times the one before, and the first this many ordinary costs."""
_WORTH_LOWERING = 30.0


def tiers(case: Case) -> Iterator[Case]:
    """Yield the case under ever higher ceilings on its costs, and last the case itself."""
    volume = _volume(case)
    ceiling = _TIER * _ordinary_unit_cost(case, volume)
    highest = max(cost for cost, _ in _dearest(case, volume))
    while 0 < ceiling < highest / _WORTH_LOWERING:
        yield _under(case, ceiling, volume)
        ceiling *= _TIER
    yield case


def extremes(case: Case) -> list[str]:
    """Name the figures that are furthest from the others of their kind."""
    volume = _volume(case)
    ordinary = _ordinary_unit_cost(case, volume)
    named = [name for cost, name in _dearest(case, volume) if cost > _TIER * ordinary]
    demand = arrays.demands(case).max(axis=(0, 1, 3))
    smallest = int(np.argmin(np.where(demand > 0, demand, np.inf)))
    if 0 < demand[smallest] < 1e-4 * demand.max():
        customer = case.customers[smallest].name
        named.append(f"{customer}'s demand of {demand[smallest]:g} beside {demand.max():g}")
    rarest = min(case.scenarios, key=lambda scenario: scenario.probability or 1.0)
    if 0 < rarest.probability < 1e-3 / len(case.scenarios):
        named.append(f"the probability of {rarest.probability:g} for {rarest.name}")
    richest = max(case.sites, key=lambda site: site.quota_t)
    if richest.quota_t > 1e4 * _lower_quartile([site.quota_t for site in case.sites]) > 0:
        named.append(f"{richest.name}'s quota of {richest.quota_t:g} t")
    return named


def _volume(case: Case) -> float:
    """The standard units that are wanted in a busy period."""
    most = np.maximum(arrays.demands(case).mean(axis=0), arrays.forecast(case))
    return float((most @ arrays.sizes(case)).sum(axis=1).max()) or 1.0


def _lower_quartile(values: ArrayLike) -> float:
    values = np.asarray(values, dtype=float)
    positive = values[values > 0]
    return float(np.quantile(positive, 0.25, method="lower")) if len(positive) else 0.0


def _ordinary_unit_cost(case: Case, volume: float) -> float:
    """About what a standard unit costs by a cheap way. Most of the lanes may be forbidden."""
    options = case.options
    price_per_kg = float(np.median(arrays.prices(case))) / 1000
    return (
        _lower_quartile(case.lanes.unit_cost)
        + _lower_quartile([option.unit_cost for option in options])
        + _lower_quartile([option.fixed_cost + option.build_cost for option in options]) / volume
        + _lower_quartile([option.unit_kg for option in options]) * price_per_kg
    )


def _dearest(case: Case, volume: float) -> Iterator[tuple[float, str]]:
    """The highest cost of each kind, for one unit, and its name."""
    penalty = float(arrays.penalties(case).max())
    yield penalty, f"the penalty of {penalty:g}"
    if len(case.lanes):
        lane = case.lanes[int(np.argmax(case.lanes.unit_cost))]
        yield lane.unit_cost, f"the cost of {lane.unit_cost:g} from {lane.source} to {lane.target}"
    for figure in ("unit_cost", "fixed_cost", "build_cost", "upgrade_cost") if case.options else ():
        option = max(case.options, key=lambda option: getattr(option, figure) or 0.0)
        cost = getattr(option, figure) or 0.0
        units = 1.0 if figure == "unit_cost" else volume
        yield cost / units, f"{option.site}'s {figure} of {cost:g}"
    site = max(case.sites, key=lambda site: site.close_cost)
    yield site.close_cost / volume, f"{site.name}'s close_cost of {site.close_cost:g}"
    handled = [(p.unit_cost, site.name, p.product) for site in case.sites for p in site.products]
    if handled:
        cost, name, product = max(handled)
        yield cost, f"{name}'s unit_cost of {cost:g} for {product}"


def _lowered(costs: ArrayLike, ceiling: float) -> Floats:
    """Costs above the ceiling come down to a few times it, and keep their order."""
    return np.minimum(costs, ceiling * (1 + np.log(np.maximum(costs, ceiling) / ceiling)))


def _under(case: Case, ceiling: float, volume: float) -> Case:
    def per_unit(cost: float) -> float:
        return float(_lowered(cost, ceiling))

    def lump(cost: float) -> float:
        return float(_lowered(cost, ceiling * volume))

    def outlay(cost: float) -> float:
        """A budget counts outlays in full."""
        return cost if any(period.budget < np.inf for period in case.periods) else lump(cost)

    def option(old: Option) -> Option:
        return replace(
            old,
            unit_cost=per_unit(old.unit_cost),
            fixed_cost=lump(old.fixed_cost),
            build_cost=outlay(old.build_cost),
            upgrade_cost=old.upgrade_cost and outlay(old.upgrade_cost),
        )

    def site(old: Site) -> Site:
        products = tuple(replace(p, unit_cost=per_unit(p.unit_cost)) for p in old.products)
        return replace(old, close_cost=lump(old.close_cost), products=products)

    lowered = replace(
        case.with_settings(penalty_per_unit=per_unit(case.settings.penalty_per_unit)),
        sites=tuple(map(site, case.sites)),
        options=tuple(map(option, case.options)),
        lanes=case.lanes.with_figures(unit_cost=_lowered(case.lanes.unit_cost, ceiling)),
        products=tuple(
            replace(p, penalty_per_unit=p.penalty_per_unit and per_unit(p.penalty_per_unit))
            for p in case.products
        ),
    )
    if isinstance(lowered, ScheduledCase):
        settled = lowered.schedule
        return replace(lowered, schedule=as_offered(lowered, settled, len(settled.periods)))
    return lowered
