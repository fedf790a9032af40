"""Whether a case could earn without limit, by a loop of recipes or by a sale at the gate.

Demand limits sales to customers. So it is enough to look for a mix of the activities that nothing
limits, in which every product balances and the cost is negative. That is a linear program.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.roles import Roles
from quotaflow.optimizer.cases.schema import declaration_of
from quotaflow.optimizer.cases.tables import (
    Border,
    Lane,
    Market,
    MarketPrice,
    Option,
    Process,
    Site,
    Stock,
    Supply,
    Trend,
)
from quotaflow.tables.findings import quoted

_MOST_NAMED = 8


@dataclass(frozen=True)
class _Activity:
    """One unit of something unlimited. `gives` is what it adds to each balance, by its key.

    `extra` is the part of its cost that depends on the scenario, and infinite where it is limited.
    """

    words: str
    period: int
    cost: float
    gives: Mapping[tuple[Any, ...], float]
    extra: Callable[[Scenario], float] | None = None


def endless_earnings(case: Case, roles: Roles) -> list[str]:
    """Describe one way to earn without limit, if there is any."""
    periods = [_Period(case, roles, at) for at in range(len(case.periods))]
    sources = [each for period in periods for each in period.sources()]
    had = {key[2] for each in sources for key, n in each.gives.items() if n > 0 and key[0] == "has"}
    sinks = [each for period in periods for each in period.sinks(had)]
    earns_credits = any(n > 0 and k[0] == "credits" for a in sources for k, n in a.gives.items())
    if not earns_credits and all(each.cost >= 0 for each in sinks):
        return []
    links = [each for period in periods for each in (*period.shipments(had), *period.trades())]
    return _best_mix(case, [*sources, *links, *sinks])


def _best_mix(case: Case, activities: Sequence[_Activity]) -> list[str]:
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    rows: dict[tuple[Any, ...], int] = {}
    entries = [
        (rows.setdefault(key, len(rows)), column, amount)
        for column, each in enumerate(activities)
        for key, amount in {**each.gives, ("all",): 1.0}.items()
    ]
    row_at, column_at, amounts = zip(*entries, strict=True)
    matrix = coo_array((amounts, (row_at, column_at))).tocsr()
    is_exact = np.array([key[0] == "has" for key in rows])
    # Products balance, credits and the cap may have room, and the activities sum to 1 at most.
    signs = np.array([1.0 if key[0] == "all" else -1.0 for key in rows])[~is_exact]
    weights = _weights(case)[[each.period for each in activities]]
    tried = set()
    for scenario in case.scenarios:
        costs = weights * [a.cost + (a.extra(scenario) if a.extra else 0) for a in activities]
        if costs.tobytes() in tried:
            continue
        tried.add(costs.tobytes())
        is_open = np.isfinite(costs)
        costs = np.where(is_open, costs, 0.0)
        mix = linprog(
            costs,
            matrix[~is_exact] * signs[:, None],
            np.maximum(signs, 0),
            matrix[is_exact],
            np.zeros(is_exact.sum()),
            np.column_stack([np.zeros(len(costs)), is_open]),
        ).x
        if mix is not None and costs @ mix < -1e-7 * max(abs(costs) @ mix, 1e-3):
            return [
                _described(
                    case, scenario, [activities[at] for at in np.flatnonzero(mix > 1e-12).tolist()]
                )
            ]
    return []


def _weights(case: Case) -> np.ndarray:
    """Give the mean discount over the years of each period."""
    years = [period.years for period in case.periods]
    yearly = (1 + case.settings.discount_rate) ** -np.arange(sum(years), dtype=float)
    return np.array([each.mean() for each in np.split(yearly, np.cumsum(years)[:-1])])


def _described(case: Case, scenario: Scenario, mix: Sequence[_Activity]) -> str:
    steps = list(dict.fromkeys(each.words for each in mix))
    if len(steps) > _MOST_NAMED:
        steps[_MOST_NAMED - 2 : -1] = [f"{len(steps) - _MOST_NAMED + 1} more steps"]
    when = f" in {quoted(case.periods[mix[-1].period].name)}" if case.has_periods else ""
    when += f" in the scenario {quoted(scenario.name)}" if len(case.scenarios) > 1 else ""
    return (
        f"the case could earn without limit{when}: {', then '.join(steps)}; give a capacity to one "
        "of these supplies, processes, options or lanes"
    )


class _Period:
    """The unlimited activities of one period."""

    def __init__(self, case: Case, roles: Roles, at: int) -> None:
        self.case, self.roles, self.at, self.period = case, roles, at, case.periods[at]
        self.sites = {site.name: site for site in case.sites if site.status != "closed"}
        self.products = {product.name: product for product in case.products}
        position = {period.name: index for index, period in enumerate(case.periods)}
        self.options: dict[str, list[Option]] = {name: [] for name in self.sites}
        for option in case.options:
            last = position.get(option.last_period, -1) if option.last_period else at
            if option.site in self.sites and position.get(option.from_period, 0) <= at <= last:
                self.options[option.site].append(option)
        self.rows: dict[tuple[Any, ...], Any] = {}
        for of in (Trend, Supply, Border, Market, MarketPrice):
            keys = [column.field for column in declaration_of(of).columns]
            for row in case.rows(of):
                if getattr(row, "period", "") in ("", self.period.name):
                    key = (getattr(row, name) for name in keys[: len(declaration_of(of).keys)])
                    self.rows[of, *key] = row

    def _cell(self, of: type, order: Sequence[tuple[str, ...]], name: str, default: Any) -> Any:
        cells = (getattr(self.rows.get((of, *key)), name, None) for key in order)
        return next((cell for cell in cells if cell not in (None, "")), default)

    def _trend(self, name: str, level: str = "", mode: str = "") -> float:
        return self._cell(Trend, [(self.period.name, level, mode, "")], name, 1.0)

    def _quota_factor(self, market: str) -> float:
        key = (self.period.name, "", "", market)
        return self._cell(Trend, [key], "quota_factor", self.period.quota_factor)

    def _price(self, market: str, scenario: Scenario) -> float:
        if not market:
            return self.case.price_in(scenario, self.at)
        order = [(market, name, self.period.name) for name in (scenario.name, "")]
        return self._cell(MarketPrice, order, "price_per_t", self.rows[Market, market].price_per_t)

    def _activity(
        self,
        words: str,
        cost: float,
        units: Mapping[tuple[str, str], float],
        site: Site,
        kg: float = 0.0,
        credits_kg: float = 0.0,
        extra: Callable[[Scenario], float] | None = None,
    ) -> _Activity:
        gives: dict[Any, float] = {("has", s, p, self.at): n for (s, p), n in units.items()}
        if site.kind != "supplier":
            gives["credits", site.name, self.at] = credits_kg / 1000
        if self.period.cap_t < math.inf:
            gives["cap", self.at] = -kg / 1000
        return _Activity(words, self.at, cost, gives, extra)

    def _throughput(
        self, site: Site, load: float, level: str = ""
    ) -> Iterator[tuple[float, float]]:
        """Give the cost and emissions of this load under each option that does not limit it."""
        for option in self.options[site.name]:
            if level in ("", option.control_level) and (option.capacity == math.inf or not load):
                cost, kg = (
                    self._trend(f, option.control_level) for f in ("cost_factor", "kg_factor")
                )
                yield load * option.unit_cost * cost, load * option.unit_kg * kg

    def sources(self) -> Iterator[_Activity]:
        """Buying, running a recipe, and making from nothing."""
        for name, product in dict.fromkeys((s.site, s.product) for s in self.case.rows(Supply)):
            if self.options.get(name):
                order = [(name, product, when, "") for when in (self.period.name, "")]
                yield self._activity(
                    f"buy {_goods(product)} at {quoted(name)}",
                    0.0,
                    {(name, product): 1.0},
                    self.sites[name],
                    kg=self._cell(Supply, order, "unit_kg", 0.0),
                    extra=partial(self._supply_cost, name, product),
                )
        ways = [
            (
                f"run {quoted(p.recipe)}",
                p,
                self.roles.inputs[p.recipe],
                self.roles.outputs[p.recipe],
            )
            for p in self.case.rows(Process)
        ]
        ways += [
            (f"make {_goods(p)}", Process(name, "", load=self.products[p].size), {}, {p: 1.0})
            for name in sorted(self.roles.plain)
            for p in sorted(self.roles.ships[name])
        ]
        for words, process, inputs, outputs in ways:
            if process.capacity < math.inf or not (site := self.sites.get(process.site)):
                continue
            units = {(site.name, p): outputs.get(p, 0) - inputs.get(p, 0) for p in inputs | outputs}
            earned = process.benchmark_kg + process.load * site.benchmark_kg
            earned *= self._quota_factor(site.market)
            for cost, kg in self._throughput(site, process.load, process.control_level):
                cost, kg = cost + process.unit_cost, kg + process.unit_kg
                yield self._activity(
                    f"{words} at {quoted(site.name)}", cost, units, site, kg, earned - kg
                )

    def _supply_cost(self, site: str, product: str, scenario: Scenario) -> float:
        order = [(site, product, t, s) for s in (scenario.name, "") for t in (self.period.name, "")]
        is_offered = any((Supply, *key) in self.rows for key in order)
        if not is_offered or self._cell(Supply, order, "capacity", None) is not None:
            return math.inf
        return self._cell(Supply, order, "unit_cost", 0.0)

    def sinks(self, had: set[str]) -> Iterator[_Activity]:
        """Disposing, and storing for the next period or for good."""
        for name, site in self.sites.items():
            for product in sorted(had & self.roles.makes[name]):
                if (cost := self.products[product].disposal_cost) is not None and self.options[
                    name
                ]:
                    verb = "sell {} at the gate of {}" if cost < 0 else "dispose of {} at {}"
                    words = verb.format(_goods(product), quoted(name))
                    yield self._activity(words, cost, {(name, product): -1.0}, site)
        for stock in self.case.rows(Stock):
            if stock.capacity == math.inf and self.options.get(stock.site):
                gives = {("has", stock.site, stock.product, self.at): -1.0}
                if self.at + 1 < len(self.case.periods):
                    gives["has", stock.site, stock.product, self.at + 1] = 1.0
                words = f"store {_goods(stock.product)} at {quoted(stock.site)}"
                yield _Activity(words, self.at, stock.holding_cost * self.period.years, gives)

    def shipments(self, had: set[str]) -> Iterator[_Activity]:
        lanes = list(self.case.lanes.take(~arrays.lane_ends(self.case).is_delivery))
        special = {(lane.source, lane.target, lane.mode, lane.product) for lane in lanes}
        for lane in lanes:
            if lane.capacity == math.inf and {lane.source, lane.target} <= self.sites.keys():
                for product in sorted(
                    self.roles.ships[lane.source] & self.roles.takes[lane.target]
                ):
                    has_own = (lane.source, lane.target, lane.mode, product) in special
                    if product in had and lane.product == (product if has_own else ""):
                        yield from self._shipments(lane, product)

    def _shipments(self, lane: Lane, product: str) -> Iterator[_Activity]:
        site, size = self.sites[lane.source], self.products[product].size
        handled = next((each for each in site.products if each.product == product), None)
        if handled and handled.capacity < math.inf:
            return
        share = 1.0 if lane.product else size
        freight = share * lane.unit_cost * self._trend("cost_factor", mode=lane.mode)
        freight_kg = share * lane.unit_kg * self._trend("kg_factor", mode=lane.mode)
        for cost, kg in set(self._throughput(site, 0.0 if site.kind == "producer" else size)):
            if handled:
                cost, kg = cost + handled.unit_cost, kg + handled.unit_kg
            yield self._activity(
                f"ship {_goods(product)} to {quoted(lane.target)}",
                cost + freight,
                {(lane.source, product): -1.0, (lane.target, product): 1.0},
                site,
                kg + freight_kg,
                -kg - freight_kg * self.case.settings.count_transport,
                partial(self._charge, site, product, region)
                if (region := self.sites[lane.target].region) != site.region
                else None,
            )

    def _charge(self, site: Site, product: str, region: str, scenario: Scenario) -> float:
        whens = (self.period.name, "")
        order = [(start, region, product, t) for start in (site.name, site.region) for t in whens]
        duty, embedded, free, paid = (
            self._cell(Border, order, name, 0.0)
            for name in ("duty", "embedded_kg", "free_kg", "paid_per_t")
        )
        market = self._cell(Border, order, "market", "")
        owed = (embedded - free * self._quota_factor(market)) * self._price(market, scenario)
        return duty + max(0.0, owed - embedded * paid) / 1000

    def trades(self) -> Iterator[_Activity]:
        settings, limits = self.case.settings, arrays.purchase_limits_t(self.case)[self.at]
        for site, limit_t in zip(self.case.sites, limits, strict=True):
            if not settings.trading or site.kind == "supplier":
                continue
            key, price = ("credits", site.name, self.at), partial(self._price, site.market)
            spread = self._cell(Market, [(site.market,)], "spread_per_t", settings.spread_per_t)
            earning = partial(lambda price, scenario: -price(scenario), price)
            yield _Activity(
                f"sell the credits of {quoted(site.name)}", self.at, spread, {key: -1.0}, earning
            )
            if limit_t == math.inf:
                yield _Activity(
                    f"buy credits at {quoted(site.name)}", self.at, 0.0, {key: 1.0}, price
                )


def _goods(product: str) -> str:
    return quoted(product) if product else "goods"
