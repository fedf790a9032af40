"""Random calls go to the compiled contracts and to a plain model, and both must agree.

Amounts are a few grams and prices are awkward, so that boundaries and rounding come up often.
"""

import functools
from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from contracts.assurance.rig import Rig, address
from tests.contracts.lockstep import COMPARED, NAMES, PARTIES, Lockstep
from tests.contracts.reference import Reference

CASH = 200


def mostly(usual, rare):
    return st.sampled_from([*usual] * 8 + [*rare])


parties = mostly(PARTIES[:3], PARTIES[3:])
sites = mostly(PARTIES[:2], PARTIES[2:])
regulators = mostly(["regulator"], ["plant"])
site_numbers = mostly([1, 2], [3, 0])
period_slips = mostly([0, 0], [-1, 1])
sizes = mostly([3, 1, 2, 5, 7], [0, 12, 13, 40])
prices = mostly([1_333_333, 700_001, 2_500_000], [0, 1, 90_000_000])
terms = st.tuples(st.sampled_from([20, 10, 30, 0]), st.sampled_from([12, 4, 30, 0]))
report_ids = st.sampled_from("abcdefghijklmnop")
billionths = st.sampled_from([600_000_001, 0, 2_250_000_000])
lanes = st.tuples(mostly(["town"], ["city"]), billionths)


def register(both, sender, party, terms):
    row = (f"site {len(both.model.sites)}", address(party), terms)
    both.call(sender, "Registry.registerSites", "register_site", party, terms, encoded=[[row]])


@functools.cache
def opening(alert_at, trading):
    """Two sites with a lane each, a trader with credits, and money for all."""
    rig = Rig(int(alert_at * 10**6), trading)
    rig.send("regulator", "TestCurrency.mint", list(NAMES), CASH)
    for party in PARTIES:
        rig.send(party, "TestCurrency.approve", rig.addresses["Market"], 2**256 - 1)
    model = Reference("regulator", "verifier", alert_at, trading, dict.fromkeys(PARTIES, CASH))
    both = Lockstep(rig, model, Counter())
    both.call("regulator", "Registry.issue", "issue", "trader", 99, encoded=[address("trader"), 99])
    for number, party in enumerate(PARTIES[:2], 1):
        register(both, "regulator", party, (20, 12))
        both.call("regulator", "Registry.setLanes", "set_lanes", number, [("town", 1_700_000_000)])
    return both


