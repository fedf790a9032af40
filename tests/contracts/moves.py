"""The random moves of the state machines, in groups that a machine combines.

Amounts are a few grams and prices are awkward, so that boundaries and rounding come up often.
"""

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from contracts.assurance.rig import address
from tests.contracts.lockstep import PARTIES, Rehearsal
from tests.contracts.reference.planning import DEMAND, DESIGN, FEED_FIGURES, FORECAST, PLAN

NAMES = {address(party): party for party in PARTIES}


def mostly(usual, rare):
    return st.sampled_from([*usual] * 8 + [*rare])


regulators = mostly(["regulator"], ["plant"])
verifiers = mostly(["verifier"], ["regulator"])
site_numbers = mostly([1, 2], [3, 0])
slips = mostly([0, 0], [-1, 1])
sizes = mostly([3, 1, 2, 5, 7], [0, 12, 13, 40])
prices = mostly([1_333_333, 700_001, 2_500_000], [0, 1, 90_000_000])
terms = st.tuples(st.sampled_from([20, 10, 30, 0]), st.sampled_from([12, 4, 30, 0]))
report_ids = st.sampled_from("abcdefghijklmnop")
billionths = st.sampled_from([600_000_002, 0, 2_250_000_000])
products = mostly(["", "foam"], ["steel"] * 2)
lanes = st.tuples(mostly(["town"], ["city"]), mostly(["road"], ["rail"]), products, billionths)


class Moves(RuleBasedStateMachine):
    def __init__(self, start, histories):
        super().__init__()
        self.rehearsal = Rehearsal(start)
        self.call = self.rehearsal.call
        histories.append(self.rehearsal.calls)

    @property
    def model(self):
        return self.rehearsal.model

    def a_site(self, data):
        """Mostly a site's key, else any party's, which may be a key that has been replaced."""
        return data.draw(mostly([NAMES[site.account] for site in self.model.sites], PARTIES))

    def a_party(self, data):
        keys = [party for party in PARTIES[:3] if address(party) not in self.model.replaced]
        return data.draw(
            mostly({NAMES[s.account]: 0 for s in self.model.sites} | dict.fromkeys(keys), PARTIES)
        )

    def a_period(self, data):
        """Mostly one that takes reports, else the one before or after those."""
        first, last = self.model.last_settled + 1, self.model.period
        return data.draw(mostly(range(first, last + 1), [first - 1, last + 1]))

    def an_emission(self, data, site, period):
        """Often one that lands the site on, or a gram from, an alert's threshold."""
        edges = [
            int(share * site.allowance(period)) + step - site.emitted(period)
            for share in (self.model.alert_at, 1)
            for step in (0, 1, -1)
            if site
        ]
        return data.draw(st.sampled_from([*(grams for grams in edges if grams > 0), 4, 0, 25, 70]))

    def an_order(self, data, suits):
        """Mostly an open one that suits; else any other, be it gone or still to come."""
        found = [number for number, order in self.model.orders.items() if suits(order)]
        return data.draw(mostly(found * 2, [*self.model.orders, 1, self.model.order_count + 1]))

    def report(self, data, more_ids=()):
        sender, period = self.a_site(data), self.a_period(data)
        grams = self.an_emission(data, self.model.site_of(address(sender)), period)
        reports = [(report_id, grams) for report_id in (data.draw(report_ids), *more_ids)]
        self.call(sender, "Registry.reportEmissions", period, reports)

    def place(self, data, buying, meet):
        sender = self.a_party(data)
        period, now = self.model.period, self.rehearsal.now
        life = data.draw(mostly([(0, 0), (period, 0), (0, now + 4)], [(0, now), (period - 1, 0)]))
        ref = data.draw(mostly([""], ["ref"] * 2))
        request = (buying, data.draw(sizes), data.draw(prices), *life, ref, "")
        against = [
            self.an_order(data, lambda o: o.buying != buying and o.owner != address(sender))
            for _ in range(meet)
        ]
        self.call(sender, "Market.place", request, against)

    def move_credits(self, data):
        recipient = address(self.a_party(data))
        self.call(self.a_party(data), "Credits.transfer", recipient, data.draw(sizes))


