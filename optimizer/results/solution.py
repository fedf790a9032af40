"""What a solve returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.schema import declaration_of
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.plan import Design, Plan, Schedule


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
    building: float = 0.0
    """What is paid once for starting an option where none ran."""
    upgrading: float = 0.0
    closing: float = 0.0
    declared: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The cost of each table that has an evaluator function of its own, by the table's name."""

    @classmethod
    def weighted_sum(cls, costs: Sequence["Costs"], weights: Sequence[float]) -> "Costs":
        """Add up costs part by part."""
        sums: dict[str, Any] = {}
        for each, weight in zip(costs, weights, strict=True):
            for part, cost in each.parts().items():
                sums[part] = sums.get(part, 0.0) + weight * cost
        declared = {part: sums.pop(part) for part in list(sums) if part not in COST_LABELS}
        return cls(**sums, declared=declared)

    @property
    def first_stage(self) -> float:
        return self.fixed + self.baseline + self.building + self.upgrading + self.closing

    @property
    def total(self) -> float:
        return float(sum(self.parts().values()))

    def parts(self) -> dict[str, float]:
        """Each part by name. One-off costs and an extension's are listed only if there are any."""
        optional = ("added", "building", "upgrading", "closing")
        own = {part: getattr(self, part) for part in COST_LABELS}
        listed = {part: cost for part, cost in own.items() if cost or part not in optional}
        return listed | dict(self.declared)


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
    "building": "Opening sites",
    "upgrading": "Converting sites",
    "closing": "Closing sites",
}


def added_tables(case: Case) -> dict[str, tuple[Any, ...]]:
    """Give by name the rows of the tables that need an evaluator function of their own."""
    return {declaration_of(of).name: rows for of, rows in case.other_rows.items()}


def cost_labels(case: Case) -> dict[str, str]:
    """Label each part of the cost. Beside one-off costs, a fixed cost is that of running a site."""
    labels = COST_LABELS | {n: n.replace("_", " ").capitalize() for n in added_tables(case)}
    if case.has_periods or any(option.existing or option.build_cost for option in case.options):
        labels["fixed"] = "Fixed costs of running sites"
    return labels


@dataclass(frozen=True, eq=False)
class PeriodFigures:
    """A plan period by period. Its money is not discounted, and its goods are in standard units."""

    discount: Floats
    """What each period's costs are multiplied by in the objective."""
    costs: tuple[Costs, ...]
    """Each period's expected costs. The risk term and an extension's costs belong to no period."""

    cost: Floats
    """The second stage's cost. This and the next three are by scenario and period."""
    demand: Floats
    delivered: Floats
    network_emissions_t: Floats

    allowance_t: Floats
    """The quota that each site gets, by period and site."""
    throughput: Floats
    """This and the rest are by scenario, period and site."""
    emissions_t: Floats
    earned_t: Floats
    bought_t: Floats
    sold_t: Floats
    banked_t: Floats


@dataclass(frozen=True)
class ModeFigures:
    """What a mode is expected to move over all periods, in standard units, at a discounted cost.

    `unit_km` is None if the length of a lane in use is unknown.
    """

    mode: str
    units: float
    cost: float
    emissions_t: float
    unit_km: float | None


@dataclass(frozen=True)
class ProductFigures:
    """A product's expected figures over all periods, in its own units, with money discounted.

    `cost` and `emissions_t` are those of making, handling and moving it, without any fixed part.
    """

    product: str
    demand: float
    delivered: float
    cost: float
    penalty: float
    emissions_t: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """A plan's consequences, as the evaluator finds them.

    Arrays have a row for each scenario and, if two-dimensional, a column for each site. They are
    sums over the periods, and costs are discounted to the first.
    """

    costs: Costs
    fill_rate: float
    """Expected deliveries over expected demand."""
    emissions_t: float
    """Expected emissions of the whole network, whether or not they count against quotas."""
    scenario_cost: Floats
    """The cost of the second stage in each scenario, which the paper calls Q."""
    scenario_fill_rate: Floats
    site_throughput: Floats
    site_emissions_t: Floats
    site_bought_t: Floats
    site_sold_t: Floats
    by_period: PeriodFigures
    by_mode: tuple[ModeFigures, ...]
    by_product: tuple[ProductFigures, ...]
    by_table: Mapping[str, Mapping[str, Floats]]
    """For each table with an evaluator function, its arrays by scenario, period and row."""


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
    doubt: str = ""
    """Why the gap was not proven although no limit was reached, with the figures at fault."""
    notes: tuple[str, ...] = ()
    """How the case had to be changed for the question to have an answer."""

    def __repr__(self) -> str:
        cost = f"{self.objective:,.0f} {self.case.settings.currency}".strip()
        built = {site for running in self.schedule for site in running}
        return (
            f"<Solution: {self.status}, cost {cost}, gap {self.gap:.4%}, "
            f"{len(built)} of {len(self.case.sites)} sites built, "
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
        """The option at each site that runs in the first period. `solve` takes it as a whole."""
        return self.plan.design

    @property
    def schedule(self) -> tuple[Design, ...]:
        """The option at each site that runs, for each period in order."""
        return Schedule.of(self.design, len(self.case.periods)).periods

    @property
    def roadmap(self) -> str:
        """What to build, convert and close, and when, in one sentence."""
        from quotaflow.optimizer.results.roadmap import roadmap

        return roadmap(self.case, self.design)

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the plan, such as a site that runs only for its quota."""
        from quotaflow.optimizer.results.cautions import cautions

        return cautions(self)

    def summary(self) -> dict[str, Any]:
        """Return the solution as the plain values that `solve --json` prints."""
        from quotaflow.optimizer.results.summary import summarize

        return summarize(self)


class ShadowPrices(dict[str, float]):
    """What one more tonne of quota saves at each site. As a dictionary it is the first period's.

    Attributes
    ----------
    by_period
        The same for each period by name, in that period's money.
    """

    def __init__(self, by_period: Mapping[str, Mapping[str, float]]) -> None:
        self.by_period = {period: dict(prices) for period, prices in by_period.items()}
        super().__init__(next(iter(self.by_period.values())))


def relative_gap(cost: float, bound: float) -> float:
    """How far a cost may be from the optimum, as a share of it (of 1, for a cost near zero)."""
    if not (np.isfinite(cost) and np.isfinite(bound)):
        return float("inf")
    return max(0.0, cost - bound) / max(abs(cost), 1.0)
