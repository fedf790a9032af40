"""The tables of a case, each declared once, as the class of its rows.

Reading, the checks of names and duplicates, writing, stored JSON, the hash, the template, the docs'
tables and what each method supports all follow from here. An empty name means that none was given.
"""

# ruff: noqa: RUF009

from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Literal

from quotaflow.optimizer.cases.presets import GRAMS_PER_TONNE_KM
from quotaflow.optimizer.cases.schema import DERIVED, CaseColumn, column, table
from quotaflow.tables.columns import LARGEST

Kind = Literal["producer", "center", "supplier"]
Status = Literal["candidate", "open", "closed"]
Use = Literal["all", "trunk", "delivery"]

_lat = partial(column, "Degrees north", None, minimum=-90, maximum=90, aliases=("latitude",))
_lon = partial(
    column, "Degrees east", None, minimum=-180, maximum=180, aliases=("longitude", "long", "lng")
)
_site = partial(column, "A name from `sites`", refers="sites")
_period = partial(column, "The period in which the row holds", refers="periods")
_scenario = partial(column, "The scenario in which the row holds", refers="scenarios")
_product = partial(column, "A name from `products`", refers="products")
_in_1 = partial(column, required_until=1)
_since_2 = partial(column, since=2)
_one_off = partial(column, since=2, feature="one-off costs")
_since_3 = partial(column, since=3)
_series = partial(column, series="filled")
_signed = partial(column, minimum=-LARGEST)
_OF_A_SITE = [CaseColumn("site", meaning="A name from `sites`", refers="sites")]


@table("sites", "site", since=1, part="sites", may_be_empty=False)
@dataclass(frozen=True)
class Site:
    """A place where a producer, a logistics center or a supplier may run.

    `banked_t` comes from the ledger, never from a file: credits that the site holds in the first
    period beyond its quota (or, if negative, owes), whether or not it runs. A site with no
    `products` handles all of them.
    """

    name: str = column("The site's name", name="site")
    kind: Kind = column("`producer`, `center` or `supplier`")
    quota_t: float = _in_1("The free allowance. A carbon price with no quota acts as a tax", 0.0)
    purchase_limit_t: float = column("The most credits that the site may buy in a year", inf)
    lat: float | None = _lat()
    lon: float | None = _lon()
    status: Status = column("`open` makes it run in every period, `closed` in none", "candidate")
    address: str | None = column("Its own account on the ledger: `0x` and 40 hex digits", None)
    banked_t: float = 0.0
    group: str = _since_2("A name for the table `groups`", "", feature="")
    close_cost: float = _one_off("What is paid once when the site stops running", 0.0)
    benchmark_kg: float = _since_2("Free allowance that a producer earns for a standard unit", 0.0)
    products: tuple["SiteProduct", ...] = ()
    quotas: tuple["PeriodQuota", ...] = ()
    region: str = _since_3("Your label for where it is, for `borders`", "", feature="")
    market: str = _since_3("Its carbon market", "", refers="markets", blank="the home market")


@table("options", "site capacity_level control_level", since=1, part="options", may_be_empty=False)
@dataclass(frozen=True)
class Option:
    """One way to run a site. In each period a site runs one of its options, or none.

    One that is not `buildable` has an `upgrade_cost` and a blank `build_cost`, in format 3. A
    `last_period` that is not among the case's periods has been cut from it, and is past.
    """

    site: str = _site()
    capacity_level: str = _in_1("Your label for the option's size", "")
    control_level: str = _in_1("Your label for its technology, or emission control", "")
    fixed_cost: float = _in_1("The cost of each year in which it runs, whatever the volume", 0.0)
    capacity: float = _in_1("The standard units that it can ship", inf)
    unit_cost: float = _in_1("The cost of each standard unit that it ships", 0.0)
    fixed_kg: float = _in_1("The emissions of each year in which it runs", 0.0)
    unit_kg: float = column("The emissions of each standard unit that it ships", 0.0)
    existing: bool = _since_2("Whether the site runs it before the first period", False, feature="")
    build_cost: float = _one_off("What is paid once to start it where none ran", 0.0)
    upgrade_cost: float | None = _one_off(
        "What is paid once to change to it from another", None, blank="`build_cost`"
    )
    life: float | None = _since_2("The years that it serves", None, positive=True, feature="")
    from_period: str = _since_2(
        "The earliest period in which it may run", "", refers="periods", blank="the first"
    )
    last_period: str = _since_3(
        "The latest period in which it may run", "", refers="periods", blank="the last"
    )
    upgrade_from: tuple[str, ...] = _since_3(
        "The control levels from which `upgrade_cost` applies, separated by `;`", (), blank="all"
    )
    renew_cost: float | None = _since_3(
        "What is paid to start its life again", None, blank="`build_cost`, or else `upgrade_cost`"
    )
    buildable: bool = True

    @property
    def identity(self) -> tuple[str, str, str]:
        """What the option is known by, whatever its figures."""
        return self.site, self.capacity_level, self.control_level

    def upgrades_to(self, other: "Option") -> bool:
        """Tell whether a change to another option of the site is an upgrade."""
        is_allowed = not other.upgrade_from or self.control_level in other.upgrade_from
        return other.upgrade_cost is not None and is_allowed


