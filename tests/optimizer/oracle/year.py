"""What runs in one node of a drawn case, and what is bought, made and shipped in a year."""

import math
from collections import defaultdict

from tests.optimizer.oracle.reading import first, given

UNCHARGED = None
"""In place of a site: emissions that count under a cap, and against nobody's quota."""


def negated(terms):
    return [(-value, column) for value, column in terms]


class Design:
    """The switches for sites, options and single sources."""

    def __init__(self, reading, program, t):
        options = reading.tables["options"]
        self.on = {site: program.switch() for site in reading.sites}
        self.runs = [program.switch() for _ in options]
        for site, on in self.on.items():
            program.row([(-1, on), *((1, self.runs[o]) for o, _ in reading.options(site))], 0, 0)
        self.fixed_cost = [
            (reading.of_option(t, option, "fixed_cost", "cost_factor"), runs)
            for option, runs in zip(options, self.runs, strict=True)
        ]
        for group in reading.tables["groups"]:
            members = [
                (1, self.on[site])
                for site, row in reading.sites.items()
                if group["group"] in (row["kind"], row.get("group"))
            ]
            program.row(members, given(group, "min_sites"), given(group, "max_sites", math.inf))
        self.source = {}
        for customer in reading.customers if reading.setting("service.single_source") else []:
            sites = dict.fromkeys(lane["from"] for lane in reading.rows("lanes", to=customer))
            self.source |= {(site, customer): program.switch() for site in sites}
            program.row([(1, self.source[site, customer]) for site in sites], upper=1)


class Year:
    """One year's activities in a scenario, or in the baseline. `balance` still lacks the stocks."""

    def __init__(self, reading, program, t, scenario, design):
        self.reading, self.program, self.design = reading, program, design
        self.t, self.scenario = t, scenario
        self.cost, self.sales = [], []
        self.kg, self.benchmark_kg = defaultdict(list), defaultdict(list)
        self.balance, self.sent, self.delivered = (defaultdict(list) for _ in range(3))
        self.ship()
        self.sell()
        for site in reading.sites:
            self.buy_and_dispose(site)
            self.handle_products(site)
            self.run_options(site)

    def activity(self, *sites, most=math.inf, needs=()):
        return self.program.column(0, most, [*(self.design.on[site] for site in sites), *needs])

    def left_of(self, row, site):
        return self.reading.left_of(row, self.t, self.scenario, site)

    def ship(self):
        reading, program, t = self.reading, self.program, self.t
        load = defaultdict(list)
        for position, lane, product, units in reading.arcs():
            source, target = lane["from"], lane["to"]
            if target in reading.customers:
                wanted = reading.demand(t, self.scenario, target, product)
                if not wanted:
                    continue
                chosen = [self.design.source[source, target]] if self.design.source else []
                flow = self.activity(source, most=wanted, needs=chosen)
                self.delivered[source, target, product].append((1, flow))
            else:
                flow = self.activity(source, target)
                self.balance[target, product].append((1, flow))
            self.balance[source, product].append((-1, flow))
            self.sent[source, product].append((1, flow))
            self.cost.append((reading.border_charge(t, self.scenario, lane, product), flow))
            load[position].append((units, flow))
        for position, terms in load.items():
            lane, carried = reading.tables["lanes"][position], program.total(terms)
            program.row([(1, carried)], upper=given(lane, "capacity", math.inf))
            cost, kg = (
                given(lane, f"unit_{figure}")
                * reading.trend(t, f"{figure}_factor", mode=lane.get("mode"))
                for figure in ("cost", "kg")
            )
            counts = reading.setting("carbon.count_transport", True)
            self.cost.append((cost, carried))
            self.kg[lane["from"] if counts else UNCHARGED].append((kg, carried))

    def sell(self):
        reading, program = self.reading, self.program
        in_full = not self.scenario or reading.setting("demand.must_serve")
        for customer in reading.customers:
            for product in reading.products:
                wanted = reading.demand(self.t, self.scenario, customer, product)
                flows = [
                    term
                    for (_, *to), terms in self.delivered.items()
                    for term in terms
                    if to == [customer, product]
                ]
                unmet = program.column(0, 0 if in_full else math.inf)
                program.row([*flows, (1, unmet)], wanted, wanted)
                price = reading.sale_price(self.t, customer, product)
                self.sales += [(-price, flow) for _, flow in flows]
                if reading.setting("demand.penalty_on") == "demand":
                    self.sales.append((reading.penalty(product), unmet))

    def buy_and_dispose(self, site):
        reading, outputs = self.reading, self.reading.in_recipes(site, "output")
        for name, product in reading.products.items():
            if rows := reading.supply(self.t, self.scenario, site, name):
                bought = self.activity(site, most=first(rows, "capacity", math.inf))
                self.balance[site, name].append((1, bought))
                self.cost.append((first(rows, "unit_cost"), bought))
                self.kg[UNCHARGED].append((first(rows, "unit_kg"), bought))
            if product.get("disposal_cost") is not None and name in outputs:
                disposed = self.activity(site)
                self.balance[site, name].append((-1, disposed))
                self.cost.append((product["disposal_cost"], disposed))

    def handle_products(self, site):
        for row in self.reading.rows("site_products", site=site):
            shipped = self.program.total(self.sent[site, row["product"]])
            if row.get("capacity") is not None:
                self.program.row([(1, shipped)], upper=self.left_of(row, site))
            self.cost.append((given(row, "unit_cost"), shipped))
            self.kg[site].append((given(row, "unit_kg"), shipped))

    def run_options(self, site):
        reading, program, t = self.reading, self.program, self.t
        processes, handled = reading.rows("processes", site=site), []
        for o, option in reading.options(site):
            runs = self.design.runs[o]
            units = self.activity(site, most=self.left_of(option, site), needs=[runs])
            handled.append((-1, units))
            self.cost.append((reading.of_option(t, option, "unit_cost", "cost_factor"), units))
            self.kg[site].append((reading.of_option(t, option, "unit_kg", "kg_factor"), units))
            self.kg[site].append((given(option, "fixed_kg"), runs))
            self.benchmark_kg[site].append((given(reading.sites[site], "benchmark_kg"), units))
            if processes:
                levels = (None, option.get("control_level"))
                allowed = [row for row in processes if row.get("control_level") in levels]
                program.row([(-1, units), *(self.process(row, runs) for row in allowed)], 0, 0)
        if not processes:
            program.row(self.made_or_shipped(site) + handled, 0, 0)

    def process(self, row, option_runs):
        """Run a recipe under one option, and give the throughput that this takes."""
        site = row["site"]
        runs = self.activity(site, most=self.left_of(row, site), needs=[option_runs])
        for line in self.reading.rows("recipes", recipe=row["recipe"]):
            net = given(line, "output") - given(line, "input")
            self.balance[site, line["product"]].append((net, runs))
        self.cost.append((given(row, "unit_cost"), runs))
        self.kg[site].append((given(row, "unit_kg"), runs))
        self.benchmark_kg[site].append((given(row, "benchmark_kg"), runs))
        return given(row, "load", 1), runs

    def made_or_shipped(self, site):
        """The throughput of a site with no processes."""
        terms = []
        for name, product in self.reading.products.items():
            size = given(product, "size", 1)
            if self.reading.sites[site]["kind"] == "producer":
                made = self.activity(site)
                self.balance[site, name].append((1, made))
                terms.append((size, made))
            else:
                terms += [(size, flow) for _, flow in self.sent[site, name]]
        return terms