class Calendar(Moves):
    """Between the pages of a close or a deadline other calls are tried, and then it is finished."""

    @rule(data=st.data(), sender=regulators, slip=slips, pages=st.sampled_from([1, 2, 3]))
    def close(self, data, sender, slip, pages):
        if pages == 3:
            self.call(sender, "Registry.beginClose", self.model.period + slip, bytes(32), 0, [])
            lapsing = self.an_order(data, lambda order: order.last_period)
            self.call("spare", "Market.cancel", lapsing)
        if pages > 1:
            self.close_page(data, sender, slip, count=1)
            self.interrupt(data)
            sender, slip = "regulator", 0
        self.close_page(data, sender, slip, len(self.model.sites) - self.model.closed_count)

    @rule(data=st.data(), sender=regulators, slip=slips, paged=st.booleans())
    def settle(self, data, sender, slip, paged):
        if self.model.last_settled + 1 == self.model.period and data.draw(mostly([True], [False])):
            self.close_page(data, "regulator", 0, len(self.model.sites))
        period = self.model.last_settled + 1
        if paged:
            self.call(sender, "Registry.settlePeriod", period + slip, 0, 1)
            self.interrupt(data)
            sender, slip = "regulator", 0
        self.call(sender, "Registry.settlePeriod", period + slip, self.model.settling_count, 9)

    @rule(data=st.data(), slip=slips)
    def surrender(self, data, slip):
        self.call(self.a_site(data), "Registry.surrender", self.model.period + slip)

    @rule(data=st.data(), payee=regulators, part=mostly([1, 0.5], [0, 2]))
    def pay(self, data, payee, part):
        sender = self.a_site(data)
        site = self.model.site_of(address(sender))
        self.call(
            sender,
            "Market.payFine",
            address(payee),
            max(int(part * self.model.fines_due(site)), 0) if site else 1,
        )

    @rule(sender=regulators, number=site_numbers, party=mostly(PARTIES[3:], PARTIES))
    def rekey(self, sender, number, party):
        self.call(sender, "Registry.rekeySite", number, address(party))

    def close_page(self, data, sender, slip, count):
        period, page = self.model.period + slip, [data.draw(terms) for _ in range(count)]
        self.call(sender, "Registry.closePeriod", period, self.model.closed_count, page)

    def interrupt(self, data):
        data.draw(st.sampled_from([self.report, self.move_credits]))(data)


class Compliance(Calendar):
    @rule(sender=regulators, party=mostly(PARTIES[3:], PARTIES), terms=terms)
    def register(self, sender, party, terms):
        self.call(sender, "Registry.registerSites", [(party, address(party), terms)])

    @rule(sender=regulators, number=site_numbers, name=st.sampled_from([*PARTIES, ""]))
    def rename_or_retire(self, sender, number, name):
        if name in PARTIES[:2]:
            function = "retireSite" if name == PARTIES[0] else "reinstateSite"
            self.call(sender, f"Accounts.{function}", number)
        else:
            self.call(sender, "Registry.renameSite", number, self.model.sites[0].name, name)

    @rule(sender=regulators, slip=slips, number=site_numbers, terms=terms)
    def change_terms(self, sender, slip, number, terms):
        self.call(sender, "Registry.changeTerms", self.model.period + slip, number, terms)

    @rule(data=st.data(), ids=st.lists(report_ids, max_size=2))
    def report_emissions(self, data, ids):
        self.report(data, ids)

    @rule(data=st.data(), sender=verifiers, number=site_numbers, name=report_ids)
    def estimate(self, data, sender, number, name):
        period = self.a_period(data)
        grams = self.an_emission(data, self.model.sites[number % 2 - 1], period)
        self.call(sender, "Registry.estimate", number, period, name, grams, "no report")

    @rule(data=st.data(), sender=verifiers, name=report_ids)
    def correct(self, data, sender, name):
        known = [(site.number, old) for site in self.model.sites for old in site.entries]
        number, old = data.draw(mostly(known, [(1, "unknown"), (9, "a")]))
        grams = self.an_emission(data, self.model.sites[number % 2 - 1], self.model.period)
        self.call(sender, "Registry.correct", number, name, old, (grams, 0, [0] * 3), "audit")

    @rule(data=st.data())
    def transfer(self, data):
        self.move_credits(data)


