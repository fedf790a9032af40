"""The objective over scenarios: a blend of the mean and CVaR, after Rockafellar and Uryasev."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from quotaflow.optimizer.cases.case import Settings
from quotaflow.optimizer.cases.vectors import Floats


@dataclass(frozen=True)
class Risk:
    """A scenario that costs Q counts as `mean × Q + tail × max(Q − threshold, 0)`.

    The threshold, which is the value at risk at the optimum, counts `1 − mean` times.
    """

    mean: float = 1.0
    tail: float = 0.0

    @classmethod
    def of(cls, settings: Settings) -> "Risk":
        return cls(1 - settings.cvar_weight, settings.cvar_weight / (1 - settings.cvar_level))

    def weights(self, cost: Floats, probability: Floats) -> Floats:
        """Give each outcome's weight in the objective: its probability, and more in the tail."""
        worst_first = np.argsort(-cost, kind="stable")
        reached = np.minimum(np.cumsum(probability[worst_first]) * self.tail, 1 - self.mean)
        weights = self.mean * probability
        weights[worst_first] += np.diff(reached, prepend=0.0)
        return weights

    def linearised(self, probability: Floats) -> tuple[Floats, csr_array]:
        """Give the costs of a free threshold and of an excess for each scenario, and their rows.

        A scenario's row, added to its cost, is at most zero.
        """
        count = len(probability)
        # Probabilities add up to 1 only within rounding, which a level of 0 would leave unbounded.
        cost = np.append((1 - self.mean) * probability.sum(), self.tail * probability)
        return cost, -csr_array(hstack([np.ones((count, 1)), eye_array(count)]))
