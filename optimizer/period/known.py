"""What the planner knows in a period, and the case as it then looks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.period.outlook import after_demand, after_news, after_outages, at_price
from quotaflow.optimizer.scenarios.nearest import branch_taken, in_node
from quotaflow.optimizer.scenarios.news import News


@dataclass(frozen=True)
class Known:
    """What has come true by the open period. None is what is not known."""

    taken: tuple[str | None, ...] = ()
    """The branch that was taken in each earlier period."""
    branch: str | None = None
    last_demand: Sequence[Scenario] = ()
    """The instalments of the period before."""
    price_per_t: float | None = None
    news: News = field(default_factory=dict)

    @property
    def position(self) -> int:
        return len(self.taken)

    @property
    def branches(self) -> tuple[str | None, ...]:
        return (*self.taken, self.branch)

    def outlook(self, case: Case) -> Case:
        """Keep the paths that are on these branches, and move them to what has been seen."""
        case = in_node(case, self.branches) if case.rows(Branch) else case
        if self.last_demand:
            case = after_demand(case, self.position - 1, _total(self.last_demand))
        if self.price_per_t is not None:
            case = at_price(case, self.price_per_t, self.position)
        return after_news(case, self.position, self.news) if self.news else case

    def on_a_branch(self, case: Case, demand: Sequence[Scenario] = ()) -> "Known":
        """Settle the open period's branch, if need be as the nearest. `demand` is all or none."""
        if not case.rows(Branch):
            return self
        seen = replace(self, branch=None).outlook(case)
        if demand:
            seen = after_demand(seen, self.position, _total(demand))
            seen = after_outages(seen, self.position, demand[-1].available)
        return replace(self, branch=branch_taken(case, seen, self.taken, self.branch))


def _total(instalments: Sequence[Scenario]) -> list[float]:
    return list(np.sum([part.demand for part in instalments], axis=0))
