"""Choosing the blocks of scenarios whose means the master holds."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from quotaflow.optimizer.methods.benders.relaxation import Risk
from quotaflow.optimizer.methods.recourse import MeanScenarios, Recourse
from quotaflow.optimizer.model.clusters import features, refine
from quotaflow.optimizer.model.matrices import Ints, Stages
from quotaflow.optimizer.solution import Floats

_MOST_BLOCKS = 8
_WORTHWHILE = 0.004
"""A block slows every node, so it has to raise the bound by this share of the cost."""


def split_blocks(
    stages: Stages, blocks: list[Ints], point: Floats, cost: Floats, total_cost: float
) -> list[Ints]:
    """Keep making the split that most raises the bound at one first stage, while that pays.

    `cost` is each scenario's true cost there.
    """
    recourse, risk, points = Recourse(stages), Risk.of(stages), features(stages)
    in_tail = (
        risk.weights(cost, stages.probability) > (risk.mean + risk.tail / 2) * stages.probability
    )

    def outcomes(parts: list[Ints]) -> Floats:
        """A row for each part: the cost of its mean scenario, and its probability."""
        mass = [stages.probability[part].sum() for part in parts]
        return np.column_stack([MeanScenarios(stages, recourse, parts).solve(point).cost, mass])

    def bound(rows: Floats) -> float:
        return float(risk.weights(rows[:, 0], rows[:, 1]) @ rows[:, 0])

    def splits(block: Ints) -> list[tuple[list[Ints], Floats]]:
        halves = [pair for pair in _halves(block, cost, in_tail, points) if all(map(len, pair))]
        if not halves:
            return []
        rows = outcomes([half for pair in halves for half in pair])
        return list(zip(halves, np.split(rows, len(halves)), strict=True))

    blocks, current = list(blocks), outcomes(blocks)
    worthwhile = _WORTHWHILE * abs(total_cost)
    exact = bound(np.column_stack([cost, stages.probability]))
    choices: list[list[tuple[list[Ints], Floats]]] = []
    while len(blocks) < _MOST_BLOCKS and exact - bound(current) > worthwhile:
        choices += [splits(block) for block in blocks[len(choices) :]]
        trials = [
            (place, pair, np.vstack([np.delete(current, place, axis=0), rows]))
            for place, options in enumerate(choices)
            for pair, rows in options
        ]
        best = max(trials, key=lambda trial: bound(trial[2]), default=None)
        if best is None or bound(best[2]) - bound(current) < worthwhile:
            break
        place, pair, current = best
        del blocks[place], choices[place]
        blocks += pair
    return blocks


def _halves(
    block: Ints, cost: Floats, in_tail: NDArray[np.bool_], points: Floats
) -> Iterator[list[Ints]]:
    """Ways to cut a block in two: at the CVaR's tail, by cost, and along its main axis."""
    yield [block[in_tail[block]], block[~in_tail[block]]]
    by_cost = block[np.argsort(cost[block], kind="stable")]
    for share in (0.25, 0.5, 0.75, 0.9):
        yield np.split(by_cost, [int(share * len(block))])
    if len(halves := refine([block], points, 2)) == 2:
        yield halves
