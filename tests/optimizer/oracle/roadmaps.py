"""Small cases in format 3: investment over years, value chains, borders and trees."""

from tests.optimizer.oracle.drawing import Dice, Drawn
from tests.optimizer.oracle.reading import Reading
from tests.optimizer.oracle.rewriting import in_another_unit

_LEVELS = ["coal", "gas", "power"]


def draw_roadmap(seed, **wanted):
    """`chain`, `tree`, `abroad`, `baseline` and `uneven` are left to chance unless given."""
    return _Roadmap(seed, wanted).drawn


class _Roadmap(Dice):
    def __init__(self, seed, wanted):
        super().__init__(f"roadmap {seed}")
        rng = self.rng
        odds = {"chain": 0.6, "tree": 0.4, "abroad": 0.35, "baseline": 0.25, "uneven": 0.25}
        has = {name: self.chance(probability) for name, probability in odds.items()} | wanted
        self.chain, self.tree, self.abroad, self.baseline, self.uneven = map(has.get, odds)
        self.volume, self.worth, self.weight = rng.choice(
            [(1e3, 100, 500), (1e5, 3, 10), (1e6, 500, 1800), (30, 1e6, 3e6), (3e7, 0.05, 0.2)]
        )
        self.outlay, self.tonnes = self.volume * self.worth, self.volume * self.weight / 1000
        self.sells = self.chance(0.6 if self.chain else 0.25)
        count = rng.randint(2, 3) if self.tree else rng.choice([1, 2, 2])
        self.scenarios = [f"s{i}" for i in range(count)]
        self.customers = [f"K{i}" for i in range(rng.choice([1, 1, 2]))]
        self.products = ["ore", "part", "slag", "good"] if self.chain else ["good"]
        self.kinds = {"Works": "producer"}
        for site, kind, probability in [
            ("Mill", "producer", 0.55),
            ("Mine", "supplier", 0.5 if self.chain else 0.2),
            ("Hub", "center", 0.3),
        ]:
            if self.chance(probability) and len(self.kinds) < 3:
                self.kinds[site] = kind
        self.drawn = Drawn(self.settings())
        self.time()
        self.sites()
        self.making()
        self.demand()
        self.lanes()
        self.stocks()
        self.futures()
        self.markets()
        self.trends()
        if self.uneven:
            unit = rng.choice([1e-3, 1e-2, 1e3])
            self.drawn = in_another_unit(self.drawn, rng.choice(self.products), unit)

    def maybe(self, probability, figure):
        return figure if self.chance(probability) else None

    def odd(self, figure, probability):
        return self.or_huge(figure, probability * self.uneven)

    def capacity(self, probability, low=0.3, high=2):
        return self.maybe(probability, self.odd(self.near(self.volume, low, high), 0.25))

    def settings(self):
        rng = self.rng
        self.price = self.near(80, 0.1, 2.5)
        demand = {
            "cover_forecast": self.baseline,
            "must_serve": self.chance(0.12),
            "penalty_on": "demand",
        }
        if not self.sells or self.chance(0.3):
            demand["penalty_per_unit"] = self.odd(self.near(self.worth, 3, 12), 0.5)
        if self.baseline and self.chance(0.5):
            demand["penalty_on"] = rng.choice(["demand", "center", "lane", "customer"])
            demand["baseline_cost"] = self.chance(0.5)
        settings = {
            "format": 3,
            "demand": demand,
            "carbon": {
                "price_per_t": self.price,
                "trading": self.chance(0.85),
                "spread_per_t": rng.choice([0, 0, 5, 100]),
                "quota_for_closed_sites": self.chance(0.15),
                "count_transport": self.chance(0.7),
                "bank_share": rng.choice([0, 0.3, 2]),
            },
            "horizon": {"discount_rate": rng.choice([0, 0.08]), "reversible": self.chance(0.3)},
            "service": {"single_source": self.chance(0.12)},
        }
        if self.tree:
            settings["horizon"]["lead"] = rng.choice([0, 0, 1, 1, 2])
        if len(self.scenarios) > 1 and self.chance(0.4):
            level = rng.choice([0, 0.5, 0.7, 0.9])
            settings["risk"] = {"cvar_weight": rng.choice([0.5, 1]), "cvar_level": level}
        return settings

    def time(self):
        rng, year, self.periods = self.rng, 2030, []
        count = 3 if self.tree else rng.choice([1, 3, 3, 3, 4] if self.chain else [3, 4, 5])
        states_years, spans = self.chance(0.6), rng.choice([[1], [1, 2, 3], [5]])
        for t in range(count):
            years = rng.choice(spans)
            self.periods.append(str(year))
            self.add(
                "periods",
                period=str(year),
                years=years if states_years else None,
                demand_factor=rng.choice([1, 1, 1, 0.1, 0.6, 1.7, 0]) if t else 1,
                quota_factor=round(max(0, 1 - t * rng.uniform(0, 0.4)), 2),
                price_per_t=self.maybe(0.8, self.near(self.price * (1 + t))),
                budget=self.maybe(0.2, self.near(self.outlay, 0, 2)),
                cap_t=self.maybe(0.15, self.near(self.tonnes, 0.4, 3)),
            )
            year += years

    def sites(self):
        rng, self.levels = self.rng, {}
        for site, kind in self.kinds.items():
            row = {
                "site": site,
                "kind": kind,
                "status": rng.choice(["candidate"] * 6 + ["open"]),
                "close_cost": self.maybe(0.5, self.odd(self.near(self.outlay, 0, 0.5), 0.1)),
            }
            if kind != "supplier":
                row["quota_t"] = self.near(self.tonnes, 0, 1.5 if kind == "producer" else 0.3)
                row["purchase_limit_t"] = self.maybe(0.3, self.near(self.tonnes, 0, 2))
            if kind == "producer":
                row["benchmark_kg"] = self.maybe(0.25, self.near(self.weight, 0.1, 0.8))
            self.add("sites", **row)
            most = 2 if self.tree or len(self.periods) > 4 else 3
            count = rng.randint(1 if self.chain else 2, most) if site == "Works" else None
            self.levels[site] = _LEVELS[: count or rng.choice([1, 1, 2])]
            for position in range(len(self.levels[site])):
                self.option(site, position, share=1 if kind == "producer" else 0.15)
            if kind != "supplier" and self.chance(0.1):
                period = rng.choice(self.periods)
                self.add("quotas", site=site, period=period, quota_t=self.near(self.tonnes, 0, 3))
        if len(self.kinds) > 1 and self.chance(0.1):
            least, most = rng.choice([(0, 1), (1, 1), (1, 2)])
            self.add("groups", group="producer", min_sites=least, max_sites=most)

    def option(self, site, position, share):
        rng, outlay, levels = self.rng, self.outlay * share, self.levels[site]
        weight = self.weight * share / (1 + 2 * position)
        row = {
            "site": site,
            "control_level": levels[position],
            "fixed_cost": self.odd(self.near(outlay, 0, 0.4), 0.04),
            "capacity": self.capacity(0.55, 0.8, 5),
            "unit_cost": self.near(self.worth * share, 0.05, 0.6),
            "fixed_kg": self.maybe(0.3, self.near(self.volume * weight, 0, 0.2)),
            "unit_kg": self.near(weight),
            "existing": position == 0 and self.chance(0.5),
            "build_cost": self.maybe(0.8, self.odd(self.near(outlay, 0, 1.5), 0.05)),
            "life": self.maybe(0.6, rng.choice([1, 2, 3, 5, 6, 10, 12, 30])),
        }
        if len(levels) > 1 and self.chance(0.7 if position else 0.2):
            row["upgrade_cost"] = self.near(outlay, 0, 0.8)
            others = [level for level in levels if level != levels[position]]
            row["upgrade_from"] = self.maybe(0.3, rng.choice([*others, ";".join(others)]))
        if row["life"]:
            row["renew_cost"] = self.maybe(0.4, self.near(outlay, 0, 0.5))
        if position and self.chance(0.2):
            row["from_period"] = rng.choice(self.periods)
        elif self.chance(0.25 if len(levels) > 1 else 0.05):
            row["last_period"] = rng.choice(self.periods)
        self.add("options", **row)

    def demand(self):
        rng = self.rng
        worth = self.worth * (2 if self.chain else 1)
        for product in self.products:
            row = {"product": product, "size": rng.choice([1, 1, 0.2, 2])}
            if self.sells and product in ("part", "good"):
                row["price"] = self.near(worth, 1, 4)
            if self.chain and self.chance(0.75 if product == "slag" else 0.2):
                row["disposal_cost"] = self.near(self.worth, -0.5, 0.4)
            self.add("products", **row)
        reading = Reading(self.drawn)
        has_parts = all(reading.ships("Works", product) for product in ("part", "good"))
        for customer in self.customers:
            self.add("customers", customer=customer)
            size = self.volume / len(self.customers)
            for product in (
                ["good", "part"] if self.chain and has_parts and self.chance(0.3) else ["good"]
            ):
                for scenario in [None, *self.scenarios]:
                    for period in [None, rng.choice(self.periods)]:
                        if (scenario or period) and not self.chance(0.3):
                            continue
                        price = self.maybe(0.4 * self.sells, self.near(worth, 0.5, 6))
                        self.add(
                            "demand",
                            customer=customer,
                            product=product,
                            period=period,
                            scenario=scenario,
                            demand=self.near(size),
                            price=None if scenario else price,
                        )

    def recipes(self):
        """Each recipe's inputs and outputs. Slag goes round through ore, and parts can breed."""
        ratio = self.rng.choice([0.3, 1, 1, 4])
        slag = {"slag": self.near(0.5, 0.2, 3)} if self.chance(0.6) else {}
        return {
            "smelt": ({"ore": self.near(1.5)}, {"part": ratio, **slag}),
            "finish": ({"part": self.near(ratio)}, {"good": 1}),
            "direct": ({"ore": self.near(2)}, {"good": 1, **(slag if self.chance(0.5) else {})}),
            "recycle": ({"slag": 1}, {"ore": self.near(1, 0.2, 2.5)}),
            "breed": ({"part": 1, "ore": 0.1}, {"part": self.near(1.3, 0.8, 1.5)}),
            "crush": ({"good": 1}, {"part": self.near(ratio, 0.4, 1.4)}),
            "grow": ({}, {self.rng.choice(["ore", "part", "good"]): 1}),
            "bury": ({self.rng.choice(["slag", "ore"]): 1}, {}),
        }

    def making(self):
        rng, self.makers = self.rng, []
        if "Mine" in self.kinds:
            for product in ["ore", "part"][: rng.choice([1, 1, 2])] if self.chain else ["good"]:
                self.supply("Mine", product)
        if self.chain:
            recipes = self.recipes()
            self.makers = ["Works"] + (
                ["Mill"] if "Mill" in self.kinds and self.chance(0.7) else []
            )
            for site in self.makers:
                routes = [["smelt", "finish"], ["direct"], ["smelt", "finish", "direct"]]
                names = rng.choice(routes if site == "Works" else [*routes, ["smelt"], ["finish"]])
                for name in names + [name for name in list(recipes)[3:] if self.chance(0.22)]:
                    self.process(site, name)
                if "Mine" not in self.kinds or self.chance(0.3):
                    self.supply(site, "ore")
            for name in dict.fromkeys(row["recipe"] for row in self.drawn.tables["processes"]):
                takes, gives = recipes[name]
                for product in takes | gives:
                    line = {"input": takes.get(product), "output": gives.get(product)}
                    self.add("recipes", recipe=name, product=product, **line)
        for site in [site for site in self.kinds if site != "Mine"]:
            if self.chance(0.12):
                self.supply(site, rng.choice(self.products[1:] or self.products))
            for product in self.products if self.chance(0.15) else []:
                if product == "good" or self.chance(0.6):
                    self.add(
                        "site_products",
                        site=site,
                        product=product,
                        unit_cost=self.near(self.worth, 0, 0.2),
                        unit_kg=self.near(self.weight, 0, 0.2),
                        capacity=self.capacity(0.4),
                    )

    def process(self, site, recipe):
        removes = self.chance(0.6 if recipe == "bury" else 0.05)
        levels = self.rng.sample(self.levels[site], self.rng.randint(1, len(self.levels[site])))
        for level in levels if self.chance(0.3) else [None]:
            self.add(
                "processes",
                site=site,
                recipe=recipe,
                control_level=level,
                unit_cost=self.near(self.worth, 0, 1.5 if recipe == "grow" else 0.3),
                unit_kg=self.near(self.weight, *((-3, 0) if removes else (0, 0.6))),
                load=self.rng.choice([None, None, 0, 0.1, 0.5, 2]),
                capacity=self.capacity(0.7 if removes else 0.25, 0.3, 4),
                benchmark_kg=self.maybe(0.15, self.near(self.weight, 0, 0.8)),
            )

    def supply(self, site, product):
        rng = self.rng
        worth = self.worth * (0.2 if product == "ore" else 1)
        others = [(p, s) for p in (None, rng.choice(self.periods)) for s in (None, "s0") if p or s]
        every = [(None, None)] if self.chance(0.92) else [others.pop(1)]
        for period, scenario in every + [each for each in others if self.chance(0.2)]:
            self.add(
                "supplies",
                site=site,
                product=product,
                period=period,
                scenario=scenario,
                unit_cost=self.maybe(0.9, self.near(worth, 0.2, 3 if period else 1.5)),
                unit_kg=None if scenario else self.maybe(0.6, self.near(self.weight, 0, 0.3)),
                capacity=self.capacity(0.35, 0.5, 5),
            )

    def lanes(self):
        rng = self.rng
        centers = [site for site, kind in self.kinds.items() if kind == "center"]
        pairs = [(a, b) for a in self.kinds for b in self.makers + centers if a != b]
        for site in self.kinds:
            if site in centers or self.chance(0.4 if centers or site == "Mine" else 1):
                pairs += [(site, customer) for customer in self.customers]
        self.modes = ["road", "rail"] if self.chance(0.2) else ["road"]
        for mode in self.modes:
            self.add("modes", mode=mode, cost_per_unit_km=1)
        for source, target in pairs:
            for mode in self.modes if self.chance(0.5) else self.modes[:1]:
                for product in [None, rng.choice(self.products)][: 1 + self.chance(0.1)]:
                    self.add(
                        "lanes",
                        **{"from": source, "to": target, "mode": mode, "product": product},
                        unit_cost=self.odd(self.near(self.worth, 0, 0.15), 0.05),
                        unit_kg=self.near(self.weight, 0, 0.1),
                        capacity=self.capacity(0.12, 0.4, 3),
                    )

    def stocks(self):
        rng = self.rng
        for site in self.kinds:
            sold = ["ore"] if site == "Mine" and self.chain else self.products
            for product in [product for product in sold if self.chance(0.4 / len(sold) ** 0.7)]:
                self.add(
                    "stocks",
                    site=site,
                    product=product,
                    holding_cost=rng.choice([None, self.near(self.worth, 0, 0.1)]),
                    capacity=self.capacity(0.4, 1, 6),
                    opening=self.maybe(0.25, self.near(self.volume, 0, 1)),
                    closing=self.maybe(0.2, self.near(self.volume, 0, 1)),
                )

    def futures(self):
        rng = self.rng
        weights = [rng.uniform(1, 3) for _ in self.scenarios]
        if self.uneven and self.chance(0.3):
            weights[0] = 1e-5
        for name, weight in zip(self.scenarios, weights, strict=True):
            factor = rng.choice([None, 0.3, 0.8, 1.6])
            self.add(
                "scenarios", scenario=name, probability=weight / sum(weights), demand_factor=factor
            )
            level = rng.choice([0.2, 1, 4])
            for period in self.periods:
                if self.chance(0.5):
                    price = self.near(self.price * level)
                    self.add("prices", scenario=name, period=period, price_per_t=price)
                if self.tree and (self.chance(0.5) or (name, period) == ("s0", self.periods[1])):
                    self.add("branches", scenario=name, period=period, branch=rng.choice("ab"))
        if self.chance(0.25):
            self.add(
                "outages",
                scenario=rng.choice(self.scenarios),
                site=rng.choice(list(self.kinds)),
                period=rng.choice([None, *self.periods]),
                available=rng.choice([0, 0.5]),
            )

    def markets(self):
        if not self.abroad:
            return
        rng, tables = self.rng, self.drawn.tables
        price, spread = rng.choice([0, self.near(self.price)]), rng.choice([None, 0, 10])
        self.add("markets", market="East", price_per_t=price, spread_per_t=spread)
        for scenario in [name for name in (None, "s0") if self.chance(0.4)]:
            cells = {"market": "East", "scenario": scenario, "period": self.periods[-1]}
            self.add("prices", **cells, price_per_t=self.near(self.price, 0, 4))
        if self.chance(0.5):
            period = rng.choice(self.periods)
            self.add("trends", period=period, market="East", quota_factor=self.near(1, 0, 1.5))
        away = rng.sample(list(self.kinds), rng.randint(1, len(self.kinds)))
        for row in tables["customers"]:
            row["region"] = "home"
        for row in tables["sites"]:
            row["region"] = "away" if row["site"] in away else "home"
            if row["site"] in away and row["kind"] != "supplier":
                row["market"] = self.maybe(0.8, "East")
        for product in [product for product in self.products if self.chance(0.7)]:
            for source in ("away", away[0]):
                for period in [each for each in (None, self.periods[-1]) if self.chance(0.5)]:
                    self.add(
                        "borders",
                        **{"from": source, "to": "home", "product": product, "period": period},
                        duty=self.maybe(0.5, self.near(self.worth, 0, 0.2)),
                        embedded_kg=self.maybe(0.7, self.near(self.weight)),
                        free_kg=self.maybe(0.5, self.near(self.weight, 0, 1.2)),
                        paid_per_t=self.maybe(0.4, self.near(self.price, 0, 1)),
                        market=self.maybe(0.15, "East"),
                    )

    def trends(self):
        for period in self.periods if self.chance(0.4) else []:
            for level in [level for level in self.levels["Works"] if self.chance(0.5)]:
                factors = {
                    f"{figure}_factor": self.maybe(0.6, self.near(1, 0.2, 2))
                    for figure in ("cost", "kg", "build")
                }
                self.add("trends", period=period, control_level=level, **factors)
            if self.chance(0.3):
                factors = {"cost_factor": self.near(1, 0.2, 3), "kg_factor": self.near(1, 0, 2)}
                self.add("trends", period=period, mode=self.modes[0], **factors)
