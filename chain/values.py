"""What goes into a ledger and comes out of it, in a planner's units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Literal


class Role(Enum):
    """A party that is not a site."""

    REGULATOR = "regulator"
    VERIFIER = "verifier"
    FEED = "demand feed"
    PLANNER = "planner"
    MARKET_MAKER = "market maker"


Party = str | Role
"""A site's name, or a role."""
Side = Literal["buy", "sell"]
Route = tuple[str, str, str]
"""A lane's target and mode, and the product on it."""
Point = str | tuple[str, str]
"""What a demand belongs to: a customer, or a customer and a product."""
EVERY_PERIOD = 0
"""The period of a forecast or a design that holds for all of them."""


@dataclass(frozen=True)
class SiteTerms:
    """A site's allocation for a period. Without an address it gets a development key."""

    site: str
    quota_t: float
    purchase_limit_t: float = math.inf
    address: str | None = None


@dataclass(frozen=True)
class LaneFactor:
    """What a unit shipped from a site emits on its way.

    Without a product, the factor is for a standard unit of any product.
    """

    source: str
    target: str
    unit_kg: float
    mode: str = ""
    product: str = ""


@dataclass(frozen=True)
class ProductFactor:
    """A product that a site handles: its size in standard units, and what a unit of it adds."""

    site: str
    product: str
    size: float = 1.0
    unit_kg: float = 0.0


@dataclass(frozen=True)
class SiteFactors:
    """What a site emits once a period, and for each standard unit that it ships.

    Each such unit also earns `benchmark_kg` of quota. With `lanes_outside`, what its lanes emit is
    recorded in scope 3, and does not count against its quota. With a `scope`, nothing that it emits
    does: 1 is for a site in another market, and 3 for a supplier. `ceiling_t` is the most quota
    that its output and net removals can earn in a period.
    """

    site: str
    fixed_kg: float
    unit_kg: float = 0.0
    benchmark_kg: float = 0.0
    lanes_outside: bool = False
    scope: int = 0
    ceiling_t: float = math.inf


@dataclass(frozen=True)
class RecipeFactor:
    """What a run of a recipe emits at a site, or removes if that is negative, and what it earns.

    With a `scope` of 2 or 3, it is what buying a unit of the product `name` emits upstream.
    """

    site: str
    name: str
    unit_kg: float
    benchmark_kg: float = 0.0
    scope: int = 0


def excess_t(emissions_t: float, quota_t: float) -> float:
    """Return the emissions above a quota."""
    return max(0.0, round(emissions_t - quota_t, 6))


def alert_level(emissions_t: float, quota_t: float, alert_at: float) -> str | None:
    """Return "exceeded" above a quota, and "warning" from its share `alert_at` on."""
    if excess_t(emissions_t, quota_t):
        return "exceeded"
    return "warning" if emissions_t > 0 and emissions_t >= round(alert_at * quota_t, 9) else None


@dataclass(frozen=True)
class Position:
    """Where a site stands in the open period.

    `credits_t` are free to use and `escrowed_t` are on offer. `owed_t` is the debt brought into
    the period, less what the site has surrendered since: negative if it has paid ahead.

    `quota_t` includes the `earned_t` that output and net removals have earned, and `emissions_t` is
    negative for a net removal. `overdue_t` is the part of the debt whose deadline has passed.
    `fines_due` is money, and `fines_overpaid` is owed to the site.

    A site cannot sell or transfer while it is `frozen` or `barred`, which it is while it has an
    overdue debt, or a settled period that lacks a figure or a required attestation. `withheld_t`
    is what it must keep for any reason, and is infinite if that is all.
    """

    site: str
    address: str
    quota_t: float
    purchase_limit_t: float
    emissions_t: float
    credits_t: float
    escrowed_t: float
    bought_t: float
    owed_t: float
    earned_t: float = 0.0
    overdue_t: float = 0.0
    fines_due: float = 0.0
    retired: bool = False
    barred: bool = False
    frozen: bool = False
    fines_overpaid: float = 0.0
    withheld_t: float = 0.0

    @property
    def due_t(self) -> float:
        """All that the site has yet to surrender so far. It is negative if it has paid ahead."""
        return round(self.owed_t + max(self.emissions_t, 0.0), 6) + 0.0

    @property
    def excess_t(self) -> float:
        """The open period's emissions above its quota."""
        return excess_t(self.emissions_t, self.quota_t)

    @property
    def sellable_t(self) -> float:
        """The free credits that the site may offer or transfer."""
        return max(0.0, round(self.credits_t - min(self.withheld_t, self.credits_t), 6))

    def alert(self, alert_at: float) -> str | None:
        """Return "exceeded" or "warning" if the emissions have reached that level."""
        return alert_level(self.emissions_t, self.quota_t, alert_at)

    @property
    def surplus_t(self) -> float:
        """The free credits beyond all that is due so far. It is negative if the site is short."""
        return round(self.credits_t - self.due_t, 6) + 0.0

    @property
    def short_t(self) -> float:
        """The free credits that the site lacks to surrender all that is due so far."""
        return max(0.0, -self.surplus_t)

    @property
    def purchase_room_t(self) -> float:
        """The tonnes that the site may still acquire in this period."""
        return max(0.0, round(self.purchase_limit_t - self.bought_t, 6))


