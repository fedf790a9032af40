"""Taking out of a case what provably cannot matter to its optimum."""

import math
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.features import features
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.model.activities import KG_PER_T
from quotaflow.optimizer.model.network import Network, ScheduledCase


def without_idle_demand(case: Case) -> Case:
    """A case with the same optimum, in which no scenario's demand is above the forecast.

    That holds where each customer's shortfall is measured against its baseline: delivering more
    then saves no penalty. A mean of such scenarios no longer offsets low demand with high. It
    is argued for the paper's network, in which nothing must be served and output earns nothing.
    """
    if case.settings.penalty_on not in ("lane", "customer") or features(case):
        return case
    forecast = arrays.forecast(case).ravel().tolist()
    scenarios = (replace(s, demand=tuple(map(min, s.demand, forecast))) for s in case.scenarios)
    return replace(case, scenarios=tuple(scenarios))


def without_dominated_options(case: Case, emissions_cap_t: float | None = None) -> Case:
    """A case with the same optimum and fewer options.

    Take any plan that builds B, and build A there instead. If A can ship all that B does, at no
    more emissions per unit, the plan gets dearer by at most the difference in unit cost on all
    that B can ship, plus the cost of making room for A's extra fixed emissions. If that is no
    more than A saves in fixed cost, B is not needed.

    The argument covers one period of the paper's network, so other cases keep their options.
    """
    if features(case) or isinstance(case, ScheduledCase):
        return case
    network = Network(case)
    most_demand = max(b.throughput.max() for b in (network.bounds, network.baseline_bounds))
    stages = 2 if case.settings.baseline_cost else 1
    anywhere = network.conditions.price_per_t.max() / KG_PER_T
    anywhere += _cost_under_cap(network, emissions_cap_t)

    def beats(rival: int, option: int) -> bool:
        a, b, site = case.options[rival], case.options[option], network.option_site[option]
        if a.capacity < b.capacity or a.unit_kg > b.unit_kg:
            return False
        extra = stages * max(a.unit_cost - b.unit_cost, 0.0) * min(b.capacity, most_demand)
        if a.fixed_kg > b.fixed_kg:
            cost_per_kg = anywhere
            if network.is_capped[0, site]:
                lane_kg = KG_PER_T * network.activities.counted_t[0][network.arcs.source == site]
                cost_per_kg += _penalty_per_kg(case, lane_kg + a.unit_kg)
            extra += (a.fixed_kg - b.fixed_kg) * cost_per_kg
        return bool(a.fixed_cost + extra <= b.fixed_cost)

    kept: list[int] = []
    for options in network.options_at:
        alive = [option for option in options if network.may_run[0, option]]
        for option in alive[::-1]:
            if any(beats(rival, option) for rival in alive if rival != option):
                alive.remove(option)
        kept += alive
    return replace(case, options=tuple(case.options[option] for option in sorted(kept)))


def _penalty_per_kg(case: Case, unit_kg: Floats) -> float:
    """The most it costs to save a kilogram by shipping less of something that emits."""
    return case.settings.penalty_per_unit / float(unit_kg[unit_kg > 0].min(initial=math.inf))


def _cost_under_cap(network: Network, emissions_cap_t: float | None) -> float:
    """The most it costs to save a kilogram under a cap that fixed emissions alone cannot break."""
    case, settings = network.case, network.case.settings
    if emissions_cap_t is None:
        return 0.0
    most_fixed_kg = sum(
        max((case.options[option].fixed_kg for option in options), default=0.0)
        for options in network.options_at
    )
    if most_fixed_kg / KG_PER_T > emissions_cap_t:
        return math.inf
    tail_weight = 1 - settings.cvar_weight + settings.cvar_weight / (1 - settings.cvar_level)
    unit_kg = np.concatenate(
        [KG_PER_T * network.activities.counted_t[0], network.of_options("unit_kg")]
    )
    return tail_weight * _penalty_per_kg(case, unit_kg)
