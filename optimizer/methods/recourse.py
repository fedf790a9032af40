"""The second stage alone: every scenario, or aggregated ones, at a given first stage."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array, vstack

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.restricted import FEW_COLUMNS, Warm, solve_in_turn
from quotaflow.optimizer.methods.stacked import solve_stacked
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.methods.subproblem import Batch, Charge, Subproblem
from quotaflow.optimizer.methods.task import Spread
from quotaflow.optimizer.model.clusters import features, refine

_BATCH_ENTRIES = 500_000
"""The most scenarios times variables in a batch."""
_WORTH_SPREADING = 4000
"""A round with fewer scenarios times variables is one batch."""


@dataclass(frozen=True)
class Responses:
    """Each scenario's least cost, which is infinite if it has no plan, and its cut.

    A cut has a slope for each linked first-stage variable, and then a constant. It is at most the
    scenario's cost everywhere. Each of `feasibility_cuts` is such a row that is at most zero
    wherever the scenarios have plans, and above zero here.
    """

    cost: Floats
    cuts: Floats
    feasibility_cuts: Floats
    values: csr_array | None
    work: float


class Scenarios:
    """Programs of one shape, solved in batches that each start from where they last stood.

    The batches are the same wherever they run, and so are the results. `mix` turns the programs'
    results into those of what they stand for.
    """

    def __init__(
        self, subproblem: Subproblem, whole: Batch, mix: csr_array, spread: Spread | None
    ) -> None:
        self._subproblem, self._mix = subproblem, mix
        count = len(whole.parameters)
        batches = batch_count(count * subproblem.size)
        self._batches = [
            Batch(whole.parameters[rows], None if whole.cost is None else whole.cost[rows])
            for rows in np.array_split(np.arange(count), min(batches, count))
        ]
        self._spread = spread if spread and len(self._batches) > 1 else map
        self._warm: list[Warm | None] = [None] * len(self._batches)
        self.count = count

    def solve(
        self,
        point: Floats,
        *,
        exact: bool = True,
        deadline: float = math.inf,
        charge: Charge | None = None,
    ) -> Responses:
        """Solve every program at a first stage. Only an `exact` solution has values.

        Raises `OutOfTime` once `time.time()` has passed the deadline.
        """
        solve = partial(solve_batch, self._subproblem, point, exact=exact, deadline=deadline)
        jobs = [
            (replace(b, charge=charge), w) for b, w in zip(self._batches, self._warm, strict=True)
        ]
        results = list(self._spread(solve, jobs))
        parts, self._warm = [part for part, _ in results], [warm for _, warm in results]
        return Responses(
            self._mix @ np.concatenate([part.cost for part in parts]),
            self._mix @ np.concatenate([part.cuts for part in parts]),
            np.concatenate([part.feasibility_cuts for part in parts]),
            self._mix @ vstack([part.values for part in parts], format="csr") if exact else None,
            sum(part.work for part in parts),
        )

    def floors(self) -> Floats:
        """Return cuts that hold everywhere and need no solver."""
        return self._mix @ np.concatenate([self._subproblem.floors(b) for b in self._batches])

    def start_from(self, other: "Scenarios") -> None:
        """Give batches that were never solved the basis of the other's batch at the same place."""
        theirs, count = other._warm, len(self._warm)
        self._warm = [own or theirs[i * len(theirs) // count] for i, own in enumerate(self._warm)]


def batch_count(entries: int) -> int:
    """Tell how many jobs to make of so many scenarios times variables."""
    return 1 if entries < _WORTH_SPREADING else 2 * math.ceil(entries / _BATCH_ENTRIES / 2)


def solve_batch(
    whole: Subproblem,
    point: Floats,
    job: tuple[Batch, Warm | None],
    *,
    exact: bool,
    deadline: float,
) -> tuple[Responses, Warm | None]:
    """Solve a batch at a first stage, or at one for each scenario. It keeps no state."""
    (batch, warm), point = job, np.insert(point[..., whole.linked], len(whole.linked), 1.0, axis=-1)
    parameters, cost, solved = batch.parameters, whole.costs(batch), None
    if 0 < whole.size <= FEW_COLUMNS and len(parameters) > 1:
        first = (whole, np.atleast_2d(point)[0], parameters[:1], cost[:1], None)
        warm = warm or solve_in_turn(*first, exact=False, deadline=deadline).warm
        if warm:
            solved = solve_stacked(whole, point, parameters, cost, warm, deadline)
    if not solved:
        solved = solve_in_turn(whole, point, parameters, cost, warm, exact=exact, deadline=deadline)
    prices = np.where(whole.is_equality, solved.prices, np.minimum(solved.prices, 0.0))
    responses = Responses(
        whole.total(point, parameters, solved.cost),
        whole.cost_cuts(point, batch, prices, cost),
        np.array(solved.feasibility_cuts).reshape(-1, point.shape[-1]),
        solved.values,
        solved.work,
    )
    return responses, solved.warm


def every_scenario(
    stages: Stages,
    spread: Spread | None = None,
    subproblem: Subproblem | None = None,
    order: Ints | None = None,
) -> Scenarios:
    """Return all of a case's scenarios, solved in an order that keeps neighbours alike."""
    count = len(stages.parameters)
    subproblem = subproblem or Subproblem(stages.recourse, stages.parameters, stages.linked)
    if order is None:
        order = np.concatenate(
            refine([np.arange(count)], features(stages.network), min(count // 4, 256))
        )
    mix = csr_array((np.ones(count), (order, np.arange(count))))
    return Scenarios(subproblem, Batch(stages.parameters[order]), mix, spread)


def aggregated(
    stages: Stages, spread: Spread | None, subproblem: Subproblem, clusters: list[Ints]
) -> Scenarios:
    """Return programs that cost no more than each cluster of scenarios does on average.

    A scenario's cost is convex in its demand and capacities, so their mean is a lower bound
    (Jensen). It is concave in its prices, so it is at least a blend of its costs at the cluster's
    lowest and highest prices (Edmundson and Madansky). Where prices do not lie on a line between
    those two, each variable is made cheaper by the most that the difference could save.
    """
    parameters, costs, owners, shares = [], [], [], []
    for owner, cluster in enumerate(clusters):
        own, weight = stages.parameters[cluster], stages.probability[cluster]
        along, ends = _price_line(subproblem, own)
        for cost, part in zip(ends, (weight * (1 - along), weight * along), strict=True):
            if part.any():
                parameters.append(part @ own / part.sum())
                costs.append(cost)
                owners.append(owner)
                shares.append(part.sum() / weight.sum())
    mix = csr_array((shares, (owners, np.arange(len(owners)))))
    return Scenarios(subproblem, Batch(np.array(parameters), np.array(costs)), mix, spread)


def _price_line(subproblem: Subproblem, parameters: Floats) -> tuple[Floats, Floats]:
    """Return each scenario's place between two sets of unit costs, and those sets.

    No scenario's unit cost is below the blend at its place.
    """
    prices = parameters[:, subproblem.priced]
    low, high = np.argmin(prices.sum(axis=1)), np.argmax(prices.sum(axis=1))
    line = prices[high] - prices[low]
    along = np.clip((prices - prices[low]) @ line / (line @ line or 1.0), 0.0, 1.0)
    ends = subproblem.costs(Batch(parameters[[low, high]]))
    if np.allclose(prices, prices[low] + np.outer(along, line), rtol=1e-13, atol=0.0):
        return along, ends
    cost = subproblem.costs(Batch(parameters))
    ends += (cost - ends[0] - np.outer(along, ends[1] - ends[0])).min(axis=0)
    # A variable that never earns anything must not start to, or the program could be unbounded.
    lowest = cost.min(axis=0)
    return along, np.where((ends.min(axis=0) < 0) & (lowest >= 0), lowest, ends)