@dataclass(frozen=True)
class Periods:
    """A ledger's `first` period, its `open` one, and the last whose deadline has passed.

    Before any deadline, `settled` is the number before the first.
    """

    first: int
    open: int
    settled: int


@dataclass(frozen=True)
class Rules:
    """The settings of a ledger. All are fixed at deployment but `fine_per_t`.

    That is in the market's currency, and is the last deadline's, or else the first's.
    """

    alert_at: float
    trading: bool
    first_period: int = 1
    fine_per_t: float = 0.0
    attest: bool = False
    band: float = 0.5
    min_lot_t: float = 0.0
    members_only: bool = False


@dataclass(frozen=True)
class Supply:
    """The totals of all credits: issued = held + escrowed + surrendered."""

    issued_t: float
    held_t: float
    escrowed_t: float
    surrendered_t: float


@dataclass(frozen=True)
class Report:
    """Emissions that a site states, by default for the open period.

    `origin` says where the report came from, for error messages.
    """

    report_id: str
    site: str
    emissions_t: float
    origin: str = field(default="", compare=False)
    period: int | None = None


@dataclass(frozen=True)
class Shipments:
    """A site's output, from which the contract works out its emissions and earned quota.

    It has what the site shipped, by target or by route, its `runs` by recipe and its `purchases`
    by product.
    """

    report_id: str
    site: str
    quantities: Mapping[str, float] | Mapping[Route, float]
    runs: Mapping[str, float] = field(default_factory=dict)
    purchases: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Flow:
    """The units that move along one lane."""

    source: str
    target: str
    quantity: float
    mode: str = ""
    product: str = ""


@dataclass(frozen=True)
class Demand:
    """A scenario, or an instalment of actual demand. `demand` follows the forecast's.

    `available` is the share of capacity left at each site that suffers an outage.
    """

    name: str
    demand: tuple[float, ...]
    probability: float = 1.0
    price_per_t: float | None = None
    available: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Forecast:
    """A period's forecast demand, in order, and its scenarios."""

    demand: Mapping[Point, float]
    scenarios: tuple[Demand, ...]


@dataclass(frozen=True)
class Instalment:
    """Step `step` (from 1) of `steps` of a period's demand, and the event that posted it."""

    step: int
    steps: int
    actual: Demand
    event_id: str


@dataclass(frozen=True)
class Choice:
    """The option that a design builds at one site."""

    site: str
    capacity_level: str
    control_level: str


@dataclass(frozen=True)
class Commitment:
    """The design and baseline chosen for the case with this hash (64 hex digits).

    Under single sourcing, `sources` names the site that serves each customer.
    """

    case_hash: str
    design: tuple[Choice, ...]
    baseline: tuple[Flow, ...]
    sources: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Order:
    """An order to place.

    A party can use each non-empty `ref` once: an order under a used one is skipped. `cause` is
    the id of the event that led to it. It lapses after `last_period` or `expires_in_s`.
    """

    party: Party
    side: Side
    tonnes: float
    price_per_t: float
    ref: str = ""
    cause: str = ""
    last_period: int | None = None
    expires_in_s: int | None = None


@dataclass(frozen=True)
class RestingOrder:
    """An order on the book. `owner` is a site's name, "market maker" or an address.

    `fillable_t` is how much of it can trade now. A bid is held to its owner's purchase limit, and
    an offer to what its owner may sell. Nothing can fill of a lapsed order.
    """

    order: int
    owner: str
    address: str
    side: Side
    remaining_t: float
    price_per_t: float
    lapsed: bool
    fillable_t: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "fillable_t", min(self.fillable_t, self.remaining_t))


@dataclass(frozen=True)
class Prices:
    """The best prices on the book. A side with no orders has None."""

    bid_per_t: float | None
    ask_per_t: float | None


@dataclass(frozen=True)
class Block:
    """A block, known by its number and its hash."""

    number: int
    hash: str


