"""A case in memory: frozen values that the reader has already checked.

An empty name means that none was given: a case without products has one product called "".
"""

# ruff: noqa: RUF009

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, replace
from functools import partial
from typing import Any, Literal

from quotaflow.optimizer.cases.lane_table import Lanes
from quotaflow.optimizer.cases.schema import Row, column, declaration_of
from quotaflow.optimizer.cases.tables import ActualFlow, SalePrice
from quotaflow.optimizer.cases.tables import Customer as Customer
from quotaflow.optimizer.cases.tables import Group as Group
from quotaflow.optimizer.cases.tables import Kind as Kind
from quotaflow.optimizer.cases.tables import Lane as Lane
from quotaflow.optimizer.cases.tables import Mode as Mode
from quotaflow.optimizer.cases.tables import Option as Option
from quotaflow.optimizer.cases.tables import Period as Period
from quotaflow.optimizer.cases.tables import PeriodQuota as PeriodQuota
from quotaflow.optimizer.cases.tables import Product as Product
from quotaflow.optimizer.cases.tables import Site as Site
from quotaflow.optimizer.cases.tables import SiteProduct as SiteProduct
from quotaflow.optimizer.cases.tables import Status as Status

PenaltyOn = Literal["center", "lane", "customer", "demand"]
Rules = Literal["planner", "paper"]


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


def _key(section: str, meaning: str, default: Any = MISSING, **options: Any) -> Any:
    return column(meaning, default, section=section, **options)


_carbon, _demand, _transport = (partial(_key, each) for each in ("carbon", "demand", "transport"))
_horizon, _market = partial(_key, "horizon"), partial(_key, "market")
_OF_YEARS: dict[str, Any] = {"since": 3, "feature": ""}
_IN_PAPER: dict[str, Any] = {"since": 2, "feature": ""}


@dataclass(frozen=True)
class Settings:
    """The keys of `case.toml`, without their sections. The defaults give the paper's M1.

    `unstated` lists the keys that the case left out and whose defaults depend on other keys.
    `fill` has been applied to the case's values.
    """

    price_per_t: float = _carbon("What a credit for one tonne of CO2 costs")
    penalty_per_unit: float = _demand("The cost of each unit not delivered")
    name: str = column("The title of reports", "case")
    currency: str = column("The label of all costs and prices", "")
    spread_per_t: float = _carbon("How much less than that a sale earns", 0.0)
    trading: bool = _carbon("Whether sites may buy and sell credits", True)
    quota_for_closed_sites: bool = _carbon("Whether unbuilt sites get their quota", True)
    alert_at: float = _carbon("The share of quota that fires a warning", 0.9, maximum=1)
    penalty_on: PenaltyOn = _demand(
        "What a shortfall is measured from: demand, or the plan by center, lane or customer",
        "center",
    )
    baseline_cost: bool = _demand(
        "Whether the baseline plan's operating cost counts on top of each scenario's", True
    )
    cost_per_unit_km: float | None = _transport("The cost of moving a unit one km", None)
    kg_per_unit_km: float | None = _transport("Kilograms of CO2 for moving a unit one km", None)
    detour: float = _transport("Road distance over straight distance", 1.0, minimum=1)
    cvar_weight: float = _key("risk", "The weight given to the worst outcomes", 0.0, maximum=1)
    cvar_level: float = _key("risk", "0.9 makes those the worst tenth", 0.9, maximum=1)
    format: int = 1
    rules: Rules = column(
        "Whose defaults apply to penalty_on, baseline_cost and quota_for_closed_sites",
        "paper",
        compare=False,
        **_IN_PAPER,
    )
    bank_share: float = _carbon("The share of its quota a site may keep", 0.0, **_IN_PAPER)
    count_transport: bool = _carbon("Whether lanes emit within quotas", True, since=2)
    must_serve: bool = _demand("Whether all demand must be delivered", False, since=2)
    cover_forecast: bool = _demand("Whether the forecast must fit too", True, since=2)
    direct: bool | None = _transport("Whether producers deliver to customers", None, **_IN_PAPER)
    transfers: bool = _transport("Whether centers ship to each other", False, **_IN_PAPER)
    max_km: float | None = _key("service", "The longest lane to a customer", None, **_IN_PAPER)
    single_source: bool = _key("service", "Whether one site serves a customer", False, since=2)
    discount_rate: float = _horizon("0.06 is 6% a year", 0.0, maximum=1, **_IN_PAPER)
    fine_per_t: float = _carbon("The fine on a ledger for each tonne not covered", 0.0)
    reversible: bool = _horizon("Whether a site may go back to what it left", True, **_OF_YEARS)
    fill: Literal["none", "line", "hold"] = _horizon(
        "How the periods between milestones are filled in", "none", compare=False, **_OF_YEARS
    )
    lead: int = _horizon("The periods from news to a change of sites", 1, maximum=1e4, **_OF_YEARS)
    attest: bool = _carbon("Whether a ledger waits for the verifier to sign off", False)
    band: float = _market("How far from the reference price a site trades", 0.5, maximum=1e6)
    min_lot_t: float = _market("The least that may rest on the book", 0.0, maximum=1e12)
    members_only: bool = _market("Whether only sites and the market maker place orders", False)
    unstated: tuple[str, ...] = field(default=(), compare=False, repr=False)


