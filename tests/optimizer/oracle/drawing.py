"""Small cases as users write them, as plain tables: the oracle and the reader each take those."""

import random
import warnings
from dataclasses import dataclass, field

import quotaflow

HUGE = [999_999, 1e6, 1e7, 1e8, 1e9, 1e10, 1e12]


@dataclass
class Drawn:
    settings: dict
    tables: dict = field(default_factory=dict)

    def case(self):
        with warnings.catch_warnings(action="ignore"):
            return quotaflow.case_from_tables(self.settings, **self.tables)


def draw(seed):
    """Even seeds give the paper's network, and odd ones products, modes, legs, rules and years."""
    return _Drawing(seed).drawn


class Dice:
    """Seeded figures for the tables of `self.drawn`."""

    def __init__(self, seed):
        self.rng = random.Random(seed)

    def chance(self, probability):
        return self.rng.random() < probability

    def near(self, size, low=0.5, high=1.5):
        return float(f"{size * self.rng.uniform(low, high):.3g}")

    def or_huge(self, figure, probability):
        return max(figure, self.rng.choice(HUGE)) if self.chance(probability) else figure

    def add(self, table, **row):
        self.drawn.tables.setdefault(table, []).append(row)


class _Drawing(Dice):
    def __init__(self, seed):
        super().__init__(seed)
        rng = self.rng
        self.general = seed % 2 == 1
        # From light products in millions to a few costly units.
        self.volume, self.worth, self.weight = rng.choice(
            [(1e3, 100, 100), (1e5, 3, 1), (3e7, 0.05, 0.05), (30, 1e6, 2e4), (1e6, 500, 900)]
        )
        self.periods = ["2030", "2031"] if self.feature(0.35) else [None]
        self.products = ["foam", "tiles"] if self.feature(0.45) else [None]
        self.single_source = len(self.periods) == 1 and self.feature(0.25)
        few = len(self.periods) > 1 or self.single_source
        self.producers = [f"P{i}" for i in range(rng.randint(1, 2))]
        centers = rng.randint(1, 3 - len(self.producers)) if few else rng.randint(1, 2)
        self.centers = [] if self.feature(0.15) else [f"C{i}" for i in range(centers)]
        self.customers = [f"K{i}" for i in range(rng.randint(1, 2 if few else 3))]
        self.scenarios = [f"s{i}" for i in range(rng.randint(1, 3 if few else 4))]
        self.drawn = Drawn(self.settings())
        self.demand()
        self.sites()
        self.lanes()
        self.outages()

    def feature(self, probability):
        return self.general and self.chance(probability)

    def settings(self):
        rng = self.rng
        self.price = self.near(80, 0.1, 2.5)
        carbon = {
            "price_per_t": self.price,
            "trading": self.chance(0.75),
            "spread_per_t": rng.choice([0, 0, 5, 100]),
            "quota_for_closed_sites": self.chance(0.5),
        }
        demand = {
            "penalty_per_unit": self.or_huge(self.near(self.worth, 0.5, 12), 0.55),
            "penalty_on": rng.choice(["demand", "demand", "center", "lane", "customer"]),
            "baseline_cost": self.chance(0.4),
        }
        settings = {"carbon": carbon, "demand": demand}
        if self.chance(0.3):
            levels = [0, 0.5, 0.9, 0.99]
            settings["risk"] = {
                "cvar_weight": rng.choice([0.5, 1]),
                "cvar_level": rng.choice(levels),
            }
        if self.general:
            carbon |= {"count_transport": self.chance(0.8), "bank_share": rng.choice([0, 0.3, 1])}
            demand["must_serve"] = self.chance(0.2)
            if self.chance(0.2):
                demand |= {"cover_forecast": False, "penalty_on": "demand", "baseline_cost": False}
            settings |= {
                "format": 2,
                "service": {"single_source": self.single_source},
                "horizon": {"discount_rate": rng.choice([0, 0.08])},
            }
        return settings

    def demand(self):
        rng, self.total = self.rng, 0.0
        weights = [rng.uniform(1, 3) for _ in self.scenarios]
        if len(weights) > 1 and self.chance(0.2):
            weights[0] = rng.choice([1e-4, 1e-6, 1e-9])
        scenarios = [
            {"scenario": name, "probability": weight / sum(weights)}
            for name, weight in zip(self.scenarios, weights, strict=True)
        ]
        own_prices = self.chance(0.3)
        for row in scenarios if own_prices else []:
            if self.periods == [None]:
                row["price_per_t"] = self.near(self.price)
            for period in filter(None, self.periods):
                price = self.near(self.price, 0.5, 2)
                self.add("prices", scenario=row["scenario"], period=period, price_per_t=price)
        for period in filter(None, self.periods):
            self.add("periods", period=period, quota_factor=rng.choice([1, 0.6]))
        self.standard_units = 1 if self.products == [None] else 0
        for product in filter(None, self.products):
            penalty = self.or_huge(self.near(self.worth, 1, 9), 0.3) if self.chance(0.5) else None
            size = rng.choice([1, 0.2, 3, 0.001])
            self.standard_units += size
            self.add("products", product=product, size=size, penalty_per_unit=penalty)
        for position, customer in enumerate(self.customers):
            size = 2 if position and self.chance(0.25) else self.near(self.volume)
            self.total += size * self.standard_units
            if not self.general:
                self.add("customers", customer=customer, demand=size)
                for row in scenarios:
                    row[customer] = self.near(size, 0.7, 1.3)
                continue
            self.add("customers", customer=customer)
            for product in self.products:
                for period in self.periods:
                    for scenario in [None, *self.scenarios]:
                        where = {"product": product, "period": period, "scenario": scenario}
                        self.add("demand", customer=customer, **where, demand=self.near(size))
        self.drawn.tables["scenarios"] = scenarios

    def sites(self):
        rng = self.rng
        for site in self.producers + self.centers:
            is_producer = site in self.producers
            tonnes = self.total * self.weight / 1000 * (1 if is_producer else 0.3)
            limit = rng.choice([None, None, 0, self.near(tonnes, 0.1, 1), rng.choice(HUGE)])
            row = {
                "site": site,
                "kind": "producer" if is_producer else "center",
                "quota_t": self.or_huge(self.near(tonnes, 0.3, 2), 0.05),
                "purchase_limit_t": limit,
                "status": rng.choice(["candidate"] * 36 + ["open"] * 3 + ["closed"]),
            }
            if self.general:
                row["close_cost"] = self.or_huge(self.near(self.total * self.worth, 0, 0.1), 0.1)
                if is_producer and self.chance(0.25):
                    row["benchmark_kg"] = self.near(self.weight, 0.2, 1.5)
            self.add("sites", **row)
            for level in range(rng.randint(1, 2)):
                self.option(site, level, share=1 if is_producer else 0.2)
            if self.products != [None] and self.chance(0.3):
                for product in rng.sample(self.products, rng.choice([1, 2, 2])):
                    self.add(
                        "site_products",
                        site=site,
                        product=product,
                        unit_cost=self.or_huge(self.near(self.worth, 0, 0.3), 0.1),
                        unit_kg=self.near(self.weight, 0, 0.3),
                        capacity=rng.choice([None, self.near(self.total, 0.4, 1)]),
                    )
        if self.feature(0.2):
            group = rng.choice(["producer", "center"] if self.centers else ["producer"])
            least, most = rng.choice([(0, 1), (1, 1), (1, 2)])
            self.add("groups", group=group, min_sites=least, max_sites=most)

    def option(self, site, level, share):
        rng, outlay = self.rng, self.total * self.worth * share
        row = {
            "site": site,
            "capacity_level": f"L{level}",
            "control_level": "x",
            "fixed_cost": self.or_huge(self.near(outlay, 0.05, 1), 0.04),
            "capacity": self.or_huge(self.near(self.total, 0.9, 3), 0.25),
            "unit_cost": self.or_huge(self.near(self.worth * share), 0.03),
            "fixed_kg": self.near(self.total * self.weight * share, 0, 0.2) * rng.choice([0, 1]),
            "unit_kg": self.near(self.weight * share, 0, 1.2),
        }
        if self.general:
            row |= {
                "capacity": None if self.chance(0.15) else row["capacity"],
                "existing": level == 0 and self.chance(0.3),
                "build_cost": self.near(outlay, 0, 1),
                "upgrade_cost": rng.choice([None, self.near(outlay, 0, 1.2)]),
                "life": rng.choice([None, 1, 5]),
            }
            if level and len(self.periods) > 1 and self.chance(0.3):
                row["from_period"] = self.periods[1]
        self.add("options", **row)

    def lanes(self):
        pairs = [(a, b) for a in self.producers for b in self.centers]
        pairs += [(a, b) for a in self.centers for b in self.customers]
        if not self.centers or self.feature(0.3):
            pairs += [(a, b) for a in self.producers for b in self.customers]
        if self.feature(0.3):
            pairs += [(a, b) for a in self.centers for b in self.centers if a != b]
        modes = ["road", "rail"] if self.feature(0.3) else [None]
        for mode in filter(None, modes):
            self.add("modes", mode=mode, cost_per_unit_km=1)
        for position, (source, target) in enumerate(pairs):
            for mode in modes:
                if position and self.chance(0.03):
                    continue
                own = self.products[0] and self.chance(0.15)
                for product in [None, self.products[0]] if own else [None]:
                    row = {
                        "from": source,
                        "to": target,
                        "unit_cost": self.or_huge(self.near(self.worth, 0.02, 0.4), 0.12),
                        "unit_kg": self.near(self.weight, 0, 0.2),
                    }
                    if self.general:
                        capacity = self.near(self.total, 0.3, 1.5) if self.chance(0.15) else None
                        row |= {"mode": mode, "product": product, "capacity": capacity}
                    self.add("lanes", **row)

    def outages(self):
        if self.chance(0.25):
            row = {
                "scenario": self.rng.choice(self.scenarios),
                "site": self.rng.choice(self.producers + self.centers),
                "available": self.rng.choice([0, 0.5]),
            }
            if self.periods != [None]:
                row["period"] = self.rng.choice([None, *self.periods])
            self.add("outages", **row)
