"""The model's levies, fines and bars."""

from tests.contracts.reference.state import Levy, State, Verdict, demand, short


class Accounts(State):
    def retire_site(self, sender, number):
        site = self._governed(sender, number)
        demand(not site.retired, "SiteIsRetired")
        site.retired = site.period

    def reinstate_site(self, sender, number):
        site = self._governed(sender, number)
        demand(site.retired, "SiteNotRetired")
        site.retired = 0

    def set_frozen(self, sender, number, frozen, reason):
        self._governed(sender, number).frozen = frozen

    def set_deadline(self, sender, period, not_before):
        self._role(sender, "regulator")
        demand(period > self.held, "DeadlineHeld")
        self.not_before[period] = not_before

    def set_fine(self, sender, period, fine):
        self._role(sender, "regulator")
        demand(period > self.held or self.migrating, "DeadlineHeld")
        self.rates[period] = fine

    def waive_fine(self, sender, number, period, money, reason):
        site = self._governed(sender, number)
        short(reason)
        demand(0 < money <= min(self.fines_due(site), self.fine_of(site, period)), "FineNotDue")
        site.verdicts[period].waived += money
        self.events.append(("FineWaived", number, period, money))

    def attest(self, sender, number, period, emitted, earned):
        self._role(sender, "verifier")
        site = self._numbered(number)
        figures = site.periods[period]
        stands = (site.emitted(period), figures.earned) == (emitted, earned)
        demand(figures.heard and stands, "OtherFigures")
        if not figures.attested:
            figures.attested = True
            self.events.append(("EmissionsAttested", number, period))

    def _governed(self, sender, number):
        self._role(sender, "regulator")
        return self._numbered(number)

    def _hold(self, period):
        demand(self.now >= self.not_before[period], "DeadlineNotReached")
        self.fine = self.rates.setdefault(period, self.fine)
        self.held = period

    def _surrender_all(self, site):
        site.levies += 1
        means = site.paid + self.credits[site.account]
        site.levy = Levy(site.levies, means, site.asked(site.period))
        paid = self._take(site)
        missing = max(site.due(site.period), 0)
        self.events.append(("CreditsSurrendered", site.number, site.period, paid, missing))

    def _settle(self, site, period):
        figures = site.periods[period]
        figures.awaited = period >= site.joined and not 0 < site.retired < period
        if figures.awaited and not (figures.attested if self.needs_attestation else figures.heard):
            self.events.append(("DeadlineMissed", site.number, period, not figures.heard))
        site.settled, site.grace, site.levies = period, 0, site.levies + 1
        means = (
            site.paid + self.credits[site.account] - sum(f.earned for f in site.periods.values())
        )
        ceilings = {own: f.ceiling for own, f in site.periods.items() if own > period}
        site.verdicts[period] = Verdict(site.levies, means, ceilings)
        paid, missing = self._take(site), max(site.due(period), 0)
        if paid or missing:
            fine = self.fine_of(site, period)
            self.events.append(("SiteSettled", site.number, period, paid, missing, fine))

    def _target(self, site):
        """What the site's last close or surrender, and its last deadline, would have taken."""
        taken = [min(site.levy.means, site.levy.due), 0]
        if site.settled in site.verdicts:
            taken.append(min(site.means_at(site.settled), site.asked(site.settled)))
        return max(taken)

    def _take(self, site):
        self._give_back(site)
        return self._collect(site)

    def _give_back(self, site):
        if (grams := site.paid - self._target(site)) > 0:
            self._pay(site, -grams)
            self.events.append(("CreditsReturned", site.number, site.period, grams))

    def _collect(self, site):
        grams = max(min(self._target(site) - site.paid, self.credits[site.account]), 0)
        self._pay(site, grams)
        site.grace = max(site.grace - grams, 0)
        return grams

    def _pay(self, site, grams):
        self.credits[site.account] -= grams
        site.paid, self.surrendered = site.paid + grams, self.surrendered + grams

    def _issue(self, site, grams):
        """Issue credits, or take them back. Those that are gone become a debt."""
        moved = max(grams, -self.credits[site.account])
        self.credits[site.account] += moved
        site.paid += grams - moved

    def _fines(self, site):
        return {p: (site.lacked(p), self.fine_of(site, p)) for p in reversed(site.verdicts)}

    def _square(self, site, period):
        figures = site.periods[period]
        self._give_back(site)
        if rise := site.earns(period) - figures.earned:
            figures.earned += rise
            self._issue(site, rise)
            self.events.append(("QuotaEarned", site.number, period, rise))
        if paid := self._collect(site):
            self.events.append(("CreditsCollected", site.number, site.period, paid))