@table("customers", "customer", since=1, part="customers", may_be_empty=False)
@dataclass(frozen=True)
class Customer:
    """A place with demand.

    `demand` is its whole forecast. Where there are several periods or products, that is divided
    among them in proportion to `mix`, which lists each product of the first period, then each of
    the second, and so on.
    """

    name: str = column("The customer's name. It cannot be a column of `scenarios`", name="customer")
    demand: float = _in_1("The forecast. With several products it goes in the table `demand`", 0.0)
    lat: float | None = _lat()
    lon: float | None = _lon()
    mix: tuple[float, ...] = ()
    region: str = _since_3("Your label for where it is, for `borders`", "", feature="")


@table("lanes", "from to mode product", since=1, part="", may_be_empty=False)
@dataclass(frozen=True)
class Lane:
    """A route. Without this table every route exists, in each mode that fits.

    A lane with a `product` carries that product alone, and its figures are for a unit of it.
    The figures of any other lane are for a standard unit. In a case, none is left blank but `km`.
    """

    source: str = column("A site", name="from")
    target: str = column("A center, a customer or a producer with processes", name="to")
    unit_cost: float = _in_1("The cost of moving a unit", None, blank="from mode and length")
    unit_kg: float = _in_1("The emissions of moving it", None, blank="from mode and length")
    mode: str = _since_2("Its mode, or without `modes` a label", "", refers="modes", needed=True)
    product: str = _since_2("The one product that it carries", "", refers="products", blank="all")
    km: float | None = _since_2("Its length", None, blank="from coordinates")
    capacity: float = _since_2("The most that it carries in a year", inf)


@table("actual_flows", "from to mode product", since=2, part="actual_flows", feature="")
@dataclass(frozen=True, kw_only=True)
class ActualFlow:
    """What moves today. It changes no plan: `solve` sets its cost beside the plan's."""

    source: str = column("A site", name="from", refers="sites")
    target: str = column("A site or a customer", name="to")
    mode: str = column("Its mode", "", blank="the cheapest")
    product: str = column("A name from `products`", "", refers="products", blank="all")
    units: float = column("The units of the product, or standard units, for a period of demand")


@table("modes", "mode", since=2, part="modes", may_be_empty=False, feature="")
@dataclass(frozen=True)
class Mode:
    """A means of transport, with its rates.

    The case's lanes have already been priced at them.
    """

    name: str = column("The mode's name", name="mode")
    cost_per_unit_km: float | None = column("The cost of moving a standard unit one km")
    kg_per_unit_km: float | None = column("The emissions of moving it one km", None, blank="0")
    unit_cost: float = column("A charge for each standard unit, whatever the distance", 0.0)
    detour: float | None = column(
        "A route's length over the great circle", None, minimum=1, blank="`transport.detour`"
    )
    use: Use = column("`trunk` offers it only between sites, `delivery` only to customers", "all")
    min_km: float = column("The shortest length at which it is offered", 0.0)
    max_km: float = column("The longest length at which it is offered", inf)
    preset: str = column(
        "A published factor, in place of `kg_per_unit_km`", "", choices=tuple(GRAMS_PER_TONNE_KM)
    )
    tonnes_per_unit: float | None = column("The weight of a standard unit, for a preset", None)


@table("groups", "group", since=2, part="groups")
@dataclass(frozen=True)
class Group:
    """A limit on how many sites run."""

    name: str = column("A kind of site, or a name from the sites' column `group`", name="group")
    min_sites: float = column("The fewest of its sites that run in each period", 0.0, whole=True)
    max_sites: float = column("The most of its sites that run in each period", inf, whole=True)


