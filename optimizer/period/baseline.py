"""The policy that does not re-plan: the baseline's routes and shares, while they last."""

from collections.abc import Sequence

import numpy as np

from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.period.built import MOST_LEGS, BuiltNetwork, ratio


def has_routes(built: BuiltNetwork) -> bool:
    """Tell whether there is a baseline of routes alone, which can be followed in its shares."""
    return built.case.settings.cover_forecast and built.chain.is_empty


def follow_baseline(built: BuiltNetwork, instalments: Sequence[Scenario]) -> Floats:
    """Return the period's flows. A route stops when it meets a capacity or a site's cap."""
    shipped = np.zeros(len(built.arcs))
    for instalment in instalments:
        demand, (sums, most) = np.array(instalment.demand), built.limits(instalment)
        running = built.is_open.copy()
        to_go = 1.0
        while to_go > 0:
            rate = along_baseline(built, demand, running)
            load = sums @ rate
            lasts = np.where(load > 0, ratio(np.maximum(most - sums @ shipped, 0.0), load), np.inf)
            share = min(to_go, lasts.min(initial=np.inf))
            shipped += share * rate
            to_go -= share
            exhausted = sums[np.flatnonzero(lasts <= share)]
            running[exhausted.indices[exhausted.data > 0]] = False
    return shipped


def along_baseline(built: BuiltNetwork, demand: Floats, running: Flags) -> Floats:
    """Split demand in the baseline's shares, and drop the routes that use a stopped arc."""
    arcs, baseline = built.arcs, built.baseline_flow
    usual, delivery = arcs.received @ baseline, arcs.is_delivery
    live = baseline * running
    for _ in range(MOST_LEGS):
        supplied = np.where(built.is_center, ratio(arcs.received @ live, usual), 1.0)
        before, live = live, baseline * running * supplied[built.origin]
        if np.array_equal(before, live):
            break
    flows = np.zeros(len(live))
    wanted = ratio(demand, built.delivered(baseline))
    flows[delivery] = live[delivery] * wanted[arcs.point[delivery]]
    for _ in range(MOST_LEGS):
        needed = ratio(arcs.sent @ flows, arcs.received @ live)
        supply = live[~delivery] * needed[built.destination]
        if np.array_equal(supply, flows[~delivery]):
            break
        flows[~delivery] = supply
    return flows


def rerouted(built: BuiltNetwork, flows: Floats) -> float:
    """Count the standard units that left the baseline's routes, on the leg where most did."""
    if not has_routes(built):
        return 0.0
    arcs, usual = built.arcs, along_baseline(built, built.delivered(flows), built.is_open)
    extra = np.maximum(flows - usual, 0.0) * arcs.size
    leg = 2 * built.is_center[built.origin] + arcs.is_delivery
    return float(np.bincount(leg, extra, 1).max())