class Consortium(RuleBasedStateMachine):
    def __init__(self, start, seen):
        super().__init__()
        self.both = Lockstep(start.rig.fork(), start.model, seen)
        self.call = self.both.call

    def teardown(self):
        self.both.rig.close()

    @property
    def model(self):
        return self.both.model

    def an_order(self, data, suits):
        """Mostly an open one that suits; else any other, be it gone or still to come."""
        found = [number for number, order in self.model.orders.items() if suits(order)]
        return data.draw(mostly(found * 2, [*self.model.orders, 1, self.model.order_count + 1]))

    def an_emission(self, data, number):
        """Often one that lands the site on, or a gram from, an alert's threshold."""
        edges = [
            int(share * site.quota) + step - site.emitted
            for site in self.model.sites.values()
            for share in (self.model.alert_at, 1)
            for step in (0, 1, -1)
            if site.number == number
        ]
        return data.draw(st.sampled_from([*(grams for grams in edges if grams > 0), 4, 0, 25]))

    @initialize(data=st.data())
    def open_the_book(self, data):
        for owner, buying, grams in (("trader", False, 30), ("plant", True, 12)):
            request = (buying, grams, data.draw(prices), 0, 0, "", "")
            self.call(owner, "Market.place", "place", request, [])

    @rule(sender=regulators, party=mostly(["newcomer"], PARTIES), terms=terms)
    def register(self, sender, party, terms):
        register(self.both, sender, party, terms)

    @rule(sender=regulators, slip=period_slips, number=site_numbers, terms=terms)
    def change_terms(self, sender, slip, number, terms):
        period = self.model.period + slip
        self.call(sender, "Registry.changeTerms", "change_terms", period, number, terms)

    @rule(sender=regulators, number=site_numbers, lane=lanes, fixed=billionths, unit=billionths)
    def set_factors(self, sender, number, lane, fixed, unit):
        self.call(sender, "Registry.setFactors", "set_factors", number, fixed, unit)
        self.call(sender, "Registry.setLanes", "set_lanes", number, [lane])

    @rule(data=st.data(), sender=sites, slip=period_slips, ids=st.lists(report_ids, max_size=2))
    def report_emissions(self, data, sender, slip, ids):
        grams = self.an_emission(data, PARTIES.index(sender) + 1)
        reports = [(report_id, grams) for report_id in (data.draw(report_ids), *ids)]
        period = self.model.period + slip
        self.call(sender, "Registry.reportEmissions", "report_emissions", period, reports)

    @rule(sender=sites, slip=period_slips, name=report_ids, loads=st.lists(lanes, max_size=3))
    def report_shipments(self, sender, slip, name, loads):
        period = self.model.period + slip
        self.call(sender, "Registry.reportShipments", "report_shipments", period, name, loads)

    @rule(data=st.data(), sender=mostly(["verifier"], ["regulator"]), name=report_ids)
    def correct(self, data, sender, name):
        known = [(site.number, old) for site in self.model.sites.values() for old in site.entries]
        number, old = data.draw(mostly(known, [(1, "unknown"), (9, "a")]))
        grams = self.an_emission(data, number)
        self.call(sender, "Registry.correct", "correct", number, name, old, grams, "audit")

    @rule(sender=sites, slip=period_slips)
    def surrender(self, sender, slip):
        self.call(sender, "Registry.surrender", "surrender", self.model.period + slip)

    @rule(data=st.data(), sender=regulators, slip=period_slips, paged=st.booleans())
    def close(self, data, sender, slip, paged):
        """Between two pages a report and a trade are tried, and then the closing is finished."""
        if paged:
            self.close_page(data, sender, slip, count=1)
            self.report_emissions(data, "plant", 0, [])
            self.place(data, "trader", buying=False, meet=1)
            sender, slip = "regulator", 0
        self.close_page(data, sender, slip, count=len(self.model.sites) - self.model.settled)

    def close_page(self, data, sender, slip, count):
        period, page = self.model.period + slip, [data.draw(terms) for _ in range(count)]
        self.call(sender, "Registry.closePeriod", "close_period", period, self.model.settled, page)

    @rule(sender=parties, recipient=st.sampled_from(PARTIES), grams=sizes)
    def transfer(self, sender, recipient, grams):
        encoded = [address(recipient), grams]
        self.call(sender, "Credits.transfer", "transfer", recipient, grams, encoded=encoded)

    @rule(data=st.data(), sender=parties, meet=st.sampled_from([2, 1, 3]))
    def buy(self, data, sender, meet):
        self.place(data, sender, buying=True, meet=meet)

    @rule(data=st.data(), sender=parties, meet=st.sampled_from([2, 1, 3]))
    def sell(self, data, sender, meet):
        self.place(data, sender, buying=False, meet=meet)

    @rule(data=st.data(), sender=parties, buying=st.booleans())
    def rest(self, data, sender, buying):
        self.place(data, sender, buying, meet=0)

    def place(self, data, sender, buying, meet):
        period, now = self.model.period, self.both.rig.next_timestamp
        life = data.draw(mostly([(0, 0), (period, 0), (0, now + 4)], [(0, now), (period - 1, 0)]))
        ref = data.draw(mostly([""], ["ref"] * 2))
        request = (buying, data.draw(sizes), data.draw(prices), *life, ref, "")
        against = [
            self.an_order(data, lambda order: order.buying != buying and order.owner != sender)
            for _ in range(meet)
        ]
        self.call(sender, "Market.place", "place", request, against)

    @rule(data=st.data(), sender=parties)
    def cross(self, data, sender):
        buy = self.an_order(data, lambda order: order.buying)
        sell = self.an_order(data, lambda order: not order.buying)
        self.call(sender, "Market.cross", "cross", buy, sell)

    @rule(data=st.data(), sender=parties)
    def cancel(self, data, sender):
        number = self.an_order(data, lambda order: order.owner == sender)
        self.call(sender, "Market.cancel", "cancel", number)


@pytest.mark.parametrize(
    ("alert_at", "trading", "runs", "must_see"),
    [
        (Fraction(9, 10), True, 24, {*COMPARED, "PurchaseLimitExceeded", "ReportConflict"}),
        (Fraction(1), False, 3, {"TradingOff"}),
    ],
    ids=["trading", "no trading"],
)
def test_the_contracts_do_what_the_model_does(alert_at, trading, runs, must_see):
    seen = Counter()
    run_state_machine_as_test(
        lambda: Consortium(opening(alert_at, trading), seen),
        settings=settings(
            max_examples=runs,
            stateful_step_count=36,
            derandomize=True,
            deadline=None,
            # Shrinking would replay a failure on the EVM for minutes.
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
    assert must_see <= set(seen), "the random calls no longer reach every rule"