@table("products", "product", since=2, part="products", may_be_empty=False)
@dataclass(frozen=True)
class Product:
    """A kind of goods."""

    name: str = column("The product's name", name="product")
    size: float = column("The standard units that one unit takes", 1.0, positive=True)
    penalty_per_unit: float | None = column(
        "The cost of a unit of shortfall", None, blank="`demand.penalty_per_unit`"
    )
    price: float | None = _since_3("What a delivered unit earns", None, blank="0")
    disposal_cost: float | None = _signed(
        "The cost of getting rid of a unit", None, since=3, blank="it cannot be"
    )


@table("site_products", "site product", before=_OF_A_SITE, since=2, part="")
@dataclass(frozen=True)
class SiteProduct:
    """A product that a site handles. A site with no rows handles all."""

    product: str = _product()
    unit_cost: float = column("What a unit of the product adds to the option's cost", 0.0)
    unit_kg: float = column("What it adds to the option's emissions", 0.0)
    capacity: float = column("The most units of it that the site ships in a year", inf)


@table("demand", "customer product period scenario", since=2, part="")
@dataclass(frozen=True)
class DemandRow:
    """The forecast for a customer and a product, or demand that a scenario states itself."""

    customer: str = column("A name from `customers`", refers="customers")
    product: str = _product("", needed=True)
    period: str = _period("", blank="every period")
    scenario: str = _scenario("", blank="the forecast")
    demand: float | None = _series("The units of the product in a year", None, required_until=2)
    price: float | None = _series(
        "What a delivered unit earns", None, since=3, blank="the product's"
    )


@table("periods", "period", since=2, part="periods", may_be_empty=False)
@dataclass(frozen=True)
class Period:
    """One compliance period. The rows are in order of time.

    The case's demand has already been multiplied by `demand_factor`.
    """

    name: str = column("Its name, such as its year. `2028.0` is read as `2028`", name="period")
    demand_factor: float = _series("The factor on demand that is given without a period", 1.0)
    quota_factor: float = _series("The factor on each `quota_t` and `benchmark_kg`", 1.0)
    price_per_t: float | None = _series("The price of a credit", None, blank="`carbon.price_per_t`")
    years: int = _since_3(
        "The like years that it stands for", 1, positive=True, maximum=1000, blank="see below"
    )
    budget: float = _since_3("The most for builds, upgrades and renewals", inf, series="checked")
    cap_t: float = _since_3("The most to emit in a year, in all scopes", inf, series="checked")


@table("quotas", "site period", before=_OF_A_SITE, since=2, part="")
@dataclass(frozen=True)
class PeriodQuota:
    """A site's quota in one period."""

    period: str = _period()
    quota_t: float = _series("The quota, in place of the site's times the period's `quota_factor`")
    purchase_limit_t: float | None = _series("The most credits to buy", None, blank="the site's")


@table("scenarios", "scenario", since=1, part="", may_be_empty=False)
@dataclass(frozen=True)
class ScenarioRow:
    """One way that all the periods may turn out. `quotaflow scenarios` makes them."""

    name: str = column("The scenario's name", name="scenario")
    probability: float | None = column("Given in every row or none", None, maximum=1, blank="equal")
    price_per_t: float | None = column("The price of a credit", None, blank="`carbon.price_per_t`")
    demand_factor: float = _since_2("The factor on the forecast, where it states no demand", 1.0)


@table("prices", "market scenario period", since=2)
@dataclass(frozen=True)
class MarketPrice:
    """The price of a credit in one period.

    A case keeps only the rows that name a market. Those at home are in its scenarios and periods.
    """

    market: str = _since_3("A name from `markets`", "", refers="markets", blank="the home market")
    scenario: str = _scenario("", required_until=2, blank="every scenario")
    period: str = _period("", required=True)
    price_per_t: float = _series("The price of a credit", 0.0, required=True)


@table("outages", "scenario site period", since=1, part="")
@dataclass(frozen=True, kw_only=True)
class Outage:
    """Capacity that a site loses in a scenario."""

    scenario: str = _scenario()
    site: str = _site()
    period: str = _period("", since=2, blank="every period with no row of its own")
    available: float = column("The share of capacity that is left, from 0 to 1", maximum=1)


