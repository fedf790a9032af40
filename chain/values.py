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


@dataclass(frozen=True)
class SiteTerms:
    """A site's allocation for a period. Without an address it gets a development key."""

    site: str
    quota_t: float
    purchase_limit_t: float = math.inf
    address: str | None = None


@dataclass(frozen=True)
class LaneFactor:
    """What a unit shipped from a site emits on its way."""

    source: str
    target: str
    unit_kg: float


@dataclass(frozen=True)
class SiteFactors:
    """What a site emits once a period, and for each unit that it ships."""

    site: str
    fixed_kg: float
    unit_kg: float = 0.0


@dataclass(frozen=True)
class Position:
    """Where a site stands in the open period.

    `credits_t` are free to use and `escrowed_t` are on offer. `owed_t` is the debt brought into
    the period, less what the site has surrendered since: negative if it has paid ahead.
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

    @property
    def surplus_t(self) -> float:
        """The free credits beyond all that is due so far. It is negative if the site is short."""
        return round(self.credits_t - self.owed_t - self.emissions_t, 6) + 0.0

    @property
    def purchase_room_t(self) -> float:
        """The tonnes that the site may still acquire in this period."""
        return max(0.0, round(self.purchase_limit_t - self.bought_t, 6))


@dataclass(frozen=True)
class Supply:
    """The totals of all credits: issued = held + escrowed + surrendered."""

    issued_t: float
    held_t: float
    escrowed_t: float
    surrendered_t: float


@dataclass(frozen=True)
class Report:
    """Emissions that a site states. `origin` says where it came from, for error messages."""

    report_id: str
    site: str
    emissions_t: float
    origin: str = field(default="", compare=False)


@dataclass(frozen=True)
class Shipments:
    """What a site shipped, by target. The contract works out the emissions."""

    report_id: str
    site: str
    quantities: Mapping[str, float]


@dataclass(frozen=True)
class Flow:
    """The units that move along one lane."""

    source: str
    target: str
    quantity: float


@dataclass(frozen=True)
class Demand:
    """A scenario, or an instalment of actual demand. `demand` follows the forecast's customers.

    `available` is the share of capacity left at each site that suffers an outage.
    """

    name: str
    demand: tuple[float, ...]
    probability: float = 1.0
    price_per_t: float | None = None
    available: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Forecast:
    """Each customer's forecast demand, in order, and the scenarios."""

    demand: Mapping[str, float]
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
    """The design and baseline chosen for the case with this hash (64 hex digits)."""

    case_hash: str
    design: tuple[Choice, ...]
    baseline: tuple[Flow, ...]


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
    """An order on the book. `owner` is a site's name, "market maker" or an address."""

    order: int
    owner: str
    address: str
    side: Side
    remaining_t: float
    price_per_t: float
    lapsed: bool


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
    """A decoded event. `data` holds its other fields, with their units in their names."""

    name: str
    block: int
    log: int
    tx: str
    site: str | None
    period: int | None
    data: Mapping[str, Any]

    @property
    def id(self) -> str:
        """The event's block and its place there, by which orders and plans name their cause."""
        return f"{self.block}:{self.log}"

    def as_dict(self) -> dict[str, Any]:
        """The event as one flat JSON object."""
        line: dict[str, Any] = {"event": self.name, "id": self.id}
        line |= {"block": self.block, "tx": self.tx}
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
