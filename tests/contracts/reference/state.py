"""What the model knows, and the conditions that several calls share."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

TONNE = 10**6
BARRED = 2**256 - 1


class Refusal(Exception):
    pass


def demand(condition, error):
    if not condition:
        raise Refusal(error)


def short(*texts):
    demand(all(len(text.encode()) <= 1024 for text in texts), "TextTooLong")


@dataclass
class Entry:
    """It counts as made after the site's first `since` levies."""

    sent: tuple
    period: int
    since: int
    grams: int
    claim: int = 0
    corrected: bool = False


@dataclass
class Figures:
    """One site's period, but for its entries. `earned` is what has been issued for those."""

    quota: int = 0
    earned: int = 0
    ceiling: int = 0
    bought: int = 0
    reported: bool = False
    estimated: bool = False
    attested: bool = False
    awaited: bool = False

    @property
    def heard(self):
        return self.reported or self.estimated


@dataclass
class Levy:
    """A site's last close or surrender, with what it then had and what was due."""

    number: int = 0
    means: int = 0
    due: int = 0


@dataclass
class Verdict:
    """A site's deadline. `means` leaves out earned quota, which is worked out from the entries."""

    number: int
    means: int
    ceilings: dict
    waived: int = 0


@dataclass
class Site:
    """`period` and `settled` run ahead of the ledger's between the pages of a close or deadline."""

    number: int
    name: str
    limit: int
    period: int
    settled: int
    joined: int
    account: str = ""
    paid: int = 0
    grace: int = 0
    money_paid: int = 0
    retired: int = 0
    frozen: bool = False
    levies: int = 0
    levy: Levy = field(default_factory=Levy)
    verdicts: dict = field(default_factory=dict)
    factors: tuple = (0, 0, 0, False, 0, 0)
    shipped: tuple = (0, ())
    periods: defaultdict = field(default_factory=lambda: defaultdict(Figures))
    lanes: dict = field(default_factory=dict)
    products: dict = field(default_factory=dict)
    recipes: dict = field(default_factory=dict)
    entries: dict = field(default_factory=dict)

    @property
    def now(self):
        return self.periods[self.period]

    @property
    def room(self):
        return max(self.limit - self.now.bought, 0)

    def live(self, period, before=math.inf):
        """List the entries of a period that count, and that came before a levy."""
        entries = self.entries.values()
        return [e for e in entries if e.period == period and not e.corrected and e.since < before]

    def emitted(self, period):
        return sum(entry.grams for entry in self.live(period))

    def earns(self, period, before=math.inf, ceiling=None):
        entries = self.live(period, before)
        claimed = sum(e.claim for e in entries) + max(-sum(e.grams for e in entries), 0)
        return min(claimed, self.periods[period].ceiling if ceiling is None else ceiling)

    def allowance(self, period):
        figures = self.periods[period]
        return figures.quota + min(sum(e.claim for e in self.live(period)), figures.ceiling)

    def asked(self, last):
        """All that the periods up to `last` ask of the site."""
        periods = {entry.period for entry in self.entries.values() if entry.period <= last}
        return sum(max(self.emitted(period), 0) for period in periods)

    def due(self, last):
        return self.asked(last) - self.paid

    def means_at(self, period):
        """What the site would have had at a deadline, had its entries always been as they are."""
        verdict = self.verdicts[period]
        earlier = sum(self.earns(own) for own in list(self.periods) if own <= period)
        later = (self.earns(own, verdict.number, most) for own, most in verdict.ceilings.items())
        return verdict.means + earlier + sum(later)

    def lacked(self, period):
        return max(self.asked(period) - self.means_at(period), 0)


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
    def __init__(
        self, roles, money, alert_at, trading, first_period, fine, migrating, attest=False, lot=0
    ):
        self.roles, self.alert_at, self.trading, self.fine = roles, alert_at, trading, fine
        self.needs_attestation, self.lot = attest, lot
        self.period, self.last_settled, self.now = first_period, first_period - 1, 0
        self.closing, self.migrating = False, migrating
        self.money, self.credits, self.surrendered = Counter(money), Counter(), 0
        self.rates, self.not_before, self.held = {}, Counter(), first_period - 1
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

    def fine_of(self, site, period):
        if period not in site.verdicts:
            return 0
        fine = math.ceil(Fraction(site.lacked(period) * self.rates.get(period, 0), TONNE))
        return max(fine - site.verdicts[period].waived, 0)

    def fines_due(self, site):
        return sum(self.fine_of(site, period) for period in site.verdicts) - site.money_paid

    def withheld(self, account):
        if not (site := self.site_of(account)):
            return 0
        needs, periods = self.needs_attestation, list(site.periods.values())
        if any(own.awaited and not (own.attested if needs else own.heard) for own in periods):
            return BARRED
        if site.due(site.settled) > site.grace:
            return BARRED
        if site.frozen or (site.retired and not site.periods[site.retired].heard):
            return BARRED - 1
        unattested = sum(own.earned for own in periods if needs and not own.attested)
        return unattested + (max(site.due(site.period), 0) if site.retired else 0)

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

    def _alerts(self, site, period):
        emitted, quota = site.emitted(period), site.allowance(period)
        return {
            "QuotaWarning": emitted > 0 and emitted >= self.alert_at * quota,
            "QuotaExceeded": emitted > quota,
        }

    def _fire(self, site, period, before):
        """Fire each alert whose condition has just become true."""
        figures = (site.number, period, site.emitted(period), site.allowance(period))
        for alert, holds in self._alerts(site, period).items():
            if holds and not before[alert] and period > self.last_settled:
                self.events.append((alert, *figures))
