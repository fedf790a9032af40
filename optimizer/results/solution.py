"""What a solve returns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.plan import Design, Plan, Schedule, schedules_of

Lessons = Mapping[bytes, Any]
"""The cuts that a solve found for each node of a roadmap, by a hash of what they depend on."""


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
    renewing: float = 0.0
    residual: float = 0.0
    """What is credited back for investments that outlive the horizon, which is negative."""
    purchases: float = 0.0
    """Supplies, and what suppliers charge for each unit."""
    holding: float = 0.0
    disposal: float = 0.0
    duty: float = 0.0
    border_carbon: float = 0.0
    revenue: float = 0.0
    """What deliveries earn, which is negative."""
    declared: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The cost of each table that has an evaluator function of its own, by the table's name."""

    @classmethod
    def of(cls, parts: Mapping[str, float]) -> "Costs":
        """Make costs from their parts by name. A part that is missing is 0."""
        own: dict[str, Any] = {part: float(parts.get(part, 0.0)) + 0.0 for part in COST_LABELS}
        return cls(**own, declared={n: float(cost) for n, cost in parts.items() if n not in own})

    @classmethod
    def weighted_sum(cls, costs: Sequence["Costs"], weights: Sequence[float]) -> "Costs":
        """Add up costs part by part."""
        sums: dict[str, float] = {}
        for each, weight in zip(costs, weights, strict=True):
            for part, cost in each.parts().items():
                sums[part] = sums.get(part, 0.0) + weight * cost
        return cls.of(sums)

    @property
    def first_stage(self) -> float:
        return self.fixed + self.baseline + self.residual + sum(getattr(self, p) for p in ONE_OFF)

    @property
    def total(self) -> float:
        return float(sum(self.parts().values()))

    def parts(self) -> dict[str, float]:
        """Each part by name. Those beyond the paper's model are listed only if there are any."""
        own = {part: getattr(self, part) for part in COST_LABELS}
        listed = {part: cost for part, cost in own.items() if cost or part in _ALWAYS_LISTED}
        return listed | dict(self.declared)


COST_LABELS = {
    "fixed": "Building sites",
    "baseline": "Running the baseline plan",
    "purchases": "Purchases",
    "production": "Production",
    "handling": "Handling at centers",
    "transport": "Transport",
    "holding": "Holding stock",
    "disposal": "Disposal, less gate sales",
    "duty": "Duty at borders",
    "border_carbon": "Carbon charge at borders",
    "credits_bought": "Credits bought",
    "credits_sold": "Credits sold",
    "penalty": "Shortfall penalty",
    "risk": "Weight on bad outcomes (CVaR)",
    "added": "Added by the extension",
    "building": "Opening sites",
    "upgrading": "Converting sites",
    "renewing": "Renewing sites",
    "closing": "Closing sites",
    "residual": "Residual value",
    "revenue": "Revenue",
}
ONE_OFF = ("building", "upgrading", "renewing", "closing")
"""The parts that are paid once, at the start of a period. The others are paid in each year."""
_ALWAYS_LISTED = [each.name for each in fields(Costs) if each.default != 0]
_CHECKED = "prices trends supplies recipes processes stocks markets borders branches sale_prices"


def added_tables(case: Case) -> dict[str, tuple[Any, ...]]:
    """Give by name the rows of the tables that need an evaluator function of their own."""
    return {name: rows for name, rows in case.other_tables.items() if name not in _CHECKED.split()}


def cost_labels(case: Case) -> dict[str, str]:
    """Label each part of the cost. Beside one-off costs, a fixed cost is that of running a site."""
    labels = COST_LABELS | {n: n.replace("_", " ").capitalize() for n in added_tables(case)}
    if case.has_periods or any(option.existing or option.build_cost for option in case.options):
        labels["fixed"] = "Fixed costs of running sites"
    if case.settings.format < 3 and any(option.life for option in case.options):
        for part in ("building", "upgrading"):
            labels[part] += " (share charged)"
    return labels


