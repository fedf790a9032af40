"""A case in memory: frozen values that the reader has already checked.

An empty name means that none was given: a case without products has one product called "".
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from quotaflow.optimizer.cases.lane_table import Lane as Lane
from quotaflow.optimizer.cases.lane_table import Lanes

Kind = Literal["producer", "center"]
Status = Literal["candidate", "open", "closed"]
PenaltyOn = Literal["center", "lane", "customer", "demand"]
Rules = Literal["planner", "paper"]
Use = Literal["all", "trunk", "delivery"]


@dataclass(frozen=True)
class Product:
    """A kind of goods, of which one unit takes `size` standard units.

    Without a penalty of its own, the case's applies.
    """

    name: str
    size: float = 1.0
    penalty_per_unit: float | None = None


@dataclass(frozen=True)
class Period:
    """One compliance period. The case's demand has already been multiplied by `demand_factor`."""

    name: str
    demand_factor: float = 1.0
    quota_factor: float = 1.0
    price_per_t: float | None = None


@dataclass(frozen=True)
class Mode:
    """A means of transport. The case's lanes have already been priced at these rates.

    `preset` names the published factor that gave `kg_per_unit_km`, for `tonnes_per_unit`.
    """

    name: str
    cost_per_unit_km: float | None
    kg_per_unit_km: float | None = None
    unit_cost: float = 0.0
    detour: float | None = None
    use: Use = "all"
    min_km: float = 0.0
    max_km: float = math.inf
    preset: str = ""
    tonnes_per_unit: float | None = None


@dataclass(frozen=True)
class Group:
    """A limit on how many sites run, among those whose `kind` or `group` is this name."""

    name: str
    min_sites: float = 0
    max_sites: float = math.inf


@dataclass(frozen=True)
class SiteProduct:
    """A product that a site handles. The figures are for a unit of it, and add to the option's."""

    product: str
    unit_cost: float = 0.0
    unit_kg: float = 0.0
    capacity: float = math.inf


@dataclass(frozen=True)
class PeriodQuota:
    """A site's quota in one period. Without a purchase limit, the site's applies."""

    period: str
    quota_t: float
    purchase_limit_t: float | None = None


@dataclass(frozen=True)
class Site:
    """A place where a producer or a logistics center may run.

    `banked_t` comes from the ledger, never from a file: credits that the site holds in the first
    period beyond its quota (or, if negative, owes), whether or not it runs. A site with no
    `products` handles all of them.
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
    group: str = ""
    close_cost: float = 0.0
    benchmark_kg: float = 0.0
    products: tuple[SiteProduct, ...] = ()
    quotas: tuple[PeriodQuota, ...] = ()


@dataclass(frozen=True)
class Option:
    """One way to run a site. Without an `upgrade_cost`, changing to it costs its `build_cost`."""

    site: str
    capacity_level: str
    control_level: str
    fixed_cost: float
    capacity: float
    unit_cost: float
    fixed_kg: float
    unit_kg: float = 0.0
    existing: bool = False
    build_cost: float = 0.0
    upgrade_cost: float | None = None
    life: float | None = None
    from_period: str = ""

    @property
    def identity(self) -> tuple[str, str, str]:
        """What the option is known by, whatever its figures."""
        return self.site, self.capacity_level, self.control_level


@dataclass(frozen=True)
class Customer:
    """A market, with its whole forecast as `demand`.

    Where there are several periods or products, `demand` is divided among them in proportion to
    `mix`, which lists each product of the first period, then each of the second, and so on.
    """

    name: str
    demand: float
    lat: float | None = None
    lon: float | None = None
    mix: tuple[float, ...] = ()


@dataclass(frozen=True)
class Scenario:
    """One way that all the periods may turn out.

    `demand` runs through the periods, within each through the customers, and within each through
    the products. `available` is the share of capacity left at each site that suffers an outage.
    `prices`, by period, and `available_in`, by site and period, replace `price_per_t` and
    `available` where they have a value.
    """

    name: str
    probability: float
    demand: tuple[float, ...]
    price_per_t: float | None = None
    available: Mapping[str, float] = field(default_factory=dict)
    prices: tuple[float | None, ...] = ()
    available_in: Mapping[tuple[str, str], float] = field(default_factory=dict)


@dataclass(frozen=True)
class Settings:
    """The keys of `case.toml`, without their sections. The defaults give the paper's M1.

    `unstated` lists the keys that the case left out and whose defaults depend on other keys.
    """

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
    format: int = 1
    rules: Rules = field(default="paper", compare=False)
    bank_share: float = 0.0
    count_transport: bool = True
    must_serve: bool = False
    cover_forecast: bool = True
    direct: bool | None = None
    transfers: bool = False
    max_km: float | None = None
    single_source: bool = False
    discount_rate: float = 0.0
    fine_per_t: float = 0.0
    unstated: tuple[str, ...] = field(default=(), compare=False, repr=False)


ONE_PRODUCT = (Product(""),)
ONE_PERIOD = (Period(""),)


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
        The places where a producer or a center may run.
    options : tuple of Option
        The ways to run each site, of which a design takes at most one in each period.
    customers : tuple of Customer
        The markets, each with its forecast. No customer has the name of a center.
    lanes : sequence of Lane
        Every route, whether the case listed it or it was priced by distance. It acts as a tuple,
        and has each figure as an array too, such as `lanes.unit_cost`.
    scenarios : tuple of Scenario
        The ways that demand, the carbon price and outages may turn out. There is at least one,
        and the probabilities sum to 1.
    products : tuple of Product
        The kinds of goods. A case that lists none has one, with an empty name.
    periods : tuple of Period
        The compliance periods, in order. A case that lists none has one, with an empty name.
    modes : tuple of Mode
        The means of transport that the case lists.
    groups : tuple of Group
        The limits on how many sites run.
    notes : tuple of str
        How its files were understood, such as the town that each place was matched to.
    """

    settings: Settings
    sites: tuple[Site, ...]
    options: tuple[Option, ...]
    customers: tuple[Customer, ...]
    lanes: Lanes
    scenarios: tuple[Scenario, ...]
    products: tuple[Product, ...] = ONE_PRODUCT
    periods: tuple[Period, ...] = ONE_PERIOD
    modes: tuple[Mode, ...] = ()
    groups: tuple[Group, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "lanes", Lanes.of(self.lanes))

    def __repr__(self) -> str:
        parts = ["sites", "options", "customers", "lanes", "scenarios"]
        parts += [part for part in ("products", "periods") if len(getattr(self, part)) > 1]
        sizes = ", ".join(f"{len(getattr(self, part)):,} {part}" for part in parts)
        return f"<Case {self.settings.name!r}: {sizes}>"

    @property
    def has_products(self) -> bool:
        """Tell whether the case names its products."""
        return bool(self.products[0].name)

    @property
    def has_periods(self) -> bool:
        """Tell whether the case names its periods."""
        return bool(self.periods[0].name)

    def with_settings(self, **changes: Any) -> "Case":
        """Copy the case with some settings changed, without checking them or pricing lanes."""
        return replace(self, settings=replace(self.settings, **changes))

    def with_only(self, scenario: Scenario) -> "Case":
        """Copy the case with this scenario as its only one."""
        return replace(self, scenarios=(replace(scenario, probability=1.0),))

    def price_in(self, scenario: Scenario, period: int = 0) -> float:
        """Give the price of a credit in this scenario, in the period at this position."""
        on_path = scenario.prices[period] if scenario.prices else None
        for price in (on_path, scenario.price_per_t, self.periods[period].price_per_t):
            if price is not None:
                return price
        return self.settings.price_per_t
