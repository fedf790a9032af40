"""The implied rows that tie each arc's flow to the sites at its ends.

They follow from the rest where the binaries are whole. Before that they tighten the relaxation,
and give every flow a finite bound.
"""

import numpy as np

from quotaflow.optimizer.cases.vectors import Flags
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.terms import Terms

_CHEAPEST = 10
"""Of the arcs into each demand point and site, how many are likely to be used."""


def likely_arcs(network: Network) -> Flags:
    """Tell which arcs are among the cheapest into their demand point, or into their site."""
    arcs, products = network.arcs, len(network.size)
    into_site = np.where(arcs.is_delivery, -1, arcs.center * products + arcs.product)
    likely = np.zeros(len(arcs), dtype=bool)
    for owner in (arcs.point, into_site):
        likely[arcs.cheapest_into(owner, _CHEAPEST)] = True
    return likely


def ties(compiled: Compiled, wanted: Flags | bool = True, *, baseline: bool = False) -> Terms:
    """Return rows `flow − most × built` for some arcs, in a scenario or in the baseline.

    A delivery is at most its demand, and a flow between sites at most its bound.
    """
    network, arcs = compiled.network, compiled.network.arcs
    deliveries, trunk = (np.flatnonzero(wanted & (arcs.is_delivery == is_)) for is_ in (1, 0))
    arc = np.concatenate([deliveries, trunk, trunk])
    site = np.concatenate([arcs.source[deliveries], arcs.source[trunk], arcs.center[trunk]])
    bounds = network.baseline_bounds if baseline else network.bounds
    most = bounds.between_sites[:, arc]
    parameter, count = np.zeros(most.shape, dtype=np.intp), len(deliveries)
    if baseline:
        most[:, :count] = network.baseline_conditions.demand[0][:, arcs.point[deliveries]]
    else:
        most[:, :count] = 1.0
        parameter[:, :count] = network.conditions.places.demand[:, arcs.point[deliveries]]
    flow = (compiled.first if baseline else compiled.second).grid("flow")[:, arc]
    rows = np.arange(most.size)
    return Terms(
        np.append(rows, rows),
        np.append(0 * rows, parameter),
        np.append(flow, compiled.first.grid("built")[:, site]),
        np.append(np.ones(most.size), -most),
        (most.size, compiled.size + 1),
    )
