"""Solving pieces at points of the master, in batches, and remembering what they said."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.recourse import Responses, batch_count, solve_batch
from quotaflow.optimizer.methods.restricted import Warm
from quotaflow.optimizer.methods.roadmap.pieces import Piece
from quotaflow.optimizer.methods.subproblem import Batch, Subproblem
from quotaflow.optimizer.methods.task import Spread

_REMEMBERED = 400
"""How many points each piece keeps its replies for."""
_ROWS = 64
"""About the most programs that are solved in a row, each from the basis of the one before."""

Question = tuple[Piece, Floats]
"""A piece, and values for the master's columns."""
_Job = tuple[Subproblem, Floats, tuple[Batch, Warm | None]]


@dataclass(frozen=True, eq=False)
class Reply:
    """A piece's cost, and cuts with a slope for each of its linked columns and then a constant."""

    piece: Piece
    cost: float
    cut: Floats
    feasibility_cuts: Floats
    values: csr_array | None


class Replies:
    """The batches are the same wherever they run, and so are the results."""

    def __init__(self, spread: Spread | None) -> None:
        self._spread = spread or map
        self._known: dict[Piece, dict[bytes, Reply]] = defaultdict(dict)
        self._warm: dict[Piece, Warm | None] = {}

    def to(self, questions: list[Question], *, exact: bool, deadline: float) -> list[Reply]:
        """Answer each question. Only `exact` replies have values."""
        keys = [point[piece.linked].tobytes() + bytes([exact]) for piece, point in questions]
        replies = [self._known[piece].get(k) for (piece, _), k in zip(questions, keys, strict=True)]
        alike: dict[Subproblem, list[int]] = defaultdict(list)
        for place, (piece, _) in enumerate(questions):
            if replies[place] is None:
                alike[piece.subproblem].append(place)
        runs = []
        for places in alike.values():
            rows = sum(len(questions[place][0].weights) for place in places)
            runs += np.array_split(places, min(math.ceil(rows / _ROWS), len(places)))
        # The runs are dealt out in turn, so like ones must follow each other.
        runs.sort(key=lambda run: -sum(len(questions[place][0].weights) for place in run))
        solved = self._solve([[questions[place] for place in run] for run in runs], exact, deadline)
        for run, (responses, warm) in zip(runs, solved, strict=True):
            start = 0
            for place in run.tolist():
                piece = questions[place][0]
                known, self._warm[piece] = self._known[piece], warm
                if len(known) >= _REMEMBERED:
                    del known[next(iter(known))]
                replies[place] = known[keys[place]] = _reply(piece, responses, start)
                start += len(piece.weights)
        return [reply for reply in replies if reply]

    def _solve(
        self, runs: list[list[Question]], exact: bool, deadline: float
    ) -> list[tuple[Responses, Warm | None]]:
        jobs: list[_Job] = [
            (
                run[0][0].subproblem,
                np.vstack([point[piece.linked][piece.reads[:, :-1]] for piece, point in run]),
                (Batch(np.vstack([p.parameters for p, _ in run])), self._warm.get(run[0][0])),
            )
            for run in runs
        ]
        entries = sum(program.size * len(points) for program, points, _ in jobs)
        count = min(batch_count(entries), len(jobs))
        solve = partial(_solve_jobs, exact=exact, deadline=deadline)
        spread = self._spread if count > 1 else map
        results = list(spread(solve, [jobs[start::count] for start in range(count)]))
        return [results[place % count][place // count] for place in range(len(jobs))]


def _solve_jobs(
    jobs: list[_Job], *, exact: bool, deadline: float
) -> list[tuple[Responses, Warm | None]]:
    return [solve_batch(*job, exact=exact, deadline=deadline) for job in jobs]


def _reply(piece: Piece, responses: Responses, start: int) -> Reply:
    """Add up a piece's rows of a batch, over the master's columns that each of them read."""
    rows, width = slice(start, start + len(piece.weights)), len(piece.linked) + 1
    weighted = piece.weights[:, None] * responses.cuts[rows]
    failed = np.flatnonzero(np.isinf(responses.cost[rows]))
    rays = np.zeros((len(failed), width))
    if len(failed):
        own = responses.feasibility_cuts[np.isinf(responses.cost[:start]).sum() :][: len(failed)]
        np.put_along_axis(rays, piece.reads[failed], own, axis=1)
    return Reply(
        piece,
        float(piece.weights @ responses.cost[rows]),
        np.bincount(piece.reads.ravel(), weighted.ravel(), width).astype(float),
        rays,
        None if responses.values is None else responses.values[rows],
    )
