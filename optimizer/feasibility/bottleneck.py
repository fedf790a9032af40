"""Shortages that a maximum flow through the largest network proves."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, vstack

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.feasibility.needs import Need, amount, names, of_product
from quotaflow.optimizer.methods.highs import OPTIMAL, load
from quotaflow.optimizer.model.assemble import Program
from quotaflow.optimizer.model.network import Network

_ROUNDING = 1e-9
_ARCS_A_ROW = 4
"""How many arcs, for each row, are added to the linear program at a time."""


@dataclass(frozen=True)
class _Cut:
    """A bound on the standard units delivered, and the worth of each limit that proves it."""

    most: float
    worth: Floats


def explain_bottleneck(network: Network, need: Need) -> list[str]:
    """Send as much as the largest network can carry. The minimum cut names who goes short."""
    case, arcs = network.case, network.arcs
    wanted = need.demand * network.size
    if not wanted.any():
        return []
    capped_lanes = np.flatnonzero(np.isfinite(case.lanes.capacity))
    product_site = network.capped_products // len(network.size)
    limits = [
        (arcs.sums(arcs.point, wanted.size, arcs.size), wanted.ravel()),
        (
            arcs.sums(arcs.lane, len(case.lanes), arcs.load)[capped_lanes],
            case.lanes.capacity[capped_lanes],
        ),
        (arcs.shipped, np.minimum(need.largest, wanted.sum())),
        (
            arcs.sent[network.capped_products],
            network.product_capacity[network.capped_products] * need.available[product_site],
        ),
    ]
    matrix = csc_array(vstack([rows for rows, _ in limits]))
    cut = _least_cut(network, matrix, np.concatenate([most for _, most in limits]), wanted)
    if cut is None:
        return []
    missing = wanted.sum() - cut.most
    is_short = (cut.worth[: wanted.size].reshape(wanted.shape) < 1 - 1e-6) & (wanted > 0)
    if missing <= max(_ROUNDING * wanted[is_short].sum(), 1e-13 * wanted.sum()):
        return []

    products = np.flatnonzero(is_short.any(axis=0))
    product = int(products[0]) if len(products) == 1 else None
    size = 1.0 if product is None else network.size[product]
    asked = wanted[is_short].sum()
    customers = [case.customers[c].name for c in np.flatnonzero(is_short.any(axis=1))]
    label = need.label(case, asked / size, f"{of_product(case, product)} at {names(customers)}")
    full = capped_lanes[cut.worth[wanted.size :][: len(capped_lanes)] > 1e-6].tolist()
    lanes = [f"{case.lanes[lane].source} to {case.lanes[lane].target}" for lane in full]
    return [
        f"{label}, the sites with lanes to {'it' if len(customers) == 1 else 'them'} can deliver "
        f"at most {amount(max(asked - missing, 0.0) / size)}"
        + (f" (lanes at their capacity: {names(lanes)})" if lanes else "")
    ]


def _least_cut(network: Network, limits: csc_array, most: Floats, wanted: Floats) -> _Cut | None:
    """Bound the deliveries, or return None if all is delivered or the solver cannot tell.

    A few arcs a row usually carry everything, so the others are added only as they would help.
    """
    arcs, products = network.arcs, len(network.size)
    balance = csc_array(network.activities.balance[np.flatnonzero(network.activities.is_balanced)])
    value = arcs.size * arcs.is_delivery
    end = np.where(
        arcs.is_delivery, arcs.point, wanted.size + arcs.center * products + arcs.product
    )
    shuffled = np.random.default_rng(0).permutation(len(arcs))
    in_use = np.zeros(len(arcs), dtype=bool)
    useful, worth, gain = ~in_use, np.zeros(len(most)), value
    while useful.any():
        for owner in (end, arcs.source * products + arcs.product):
            in_use[_first_few(shuffled[useful[shuffled]], owner)] = True
        count, zeros = int(in_use.sum()), np.zeros(balance.shape[0])
        rows = vstack([limits[:, in_use], balance[:, in_use]])
        sides = np.append(np.full(len(most), -np.inf), zeros), np.append(most, zeros)
        program = Program(-value[in_use], np.zeros(count), np.full(count, np.inf), rows, *sides)
        try:
            best = load(program)
        except PrecisionError:
            return None
        best.run()
        is_enough = -best.getObjectiveValue() >= wanted.sum() * (1 - 1e-13)
        if best.getModelStatus() != OPTIMAL or is_enough:
            return None
        duals = np.array(best.getSolution().row_dual)
        worth = np.maximum(-duals[: len(most)], 0.0)
        gain = value - worth @ limits + duals[len(most) :] @ balance
        useful = (gain > _ROUNDING * arcs.size) & ~in_use
    # Whatever the solver's duals leave unpriced is counted at the most that an arc could carry.
    unpriced = np.maximum(gain, 0.0) @ (wanted.sum(axis=0) / network.size)[arcs.product]
    return _Cut(float(worth @ most + unpriced), worth)


def _first_few(candidates: Ints, owner: Ints) -> Ints:
    """Keep each owner's first candidates."""
    ordered = candidates[np.argsort(owner[candidates], kind="stable")]
    owners = owner[ordered]
    return ordered[np.arange(len(ordered)) - np.searchsorted(owners, owners) < _ARCS_A_ROW]
