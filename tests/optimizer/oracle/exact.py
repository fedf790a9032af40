"""The exact optimum of a drawn case: every design in turn, and each one's LP in rational numbers.

It reads the drawn tables and follows docs/model.md. It shares no code with the product.
"""

import math
from collections import defaultdict
from itertools import product as combinations

from tests.optimizer.oracle.rational import RationalProgram


def exact_optimum(drawn):
    """The least cost, or infinity if the case has no plan."""
    return _Oracle(drawn).optimum()


def given(row, key, default):
    return default if row.get(key) is None else row[key]


def negated(terms):
    return [(-value, column) for value, column in terms]


class _Oracle:
    def __init__(self, drawn):
        self.tables = tables = defaultdict(list, drawn.tables)
        self.carbon, self.rules = drawn.settings["carbon"], drawn.settings["demand"]
        self.single_source = drawn.settings.get("service", {}).get("single_source")
        self.periods = tables["periods"] or [{"period": None}]
        self.products = {row["product"]: row for row in tables["products"]} or {None: {}}
        self.sites = {row["site"]: row for row in tables["sites"]}
        self.customers = [row["customer"] for row in tables["customers"]]
        rate = drawn.settings.get("horizon", {}).get("discount_rate", 0)
        self.discount = [(1 + rate) ** -t for t in range(len(self.periods))]
        self.program = program = RationalProgram()
        self.runs = {
            (t, o): program.column()
            for t in range(len(self.periods))
            for o in range(len(tables["options"]))
        }
        # Columns that are held at zero unless an option runs, or a site is a customer's source.
        self.needs_option, self.needs_source = defaultdict(list), defaultdict(list)

        objective, self.promised = [], {}
        if self.rules.get("cover_forecast", True):
            for t in range(len(self.periods)):
                cost, _, _, self.promised[t] = self.route(t, None)
                if self.rules["baseline_cost"]:
                    objective.append((self.discount[t], program.total(cost)))
        paths = [(row["probability"], self.path(row)) for row in tables["scenarios"]]
        risk = drawn.settings.get("risk", {"cvar_weight": 0, "cvar_level": 0})
        objective.append((1 - risk["cvar_weight"], program.total(paths)))
        if risk["cvar_weight"]:
            objective.append((risk["cvar_weight"], self.tail_mean(paths, risk["cvar_level"])))
        self.objective = program.total(objective)

    def tail_mean(self, paths, level):
        """The largest mean under weights that pass no probability / (1 - level), by duality."""
        program = self.program
        threshold, excess = program.column(-math.inf), []
        for probability, cost in paths:
            beyond = program.column()
            program.row([(1, beyond), (1, threshold), (-1, cost)], lower=0)
            excess.append((probability, beyond))
        # Rounded probabilities need not add up to exactly 1, so the threshold gets their own sum.
        at_threshold = program.total([(probability, threshold) for probability, _ in paths[:1]])
        for probability, _ in paths[1:]:
            at_threshold = program.total([(1, at_threshold), (probability, threshold)])
        return program.total([(1, at_threshold), (1 / (1 - level), program.total(excess))])

    def options_of(self, site):
        return [(o, row) for o, row in enumerate(self.tables["options"]) if row["site"] == site]

    def demand(self, t, scenario, customer, product):
        if not self.tables["demand"]:
            forecast = next(r for r in self.tables["customers"] if r["customer"] == customer)
            return scenario[customer] if scenario else forecast["demand"]
        key = (customer, product, self.periods[t]["period"], scenario and scenario["scenario"])
        return next(
            row["demand"]
            for row in self.tables["demand"]
            if (row["customer"], row["product"], row["period"], row["scenario"]) == key
        )

    def limit(self, terms, capacity, t, scenario, site):
        """A capacity, after any outage."""
        for row in self.tables["outages"] if scenario else []:
            applies = row.get("period") in (None, self.periods[t]["period"])
            if applies and (row["scenario"], row["site"]) == (scenario["scenario"], site):
                capacity = capacity * row["available"] if row["available"] else 0
        self.program.row(terms, upper=capacity)

    def arcs(self):
        """Each lane, a product on it, and how many of the lane's units one of the product is."""
        lanes = self.tables["lanes"]
        own = {(r["from"], r["to"], r.get("mode"), r.get("product")) for r in lanes}
        for position, lane in enumerate(lanes):
            for name, product in self.products.items():
                if lane.get("product"):
                    if lane["product"] == name:
                        yield position, lane, name, 1
                elif name is None or (lane["from"], lane["to"], lane.get("mode"), name) not in own:
                    yield position, lane, name, product.get("size", 1)

    def route(self, t, scenario):
        """One period's flows: their cost, each site's kilograms and output, and the deliveries."""
        program, cost = self.program, []
        kg, output, load = defaultdict(list), defaultdict(list), defaultdict(list)
        sent, received, delivered = defaultdict(list), defaultdict(list), defaultdict(list)
        for position, lane, product, units in self.arcs():
            source, target, flow = lane["from"], lane["to"], program.column()
            cost.append((units, program.total([(lane["unit_cost"], flow)])))
            if self.carbon.get("count_transport", True):
                kg[source].append((units * lane["unit_kg"], flow))
            load[position].append((units, flow))
            sent[source, product].append((1, flow))
            received[target, product].append((1, flow))
            if target in self.customers:
                delivered[source, target, product].append((1, flow))
                self.needs_source[t, target, source].append(flow)
        for position, terms in load.items():
            program.row(terms, upper=given(self.tables["lanes"][position], "capacity", math.inf))
        for site, row in self.sites.items():
            listed = {r["product"]: r for r in self.tables["site_products"] if r["site"] == site}
            for name, product in self.products.items():
                shipped = program.total(sent[site, name])
                output[site].append((product.get("size", 1), shipped))
                if row["kind"] == "center":
                    program.row([*received[site, name], (-1, shipped)], 0, 0)
                if listed:
                    extra = listed.get(name, {"capacity": 0, "unit_cost": 0, "unit_kg": 0})
                    capacity = given(extra, "capacity", math.inf)
                    self.limit([(1, shipped)], capacity, t, scenario, site)
                    cost.append((extra["unit_cost"], shipped))
                    kg[site].append((extra["unit_kg"], shipped))
            handled = []
            for o, option in self.options_of(site):
                units = program.column()
                self.needs_option[t, o].append(units)
                self.limit([(1, units)], given(option, "capacity", math.inf), t, scenario, site)
                handled.append((-1, units))
                cost.append((option["unit_cost"], units))
                kg[site] += [(option["unit_kg"], units), (option["fixed_kg"], self.runs[t, o])]
            program.row(output[site] + handled, 0, 0)
        for customer, (name, product) in combinations(self.customers, self.products.items()):
            wanted, unmet = self.demand(t, scenario, customer, name), program.column()
            program.row([*received[customer, name], (1, unmet)], wanted, wanted)
            if not scenario or self.rules.get("must_serve"):
                program.bound(unmet, 0, 0)
            elif self.rules["penalty_on"] == "demand":
                cost.append((self.penalty(product), unmet))
        return cost, kg, output, delivered

    def penalty(self, product):
        return given(product, "penalty_per_unit", self.rules["penalty_per_unit"])

    def short_of_baseline(self, t, delivered):
        """The penalties that are measured from the baseline."""
        part = {"center": slice(0, 1), "lane": slice(0, 2), "customer": slice(1, 2)}
        missing, cost = defaultdict(list), []
        for key, terms in delivered.items():
            group = key[part[self.rules["penalty_on"]]]
            missing[group, key[2]] += self.promised[t][key] + negated(terms)
        for (_, product), terms in missing.items():
            short = self.program.column()
            self.program.row([*terms, (-1, short)], upper=0)
            cost.append((self.penalty(self.products[product]), short))
        return cost

    def terms(self, t, site):
        """A site's quota and purchase limit."""
        row = self.sites[site]
        limit = given(row, "purchase_limit_t", math.inf) if self.carbon["trading"] else 0
        return row["quota_t"] * self.periods[t].get("quota_factor", 1), limit

    def price(self, t, scenario):
        for row in self.tables["prices"]:
            if (row["scenario"], row["period"]) == (
                scenario["scenario"],
                self.periods[t]["period"],
            ):
                return row["price_per_t"]
        return given(scenario, "price_per_t", self.carbon["price_per_t"])

    def path(self, scenario):
        """The column that holds a scenario's discounted cost."""
        program, carbon, total = self.program, self.carbon, []
        one, carried = program.column(1, 1), defaultdict(list)
        for t, period in enumerate(self.periods):
            cost, kg, output, delivered = self.route(t, scenario)
            if self.rules["penalty_on"] != "demand":
                cost += self.short_of_baseline(t, delivered)
            price = self.price(t, scenario) * carbon["trading"]
            for site, row in self.sites.items():
                quota, limit = self.terms(t, site)
                allowance = [(quota, self.runs[t, o]) for o, _ in self.options_of(site)]
                allowance = [(quota, one)] if carbon["quota_for_closed_sites"] else allowance
                benchmark = row.get("benchmark_kg", 0) * period.get("quota_factor", 1)
                earned = [(benchmark, program.total(output[site])), (-1, program.total(kg[site]))]
                bought, sold, banked = program.column(0, limit), program.column(), program.column()
                net = [(1, bought), (-1, sold), (-1, banked), (0.001, program.total(earned))]
                program.row(allowance + net + carried[site], 0, 0)
                share = carbon.get("bank_share", 0) if t + 1 < len(self.periods) else 0
                program.row([(1, banked), (-share, program.total(allowance))], upper=0)
                carried[site] = [(1, banked)]
                cost += [(price, bought), (-max(price - carbon["spread_per_t"], 0), sold)]
            total.append((self.discount[t], program.total(cost)))
        return program.total(total)

    def choices(self, t, site):
        """What a site may run in a period. None is nothing."""
        status, names = self.sites[site]["status"], [row["period"] for row in self.periods]
        usable = [
            o
            for o, option in self.options_of(site)
            if option["fixed_kg"] / 1000 <= sum(self.terms(t, site))
            and names.index(given(option, "from_period", names[0])) <= t
        ]
        return {"open": usable, "closed": [None], "candidate": [None, *usable]}[status]

    def designs(self, t):
        for chosen in combinations(*(self.choices(t, site) for site in self.sites)):
            design = dict(zip(self.sites, chosen, strict=True))
            kinds = [self.sites[site]["kind"] for site, o in design.items() if o is not None]
            groups = self.tables["groups"]
            if all(g["min_sites"] <= kinds.count(g["group"]) <= g["max_sites"] for g in groups):
                yield design

    def cost_of_sites(self, schedule):
        options, cost = self.tables["options"], 0.0
        before = {row["site"]: o for o, row in enumerate(options) if row.get("existing")}
        for t, design in enumerate(schedule):
            for site, o in design.items():
                was = before.get(site)
                if o is None:
                    spent = 0 if was is None else self.sites[site]["close_cost"]
                else:
                    build = options[o].get("build_cost", 0)
                    change = build if was is None else given(options[o], "upgrade_cost", build)
                    share = min(1, (len(schedule) - t) / given(options[o], "life", 1e-9))
                    spent = options[o]["fixed_cost"] + (0 if o == was else change * share)
                cost += self.discount[t] * spent
            before = design
        return cost

    def sourcings(self, schedule):
        """Each way to give every customer one source, or the one way in which any may ship."""
        if not self.single_source:
            return [set(self.needs_source)]
        sources = defaultdict(list)
        for t, customer, site in self.needs_source:
            if schedule[t][site] is not None:
                sources[t, customer].append((t, customer, site))
        return map(set, combinations(*sources.values()))

    def optimum(self):
        program, best = self.program, math.inf
        for schedule in combinations(*map(self.designs, range(len(self.periods)))):
            for (t, o), column in self.runs.items():
                runs = o in schedule[t].values()
                program.bound(column, runs, runs)
                for units in self.needs_option[t, o]:
                    program.bound(units, 0, math.inf if runs else 0)
            for allowed in self.sourcings(schedule):
                for key, flows in self.needs_source.items():
                    for flow in flows:
                        program.bound(flow, 0, math.inf if key in allowed else 0)
                best = min(best, self.cost_of_sites(schedule) + program.minimum(self.objective))
        return best
