"""Dropping options that provably never beat another at the same site."""

import math
from dataclasses import replace

from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.model.network import KG_PER_T, Network


def without_dominated_options(case: Case) -> Case:
    """A case with the same optimum and fewer options. Not valid under a cap on total emissions.

    Take any plan that builds B, and build A there instead. If A can ship all that B does, at no
    more emissions per unit, the plan gets dearer by at most the difference in unit cost on all
    that B can ship, plus the cost of making room for A's extra fixed emissions. If that is no
    more than A saves in fixed cost, B is not needed.
    """
    network = Network(case)
    table = network.scenario_table()
    most_demand = max(table[:, : len(case.customers)].sum(axis=1).max(), network.forecast.sum())
    highest_price = float(table[:, -2].max())
    stages = 2 if case.settings.baseline_cost else 1
    kept: list[int] = []
    for site, options in enumerate(network.options_at):
        lane_kg = [case.lanes[lane].unit_kg for lane in network.lanes_from[site]]

        def beats(a: Option, b: Option, site: int = site, lane_kg: list[float] = lane_kg) -> bool:
            if a.capacity < b.capacity or a.unit_kg > b.unit_kg:
                return False
            extra = stages * max(a.unit_cost - b.unit_cost, 0.0) * min(b.capacity, most_demand)
            if a.fixed_kg > b.fixed_kg:
                cost_per_kg = highest_price / KG_PER_T
                if network.is_capped(site):
                    # At its cap, the site ships less on a lane that emits, and pays the penalty.
                    # The units not shipped emit nothing upstream or downstream either.
                    per_unit = [kg + a.unit_kg for kg in lane_kg if kg + a.unit_kg > 0]
                    cost_per_kg += case.settings.penalty_per_unit / min(per_unit, default=math.inf)
                extra += (a.fixed_kg - b.fixed_kg) * cost_per_kg
            return a.fixed_cost + extra <= b.fixed_cost

        alive = [option for option in options if network.can_build(option)]
        for option in reversed(list(alive)):
            rivals = (case.options[rival] for rival in alive if rival != option)
            if any(beats(rival, case.options[option]) for rival in rivals):
                alive.remove(option)
        kept += alive
    return replace(case, options=tuple(case.options[option] for option in sorted(kept)))
