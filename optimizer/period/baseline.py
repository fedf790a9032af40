"""The policy that does not re-plan: the baseline's routes and shares, while they last."""

from collections.abc import Sequence

import numpy as np

from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.period.built import BuiltNetwork, ratio
from quotaflow.optimizer.solution import Floats


def follow_baseline(built: BuiltNetwork, instalments: Sequence[Scenario]) -> Floats:
    """The period's flows. A route stops when a site on it reaches its capacity or its cap."""
    shipped = np.zeros(len(built.case.lanes))
    for instalment in instalments:
        demand, capacity = np.array(instalment.demand), built.capacity(instalment)
        running = np.ones(len(shipped), dtype=bool)
        to_go = 1.0
        while to_go > 0:
            rate = along_baseline(built, demand, running)
            until_full = _until(capacity - built.sent(shipped), built.sent(rate))
            until_cap = _until(built.room_t(shipped), built.shipping_t(rate))
            share = min(to_go, until_full.min(), until_cap.min())
            shipped += share * rate
            to_go -= share
            running &= (until_full > share)[built.source]
            running &= (until_cap > share)[built.source] | (built.unit_t == 0)
    return shipped


def along_baseline(built: BuiltNetwork, demand: Floats, running: np.ndarray) -> Floats:
    """Split demand in the baseline's shares, and drop the routes that use a stopped lane."""
    baseline, last_leg, first_leg = built.baseline_flow, built.is_delivery, ~built.is_delivery
    flows = baseline * running
    flows[last_leg] *= ratio(demand, built.delivered(baseline))[built.target[last_leg]]
    needed, supplied = built.sent(flows), built.received(flows)
    usual = built.received(baseline)
    flows[first_leg] *= ratio(needed, usual)[built.target[first_leg]]
    flows[last_leg] *= ratio(supplied, usual)[built.source[last_leg]]
    return flows


def rerouted(built: BuiltNetwork, flows: Floats) -> float:
    """How many units left the baseline's routes, on the leg where most did."""
    usual = along_baseline(built, built.delivered(flows), built.is_open)
    extra = np.maximum(flows - usual, 0.0)
    return float(max(extra[built.is_delivery].sum(), extra[~built.is_delivery].sum()))


def _until(room: Floats, rate: Floats) -> Floats:
    return np.where(rate > 0, ratio(np.maximum(room, 0.0), rate), np.inf)
