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
    recorded, and does not count against its quota.
    """

    site: str
    fixed_kg: float
    unit_kg: float = 0.0
    benchmark_kg: float = 0.0
    lanes_outside: bool = False


@dataclass(frozen=True)
class Position:
    """Where a site stands in the open period.

    `credits_t` are free to use and `escrowed_t` are on offer. `owed_t` is the debt brought into
    the period, less what the site has surrendered since: negative if it has paid ahead.

    `quota_t` includes the `earned_t` that output has earned. `overdue_t` is the part of the debt
    whose deadline has passed, and `fines_due` is money. A site is `barred` from selling and
    transferring from a deadline that it missed until it has surrendered those tonnes.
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

    @property
    def surplus_t(self) -> float:
        """The free credits beyond all that is due so far. It is negative if the site is short."""
        return round(self.credits_t - self.owed_t - self.emissions_t, 6) + 0.0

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
    """The settings that are fixed at deployment. `fine_per_t` is in the market's currency."""

    alert_at: float
    trading: bool
    first_period: int = 1
    fine_per_t: float = 0.0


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
    """What a site shipped, by target or by route. The contract works out the emissions."""

    report_id: str
    site: str
    quantities: Mapping[str, float] | Mapping[Route, float]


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
    nothing can fill of a lapsed order or of a barred site's offer.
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
