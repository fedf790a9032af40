"""Which scenarios must decide alike, because they cannot yet be told apart."""

from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.cases.vectors import Ints

DESIGN, CARRIED, OWN = range(3)
"""The kinds of decision, from the most widely shared to the least."""


@dataclass(frozen=True)
class Tree:
    """Nodes by scenario and period. A node is named by the first scenario that is in it."""

    design: Ints
    """Who shares what runs, and the baseline."""
    carried: Ints
    """Who shares what is carried out of the period."""
    own: Ints
    """Who shares flows and trades."""

    @classmethod
    def of(cls, case: Case) -> "Tree":
        """Give a case's tree. Without branches it has one design node a period."""
        alone = cls.apart(len(case.scenarios), len(case.periods)).own
        labels = {(row.scenario, row.period): row.branch for row in case.rows(Branch)}
        if not labels:
            return cls(np.zeros_like(alone), alone, alone)
        nodes, known = np.zeros_like(alone), [0] * len(alone)
        for position, period in enumerate(case.periods):
            first: dict[tuple[int, str], int] = {}
            known = [
                first.setdefault((known[row], labels.get((each.name, period.name), "")), row)
                for row, each in enumerate(case.scenarios)
            ]
            nodes[:, position] = known
        lead = min(case.settings.lead, len(case.periods))
        return cls(np.pad(nodes, ((0, 0), (lead, 0)))[:, : len(case.periods)], nodes, alone)

    @classmethod
    def apart(cls, scenarios: int, periods: int) -> "Tree":
        """Give the tree in which scenarios share nothing."""
        alone = np.repeat(np.arange(scenarios), periods).reshape(scenarios, periods)
        return cls(alone, alone, alone)

    def nodes(self, kind: Ints, period: Ints) -> Ints:
        """Give each scenario's node for some decisions, each of a kind and in a period."""
        return np.stack([self.design, self.carried, self.own], axis=1)[:, kind, period]

    @property
    def has_one_schedule(self) -> bool:
        return not self.design.any()

    @property
    def shares_carried(self) -> bool:
        """Whether any scenarios must store and bank alike, and so cannot be solved apart."""
        return bool((self.carried != self.own).any())