@dataclass(frozen=True, slots=True)
class Event:
    """A decoded event. `data` holds its other fields, with their units in their names.

    `time` is that of its block, in UTC, such as "2026-03-31T09:30:00Z".

    The other fields of each type are:

    - SiteRegistered: `address`.
    - SiteRenamed, SiteRekeyed: `old_name` and `name`, or `old_address` and `address`.
    - RoleGranted, RoleRevoked: `role`, `address`.
    - PeriodOpened, PeriodClosed, PeriodSettled, SiteRetired, SiteReinstated, FixedEmissionsReset,
      MigrationFinished: none.
    - SiteFrozen, SiteUnfrozen: `reason`.
    - RulesSet, FineSet, DeadlineSet: `attest` and `fine_per_t`, `fine_per_t`, or `deadline`.
    - CloseBegun, TermsAnnounced: the `digest` and number of a close's `changes`, and the `terms`
      themselves.
    - QuotaAllocated, QuotaChanged: `quota_t`, `purchase_limit_t`.
    - QuotaEarned: `report_id`, `tonnes`, which are negative if they are taken back.
    - LanesSet: `unit_kg` by target, and `lanes` for those with a mode or a product.
    - ProductsSet: `products`, each with its `size` and `unit_kg`.
    - RecipesSet: `recipes`, each with its `name`, `unit_kg`, `benchmark_kg` and `scope`.
    - FactorsSet: `fixed_kg`, `unit_kg`, `benchmark_kg`, `lanes_outside`, `scope`, `ceiling_t`.
    - ShipmentsReported: `report_id`, `quantities` by target, `runs`, `purchases`, `fixed_t`,
      `claim_t` (what it would earn with no ceiling), `outside_t` and its `scopes_t`, and
      `shipments` if any has a mode or a product.
    - EmissionsReported: `report_id`, `emissions_t`, `total_t`.
    - EmissionsCorrected: `report_id`, `corrects`, `old_t`, `emissions_t`, `reason`, `signer`,
      `claim_t`, `scopes_t`.
    - EmissionsAttested: `emissions_t`, `earned_t`, `signer`.
    - EmissionsEstimated: `report_id`, `emissions_t`, `reason`, `signer`.
    - QuotaWarning, QuotaExceeded: `emissions_t`, `quota_t`. `QuotaExceeded` also has `excess_t`.
    - CreditsIssued: `owner`, `tonnes`.
    - CreditsTransferred: `sender`, `recipient`, `tonnes`.
    - CreditsSurrendered: `tonnes`, `shortfall_t`.
    - CreditsCollected, CreditsReturned: the `tonnes` by which a correction changed what the site
      had surrendered.
    - SiteSettled, FineRevised: `shortfall_t`, `fine`, and `tonnes` or `old_fine`.
    - DeadlineMissed: whether the site was `silent`, and not just unattested.
    - FinePaid, FineRefunded, FineWaived: `fine`, and `payee`, `payer` or `reason`.
    - MigrationBegun: the old ledger's `chain_id`, `registry`, `head` and last `settled` period.
    - SiteCarried: `quota_t`, `purchase_limit_t`, `credits_t`, `bought_t`, `owed_t`, `overdue_t`,
      `fines_due`, `barred`, `retired_in`.
    - PeriodsCarried: `periods`, each with its figures.
    - ReportsCarried: `reports`, each with `report_id`, `period`, `emissions_t` and `corrected`.
    - OrderPlaced: `order`, `owner`, `side`, `tonnes`, `price_per_t`, `ref`, `cause`, `last_period`,
      `expires_at`.
    - OrderFilled: `buyer`, `seller`, `tonnes`, `price_per_t`, `cost`, `buy_order`, `sell_order`.
    - OrderCancelled, OrderRemoved: `order`, `owner`, and `side` and `tonnes`, or the regulator's
      `reason` and `signer`.
    - ForecastPosted: `demand` by customer, `scenarios`. With products, each customer has a quantity
      by product, and `points` gives the order that scenarios follow.
    - ScenarioPosted, DemandPosted: `scenario`, `probability`, `price_per_t`, `demand`, `available`.
      `DemandPosted` also has `step` and `steps`.
    - DesignCommitted: `case_hash`, `design`, `baseline`, and `sources` under single sourcing.
    - PlanPosted: `step`, `flows`, `cause`, and `keep_t` by site if any is to bank credits.
    - FiguresPosted: `step`, `party`, and `figures` such as stocks or runs, each with its `kind`,
      `subject`, `name` and `value`.

    An older generation's events lack the fields that it does not know. The last six types come in
    pages. Each has a `page` with the `start`, `end` and `total` of its posting's items, and a
    posting counts once a page reaches the total. A forecast or a design with no period holds for
    every period.
    """

    name: str
    block: int
    log: int
    tx: str
    site: str | None
    period: int | None
    data: Mapping[str, Any]
    time: str = ""

    @property
    def id(self) -> str:
        """The event's block and its place there, by which orders and plans name their cause."""
        return f"{self.block}:{self.log}"

    def as_dict(self) -> dict[str, Any]:
        """The event as one flat JSON object."""
        line: dict[str, Any] = {"event": self.name, "id": self.id}
        line |= {"block": self.block, "tx": self.tx, "time": self.time}
        if self.site is not None:
            line["site"] = self.site
        if self.period is not None:
            line["period"] = self.period
        return line | dict(self.data)


@dataclass(frozen=True)
class Recorded:
    """How many reports counted, how many had counted before, and the alerts that they fired."""

    recorded: int
    duplicates: int
    alerts: tuple[Event, ...]
