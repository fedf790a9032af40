"""What the model knows, and the conditions that several calls share."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

TONNE = 10**6


class Refusal(Exception):
    pass


def demand(condition, error):
    if not condition:
        raise Refusal(error)


@dataclass
class Entry:
    sent: tuple
    period: int
    grams: int
    corrected: bool = False


@dataclass
class Figures:
    """One site's period. `shipped` holds the exact grams inside and outside quota, and earned."""

    quota: int = 0
    earned: int = 0
    emitted: int = 0
    cut: int = 0
    bought: int = 0
    reported: bool = False
    estimated: bool = False
    shipped: tuple | None = None


@dataclass
class Site:
    """`period` and `settled` run ahead of the ledger's between the pages of a close or deadline."""

    number: int
    name: str
    limit: int
    period: int
    settled: int
    account: str = ""
    carried: int = 0
    surrendered: int = 0
    fines: int = 0
    retired: bool = False
    fined: bool = False
    factors: tuple = (0, 0, 0, False)
    periods: defaultdict = field(default_factory=lambda: defaultdict(Figures))
    lanes: dict = field(default_factory=dict)
    products: dict = field(default_factory=dict)
    entries: dict = field(default_factory=dict)

    @property
    def now(self):
        return self.periods[self.period]

    @property
    def room(self):
        return max(self.limit - self.now.bought, 0)

    def due(self, last):
        """All that the site still has to surrender for the periods up to `last`."""
        charged = sum(f.emitted + f.cut for period, f in self.periods.items() if period <= last)
        return self.carried + charged - self.surrendered

    def lift_bar_if_made_good(self):
        self.fined = self.fined and self.due(self.settled) > 0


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


class State:
    def __init__(self, roles, money, alert_at, trading, first_period, fine, migrating):
        self.roles, self.alert_at, self.trading, self.fine = roles, alert_at, trading, fine
        self.period, self.last_settled, self.now = first_period, first_period - 1, 0
        self.closing, self.migrating = False, migrating
        self.money, self.credits = Counter(money), Counter()
        self.sites, self.replaced = [], set()
        self.orders, self.order_count, self.refs = {}, 0, set()
        self.postings, self.steps, self.case_hash = {}, Counter(), bytes(32)
        self.events = []

    @property
    def closed_count(self):
        return sum(site.period > self.period for site in self.sites)

    @property
    def settling_count(self):
        return sum(site.settled > self.last_settled for site in self.sites)

    def site_of(self, account):
        return next((site for site in self.sites if site.account == account), None)

    def escrowed(self, owner):
        return sum(o.remaining for o in self.orders.values() if o.owner == owner and not o.buying)

    def room(self, buyer):
        site = self.site_of(buyer)
        return site.room if site else math.inf

    def _numbered(self, number):
        demand(1 <= number <= len(self.sites), "UnknownSite")
        return self.sites[number - 1]

    def _calling_site(self, sender):
        demand(self.site_of(sender), "NotASite")
        return self.site_of(sender)

    def _role(self, sender, role):
        demand(sender == self.roles[role], "AccessControlUnauthorizedAccount")

    def _regulated(self, sender, period):
        self._role(sender, "regulator")
        self._open(period)

    def _open(self, period):
        demand(period == self.period, "WrongPeriod")
        demand(not self.closing, "PeriodClosing")
        demand(not self.settling_count, "PeriodSettling")
        demand(not self.migrating, "MigrationUnfinished")

    def _move(self, site, period, **changes):
        """Add to a period's figures, and fire each alert whose condition has just become true."""
        figures = site.periods[period]
        before = self._alerts(figures)
        for name, change in changes.items():
            setattr(figures, name, getattr(figures, name) + change)
        site.lift_bar_if_made_good()
        quota = figures.quota + figures.earned
        for alert, holds in self._alerts(figures).items():
            if holds and not before[alert] and period > self.last_settled:
                self.events.append((alert, site.number, period, figures.emitted, quota))

    def _alerts(self, figures):
        emitted, quota = figures.emitted, figures.quota + figures.earned
        return {
            "QuotaWarning": emitted > 0 and emitted >= self.alert_at * quota,
            "QuotaExceeded": emitted > quota,
        }
