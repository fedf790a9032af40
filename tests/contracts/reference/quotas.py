"""The model's members, quotas and calendar."""

from tests.contracts.reference.accounts import Accounts
from tests.contracts.reference.state import Levy, Site, Verdict, demand, short


class Quotas(Accounts):
    def register_sites(self, sender, rows):
        self._regulated(sender, self.period)
        for name, account, terms in rows:
            self._allocate(self._enrol(name, account, terms[1]), terms)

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
        before, site.now.quota = self._alerts(site, period), quota
        self._issue(site, rise)
        self._fire(site, period, before)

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
        if not done:
            self._hold(period)
        for site in self.sites[done : done + count]:
            self._settle(site, period)
        if self.settling_count == len(self.sites):
            self.last_settled = period

    def carry_sites(self, sender, rows):
        self._migrating(sender)
        for name, account, limit, bought, balances in rows:
            site = self._enrol(name, account, limit)
            site.now.quota, credits, owed, closed, settled, *states, barred, fines = balances
            site.joined, site.retired = states
            site.now.bought += bought
            site.paid, site.money_paid, site.levies = closed - owed, -fines, 1
            self.credits[account] += credits
            self.surrendered += max(site.paid, 0)
            site.grace = 0 if barred else max(settled - site.paid, 0)
            site.levy = Levy(1, site.paid + credits * (closed <= site.paid), closed)
            site.verdicts[site.settled] = Verdict(
                1, site.paid + credits * (settled <= site.paid), {}
            )

    def carry_periods(self, sender, number, rows):
        """The model sums the entries that come over, and takes no period that has earned."""
        self._migrating(sender)
        for period, quota, _, _, reported, estimated, _ in rows:
            figures = self._numbered(number).periods[period]
            figures.quota, figures.reported, figures.estimated = quota, reported, estimated
            figures.attested = True

    def finish_migration(self, sender):
        self._migrating(sender)
        self.migrating = False

    def _migrating(self, sender):
        self._role(sender, "regulator")
        demand(self.migrating, "NotMigrating")

    def _enrol(self, name, account, limit):
        self._free(name)
        site = Site(len(self.sites) + 1, name, limit, self.period, self.last_settled, self.period)
        self._give_key(site, account)
        self.sites.append(site)
        return site

    def _free(self, name):
        short(name)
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
