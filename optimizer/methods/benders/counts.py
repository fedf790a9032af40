"""What the search branches on: whole variables, and how many of a set of options run."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.stages import Stages

WHOLE = 1e-7
"""A count this close to a whole number is one."""


@dataclass(frozen=True)
class Counts:
    """Whole numbers that describe a design: first some sums, then first-stage variables.

    A branch on one option of nine changes little, as its neighbour takes its place. A branch on
    "at least this large" or "at least this clean" divides the designs evenly.
    """

    sums: csr_array
    variables: Ints
    lower: Floats
    upper: Floats
    rank: Ints
    """0 for a number of sites, 1 for a site's choice, and 2 for anything else."""
    typical_cost: Floats

    def at(self, point: Floats) -> Floats:
        return np.append(self.sums @ point, point[self.variables])


def counts_of(stages: Stages) -> Counts:
    network = stages.network
    build = stages.columns("build").reshape(network.periods, -1)
    built = stages.columns("built").reshape(network.periods, -1)
    sets = [
        built[period, sites]
        for period in range(network.periods)
        for sites in (network.producers, network.centers)
        if len(sites) > 1
    ]
    totals = len(sets)
    most = [len(members) for members in sets]
    for parameter in (network.capacity, -network.of_options("unit_kg")):
        for period, may_run in enumerate(network.may_run):
            for options in network.options_at:
                offered = [option for option in options if may_run[option]]
                for least in sorted(set(parameter[offered]))[1:]:
                    better = [option for option in offered if parameter[option] >= least]
                    if len(better) > 1:
                        sets.append(build[period, better])
                        most.append(1)
    members = np.concatenate([np.zeros(0, dtype=np.intp), *sets])
    starts = np.cumsum([0, *map(len, sets)])
    sums = csr_array((np.ones(len(members)), members, starts), (len(sets), stages.first_size))
    variables = stages.choices

    cost = np.abs(stages.first_cost[:-1])
    by_site = network.by_site(cost[build]) / np.maximum(network.by_site(np.ones(build.shape)), 1)
    cost[built] = by_site
    is_choice = np.isin(variables, np.append(built, build))
    return Counts(
        sums,
        variables,
        np.append(np.zeros(len(sets)), stages.first_lower[variables]),
        np.append(most, stages.first_upper[variables]),
        np.concatenate([np.arange(len(sets)) >= totals, np.where(is_choice, 1, 2)]),
        np.append(sums @ cost / np.maximum(np.diff(starts), 1), cost[variables]),
    )


def is_whole(counts: Floats, within: float = WHOLE) -> bool:
    return bool(np.abs(counts - np.round(counts)).max(initial=0.0) <= within)
