"""What a run returns. Every number is rebuilt from the ledger's events. Loads without web3."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, field, replace
from typing import Any, Literal

from quotaflow.chain.values import Choice
from quotaflow.optimizer.results.solution import Costs

Policy = Literal["adaptive", "myopic", "baseline", "hindsight"]
POLICIES: Mapping[Policy, str] = {
    "adaptive": "Re-plan with a forecast",
    "myopic": "Re-plan with no forecast",
    "baseline": "Follow the baseline",
    "hindsight": "Hindsight",
}
"""Each policy's label. The adaptive one ran on the ledger, and the others are simulated."""

Strategy = Literal["rolling", "first_schedule", "hindsight"]
STRATEGIES: Mapping[Strategy, str] = {
    "rolling": "Revise the schedule each period",
    "first_schedule": "Keep the first schedule",
    "hindsight": "Hindsight",
}
"""Each way to play a path of several periods. The rolling one ran on the ledger."""
_WITH_A_POLICY: Mapping[Strategy, str] = {
    "rolling": "Follow the policy",
    "first_schedule": "Keep the best single schedule",
}


@dataclass(frozen=True)
class Alert:
    """A warning or an excess at a site, with the step and the running total that fired it."""

    event_id: str
    event: Literal["QuotaWarning", "QuotaExceeded"]
    step: int
    emissions_t: float


@dataclass(frozen=True)
class Trade:
    """One site's side of a fill. `cause` is the id of the event that led to its order."""

    event_id: str
    side: Literal["buy", "sell"]
    step: int
    tonnes: float
    price_per_t: float
    cause: str


@dataclass(frozen=True)
class Timeline:
    """One site's emissions, alerts and trades in a period. A limit of None is no limit."""

    site: str
    built: bool
    quota_t: float
    """The quota at the close, with what the site's output earned."""
    purchase_limit_t: float | None
    emissions_by_step_t: tuple[float, ...]
    """The running total after each step."""
    alerts: tuple[Alert, ...]
    trades: tuple[Trade, ...]
    shortfall_t: float
    """The tonnes that the site still owed when the period closed, allowing for later entries."""
    earned_t: float = 0.0
    outside_t: float = 0.0
    """What its lanes emitted, where that does not count against its quota."""
    late_t: float = 0.0
    """What reports and corrections have added to its emissions since the close."""
    banked_t: float = 0.0
    """The credits that it kept for the next period, as planned."""

    @property
    def emissions_t(self) -> float:
        return self.emissions_by_step_t[-1]

    @property
    def bought_t(self) -> float:
        return sum(trade.tonnes for trade in self.trades if trade.side == "buy")

    @property
    def sold_t(self) -> float:
        return sum(trade.tonnes for trade in self.trades if trade.side == "sell")


@dataclass(frozen=True)
class Step:
    """One instalment of demand, and the plan that met it, in standard units."""

    step: int
    demand: float
    delivered: float
    rerouted: float
    """Delivered units that left the baseline's routes."""
    cause: str
    """The id of the event that led to the plan."""
    cause_event: str
    """That event's name: "DemandPosted", "QuotaWarning" or "QuotaExceeded"."""
    cause_site: str | None


@dataclass(frozen=True)
class PolicyScore:
    """The cost, service and emissions of a policy. `cost` leaves out the first stage."""

    cost: float
    demand: float
    delivered: float
    emissions_t: float
    shortfall_t: float
    """Emissions left uncovered at the close."""

    @property
    def fill_rate(self) -> float:
        return self.delivered / self.demand if self.demand else 1.0

    def summary(self) -> dict[str, float]:
        """Return the score as plain values, ready for JSON."""
        return asdict(self) | {"fill_rate": self.fill_rate}


@dataclass(frozen=True)
class PathScore:
    """What a strategy comes to over all of a path's periods.

    Attributes
    ----------
    cost
        All costs, discounted to the first period.
    fill_rate, emissions_t
        The share of demand that was delivered, and the emissions, over all periods.
    shortfall_t
        The tonnes that sites owe after the last period.
    roadmap
        What was built, converted and closed, and when.
    gap
        For hindsight, the share of its cost by which a better plan could still be cheaper.
    """

    cost: float
    fill_rate: float
    emissions_t: float
    shortfall_t: float
    roadmap: str
    gap: float | None = None


@dataclass(frozen=True)
class Period:
    """A closed period. Its weight is its scenario's, and the weights of those sum to 1."""

    period: int
    scenario: str
    weight: float
    price_per_t: float
    costs: Costs
    """The period's costs by part, with the first stage and without a risk term."""
    flows: tuple[float, ...]
    """The units shipped, by lane of the case and then by the products that it carries."""
    steps: tuple[Step, ...]
    sites: tuple[Timeline, ...]
    policies: Mapping[Policy, PolicyScore]
    orders: int
    """The number of orders that the sites placed."""
    design: tuple[Choice, ...] = ()
    name: str = ""
    """The case's name for the period. It is empty if the case has no periods."""
    path: int = 0
    """Which pass through the case's periods this belongs to, from 1, or 0 if it has none."""
    discount: float = 1.0
    revision: str = ""
    """The roadmap from this period on, if the planner revised it when the period opened."""
    years: int = 1
    """The years that it stands for. Its amounts are for them all, and its costs as of its start."""
    planned: tuple[Choice, ...] = ()
    """What the first schedule had it run, beside `design`, which ran."""
    branch: str = ""
    """The label of the branch that was taken in it, in a case that has any."""
    scopes_t: tuple[float, ...] = ()
    """Its emissions in scopes 1, 2 and 3."""

    @property
    def label(self) -> str:
        """The case's name for the period, or else its number on the ledger."""
        return self.name or str(self.period)

    @property
    def alerts(self) -> int:
        return sum(len(site.alerts) for site in self.sites)

    def summary(self) -> dict[str, Any]:
        """Return the period, without its flows, as plain values that are ready for JSON."""
        summary = asdict(self)
        del summary["flows"]
        summary["costs"] = self.costs.parts()
        summary["policies"] = {name: score.summary() for name, score in self.policies.items()}
        for line, site in zip(summary["sites"], self.sites, strict=True):
            line.update(emissions_t=site.emissions_t, bought_t=site.bought_t, sold_t=site.sold_t)
        return summary


