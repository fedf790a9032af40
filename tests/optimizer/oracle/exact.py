"""The exact optimum of a drawn case, by branch and bound in rational numbers.

It reads the drawn tables and follows docs/model.md. It shares no code with the product, and
assumes no bound on anything that the case leaves unlimited.
"""

import math
from collections import defaultdict

from tests.optimizer.oracle.histories import Histories
from tests.optimizer.oracle.rational import RationalProgram
from tests.optimizer.oracle.reading import Reading, given
from tests.optimizer.oracle.year import Design, Year, negated


def exact_optimum(drawn):
    """The least cost: infinity if the case has no plan, and minus that if it earns without end."""
    oracle = _Oracle(drawn)
    return oracle.program.minimum(oracle.objective)


class _Oracle:
    def __init__(self, drawn):
        self.reading = reading = Reading(drawn)
        self.program = program = RationalProgram()
        self.one = program.column(1, 1)
        self.histories = {site: Histories(reading, site) for site in reading.sites}
        self.designs, self.weights, self.baselines, self.carried = {}, {}, {}, {}
        equal = 1 / len(reading.scenarios)
        paths = [(given(row, "probability", equal), self.path(row)) for row in reading.scenarios]
        weight = reading.setting("risk.cvar_weight", 0)
        objective = [(1 - weight, program.total(paths))]
        if weight:
            objective.append((weight, self.tail_mean(paths, reading.setting("risk.cvar_level"))))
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

    def path(self, scenario):
        """The column that holds a scenario's discounted cost."""
        reading, program = self.reading, self.program
        nodes = [reading.design_node(t, scenario) for t in reading.times]
        for node, parent in zip(nodes, [None, *nodes], strict=False):
            if node not in self.designs:
                self.decide(node, parent)
        designs = [self.designs[node] for node in nodes]
        ends = [reading.carrying_node(t, scenario) for t in reading.times]
        total = [
            (self.histories[site].cost(history), weight)
            for site in reading.sites
            for history, weight in self.weights[nodes[-1], site].items()
        ]
        for t, design in enumerate(designs):
            year = self.year(t, scenario, design, ends)
            cost = year.cost + year.sales + design.fixed_cost + self.trade(t, scenario, year, ends)
            cap = given(reading.periods[t], "cap_t", math.inf)
            program.row([(1, program.total(kg)) for kg in year.kg.values()], upper=1000 * cap)
            if reading.setting("demand.cover_forecast", True):
                baseline = self.baseline(t, nodes)
                cost += baseline.cost if reading.setting("demand.baseline_cost") else []
                cost += self.short_of(baseline, year)
            total.append((reading.yearly(t), program.total(cost)))
        return program.total(total)

    def decide(self, node, parent):
        """Give each site one of the histories that go on from the one that it had in the parent."""
        reading, program, t = self.reading, self.program, node[0]
        self.designs[node] = design = Design(reading, program, t)
        paid = []
        for site, histories in self.histories.items():
            self.weights[node, site] = weights = {}
            for past, weight in self.weights.get((parent, site), {(): self.one}).items():
                longer = {(*past, step): program.column() for step in histories.next_steps(past)}
                program.row([(-1, weight), *((1, column) for column in longer.values())], 0, 0)
                weights |= longer
            steps = [(history[-1], column) for history, column in weights.items()]
            for o in histories.options:
                running = [(1, column) for step, column in steps if step.option == o]
                program.row([*running, (-1, design.runs[o])], 0, 0)
            if renewing := [(1, column) for step, column in steps if step.investment == "renewal"]:
                program.row([*renewing, (-1, program.switch())], 0, 0)
            paid += [(step.paid, column) for step, column in steps]
        program.row(paid, upper=given(reading.periods[t], "budget", math.inf))

    def carry(self, *key):
        """A stock or a bank at a period's end, which all paths through its node share."""
        if key not in self.carried:
            self.carried[key] = self.program.column()
        return self.carried[key]

    def year(self, t, scenario, design, ends):
        """One year of a period, with stocks carried from and to the nodes in `ends`."""
        reading, program = self.reading, self.program
        year, whose = Year(reading, program, t, scenario, design), scenario is None
        for position, row in enumerate(reading.tables["stocks"]):
            start, end = (program.column(needs=[design.on[row["site"]]]) for _ in range(2))
            before = (given(row, "opening"), self.one)
            before = (1, self.carry(whose, ends[t - 1], position)) if t else before
            program.row([before, (-1, start)], 0, 0)
            program.row([(1, self.carry(whose, ends[t], position)), (-1, end)], 0, 0)
            program.row([(1, end)], upper=given(row, "capacity", math.inf))
            if t == reading.times[-1]:
                program.row([(1, end)], lower=given(row, "closing"))
            drawn = program.column(-math.inf)
            program.row([(reading.years[t], drawn), (1, end), (-1, start)], 0, 0)
            year.balance[row["site"], row["product"]].append((1, drawn))
            year.cost.append((given(row, "holding_cost"), end))
        for terms in year.balance.values():
            program.row(terms, 0, 0)
        return year

    def baseline(self, t, nodes):
        if nodes[t] not in self.baselines:
            self.baselines[nodes[t]] = self.year(t, None, self.designs[nodes[t]], nodes)
        return self.baselines[nodes[t]]

    def short_of(self, baseline, year):
        """The penalties that are measured from the baseline."""
        parts = {"center": slice(0, 1), "lane": slice(0, 2), "customer": slice(1, 2)}
        part = parts.get(self.reading.setting("demand.penalty_on"))
        missing, cost = defaultdict(list), []
        for key, terms in baseline.delivered.items() if part else []:
            missing[key[part], key[2]] += terms + negated(year.delivered[key])
        for (_, product), terms in missing.items():
            short = self.program.column()
            self.program.row([*terms, (-1, short)], upper=0)
            cost.append((self.reading.penalty(product), short))
        return cost

    def trade(self, t, scenario, year, ends):
        """Balance each site's credits, and give the cost of one year's trades."""
        reading, program, cost = self.reading, self.program, []
        share = reading.setting("carbon.bank_share", 0) if t < reading.times[-1] else 0
        for site, row in reading.sites.items():
            if row["kind"] == "supplier":
                continue
            market, (quota, limit) = row.get("market"), reading.quota_and_limit(t, site)
            always = reading.setting("carbon.quota_for_closed_sites")
            allowance = program.total([(quota, self.one if always else year.design.on[site])])
            earned = (reading.quota_factor(t, market), program.total(year.benchmark_kg[site]))
            spare_kg = program.total([earned, (-1, program.total(year.kg[site]))])
            bought, sold = program.column(0, limit), program.column()
            change = program.total([(1, allowance), (0.001, spare_kg), (1, bought), (-1, sold)])
            banked = self.carry(ends[t], site)
            before = [(1, self.carry(ends[t - 1], site))] if t else []
            program.row([*before, (reading.years[t], change), (-1, banked)], 0, 0)
            program.row([(1, banked), (-share, allowance)], upper=0)
            price = reading.credit_price(t, scenario, market) * reading.trading
            cost += [(price, bought), (-max(price - reading.spread(market), 0), sold)]
        return cost
