"""A case in memory: frozen values that the reader has already checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

Kind = Literal["producer", "center"]
Status = Literal["candidate", "open", "closed"]
PenaltyOn = Literal["center", "lane", "customer", "demand"]


@dataclass(frozen=True)
class Site:
    """A place where a producer or a logistics center may be built.

    `banked_t` comes from the ledger, never from a file: credits that the site holds beyond
    its quota (or, if negative, owes), whether or not it is built.
    """

    name: str
    kind: Kind
    quota_t: float
    purchase_limit_t: float = math.inf
    lat: float | None = None
    lon: float | None = None
    status: Status = "candidate"
    address: str | None = None
    banked_t: float = 0.0


@dataclass(frozen=True)
class Option:
    """One way to build a site."""

    site: str
    capacity_level: str
    control_level: str
    fixed_cost: float
    capacity: float
    unit_cost: float
    fixed_kg: float
    unit_kg: float = 0.0


@dataclass(frozen=True)
class Customer:
    """A market, with its baseline forecast as `demand`."""

    name: str
    demand: float
    lat: float | None = None
    lon: float | None = None


@dataclass(frozen=True)
class Lane:
    """A route from a producer to a center, or from a center to a customer."""

    source: str
    target: str
    unit_cost: float
    unit_kg: float


@dataclass(frozen=True)
class Scenario:
    """One way that a period may turn out.

    `demand` follows the order of the case's customers. `available` is the share of capacity
    left at each site that suffers an outage. Without a price, the case's applies.
    """

    name: str
    probability: float
    demand: tuple[float, ...]
    price_per_t: float | None = None
    available: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Settings:
    """The keys of `case.toml`, without their sections. The defaults give the paper's M1."""

    price_per_t: float
    penalty_per_unit: float
    name: str = "case"
    currency: str = ""
    spread_per_t: float = 0.0
    trading: bool = True
    quota_for_closed_sites: bool = True
    alert_at: float = 0.9
    penalty_on: PenaltyOn = "center"
    baseline_cost: bool = True
    cost_per_unit_km: float | None = None
    kg_per_unit_km: float | None = None
    detour: float = 1.0
    cvar_weight: float = 0.0
    cvar_level: float = 0.9


@dataclass(frozen=True)
class Case:
    """A network to design, with its settings and the scenarios that it must face.

    `read_case` and `case_from_tables` make a case and check it. A case is frozen: change its
    settings with `with_overrides`, which checks them, or any part with `dataclasses.replace`,
    which does not.

    Attributes
    ----------
    settings : Settings
        The keys of `case.toml` without their sections, such as `settings.price_per_t`.
    sites : tuple of Site
        The places where a producer or a center may be built.
    options : tuple of Option
        The ways to build each site, of which a design takes at most one.
    customers : tuple of Customer
        The markets, each with its forecast. No customer has the name of a site.
    lanes : tuple of Lane
        Every route, whether the case listed it or it was priced by distance.
    scenarios : tuple of Scenario
        The ways that demand, the carbon price and outages may turn out. There is at least one,
        and the probabilities sum to 1.
    """

    settings: Settings
    sites: tuple[Site, ...]
    options: tuple[Option, ...]
    customers: tuple[Customer, ...]
    lanes: tuple[Lane, ...]
    scenarios: tuple[Scenario, ...]

    def __repr__(self) -> str:
        parts = ("sites", "options", "customers", "lanes", "scenarios")
        sizes = ", ".join(f"{len(getattr(self, part)):,} {part}" for part in parts)
        return f"<Case {self.settings.name!r}: {sizes}>"

    def with_settings(self, **changes: Any) -> "Case":
        """Copy the case with some settings changed, without checking them or pricing lanes."""
        return replace(self, settings=replace(self.settings, **changes))

    def with_only(self, scenario: Scenario) -> "Case":
        """Copy the case with this scenario as its only one."""
        return replace(self, scenarios=(replace(scenario, probability=1.0),))

    def price_in(self, scenario: Scenario) -> float:
        """Give the price of a credit in this scenario."""
        return self.settings.price_per_t if scenario.price_per_t is None else scenario.price_per_t