@dataclass(frozen=True, eq=False)
class PeriodFigures:
    """A plan period by period.

    Its money is for the whole period, and is not discounted. Its goods, in standard units, and its
    tonnes are for one year of the period.
    """

    years: Floats
    discount: Floats
    """What a cost that is paid once, at the period's start, is multiplied by in the objective."""
    yearly_discount: Floats
    """The same for one year's cost: the sum of the discounts of the period's years."""
    costs: tuple[Costs, ...]
    """Each period's expected costs. Risk, residual value and an extension belong to no period."""

    parts: Mapping[str, Floats]
    """Those costs by scenario and period. Here and next, one row may stand for all scenarios."""
    invested: Floats
    """The cash that is paid for builds, upgrades and renewals, in full."""
    cost: Floats
    """The cost beyond the expected first stage's. This and the next three are likewise by both."""
    demand: Floats
    delivered: Floats
    network_emissions_t: Floats
    scope_t: Floats
    """The same emissions, with a last axis for scopes 1, 2 and 3."""

    allowance_t: Floats
    """The quota that each site is expected to get, by period and site."""
    throughput: Floats
    """This and the rest are by scenario, period and site."""
    emissions_t: Floats
    earned_t: Floats
    bought_t: Floats
    sold_t: Floats
    banked_t: Floats
    price_per_t: Floats
    sale_price_per_t: Floats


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

    `cost` and `emissions_t` are those of buying, making, handling and moving it, without any fixed
    part or any recipe.
    """

    product: str
    demand: float
    delivered: float
    cost: float
    penalty: float
    emissions_t: float
    revenue: float = 0.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """A plan's consequences, as the evaluator finds them.

    Arrays have a row for each scenario and, if two-dimensional, a column for each site. They are
    sums over all the years, and costs are discounted to the first.
    """

    costs: Costs
    fill_rate: float
    """Expected deliveries over expected demand."""
    emissions_t: float
    """Expected emissions of the whole network, whether or not they count against quotas."""
    scenario_cost: Floats
    """What each scenario costs beyond `costs.first_stage`, which the paper calls Q."""
    scenario_fill_rate: Floats
    site_throughput: Floats
    site_emissions_t: Floats
    site_bought_t: Floats
    site_sold_t: Floats
    site_chance_over_quota: Floats
    """Each site's chance of emitting more than it gets and earns, in any period."""
    by_period: PeriodFigures
    by_mode: tuple[ModeFigures, ...]
    by_product: tuple[ProductFigures, ...]
    by_table: Mapping[str, Mapping[str, Floats]]
    """For each table with an evaluator function, its arrays by scenario, period and row."""
    scenario_residual: Floats
    """The part of the cash invested that is not charged. One row may stand for all scenarios."""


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
class Kept:
    """The cheapest way to run today's network. Where there is none, the `note` says why."""

    plan: Plan | None
    outcome: Outcome | None
    note: str = ""
    covers_forecast: bool = True
    """False if it had to be excused from carrying the forecast."""
    is_infeasible: bool = False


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
    kept: Kept | None = None
    """What the business case is measured against, once that has been costed."""
    cuts: Lessons = field(default_factory=dict, compare=False)
    """For a solve that starts from this one. They are not stored."""

    def __repr__(self) -> str:
        cost = f"cost {money(self.case, self.objective)}"
        if self.case.has_prices:
            cost = f"profit {money(self.case, -self.objective)}"
        return (
            f"<Solution: {self.status}, {cost}, gap {self.gap:.4%}, "
            f"{len(self.built)} of {len(self.case.sites)} sites built, "
            f"fill rate {self.outcome.fill_rate:.1%}, emissions {self.outcome.emissions_t:,.0f} t"
            f"{', under ' + self.plan.additions.title if self.plan.additions else ''}>"
        )

    def _repr_html_(self) -> str:
        from quotaflow.optimizer.results.notebook import solution_html

        return solution_html(self)

    @property
    def scope(self) -> str:
        """What the bound holds for, as in "no plan costs less"."""
        plans = "way to run this design" if self.design_given else "plan"
        return f"{plans} under {self.plan.additions.title}" if self.plan.additions else plans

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
        """The option at each site that runs, for each period in order.

        Under a policy it is the first scenario's. `on_branch` gives any other.
        """
        return Schedule.of(self.design, len(self.case.periods)).periods

    @property
    def built(self) -> set[str]:
        """The sites that run in any period of any scenario."""
        schedules = schedules_of(self.design, self.case)
        return {site for each in schedules for running in each.periods for site in running}

    def on_branch(self, scenarios: Collection[str]) -> "Solution":
        """Give the plan as it turns out if one of these scenarios comes true, with no bound."""
        from quotaflow.optimizer.results.branch import on_branch

        return on_branch(self, scenarios)

    @property
    def roadmap(self) -> str:
        """What to build, convert and close, and when, in plain words."""
        from quotaflow.optimizer.results.roadmap import roadmap

        return roadmap(self.case, self.design)

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the plan, such as a site that runs only for its quota."""
        from quotaflow.optimizer.results.cautions import cautions

        return cautions(self)

    def flows_by_scenario(self) -> list[dict[str, Any]]:
        """Give a row for each scenario, period, lane and product, with the `units` of a year."""
        from quotaflow.optimizer.results.by_scenario import flows

        return flows(self)

    def emissions_by_scenario(self) -> list[dict[str, Any]]:
        """Give a year's tonnes by scenario, period and site. A `site` of None is all the rest."""
        from quotaflow.optimizer.results.by_scenario import emissions

        return emissions(self)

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


def money(case: Case, amount: float) -> str:
    """Show an amount in the case's currency."""
    return f"{round(amount):,} {case.settings.currency}".strip()


def relative_gap(cost: float, bound: float) -> float:
    """How far a cost may be from the optimum, as a share of it (of 1, for a cost near zero)."""
    if not (np.isfinite(cost) and np.isfinite(bound)):
        return float("inf")
    return max(0.0, cost - bound) / max(abs(cost), 1.0)
