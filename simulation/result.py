"""What a run returns. Every figure is rebuilt from the ledger's events. Loads without web3."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any, Literal

from quotaflow.optimizer.solution import Costs

Policy = Literal["adaptive", "baseline", "hindsight"]
POLICIES: Mapping[Policy, str] = {
    "adaptive": "Re-plan at each step",
    "baseline": "Follow the baseline",
    "hindsight": "Hindsight",
}
"""Each policy's label. The adaptive one ran on the ledger, and the others are simulated."""


@dataclass(frozen=True)
class Alert:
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
    """One site's period. A limit of None is no limit."""

    site: str
    built: bool
    quota_t: float
    purchase_limit_t: float | None
    emissions_by_step_t: tuple[float, ...]
    """The running total after each step."""
    alerts: tuple[Alert, ...]
    trades: tuple[Trade, ...]
    shortfall_t: float
    """What it still owed when the period closed."""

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
    """How a policy fared. `cost` is the period's alone, without the first stage."""

    cost: float
    demand: float
    delivered: float
    emissions_t: float
    shortfall_t: float
    """Emissions left uncovered at the close."""

    @property
    def fill_rate(self) -> float:
        return self.delivered / self.demand if self.demand else 1.0


@dataclass(frozen=True)
class Period:
    """A closed period. The weights of a run's periods sum to 1."""

    period: int
    scenario: str
    weight: float
    price_per_t: float
    costs: Costs
    """With the first stage, and no risk term."""
    flows: tuple[float, ...]
    """What was shipped, in the order of the case's lanes."""
    steps: tuple[Step, ...]
    sites: tuple[Timeline, ...]
    policies: Mapping[Policy, PolicyScore]
    orders: int
    """How many orders the sites placed."""

    @property
    def alerts(self) -> int:
        return sum(len(site.alerts) for site in self.sites)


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
        """Each policy's weighted mean over the periods."""
        return {
            policy: PolicyScore(*self._mean([period.policies[policy] for period in self.periods]))
            for policy in POLICIES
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

    def _mean(self, records: list[Any]) -> list[float]:
        return [
            sum(period.weight * value for period, value in zip(self.periods, part, strict=True))
            for part in zip(*map(astuple, records), strict=True)
        ]
