"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.summary import summarize

Floats = NDArray[np.float64]
Design = Mapping[str, Option]
"""The option chosen at each site that is built."""


@dataclass(frozen=True)
class Additions:
    """The costs and variables that an extension added, before demand is known and by scenario."""

    cost: float
    values: Mapping[str, float]
    scenario_cost: tuple[float, ...]
    scenario_values: tuple[Mapping[str, float], ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """The decisions of both stages. Flows follow the order of the case's lanes."""

    design: Design
    baseline_flow: Floats
    flows: Floats
    """One row for each scenario."""
    additions: Additions | None = None
    """Set only where the model was extended."""


@dataclass(frozen=True)
class Costs:
    """The objective by part. Second-stage parts are expected values; sales are negative."""

    fixed: float
    baseline: float
    production: float
    handling: float
    transport: float
    credits_bought: float
    credits_sold: float
    penalty: float
    risk: float
    """What the CVaR term adds to the expected cost."""
    added: float = 0.0
    """The costs that an extension added, in both stages."""

    @property
    def first_stage(self) -> float:
        return self.fixed + self.baseline

    @property
    def total(self) -> float:
        return float(sum(astuple(self)))

    def parts(self) -> dict[str, float]:
        """Each part by name. What an extension added is listed only if there is any."""
        return {part: cost for part, cost in asdict(self).items() if cost or part != "added"}


COST_LABELS = {
    "fixed": "Building sites",
    "baseline": "Running the baseline plan",
    "production": "Production",
    "handling": "Handling at centers",
    "transport": "Transport",
    "credits_bought": "Credits bought",
    "credits_sold": "Credits sold",
    "penalty": "Shortfall penalty",
    "risk": "Weight on bad outcomes (CVaR)",
    "added": "Added by the extension",
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """A plan's consequences, as the evaluator finds them.

    Arrays have a row for each scenario and, if two-dimensional, a column for each site.
    """

    costs: Costs
    fill_rate: float
    """Expected deliveries over expected demand."""
    emissions_t: float
    """Expected emissions of the whole network."""
    scenario_cost: Floats
    """The cost of the second stage in each scenario, which the paper calls Q."""
    scenario_fill_rate: Floats
    site_throughput: Floats
    site_emissions_t: Floats
    site_bought_t: Floats
    site_sold_t: Floats


@dataclass(frozen=True)
class Progress:
    """A method's state while it runs. Cost and bound are infinite until there is one."""

    cost: float
    bound: float
    seconds: float

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound)


@dataclass(frozen=True, eq=False)
class Solution:
    """A checked plan, with a valid lower bound on the cost of every plan.

    `status` is "optimal" only if the bound proves the gap that was asked for.
    """

    case: Case
    status: Literal["optimal", "feasible"]
    method: str
    bound: float
    seconds: float
    plan: Plan
    outcome: Outcome
    design_given: bool = False
    """The user chose what to build, so status and bound speak of that design alone."""
    interrupted: bool = False
    """Ctrl-C or the caller's `cancel` stopped the method."""

    def __repr__(self) -> str:
        cost = f"{self.objective:,.0f} {self.case.settings.currency}".strip()
        return (
            f"<Solution: {self.status}, cost {cost}, gap {self.gap:.4%}, "
            f"{len(self.design)} of {len(self.case.sites)} sites built, "
            f"fill rate {self.outcome.fill_rate:.1%}, emissions {self.outcome.emissions_t:,.0f} t>"
        )

    @property
    def objective(self) -> float:
        return self.outcome.costs.total

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)

    @property
    def design(self) -> Design:
        return self.plan.design

    def summary(self) -> dict[str, Any]:
        """Return the solution as the plain values that `solve --json` prints."""
        return summarize(self)


def relative_gap(cost: float, bound: float) -> float:
    """How far a cost may be from the optimum, as a share of it (of 1, for a cost near zero)."""
    if not (np.isfinite(cost) and np.isfinite(bound)):
        return float("inf")
    return max(0.0, cost - bound) / max(abs(cost), 1.0)
