"""The model's members, quotas and calendar."""

import math
from fractions import Fraction

from tests.contracts.reference.state import TONNE, Site, State, demand


class Quotas(State):
    def register_sites(self, sender, rows):
        self._regulated(sender, self.period)
        for name, account, terms in rows:
            self._allocate(self._enrol(name, account, terms[1]), terms)

    def retire_site(self, sender, number):
        self._regulated(sender, self.period)
        site = self._numbered(number)
        demand(not site.retired, "SiteIsRetired")
        site.retired = True

    def rename_site(self, sender, number, old_name, name):
        self._role(sender, "regulator")
        site = self._numbered(number)
        demand(site.name == old_name, "WrongName")
        self._free(name)
        site.name = name

    def rekey_site(self, sender, number, account):
        self._regulated(sender, self.period)
        site = self._numbered(number)
        old = site.account
        self._give_key(site, account)
        self.replaced.add(old)
        self.credits[account] += self.credits.pop(old, 0)
        for order in self.orders.values():
            if order.owner == old:
                order.owner = account
        # The site's references stand in for any that the new key had used.
        self.refs = {
            (account if owner == old else owner, ref)
            for owner, ref in self.refs
            if owner != account
        }
        self.events.append(("SiteRekeyed", number, old, account))

    def issue(self, sender, account, grams):
        self._role(sender, "regulator")
        if not self.migrating:
            self._open(self.period)
        demand(account not in self.replaced, "KeyReplaced")
        self.credits[account] += grams

    def change_terms(self, sender, period, number, terms):
        self._regulated(sender, period)
        site = self._numbered(number)
        quota, site.limit = terms
        rise = quota - site.now.quota
        demand(rise <= 0 or not site.retired, "SiteIsRetired")
        issued = max(rise, -self.credits[site.account])
        self.credits[site.account] += issued
        self._move(site, period, quota=rise, cut=issued - rise)

    def surrender(self, sender, period):
        self._open(period)
        self._surrender_all(self._calling_site(sender))

    def begin_close(self, sender, period, digest, total, changes):
        self._regulated(sender, period)
        self.closing = True

    def close_period(self, sender, period, done, terms):
        self._role(sender, "regulator")
        if not self.closing:
            self._open(self.period)
        demand(period == self.period, "WrongPeriod")
        demand(done == self.closed_count and done + len(terms) <= len(self.sites), "WrongPage")
        for site, coming in zip(self.sites[done:], terms, strict=False):
            self._surrender_all(site)
            site.period += 1
            self._allocate(site, coming)
        self.closing = self.closed_count < len(self.sites)
        if not self.closing:
            self.period += 1

    def settle_period(self, sender, period, done, count):
        self._role(sender, "regulator")
        if not self.settling_count:
            self._open(self.period)
        demand(self.last_settled + 1 == period < self.period, "NotNextToSettle")
        demand(done == self.settling_count, "WrongPage")
        for site in self.sites[done : done + count]:
            site.settled = period
            paid, missing = self._surrender(site, period)
            fine = math.ceil(Fraction(missing * self.fine, TONNE))
            site.fines, site.fined = site.fines + fine, missing > 0
            if paid or missing:
                self.events.append(("SiteSettled", site.number, period, paid, missing, fine))
        if self.settling_count == len(self.sites):
            self.last_settled = period

    def carry_sites(self, sender, rows):
        self._migrating(sender)
        for name, account, (quota, limit), credits, bought, owed in rows:
            site = self._enrol(name, account, limit)
            site.now.quota, site.carried = quota, owed
            site.now.bought += bought
            self.credits[account] += credits

    def finish_migration(self, sender):
        self._migrating(sender)
        self.migrating = False

    def _migrating(self, sender):
        self._role(sender, "regulator")
        demand(self.migrating, "NotMigrating")

    def _enrol(self, name, account, limit):
        self._free(name)
        site = Site(len(self.sites) + 1, name, limit, self.period, self.last_settled)
        self._give_key(site, account)
        self.sites.append(site)
        return site

    def _free(self, name):
        demand(name and all(site.name != name for site in self.sites), "NameUnavailable")

    def _give_key(self, site, account):
        held = self.credits[account] + self.escrowed(account)
        used = self.site_of(account) or account in self.replaced
        demand(not used and held <= site.room, "AccountUnavailable")
        site.account = account
        site.now.bought += held

    def _allocate(self, site, terms):
        quota, site.limit = terms
        site.now.quota = 0 if site.retired else quota
        self.credits[site.account] += site.now.quota

    def _surrender_all(self, site):
        amounts = self._surrender(site, self.period)
        self.events.append(("CreditsSurrendered", site.number, self.period, *amounts))

    def _surrender(self, site, last):
        due = max(site.due(last), 0)
        paid = min(due, self.credits[site.account])
        self.credits[site.account] -= paid
        site.surrendered += paid
        site.lift_bar_if_made_good()
        return paid, due - paid
