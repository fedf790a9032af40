"""What a run returns. Every number is rebuilt from the ledger's events. Loads without web3."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass
from typing import Any, Literal

from quotaflow.optimizer.solution import Costs

Policy = Literal["adaptive", "myopic", "baseline", "hindsight"]
POLICIES: Mapping[Policy, str] = {
    "adaptive": "Re-plan with a forecast",
    "myopic": "Re-plan with no forecast",
    "baseline": "Follow the baseline",
    "hindsight": "Hindsight",
}
"""Each policy's label. The adaptive one ran on the ledger, and the others are simulated."""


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
    purchase_limit_t: float | None
    emissions_by_step_t: tuple[float, ...]
    """The running total after each step."""
    alerts: tuple[Alert, ...]
    trades: tuple[Trade, ...]
    shortfall_t: float
    """The tonnes that the site still owed when the period closed."""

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
    """One instalment of demand, and the plan that met it."""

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
class Period:
    """A closed period. The weights of a run's periods sum to 1."""

    period: int
    scenario: str
    weight: float
    price_per_t: float
    costs: Costs
    """The period's costs by part, with the first stage and without a risk term."""
    flows: tuple[float, ...]
    """The units shipped, in the order of the case's lanes."""
    steps: tuple[Step, ...]
    sites: tuple[Timeline, ...]
    policies: Mapping[Policy, PolicyScore]
    orders: int
    """The number of orders that the sites placed."""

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
    """The closed periods of a ledger, beside the model's objective."""

    objective: float
    replay: bool
    """Whether each scenario came true once, so that the ledger's cost should be the model's."""
    head: str
    head_block: int
    periods: tuple[Period, ...]

    def __repr__(self) -> str:
        return (
            f"<Run: {len(self.periods):,} periods, ledger cost {self.ledger_cost:,.0f}, "
            f"fill rate {self.fill_rate:.1%}, {self.alerts:,} alerts, {self.orders:,} orders>"
        )

    @property
    def costs(self) -> Costs:
        """The first stage, and the weighted mean of the periods, by part."""
        return Costs(*self._mean([period.costs for period in self.periods]))

    @property
    def ledger_cost(self) -> float:
        return self.costs.total

    @property
    def policies(self) -> Mapping[Policy, PolicyScore]:
        """Each policy's weighted mean over the periods. Old runs have no "myopic" one."""
        return {
            policy: PolicyScore(*self._mean([period.policies[policy] for period in self.periods]))
            for policy in self.periods[0].policies
        }

    @property
    def fill_rate(self) -> float:
        return self.policies["adaptive"].fill_rate

    @property
    def emissions_t(self) -> float:
        return self.policies["adaptive"].emissions_t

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
            "policies": {name: score.summary() for name, score in self.policies.items()},
            "by_period": [period.summary() for period in self.periods],
        }

    def _mean(self, records: list[Any]) -> list[float]:
        return [
            sum(period.weight * value for period, value in zip(self.periods, part, strict=True))
            for part in zip(*map(astuple, records), strict=True)
        ]