ONE_PRODUCT = (Product(""),)
ONE_PERIOD = (Period(""),)


@dataclass(frozen=True)
class Case:
    """A network to design, with its settings and the scenarios that it must face.

    `read_case` and `case_from_tables` make a case and check it. A case is frozen: change its
    settings with `with_overrides`, and its tables by way of `case_to_tables`. Both check the change
    and work out what follows from it. After `dataclasses.replace`, only the scenarios follow a
    customer's demand, and only where no baseline is costed or sets the penalty.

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
    other_rows : mapping
        The rows of every other table that has any, by their class. See `rows`.
    as_read : Case or None
        The case before any `dataclasses.replace`, by which a change that has no effect is told.
    actual_flows : tuple of ActualFlow
        What moves today, for `compare_with_today`. It changes no plan.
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
    other_rows: Mapping[type, tuple[Any, ...]] = field(default_factory=dict)
    as_read: "Case | None" = field(default=None, compare=False)
    actual_flows: tuple[ActualFlow, ...] = ()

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

    @property
    def has_prices(self) -> bool:
        """Tell whether any delivery has a price, so that the objective is costs less revenue."""
        return bool(self.rows(SalePrice)) or any(p.price is not None for p in self.products)

    def with_settings(self, **changes: Any) -> "Case":
        """Copy the case with some settings changed, without checking them or pricing lanes."""
        return replace(self, settings=replace(self.settings, **changes))

    def rows(self, of: type[Row]) -> tuple[Row, ...]:
        """Give the rows of the table that this class declares, or none if the case lacks it."""
        part = declaration_of(of).part
        return getattr(self, part) if part else self.other_rows.get(of, ())

    def listed(self, of: type[Row]) -> tuple[Row, ...]:
        """Give the rows that the case lists: not the one product or period that it is left with."""
        rows = self.rows(of)
        return () if rows in (ONE_PRODUCT, ONE_PERIOD) else rows

    def with_rows(self, of: type[Row], rows: Iterable[Row]) -> "Case":
        """Copy the case with these rows in the table that the class declares, without checks."""
        kept: Any = tuple(rows)
        if part := declaration_of(of).part:
            return replace(self, **{part: kept})
        others = {**self.other_rows, of: kept}
        return replace(self, other_rows={row: held for row, held in others.items() if held})

    @property
    def other_tables(self) -> dict[str, tuple[Any, ...]]:
        """Give `other_rows` by the names of their tables."""
        return {declaration_of(of).name: rows for of, rows in self.other_rows.items()}

    def naming_only(self, table: str, names: Collection[str]) -> "Case":
        """Copy the case without those of `other_rows` that name any other row of this table."""
        case, known = self, {"", *names}
        for of, rows in self.other_rows.items():
            naming = [c.field for c in declaration_of(of).columns if c.refers == table]
            case = case.with_rows(of, (r for r in rows if {getattr(r, f) for f in naming} <= known))
        return case

    def with_scenarios(self, scenarios: Iterable[Scenario], like: Sequence[str] = ()) -> "Case":
        """Copy the case with these scenarios, and the rows of other tables that belong to them.

        A scenario takes the rows of its own name, or of the name at its position in `like`.
        """
        case = replace(self, scenarios=tuple(scenarios))
        heirs: dict[str, list[str]] = {"": [""]}
        for position, each in enumerate(case.scenarios):
            heirs.setdefault(like[position] if like else each.name, []).append(each.name)
        for of in self.other_rows:
            for name in (c.field for c in declaration_of(of).columns if c.refers == "scenarios"):
                rows: Any = case.rows(of)
                copies = [(row, heir) for row in rows for heir in heirs.get(getattr(row, name), ())]
                case = case.with_rows(of, (replace(row, **{name: heir}) for row, heir in copies))
        return case

    def with_only(self, scenario: Scenario) -> "Case":
        """Copy the case with this scenario as its only one."""
        return self.with_scenarios([replace(scenario, probability=1.0)])

    def price_in(self, scenario: Scenario, period: int = 0) -> float:
        """Give the price of a credit in this scenario, in the period at this position."""
        on_path = scenario.prices[period] if scenario.prices else None
        for price in (on_path, scenario.price_per_t, self.periods[period].price_per_t):
            if price is not None:
                return price
        return self.settings.price_per_t
