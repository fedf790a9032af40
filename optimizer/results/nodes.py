"""A case's tree of scenarios as nodes, for telling a policy."""

from dataclasses import dataclass

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.cases.vectors import Floats


@dataclass(frozen=True)
class Node:
    """The scenarios, by position, that have the same labels so far, in the period at a position."""

    period: int
    labels: tuple[str, ...]
    name: str
    """Its labels with their periods, as in "2030: high / 2034: low". It is blank with no news."""
    scenarios: tuple[int, ...]
    probability: float

    def weights(self, case: Case) -> Floats:
        """Give the chance of each of its scenarios, once the node is reached."""
        own = np.array([case.scenarios[position].probability for position in self.scenarios])
        return own / own.sum() if own.any() else np.full(len(own), 1 / len(own))


def nodes_of(case: Case, lead: int = 0) -> list[Node]:
    """List the nodes of each period in turn, by what was known `lead` periods before it."""
    label = {(row.scenario, row.period): row.branch for row in case.rows(Branch)}
    periods = [period.name for period in case.periods]
    paths = [tuple(label.get((s.name, period), "") for period in periods) for s in case.scenarios]
    found = []
    for t in range(len(periods)):
        members: dict[tuple[str, ...], list[int]] = {}
        for position, path in enumerate(paths):
            members.setdefault(path[: max(t + 1 - lead, 0)], []).append(position)
        for labels, scenarios in members.items():
            dated = zip(periods, labels, strict=False)
            name = " / ".join(f"{when}: {news}".removeprefix(": ") for when, news in dated if news)
            probability = sum(case.scenarios[position].probability for position in scenarios)
            found.append(Node(t, labels, name, tuple(scenarios), probability))
    return found


def design_nodes(case: Case) -> list[Node]:
    """List the nodes that each have one design: those in which it was decided."""
    return nodes_of(case, case.settings.lead)
