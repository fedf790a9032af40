"""What a drawn case's tables say, by the defaults and orders of docs/case-format.md.

A period is its position `t`. A scenario is its row, or None for the forecast.
"""

import math
from collections import defaultdict
from itertools import pairwise


def given(row, key, default=0):
    return default if row.get(key) is None else row[key]


def first(rows, key, default=0):
    """Cell by cell: the first of the rows that does not leave this one blank."""
    return next((row[key] for row in rows if row.get(key) is not None), default)


class Reading:
    def __init__(self, drawn):
        self.settings = drawn.settings
        self.tables = tables = defaultdict(list, drawn.tables)
        self.format = drawn.settings.get("format", 1)
        self.periods = tables["periods"] or [{"period": None}]
        self.names = [row["period"] for row in self.periods]
        self.times = range(len(self.periods))
        self.products = {row["product"]: row for row in tables["products"]} or {None: {}}
        self.sites = {row["site"]: row for row in tables["sites"]}
        self.customers = {row["customer"]: row for row in tables["customers"]}
        self.scenarios = tables["scenarios"]
        self.rate = self.setting("horizon.discount_rate", 0)
        self.trading = self.setting("carbon.trading", True)
        self.years = [
            int(given(row, "years", step))
            for row, step in zip(self.periods, self._steps(), strict=True)
        ]

    def setting(self, key, default=None):
        section, name = key.split(".")
        return given(self.settings.get(section, {}), name, default)

    def rows(self, table, **cells):
        """The rows with exactly these cells. None is a blank."""
        return [r for r in self.tables[table] if all(r.get(k) == v for k, v in cells.items())]

    def _steps(self):
        in_years = all(n and n.isdigit() and 1900 <= int(n) <= 2200 for n in self.names)
        if self.format < 3 or len(self.names) < 2 or not in_years:
            return [1] * len(self.names)
        steps = [int(later) - int(earlier) for earlier, later in pairwise(self.names)]
        return [*steps, steps[-1]]

    def start(self, t):
        return sum(self.years[:t])

    def once(self, t):
        """What a payment at a period's start is worth today."""
        return (1 + self.rate) ** -self.start(t)

    def yearly(self, t):
        """What a payment in each of a period's years is worth today."""
        return sum((1 + self.rate) ** -year for year in range(self.start(t), self.start(t + 1)))

    def labels(self, scenario, count):
        """What a scenario has learnt in the first `count` periods."""
        return tuple(
            first(self.rows("branches", scenario=scenario["scenario"], period=name), "branch", "")
            for name in self.names[: max(count, 0)]
        )

    def design_node(self, t, scenario):
        return t, self.labels(scenario, t + 1 - self.setting("horizon.lead", 1))

    def carrying_node(self, t, scenario):
        """Scenarios with the same one end a period with the same stocks and banks."""
        return t, self.labels(scenario, t + 1) if self.tables["branches"] else scenario["scenario"]

    def trend(self, t, factor, default=1, **subject):
        if None in subject.values():
            return default
        return first(self.rows("trends", period=self.names[t], **subject), factor, default)

    def options(self, site):
        return [(o, row) for o, row in enumerate(self.tables["options"]) if row["site"] == site]

    def of_option(self, t, option, key, factor):
        level = option.get("control_level")
        return given(option, key) * self.trend(t, factor, control_level=level)

    def quota_factor(self, t, market):
        at_home = given(self.periods[t], "quota_factor", 1)
        return self.trend(t, "quota_factor", at_home, market=market)

    def quota_and_limit(self, t, site):
        row, own = self.sites[site], self.rows("quotas", site=site, period=self.names[t])
        quota = given(row, "quota_t") * self.quota_factor(t, row.get("market"))
        limit = first([*own, row], "purchase_limit_t", math.inf) if self.trading else 0
        return first(own, "quota_t", quota), limit

    def _by_scenario(self, table, t, scenario, **cells):
        """The rows for the scenario and period, the scenario, the period, and neither."""
        return [
            row
            for name in ([scenario["scenario"], None] if scenario else [None])
            for period in dict.fromkeys([self.names[t], None])
            for row in self.rows(table, scenario=name, period=period, **cells)
        ]

    def credit_price(self, t, scenario, market):
        rows = self._by_scenario("prices", t, scenario, market=market)
        at_home = [scenario or {}, self.periods[t], self.settings.get("carbon", {})]
        rows += self.rows("markets", market=market) if market else at_home
        return first(rows, "price_per_t")

    def spread(self, market):
        at_home = self.setting("carbon.spread_per_t", 0)
        return first(self.rows("markets", market=market), "spread_per_t", at_home)

    def demand(self, t, scenario, customer, product):
        cells = {
            "customer": customer,
            "product": product,
            "scenario": (scenario or {}).get("scenario"),
        }
        own = first(self.rows("demand", period=self.names[t], **cells), "demand", None)
        if own is not None:
            return own
        in_a_column = scenario.get(customer) if scenario else self.customers[customer].get("demand")
        every = first(self.rows("demand", period=None, **cells), "demand", in_a_column)
        if every is not None:
            return every * given(self.periods[t], "demand_factor", 1)
        if scenario:
            return self.demand(t, None, customer, product) * given(scenario, "demand_factor", 1)
        return 0

    def sale_price(self, t, customer, product):
        rows = self._by_scenario("demand", t, None, customer=customer, product=product)
        return first([*rows, self.products[product]], "price")

    def penalty(self, product):
        return first([self.products[product], self.settings["demand"]], "penalty_per_unit")

    def supply(self, t, scenario, site, product):
        """The rows that give a supply, in order. With none there is no supply."""
        return self._by_scenario("supplies", t, scenario, site=site, product=product)

    def left_of(self, row, t, scenario, site):
        """A row's capacity, after any outage."""
        available = first(self._by_scenario("outages", t, scenario, site=site), "available", 1)
        return given(row, "capacity", math.inf) * available if available else 0

    def border_charge(self, t, scenario, lane, product):
        origin = self.sites[lane["from"]].get("region")
        region = (self.customers.get(lane["to"]) or self.sites[lane["to"]]).get("region")
        rows = [
            row
            for source in (lane["from"], origin)
            for period in (self.names[t], None)
            for row in self.rows(
                "borders", **{"from": source}, to=region, product=product, period=period
            )
        ]
        if origin == region or not rows:
            return 0
        if not scenario:  # Carbon is counted in the scenarios alone.
            return first(rows, "duty")
        market, embedded = first(rows, "market", None), first(rows, "embedded_kg")
        uncovered = embedded - first(rows, "free_kg") * self.quota_factor(t, market)
        due = uncovered * self.credit_price(t, scenario, market)
        return first(rows, "duty") + max(0, due - embedded * first(rows, "paid_per_t")) / 1000

    def in_recipes(self, site, side):
        """The products that are an "input", or an "output", of the site's recipes."""
        recipes = {row["recipe"] for row in self.rows("processes", site=site)}
        return {
            r["product"] for r in self.tables["recipes"] if r["recipe"] in recipes and r.get(side)
        }

    def is_listed(self, site, product):
        listed = {row["product"] for row in self.rows("site_products", site=site)}
        return not listed or product in listed

    def ships(self, site, product):
        if not self.is_listed(site, product):
            return False
        if self.sites[site]["kind"] == "supplier":
            return bool(self.rows("supplies", site=site, product=product))
        return not self.rows("processes", site=site) or product in self.in_recipes(site, "output")

    def takes(self, place, product):
        if place in self.customers:
            return True
        if self.sites[place]["kind"] == "center":
            return self.is_listed(place, product)
        return product in self.in_recipes(place, "input")

    def arcs(self):
        """Each lane, a product on it, and how many of the lane's units one of the product is."""
        lanes = self.tables["lanes"]
        own = {(r["from"], r["to"], r.get("mode"), r.get("product")) for r in lanes}
        for position, lane in enumerate(lanes):
            for name, product in self.products.items():
                if not (self.ships(lane["from"], name) and self.takes(lane["to"], name)):
                    continue
                if lane.get("product"):
                    if lane["product"] == name:
                        yield position, lane, name, 1
                elif name is None or (lane["from"], lane["to"], lane.get("mode"), name) not in own:
                    yield position, lane, name, given(product, "size", 1)
