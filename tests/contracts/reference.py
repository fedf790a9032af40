"""The ledger's rules in plain Python, for the state machine to hold the contracts against.

Each public method stands for the contract function of that name, with the sender first. It
raises `Refusal` with the error that the contract must give, and may by then have changed the
model: call it on a copy.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

TONNE = 10**6
BILLION = 10**9


class Refusal(Exception):
    pass


def demand(condition, error):
    if not condition:
        raise Refusal(error)


@dataclass
class Entry:
    figures: tuple
    period: int
    grams: int
    corrected: bool = False


@dataclass
class Site:
    number: int
    quota: int = 0
    limit: int = 0
    emitted: int = 0
    bought: int = 0
    owed: int = 0
    fixed_nanograms: int = 0
    unit_nanograms: int = 0
    lanes: dict = field(default_factory=dict)
    entries: dict = field(default_factory=dict)
    shipped_grams: Fraction | None = None
    """The exact emissions from this period's shipments, once there are any."""


@dataclass
class Order:
    owner: str
    buying: bool
    remaining: int
    price: int
    last_period: int
    expires_at: int
    deposit: int
    value: Fraction = Fraction(0)


class Reference:
    def __init__(self, regulator, verifier, alert_at, trading, money):
        self.regulator, self.verifier = regulator, verifier
        self.alert_at, self.trading = alert_at, trading
        self.money = Counter(money)
        self.credits = Counter()
        self.sites, self.orders, self.refs = {}, {}, set()
        self.period, self.now = 1, 0
        self.settled = self.order_count = self.surrendered = 0
        self.events = []

    def escrowed(self, owner):
        return sum(o.remaining for o in self.orders.values() if o.owner == owner and not o.buying)

    def room(self, buyer):
        site = self.sites.get(buyer)
        return max(site.limit - site.bought, 0) if site else math.inf

    # Sites, quotas and periods

    def register_site(self, sender, account, terms):
        self._regulated(sender, self.period)
        quota, limit = terms
        held = self.credits[account] + self.escrowed(account)
        demand(account not in self.sites and held <= limit, "AccountUnavailable")
        self.sites[account] = Site(len(self.sites) + 1, quota, limit, bought=held)
        self.credits[account] += quota

    def issue(self, sender, account, grams):
        self._regulated(sender, self.period)
        self.credits[account] += grams

    def change_terms(self, sender, period, number, terms):
        self._regulated(sender, period)
        quota, limit = terms
        account, site = self._numbered(number)
        change = max(quota - site.quota, -self.credits[account])
        self.credits[account] += change
        site.owed += change - (quota - site.quota)
        site.limit = limit
        self._move(site, site.emitted, quota)

    def surrender(self, sender, period):
        self._calling_site(sender, period)
        self._surrender(sender)

    def close_period(self, sender, period, settled, terms):
        self._role(sender, self.regulator)
        demand(period == self.period, "WrongPeriod")
        demand(settled == self.settled and settled + len(terms) <= len(self.sites), "WrongPage")
        for quota, limit in terms:
            self.settled += 1
            account, site = self._numbered(self.settled)
            self._surrender(account)
            site.owed += site.emitted
            site.emitted, site.bought, site.shipped_grams = 0, 0, None
            site.quota, site.limit = quota, limit
            self.credits[account] += quota
        if self.settled == len(self.sites):
            self.settled, self.period = 0, self.period + 1

    # Emissions

    def set_lanes(self, sender, number, lanes):
        self._role(sender, self.regulator)
        self._numbered(number)[1].lanes.update(lanes)

    def set_factors(self, sender, number, fixed_nanograms, unit_nanograms):
        self._role(sender, self.regulator)
        _, site = self._numbered(number)
        site.fixed_nanograms, site.unit_nanograms = fixed_nanograms, unit_nanograms

    def report_emissions(self, sender, period, reports):
        site = self._calling_site(sender, period)
        for report_id, grams in reports:
            if self._is_new(site, report_id, ("emissions", grams)):
                self._book(site, report_id, ("emissions", grams), grams)

    def report_shipments(self, sender, period, report_id, shipments):
        site = self._calling_site(sender, period)
        demand(all(target in site.lanes for target, _ in shipments), "UnknownLane")
        if not self._is_new(site, report_id, ("shipments", shipments)):
            return
        booked = math.floor(site.shipped_grams or 0)
        if site.shipped_grams is None:
            site.shipped_grams = Fraction(site.fixed_nanograms, BILLION)
        for target, quantity in shipments:
            grams_per_unit = Fraction(site.unit_nanograms + site.lanes[target], BILLION)
            site.shipped_grams += Fraction(quantity, BILLION) * grams_per_unit
        grams = math.floor(site.shipped_grams) - booked
        self._book(site, report_id, ("shipments", shipments), grams)

    def correct(self, sender, number, report_id, corrects, grams, reason):
        self._role(sender, self.verifier)
        self._open(self.period)
        _, site = self._numbered(number)
        if not self._is_new(site, report_id, ("correction", corrects, grams)):
            return
        demand(corrects in site.entries, "UnknownReport")
        old = site.entries[corrects]
        demand(not old.corrected, "AlreadyCorrected")
        old.corrected = True
        site.entries[report_id] = Entry(("correction", corrects, grams), old.period, grams)
        self.events.append(("EmissionsCorrected", number, old.period, old.grams, grams))
        if old.period == self.period:
            self._move(site, site.emitted + grams - old.grams, site.quota)
        else:
            site.owed += grams - old.grams

    # Trading

    def transfer(self, sender, recipient, grams):
        self._debit(self.credits, sender, grams)
        self.credits[recipient] += grams
        if recipient != sender:
            self._trading_open()
            self._count_purchase(recipient, grams)

    def place(self, sender, request, against):
        buying, grams, price, last_period, expires_at, ref, _cause = request
        self._trading_open()
        demand(grams > 0, "EmptyOrder")
        demand(not ref or (sender, ref) not in self.refs, "DuplicateOrder")
        self.refs.add((sender, ref))
        deposit = math.ceil(Fraction(grams * price, TONNE)) if buying else 0
        order = Order(sender, buying, grams, price, last_period, expires_at, deposit)
        demand(not self._lapsed(order), "AlreadyExpired")
        if buying:
            demand(grams <= self.room(sender), "PurchaseLimitExceeded")
            self._debit(self.money, sender, deposit)
        else:
            self._debit(self.credits, sender, grams)
        self.order_count = new = self.order_count + 1
        self.orders[new] = order
        for other in against:
            self._trade(*((new, other) if buying else (other, new)))

    def cross(self, sender, buy_number, sell_number):
        self._trading_open()
        demand(self._trade(buy_number, sell_number), "OrdersDoNotMeet")

    def cancel(self, sender, number):
        demand(number in self.orders, "OrderNotOpen")
        order = self.orders[number]
        demand(sender == order.owner or self._lapsed(order), "NotOrderOwner")
        self.events.append(("OrderCancelled", number, order.owner, order.remaining))
        self._retire(number)

    def _trade(self, buy_number, sell_number):
        buy, sell = self.orders.get(buy_number), self.orders.get(sell_number)
        if not (buy and sell and buy.buying and not sell.buying and buy.price >= sell.price):
            return False
        if self._lapsed(buy) or self._lapsed(sell):
            return False
        demand(buy.owner != sell.owner, "SelfTrade")
        grams = min(buy.remaining, sell.remaining, self.room(buy.owner))
        if grams == 0:
            return False
        price = self.orders[min(buy_number, sell_number)].price
        self.events.append(("OrderFilled", buy.owner, sell.owner, self.period, grams, price))
        self._count_purchase(buy.owner, grams)
        self.credits[buy.owner] += grams
        paid_before = math.floor(sell.value)
        for number, order in ((buy_number, buy), (sell_number, sell)):
            order.remaining -= grams
            order.value += Fraction(grams * price, TONNE)
            if order.remaining == 0:
                self._retire(number)
        self.money[sell.owner] += math.floor(sell.value) - paid_before
        return True

    def _retire(self, number):
        order = self.orders.pop(number)
        if order.buying:
            self.money[order.owner] += order.deposit - math.ceil(order.value)
        else:
            self.credits[order.owner] += order.remaining

    def _lapsed(self, order):
        return 0 < order.last_period < self.period or 0 < order.expires_at <= self.now

    def _count_purchase(self, buyer, grams):
        demand(grams <= self.room(buyer), "PurchaseLimitExceeded")
        if buyer in self.sites:
            self.sites[buyer].bought += grams

    def _debit(self, balances, owner, amount):
        demand(amount <= balances[owner], "ERC20InsufficientBalance")
        balances[owner] -= amount

    def _surrender(self, account):
        site = self.sites[account]
        due = max(site.owed + site.emitted, 0)
        paid = min(due, self.credits[account])
        self.credits[account] -= paid
        self.surrendered += paid
        site.owed -= paid
        self.events.append(("CreditsSurrendered", site.number, self.period, paid, due - paid))

    def _is_new(self, site, report_id, figures):
        entry = site.entries.get(report_id)
        demand(entry is None or entry.figures == figures, "ReportConflict")
        return entry is None

    def _book(self, site, report_id, figures, grams):
        site.entries[report_id] = Entry(figures, self.period, grams)
        total = site.emitted + grams
        self.events.append(("EmissionsReported", site.number, self.period, grams, total))
        self._move(site, total, site.quota)

    def _move(self, site, emitted, quota):
        """Set both figures, and fire each alert whose condition has just become true."""
        before = self._alerts(site)
        site.emitted, site.quota = emitted, quota
        for alert, holds in self._alerts(site).items():
            if holds and not before[alert]:
                self.events.append((alert, site.number, self.period, emitted, quota))

    def _alerts(self, site):
        return {
            "QuotaWarning": site.emitted > 0 and site.emitted >= self.alert_at * site.quota,
            "QuotaExceeded": site.emitted > site.quota,
        }

    def _numbered(self, number):
        demand(1 <= number <= len(self.sites), "UnknownSite")
        return list(self.sites.items())[number - 1]

    def _calling_site(self, sender, period):
        self._open(period)
        demand(sender in self.sites, "NotASite")
        return self.sites[sender]

    def _regulated(self, sender, period):
        self._role(sender, self.regulator)
        self._open(period)

    def _role(self, sender, holder):
        demand(sender == holder, "AccessControlUnauthorizedAccount")

    def _open(self, period):
        demand(period == self.period, "WrongPeriod")
        demand(self.settled == 0, "PeriodClosing")

    def _trading_open(self):
        demand(self.trading, "TradingOff")
        self._open(self.period)