@dataclass(frozen=True)
class Run:
    """The closed periods of a ledger, beside the model's objective.

    `objective`, `ledger_cost`, `costs`, `fill_rate`, `emissions_t`, `alerts`, `orders`, `owed_t`,
    `head`, `policies` and `periods` describe any run. A case with periods adds the schedule as
    `planned` and as `done`, and the `strategies` beside it.
    """

    objective: float
    replay: bool
    """Whether each scenario came true once, so that the ledger's cost should be the model's."""
    head: str
    head_block: int
    periods: tuple[Period, ...]
    strategies: Mapping[Strategy, PathScore] = field(default_factory=dict, kw_only=True)
    """The rolling run beside its rivals, once it has played all the periods of one path."""
    owed_t: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    """What sites owe for closed periods, with all corrections so far."""
    follows_policy: bool = field(default=False, kw_only=True)
    """Whether the plan was a policy, which the run followed and did not revise."""
    planned: str = field(default="", kw_only=True)
    """The first schedule or the policy, in words."""
    done: str = field(default="", kw_only=True)
    """What was built, converted, renewed and closed, if one path of periods was played."""

    @property
    def strategy_labels(self) -> Mapping[Strategy, str]:
        return {**STRATEGIES, **_WITH_A_POLICY} if self.follows_policy else STRATEGIES

    def __repr__(self) -> str:
        return (
            f"<Run: {len(self.periods):,} periods, ledger cost {self.ledger_cost:,.0f}, "
            f"fill rate {self.fill_rate:.1%}, {self.alerts:,} alerts, {self.orders:,} orders>"
        )

    @property
    def costs(self) -> Costs:
        """The weighted mean of the scenarios' costs by part, each discounted along its path."""
        weights = [period.weight * period.discount for period in self.periods]
        return Costs.weighted_sum([period.costs for period in self.periods], weights)

    @property
    def ledger_cost(self) -> float:
        return self.costs.total

    @property
    def policies(self) -> Mapping[Policy, PolicyScore]:
        """Each policy's weighted mean over the scenarios, each summed along its path.

        Costs are discounted. A stored run may have no "myopic" policy, and a case that does not
        cover its forecast has no "baseline".
        """
        weights, found = [period.weight for period in self.periods], {}
        for policy in self.periods[0].policies:
            scores = [
                replace(
                    period.policies[policy], cost=period.policies[policy].cost * period.discount
                )
                for period in self.periods
            ]
            found[policy] = PolicyScore(*_weighted_sum(scores, weights))
        return found

    @property
    def paths(self) -> int:
        """How many times the case's periods were played through, or 0 if it has none."""
        return self.periods[-1].path

    @property
    def fill_rate(self) -> float:
        return self.policies["adaptive"].fill_rate

    @property
    def emissions_t(self) -> float:
        return self.policies["adaptive"].emissions_t

    @property
    def scopes_t(self) -> tuple[float, ...]:
        """The emissions in scopes 1, 2 and 3, as a weighted mean over the scenarios."""
        own = [(period.weight, period.scopes_t) for period in self.periods if period.scopes_t]
        return tuple(sum(weight * tonnes[at] for weight, tonnes in own) for at in range(3))

    @property
    def alerts(self) -> int:
        return sum(period.alerts for period in self.periods)

    @property
    def orders(self) -> int:
        return sum(period.orders for period in self.periods)

    def summary(self) -> dict[str, Any]:
        """Return the run as plain values, ready for JSON."""
        return {
            "objective": self.objective,
            "ledger_cost": self.ledger_cost,
            "periods": len(self.periods),
            "alerts": self.alerts,
            "orders": self.orders,
            "head": self.head,
            "costs": self.costs.parts(),
            "fill_rate": self.fill_rate,
            "emissions_t": self.emissions_t,
            "scopes_t": list(self.scopes_t),
            "policies": {name: score.summary() for name, score in self.policies.items()},
            "strategies": {name: asdict(score) for name, score in self.strategies.items()},
            "owed_t": dict(self.owed_t),
            "follows_policy": self.follows_policy,
            "planned": self.planned,
            "done": self.done,
            "by_period": [period.summary() for period in self.periods],
        }


def _weighted_sum(records: list[Any], weights: list[float]) -> list[float]:
    return [
        sum(weight * value for weight, value in zip(weights, part, strict=True))
        for part in zip(*map(astuple, records), strict=True)
    ]