class Shipping(Moves):
    @rule(sender=regulators, number=site_numbers, lane=lanes)
    def set_lane(self, sender, number, lane):
        self.call(sender, "Shipping.setLanes", number, [lane])

    @rule(number=site_numbers, name=products, halves=st.integers(0, 5), factor=billionths)
    def set_product(self, number, name, halves, factor):
        self.call(
            "regulator", "Shipping.setProducts", number, [(name, halves * 5 * 10**17, factor)]
        )

    @rule(
        number=site_numbers,
        factors=st.tuples(
            billionths,
            billionths,
            billionths,
            st.booleans(),
            mostly([0], [1, 3]),
            st.sampled_from([99, 3]),
        ),
    )
    def set_factors(self, number, factors):
        self.call("regulator", "Shipping.setFactors", number, factors)

    @rule(data=st.data(), slip=slips, ids=st.lists(report_ids, min_size=1, max_size=3))
    def ship(self, data, slip, ids):
        sender, period = self.a_site(data), self.model.period + slip
        for report_id in ids:
            loads = data.draw(st.lists(lanes, max_size=3))
            runs = data.draw(st.lists(st.tuples(products, st.booleans(), billionths), max_size=1))
            function = ("Shipping.reportOutput", runs) if runs else ("Shipping.reportShipments",)
            self.call(sender, function[0], period, report_id, loads, *function[1:])

    @rule(
        number=site_numbers,
        name=products,
        factor=billionths,
        sign=st.sampled_from([1, -9]),
        scope=mostly([0], [2, 3] * 4),
    )
    def set_recipe(self, number, name, factor, sign, scope):
        self.call(
            "regulator", "Shipping.setRecipes", number, [(name, sign * factor, factor, scope)]
        )

    @rule(sender=verifiers, number=site_numbers)
    def reset_fixed(self, sender, number):
        self.call(sender, "Shipping.resetFixed", number)

    @rule(retire=mostly([False], [True] * 2), terms=terms)
    def close(self, retire, terms):
        if retire:
            self.call("regulator", "Accounts.retireSite", 1)
        self.call("regulator", "Registry.closePeriod", self.model.period, 0, [terms] * 2)


class Trading(Calendar):
    @initialize(data=st.data(), emitted=st.sampled_from([70, 0, 41]))
    def open_the_book(self, data, emitted):
        self.call("depot", "Registry.reportEmissions", self.model.period, [("year", emitted)])
        for owner, buying, grams in (
            ("trader", False, 30),
            ("plant", True, 12),
            ("depot", False, 9),
        ):
            self.call(owner, "Market.place", (buying, grams, data.draw(prices), 0, 0, "", ""), [])

    @rule(data=st.data())
    def transfer(self, data):
        self.move_credits(data)

    @rule(data=st.data(), meet=st.sampled_from([2, 1, 3]))
    def buy(self, data, meet):
        self.place(data, buying=True, meet=meet)

    @rule(data=st.data(), meet=st.sampled_from([2, 1, 3]))
    def sell(self, data, meet):
        self.place(data, buying=False, meet=meet)

    @rule(data=st.data(), buying=st.booleans())
    def rest(self, data, buying):
        self.place(data, buying, meet=0)

    @rule(data=st.data())
    def cross(self, data):
        buy = self.an_order(data, lambda order: order.buying)
        sell = self.an_order(data, lambda order: not order.buying)
        self.call(self.a_party(data), "Market.cross", buy, sell)

    @rule(
        data=st.data(),
        sender=regulators,
        number=site_numbers,
        frozen=mostly([None], [True, False] * 3),
    )
    def remove_or_freeze(self, data, sender, number, frozen):
        if frozen is None:
            self.call(sender, "Market.remove", self.an_order(data, bool), "why")
        else:
            self.call(sender, "Accounts.setFrozen", number, frozen, "why")

    @rule(data=st.data())
    def cancel(self, data):
        sender = self.a_party(data)
        number = self.an_order(data, lambda order: order.owner == address(sender))
        self.call(sender, "Market.cancel", number)