@table("trends", "period control_level mode market")
@dataclass(frozen=True)
class Trend:
    """Factors for one period, on one technology, mode or market."""

    period: str = _period()
    control_level: str = column("The options that it scales", "")
    mode: str = column("The lanes that it scales", "", refers="modes")
    market: str = column("The market whose `quota_factor` it gives", "", refers="markets")
    cost_factor: float = _series("On `fixed_cost` and `unit_cost`, or a lane's cost", 1.0)
    kg_factor: float = _series("On `unit_kg`", 1.0)
    build_factor: float = _series("On `build_cost`, `upgrade_cost` and `renew_cost`", 1.0)
    quota_factor: float | None = _series("The market's factor", None, blank="the period's")


@table("supplies", "site product period scenario")
@dataclass(frozen=True)
class Supply:
    """What a site can buy where it stands, while it runs."""

    site: str = _site()
    product: str = _product("", needed=True)
    period: str = _period("", blank="every period")
    scenario: str = _scenario("", blank="every scenario")
    unit_cost: float | None = _series("The price of a unit", None, blank="0")
    unit_kg: float | None = _series("A unit's upstream emissions, in any scenario", None, blank="0")
    capacity: float | None = _series("The most units in a year", None, blank="no limit")
    scope: int | None = _series("2 or 3, for reporting", None, minimum=2, maximum=3, blank="3")


@table("recipes", "recipe product")
@dataclass(frozen=True)
class RecipeLine:
    """What one run of a recipe takes and gives of a product."""

    recipe: str = column("The recipe's name, which each of its rows repeats")
    product: str = _product("", needed=True)
    input: float = column("The units that a run takes", 0.0)
    output: float = column("The units that a run gives", 0.0)


@table("processes", "site recipe control_level")
@dataclass(frozen=True)
class Process:
    """A recipe that a producer can run, with its figures for one run."""

    site: str = _site()
    recipe: str = column("A name from `recipes`", refers="recipes")
    control_level: str = column("The site's options under which it can run", "", blank="all")
    unit_cost: float = column("The cost of a run", 0.0)
    unit_kg: float = _signed("The site's own emissions for a run. A removal is negative", 0.0)
    load: float = column("The throughput that a run takes", 1.0)
    capacity: float = column("The most runs in a year", inf)
    benchmark_kg: float = column("Free allowance that a run earns", 0.0)


@table("stocks", "site product")
@dataclass(frozen=True)
class Stock:
    """A product that a site can carry from one period to the next."""

    site: str = _site()
    product: str = _product("", needed=True)
    holding_cost: float = column("The yearly cost of a unit that is held at a period's end", 0.0)
    capacity: float = column("The most units that it holds", inf)
    opening: float = column("The units that it holds before the first period", 0.0)
    closing: float = column("The fewest that it holds after the last", 0.0)


@table("markets", "market")
@dataclass(frozen=True)
class Market:
    """A carbon market other than the home market."""

    market: str = column("The market's name")
    price_per_t: float = column("The price of a credit, where `prices` has no row", 0.0)
    spread_per_t: float | None = column(
        "How much less a sale earns", None, blank="`carbon.spread_per_t`"
    )


@table("borders", "from to product period")
@dataclass(frozen=True)
class Border:
    """A charge for each unit on a lane whose ends are in different regions."""

    source: str = column("A site or a region", name="from")
    target: str = column("A region", name="to")
    product: str = _product("", needed=True)
    period: str = _period("", blank="every period")
    duty: float | None = _series("A charge that does not depend on carbon", None, blank="0")
    embedded_kg: float | None = _series("The emissions that a unit carries", None, blank="0")
    free_kg: float | None = _series("What full free allocation would cover", None, blank="0")
    paid_per_t: float | None = _series("The carbon price paid abroad", None, blank="0")
    market: str = _series("Whose price applies", "", refers="markets", blank="the home market")


@table("branches", "scenario period")
@dataclass(frozen=True)
class Branch:
    """What a scenario reveals in a period, so that later decisions may depend on it."""

    scenario: str = _scenario()
    period: str = _period()
    branch: str = column("Your label for what is learnt", "")


@table("sale_prices", "customer product period", registry=DERIVED)
@dataclass(frozen=True)
class SalePrice:
    """The `price` of a row of `demand`."""

    customer: str = column("A name from `customers`", refers="customers")
    product: str = _product()
    period: str = _period()
    price: float = column("What a delivered unit earns")
