"""The model's reports, shipments, estimates and corrections."""

import math
from contextlib import contextmanager
from fractions import Fraction

from tests.contracts.reference.quotas import Quotas
from tests.contracts.reference.state import Entry, demand, short

BILLION = 10**9
CLAIM = 4


class Emissions(Quotas):
    def set_lanes(self, sender, number, lanes):
        self._role(sender, "regulator")
        self._numbered(number).lanes.update({lane[:3]: lane[3] for lane in lanes})

    def set_products(self, sender, number, products):
        self._role(sender, "regulator")
        self._numbered(number).products.update({row[0]: row[1:] for row in products})

    def set_recipes(self, sender, number, recipes):
        self._role(sender, "regulator")
        self._numbered(number).recipes.update({(row[0], row[3] > 0): row[1:] for row in recipes})

    def set_factors(self, sender, number, factors):
        self._role(sender, "regulator")
        self._numbered(number).factors = factors

    def reset_fixed(self, sender, number):
        self._role(sender, "verifier")
        self._numbered(number).shipped = (0, ())

    def report_emissions(self, sender, period, reports):
        self._within(period, self.last_settled + 1)
        site = self._calling_site(sender)
        is_estimated, counted = self._estimate_stands(site, period), False
        for report_id, grams in reports:
            before = self._alerts(site, period)
            if self._enter(
                site, report_id, Entry(("emissions", grams), period, site.levies, grams)
            ):
                self.events.append(
                    ("EmissionsReported", site.number, period, grams, site.emitted(period))
                )
                self._fire(site, period, before)
                counted = True
        if counted:
            demand(not is_estimated, "AlreadyEstimated")
            self._note_report(site, period)

    def report_shipments(self, sender, period, report_id, shipments):
        self.report_output(sender, period, report_id, shipments, [])

    def report_output(self, sender, period, report_id, shipments, runs):
        site = self._calling_site(sender)
        amounts = [self._weigh(site, *shipment) for shipment in shipments]
        amounts += [self._run(site, *run) for run in runs]
        self._open(period)
        fixed, *_, scope, ceiling = site.factors
        is_first = site.shipped[0] != period
        so_far = _amounts() if is_first else site.shipped[1]
        amounts.append(_amounts((scope, Fraction(fixed * is_first, BILLION))))
        exact = tuple(map(sum, zip(so_far, *amounts, strict=True)))
        whole = [math.floor(new) - math.floor(old) for new, old in zip(exact, so_far, strict=True)]
        before, is_estimated = self._alerts(site, period), self._estimate_stands(site, period)
        entry = Entry(("output", shipments, runs), period, site.levies, whole[0], whole[CLAIM])
        if not self._enter(site, report_id, entry):
            return
        demand(not is_estimated, "AlreadyEstimated")
        site.shipped, site.now.ceiling = (
            (period, exact),
            site.now.earned if site.retired else ceiling,
        )
        self._note_report(site, period)
        self.events.append(
            ("EmissionsReported", site.number, period, whole[0], site.emitted(period))
        )
        self._fire(site, period, before)
        self.events.append(("ShipmentsReported", site.number, period, whole))

    def estimate(self, sender, number, period, report_id, grams, reason):
        self._role(sender, "verifier")
        self._within(period, 1)
        site = self._numbered(number)
        figures, emitted = site.periods[period], site.emitted(period)
        since = site.levies if period > self.last_settled else 0
        with self._restating(site, period, since) as enter:
            if enter(report_id, Entry(("estimate", grams), period, since, grams)):
                demand(period > site.settled or period >= site.joined, "NotAMember")
                demand(not figures.reported and not emitted, "AlreadyReported")
                figures.estimated = True
                self.events.append(("EmissionsEstimated", number, period, grams, sender))

    def correct(self, sender, number, report_id, corrects, right, reason):
        self._role(sender, "verifier")
        self._open(self.period)
        site = self._numbered(number)
        demand(corrects in site.entries, "UnknownReport")
        old = site.entries[corrects]
        entry = Entry(("correction", corrects, right), old.period, old.since, *right[:2])
        with self._restating(site, old.period, old.since) as enter:
            if enter(report_id, entry):
                demand(not old.corrected, "AlreadyCorrected")
                old.corrected = True
                self.events.append(("EmissionsCorrected", number, old.period, old.grams, sender))

    def carry_reports(self, sender, number, reports):
        self._migrating(sender)
        site = self._numbered(number)
        for report_id, period, grams, claim, corrected in reports:
            demand(0 < period < self.period, "PeriodNotReportable")
            site.entries[report_id] = Entry(
                ("emissions", grams), period, 0, grams, claim, corrected
            )

    @contextmanager
    def _restating(self, site, period, since):
        """Give a way to enter a figure, and then bring about all that follows from it."""
        alerts, fines, count = self._alerts(site, period), self._fines(site), len(site.entries)
        earned, asked = site.earns(period), site.asked(period)
        yield lambda report_id, entry: self._enter(site, report_id, entry)
        if len(site.entries) == count:
            return
        site.periods[period].attested = False
        if since < site.levy.number:
            site.levy.means += site.earns(period) - earned
            site.levy.due += site.asked(period) - asked
        for when, (lacked, fine) in self._fines(site).items():
            if lacked != fines[when][0]:
                self.events.append(("FineRevised", site.number, when, lacked, fines[when][1], fine))
        if since < site.levies or site.earns(period) != earned:
            self._square(site, period)
        self._fire(site, period, alerts)

    def _weigh(self, site, target, mode, product, quantity):
        _, own, benchmark, lanes_outside, scope, _ = site.factors
        demand(product in site.products or not product, "UnknownProduct")
        size, extra = site.products.get(product, (10**18, 0))
        size, units = Fraction(size, 10**18), Fraction(quantity, BILLION**2)
        if (target, mode, product) in site.lanes:
            lane = site.lanes[target, mode, product]
        else:
            demand((target, mode, "") in site.lanes, "UnknownLane")
            lane = size * site.lanes[target, mode, ""]
        return _amounts(
            (scope, units * (size * own + extra)),
            (3 if lanes_outside else scope, units * lane),
            (CLAIM, units * size * benchmark),
        )

    def _run(self, site, name, purchase, quantity):
        demand((name, purchase) in site.recipes, "UnknownRecipe")
        (own, benchmark, scope), units = (
            site.recipes[name, purchase],
            Fraction(quantity, BILLION**2),
        )
        return _amounts((scope or site.factors[4], units * own), (CLAIM, units * benchmark))

    def _within(self, period, first):
        demand(first <= period <= self.period, "PeriodNotReportable")
        self._open(self.period)

    def _estimate_stands(self, site, period):
        return site.periods[period].estimated and site.emitted(period) != 0

    def _enter(self, site, report_id, entry):
        if old := site.entries.get(report_id):
            demand((old.sent, old.period) == (entry.sent, entry.period), "ReportConflict")
            return False
        demand(report_id, "EmptyId")
        short(report_id)
        site.entries[report_id] = entry
        return True

    def _note_report(self, site, period):
        figures = site.periods[period]
        figures.reported, figures.estimated, figures.attested = True, False, False
        if site.earns(period) != figures.earned:
            self._square(site, period)


def _amounts(*parts):
    """Add exact grams up by place: inside the quota, in scopes 1 to 3, and claimed."""
    return tuple(sum(grams for at, grams in parts if at == place) for place in range(CLAIM + 1))
