"""Cheap cuts from clusters of scenarios, tried before the scenarios themselves."""

import math

import numpy as np

from quotaflow.optimizer.methods.benders.master import Master, Relaxed
from quotaflow.optimizer.methods.recourse import MeanScenarios, Recourse
from quotaflow.optimizer.model.clusters import features, refine

_FEWEST_SCENARIOS = 250
_WORTHWHILE = 5e-4


class RoughCuts:
    """Their work grows with the root of the number of scenarios. With few, they are not used.

    Each cluster lies within one of the master's groups, so its mean bounds its part of the group.
    """

    def __init__(self, master: Master) -> None:
        self._master, stages = master, master.stages
        count = len(stages.probability)
        self._means = None
        if count >= _FEWEST_SCENARIOS:
            clusters = refine(master.groups, features(stages), 4 * math.isqrt(count))
            self._means = MeanScenarios(stages, Recourse(stages), clusters)
            self._cluster = np.empty(count, dtype=int)
            for place, cluster in enumerate(clusters):
                self._cluster[cluster] = place

    def add_cuts(self, relaxed: Relaxed, best_cost: float) -> bool:
        """Whether they moved the master far enough to put off the full scenarios."""
        if self._means is None:
            return False
        point = self._master.stages.rounded(relaxed.point)
        means = self._means.solve(point)
        cost, slope = means.cost[self._cluster], means.slope[self._cluster]
        raised = self._master.add_cuts(relaxed, point, cost, slope)
        return raised > _WORTHWHILE * abs(best_cost)
