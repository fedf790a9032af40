"""The cheapest way to give each site one state, where the cost is the highest of some cuts."""

from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats, Ints

_FOLLOWED = 16
"""How many configurations a search looks around, and how many a full one returns."""
_ENTRIES = 2_000_000
"""The most partial configurations times cuts that a full search holds."""


@dataclass(frozen=True)
class Cheapest:
    """Configurations, each a row with a state for each site, and a bound on the cost of all."""

    configurations: Ints
    bound: float
    doubt: float
    """How far that is below the cheapest that was found, for want of room."""


def cheapest(cuts: Floats, starts: Ints, below: float) -> Cheapest:
    """Find the cheapest few configurations that cost less than `below`.

    A cut has a term for each state, and each site's states begin at its place in `starts`. Sites
    are settled in turn for all partial configurations at once. Each is bounded by its highest cut
    with the other sites at their best, and the bound allows for any that there was no room for.
    """
    sizes, width = np.diff(starts, append=cuts.shape[1]), max(_ENTRIES // len(cuts), 1)
    least = np.minimum.reduceat(cuts, starts, axis=1)
    regret = cuts - np.repeat(least, sizes, axis=1)
    order = np.argsort(-np.maximum.reduceat(regret.max(axis=0), starts), kind="stable")
    # Single precision is twice as fast, once each cut is lowered by what its rounding could add.
    start = least.sum(axis=1) - below
    start -= (len(starts) + 2) * 2.0**-23 * np.abs(start)
    value, regret, bound, steps = (
        start.astype(np.float32)[:, None],
        regret.astype(np.float32),
        0.0,
        [],
    )
    for site in order.tolist():
        own = regret[:, starts[site] : starts[site] + sizes[site]]
        cost = np.concatenate(
            [(value + own[:, [state]]).max(axis=0) for state in range(sizes[site])]
        )
        kept = np.flatnonzero(cost < 0)
        if len(kept) > width:
            kept = kept[np.argpartition(cost[kept], width)]
            bound, kept = min(bound, cost[kept[width]]), kept[:width]
        if not len(kept):
            return Cheapest(
                np.zeros((0, len(starts)), dtype=np.intp), below + float(bound), -float(bound)
            )
        state, parent = np.divmod(kept, value.shape[1])
        value, cost = value.take(parent, axis=1) + own.take(state, axis=1), cost[kept]
        steps.append((site, state, parent))
    place = np.argsort(cost, kind="stable")[:_FOLLOWED]
    found = np.zeros((len(place), len(starts)), dtype=np.intp)
    for site, state, parent in reversed(steps):
        found[:, site], place = starts[site] + state[place], parent[place]
    return Cheapest(
        found, below + float(min(bound, cost.min())), max(float(cost.min() - bound), 0.0)
    )


def by_cut(cuts: Floats, configurations: Ints) -> Floats:
    """Return what each cut says of each configuration."""
    chosen = np.zeros((len(configurations), cuts.shape[1]))
    np.put_along_axis(chosen, configurations, 1.0, axis=1)
    return chosen @ cuts.T


def costs(cuts: Floats, configurations: Ints) -> Floats:
    return np.asarray(by_cut(cuts, configurations).max(axis=1))


def cheaper_nearby(cuts: Floats, starts: Ints, around: Ints, below: float) -> Ints:
    """Find configurations that cost less than `below`, and differ from others at a site or two.

    Each step keeps, for each state, the cheapest change to it.
    """
    states = np.arange(cuts.shape[1])
    site, by_state, found = np.searchsorted(starts, states, side="right") - 1, cuts.T.copy(), []
    for _ in range(2):
        around = around[:_FOLLOWED]
        changed = by_cut(cuts, around)[:, None] + by_state - by_state[around[:, site]]
        cost = np.where(around[:, site] == states, np.inf, changed.max(axis=2))
        around, least = around[cost.argmin(axis=0)], cost.min(axis=0)
        around[states, site] = states
        found.append(around[least < below])
        around = around[np.argsort(least, kind="stable")]
    return np.vstack(found)
