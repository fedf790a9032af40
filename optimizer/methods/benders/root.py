"""Cuts at fractional points, until the master's bound is close to that of the relaxation."""

import math

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods import highs as solver
from quotaflow.optimizer.methods.benders.designs import Designs
from quotaflow.optimizer.methods.benders.master import Master, Relaxed
from quotaflow.optimizer.methods.benders.oracle import Evaluation, Oracle
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.model.assemble import Program

_STEP = 0.25
_CLOSE = 5e-4
"""The root is left once its bound is within this share of the relaxation's."""
_CRUDE = 0.02
"""A level that misses this share of the cost is of no use."""
_MOST_ROUNDS = 200


def widest(stages: Stages) -> Floats:
    """Return a first stage with as much capacity as its rows allow, whole or not."""
    network, (matrix, limit, is_equality) = stages.network, stages.first_rows
    capacity = network.bounds.capacity.max(axis=0)
    cost = np.zeros(stages.first_size)
    share = capacity / np.maximum(network.bounds.largest[:, network.option_site], 1e-300)
    cost[stages.columns("build")] = -1 - share.ravel()
    row_lower = np.where(is_equality, limit, -math.inf)
    highs = solver.load(
        Program(cost, stages.first_lower, stages.first_upper, matrix, row_lower, limit)
    )
    highs.run()
    is_solved = highs.getModelStatus() == solver.OPTIMAL
    point = np.array(highs.getSolution().col_value) if is_solved else np.zeros(stages.first_size)
    return np.clip(point, stages.first_lower, stages.first_upper)


def tighten(master: Master, oracle: Oracle, designs: Designs, centre: Evaluation) -> Evaluation:
    """Cut between the master's solution and the best point so far, and return the best point.

    Cuts at the master's own solution would zigzag between far corners (Ben-Ameur and Neto).
    """
    progress, step = designs.progress, _STEP
    centre = _at_useful_level(master, oracle, designs, centre)
    for _ in range(_MOST_ROUNDS):
        relaxed = master.solve(master.counts.lower, master.counts.upper)
        if not isinstance(relaxed, Relaxed):
            break
        progress.raise_bound(relaxed.bound)
        is_close = centre.cost - relaxed.bound <= _CLOSE * abs(relaxed.bound)
        if is_close or relaxed.bound >= progress.cutoff or progress.should_stop() or oracle.is_late:
            break
        if math.isinf(centre.cost):
            step = 1.0
        point = centre.point + step * (relaxed.point - centre.point)
        estimate = oracle.estimate(point, designs.level)
        raised = master.add_cuts(estimate.cuts, relaxed)
        if not raised and step == 1.0:
            break
        if estimate.cost < centre.cost:
            centre = estimate
        step = _STEP if raised else min(2 * step, 1.0)
    return centre


def _at_useful_level(
    master: Master, oracle: Oracle, designs: Designs, centre: Evaluation
) -> Evaluation:
    """Pass over levels that miss too much, as where each scenario has its own path of prices."""
    while designs.level < oracle.full and not oracle.is_late:
        finer = oracle.estimate(centre.point, designs.level + 1)
        master.add_cuts(finer.cuts)
        if not finer.cost - centre.cost > _CRUDE * finer.size:
            break
        designs.level, centre = designs.level + 1, finer
    return centre
