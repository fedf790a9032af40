"""Mean scenarios that the master holds whole, where scenarios depend on first-stage quantities.

Cuts are slow to describe how cost varies with a baseline. The mean of a block's plans is a plan
for its mean scenario (Jensen), which costs no more than they do on average once each variable has
the lowest price that it has in the block. So a copy of that scenario bounds the block at once.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods.benders.oracle import Evaluation, Oracle
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.model.assemble import Program
from quotaflow.optimizer.model.clusters import refine

_LARGEST = 2000
"""A scenario with more variables would slow each node by more than it saves."""
_SMALL = 250
"""A copy of a scenario with no more variables costs a node less than cuts would."""
_DOMINANT = 0.35
_MOST_BLOCKS = 8
_WORTHWHILE = 0.004
"""A block slows every node, so it has to raise the bound by this share of the cost."""


def first_blocks(stages: Stages) -> list[Ints]:
    """Return the scenarios on either side of the total forecast, or no blocks if none would pay."""
    if not stages.links_quantities or len(stages.recourse.lower) > _LARGEST:
        return []
    is_low = stages.network.demand.sum(axis=(1, 2, 3)) <= stages.network.forecast.sum()
    return [block for block in map(np.flatnonzero, (is_low, ~is_low)) if len(block)]


def blocks_pay(stages: Stages, blocks: list[Ints], point: Floats, cost: float) -> bool:
    """Tell whether blocks are worth their size, given the relaxation's solution and its cost.

    They are if they are small, or miss nothing, or if sites make up much of the cost. The tree is
    then large, and blocks spare each node its cuts. Where the cost lies in the flows, the tree is
    small, and a thin master with cuts is quicker.
    """
    if len(stages.recourse.lower) <= _SMALL or len(blocks) == len(stages.probability):
        return True
    is_choice = stages.first_upper <= 1
    return bool(stages.first_cost[:-1] @ (point * is_choice) > _DOMINANT * abs(cost))


def block_rows(stages: Stages, oracle: Oracle, block: Ints, money: float) -> Program:
    """Return a block's own variables, and its rows over those and the master's.

    The master's columns come first: the first stage, the CVaR's threshold and the groups' costs.
    """
    part, risk = stages.recourse, oracle.risk
    parameters, weight = stages.parameters[block], stages.probability[block]
    mean, mass = weight @ parameters / weight.sum(), weight.sum()
    kept = np.flatnonzero(~part.is_spare)
    limits = part.inherited_rows.at(mean)[kept]
    by_parameter = part.own_cost.by_parameter(parameters.shape[1])
    priced = np.flatnonzero(np.diff(by_parameter.indptr))
    lowest = (parameters[:, priced] @ by_parameter[priced].toarray()).min(axis=0) / money
    inherited = part.inherited_cost.at(mean).toarray()[0] / money
    # Below the value at risk, and above it.
    slopes = mass * np.array([[risk.mean], [risk.mean + risk.tail]] if risk.tail else [[1.0]])
    in_block = np.bincount(oracle.group[block], minlength=oracle.groups) > 0
    link = np.column_stack([mass * risk.mean - slopes, np.tile(-1.0 * in_block, (len(slopes), 1))])
    rows = [
        [limits[:, :-1], None, part.own_rows.at(mean)[kept]],
        [*map(sparse.csr_array, (slopes * inherited[:-1], link, slopes * lowest))],
    ]
    upper = -np.append(limits[:, [-1]].toarray(), slopes * inherited[-1])
    if len(stages.budgets):
        budgets, metered = np.zeros((1, stages.first_size)), np.zeros((1, len(lowest)))
        own = stages.budgets[np.unique(oracle.group[block])]
        budgets[0, own], metered[0, stages.meter] = (
            -stages.first_unit[own],
            mass * stages.meter_unit,
        )
        unit = np.abs(budgets).max()
        rows.append([sparse.csr_array(budgets / unit), None, sparse.csr_array(metered / unit)])
        upper = np.append(upper, 0.0)
    matrix = sparse.block_array(rows, format="csc")
    is_equality = np.pad(part.is_equality[kept], (0, len(upper) - len(kept)))
    lower = np.where(is_equality, upper, -math.inf)
    return Program(np.zeros(len(lowest)), part.lower, part.upper, matrix, lower, upper)


def split_blocks(
    stages: Stages, oracle: Oracle, blocks: list[Ints], best: Evaluation
) -> list[Ints]:
    """Keep making the split that most raises the bound at the best plan, while that pays."""
    assert best.scenarios is not None
    risk, cost = oracle.risk, best.scenarios.cost
    in_tail = best.weights > (risk.mean + risk.tail / 2) * stages.probability

    def outcomes(parts: list[Ints]) -> Floats:
        """A row for each part: the cost of its mean scenario, and its probability."""
        mass = [stages.probability[part].sum() for part in parts]
        return np.column_stack([oracle.cost_of_means(best, parts), mass])

    def bound(rows: Floats) -> float:
        return float(risk.weights(rows[:, 0], rows[:, 1]) @ rows[:, 0])

    def splits(block: Ints) -> list[tuple[list[Ints], Floats]]:
        halves = [p for p in _halves(block, cost, in_tail, oracle.features) if all(map(len, p))]
        if not halves:
            return []
        rows = outcomes([half for pair in halves for half in pair])
        return list(zip(halves, np.split(rows, len(halves)), strict=True))

    blocks, current = list(blocks), outcomes(blocks)
    worthwhile = _WORTHWHILE * abs(best.cost)
    exact = bound(np.column_stack([cost, stages.probability]))
    choices: list[list[tuple[list[Ints], Floats]]] = []
    while len(blocks) < _MOST_BLOCKS and exact - bound(current) > worthwhile:
        choices += [splits(block) for block in blocks[len(choices) :]]
        trials = [
            (place, pair, np.vstack([np.delete(current, place, axis=0), rows]))
            for place, options in enumerate(choices)
            for pair, rows in options
        ]
        chosen = max(trials, key=lambda trial: bound(trial[2]), default=None)
        if chosen is None or bound(chosen[2]) - bound(current) < worthwhile:
            break
        place, pair, current = chosen
        del blocks[place], choices[place]
        blocks += pair
    return blocks


def _halves(block: Ints, cost: Floats, in_tail: Flags, points: Floats) -> Iterator[list[Ints]]:
    """Ways to cut a block in two: at the CVaR's tail, by cost, and along its main axis."""
    yield [block[in_tail[block]], block[~in_tail[block]]]
    by_cost = block[np.argsort(cost[block], kind="stable")]
    for share in (0.25, 0.5, 0.75, 0.9):
        yield np.split(by_cost, [int(share * len(block))])
    if len(halves := refine([block], points, 2)) == 2:
        yield halves