class Posting(Moves):
    SCENARIO = ("s", 1, 1, 0, [2], [])

    def a_page(self, data, *topic):
        """Mostly the next page of the topic's posting or the first of another; else any."""
        digest, start, end, total = self.model.postings.get(topic, [(bytes(32), 0, 0, 0)])[-1]
        other, size = (
            data.draw(st.sampled_from([b"a" * 32, b"b" * 32])),
            data.draw(st.integers(1, 2)),
        )
        first = (other, 0, size, data.draw(st.integers(2, 4)))
        following = (digest, end, min(end + size, total), total)
        stray = [
            (digest, start, end, total),
            (digest, end + 1, total, total),
            (digest, end, total + 1, total),
            (other, end, total, total),
        ]
        return data.draw(mostly([following if end < total else first], [first, following, *stray]))

    @rule(data=st.data(), sender=mostly(["feed"], ["planner"]), rows=mostly([0, 1], [2] * 3))
    def forecast(self, data, sender, rows):
        page = self.a_page(data, FORECAST, 0, 0)
        self.call(sender, "Planning.postForecast", page, rows, ["town"], ["foam"] * rows, [5])

    @rule(data=st.data(), sender=mostly(["feed"], ["planner"]), count=mostly([1, 2], [0]))
    def scenarios(self, data, sender, count):
        page = self.a_page(data, FORECAST, 0, 0)
        self.call(sender, "Planning.postScenarios", page, 0, [self.SCENARIO] * count)

    @rule(
        data=st.data(),
        sender=mostly(["feed"], ["planner"]),
        slip=slips,
        ahead=mostly([1], [0, 2] * 2),
    )
    def demand(self, data, sender, slip, ahead):
        period, step = self.model.period + slip, self.model.steps[self.model.period] + ahead
        page = self.a_page(data, DEMAND, period, step)
        self.call(sender, "Planning.postDemand", page, period, step, 3, self.SCENARIO)

    @rule(data=st.data(), sender=mostly(["planner"], ["feed"]), ahead=st.integers(-1, 2))
    def design(self, data, sender, ahead):
        page = self.a_page(data, DESIGN, 0, 0)
        period = 0 if ahead == 2 else self.model.period + ahead
        self.call(sender, "Planning.commitDesign", page, period, page[0], [], [], [])

    @rule(data=st.data(), sender=mostly(["planner"], ["feed"]), slip=slips, step=st.integers(1, 2))
    def plan(self, data, sender, slip, step):
        period = self.model.period + slip
        page = self.a_page(data, PLAN, period, step)
        self.call(sender, "Planning.postPlan", page, period, step, [], [], "")

    @rule(data=st.data(), sender=st.sampled_from(["feed", "planner"]), by_planner=st.booleans())
    def figures(self, data, sender, by_planner):
        page = self.a_page(data, FEED_FIGURES + by_planner, self.model.period, 1)
        self.call(sender, "Planning.postFigures", page, self.model.period, 1, by_planner, [])

    @rule(close=mostly([False], [True] * 3))
    def close(self, close):
        if close:
            self.call("regulator", "Registry.closePeriod", self.model.period, 0, [(0, 0)] * 2)
