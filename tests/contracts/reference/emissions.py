"""The model's reports, shipments, estimates and corrections."""

import math
from fractions import Fraction

from tests.contracts.reference.quotas import Quotas
from tests.contracts.reference.state import Entry, demand

BILLION = 10**9


class Emissions(Quotas):
    def set_lanes(self, sender, number, lanes):
        self._role(sender, "regulator")
        self._numbered(number).lanes.update({lane[:3]: lane[3] for lane in lanes})

    def set_products(self, sender, number, products):
        self._role(sender, "regulator")
        self._numbered(number).products.update({row[0]: row[1:] for row in products})

    def set_factors(self, sender, number, *factors):
        self._role(sender, "regulator")
        self._numbered(number).factors = factors

    def report_emissions(self, sender, period, reports):
        self._reportable(period)
        site = self._calling_site(sender)
        barred = self._estimate_stands(site, period)
        counted = False
        for report_id, grams in reports:
            if self._enter(site, report_id, ("emissions", grams), period, grams):
                self._book(site, period, grams)
                counted = True
        demand(not (barred and counted), "AlreadyEstimated")

    def report_shipments(self, sender, period, report_id, shipments):
        site = self._calling_site(sender)
        amounts = [self._weigh(site, *shipment) for shipment in shipments]
        self._open(period)
        before = site.now.shipped or (0, 0, 0)
        start = site.now.shipped or (Fraction(site.factors[0], BILLION), 0, 0)
        exact = tuple(map(sum, zip(start, *amounts, strict=True)))
        grams, outside, earned = (
            math.floor(new) - math.floor(old) for new, old in zip(exact, before, strict=True)
        )
        if not self._enter(site, report_id, ("shipments", shipments), period, grams):
            return
        demand(not self._estimate_stands(site, period), "AlreadyEstimated")
        site.now.shipped = exact
        earned = 0 if site.retired else earned
        if earned:
            self.credits[sender] += earned
            self.events.append(("QuotaEarned", site.number, period, earned))
        self._book(site, period, grams, earned)
        self.events.append(("ShipmentsReported", site.number, period, outside))

    def estimate(self, sender, number, period, report_id, grams, reason):
        self._role(sender, "verifier")
        self._reportable(period)
        site = self._numbered(number)
        if not self._enter(site, report_id, ("estimate", grams), period, grams):
            return
        figures = site.periods[period]
        demand(not figures.reported and not figures.emitted, "AlreadyReported")
        figures.estimated = True
        self.events.append(("EmissionsEstimated", number, period, grams, sender))
        self._move(site, period, emitted=grams)

    def correct(self, sender, number, report_id, corrects, grams, reason):
        self._role(sender, "verifier")
        self._open(self.period)
        site = self._numbered(number)
        demand(corrects in site.entries, "UnknownReport")
        old = site.entries[corrects]
        if not self._enter(site, report_id, ("correction", corrects, grams), old.period, grams):
            return
        demand(not old.corrected, "AlreadyCorrected")
        old.corrected = True
        self.events.append(("EmissionsCorrected", number, old.period, old.grams, grams, sender))
        self._move(site, old.period, emitted=grams - old.grams)

    def carry_reports(self, sender, number, reports):
        self._migrating(sender)
        site = self._numbered(number)
        for report_id, period, grams, corrected in reports:
            demand(0 < period < self.period, "PeriodNotReportable")
            if self._enter(site, report_id, ("emissions", grams), period, grams):
                site.entries[report_id].corrected = corrected

    def _weigh(self, site, target, mode, product, quantity):
        """Give a shipment's exact grams inside and outside the quota, and the grams it earns."""
        _, own, benchmark, lanes_outside = site.factors
        demand(product in site.products or not product, "UnknownProduct")
        size, extra = site.products.get(product, (10**18, 0))
        size = Fraction(size, 10**18)
        if (target, mode, product) in site.lanes:
            lane = site.lanes[target, mode, product]
        else:
            demand((target, mode, "") in site.lanes, "UnknownLane")
            lane = size * site.lanes[target, mode, ""]
        outside = lane if lanes_outside else 0
        nanograms = (size * own + extra + lane - outside, outside, size * benchmark)
        return tuple(Fraction(quantity, BILLION) * each / BILLION for each in nanograms)

    def _reportable(self, period):
        demand(self.last_settled < period <= self.period, "PeriodNotReportable")
        self._open(self.period)

    def _estimate_stands(self, site, period):
        return site.periods[period].estimated and site.periods[period].emitted > 0

    def _enter(self, site, report_id, sent, period, grams):
        if entry := site.entries.get(report_id):
            demand((entry.sent, entry.period) == (sent, period), "ReportConflict")
            return False
        site.entries[report_id] = Entry(sent, period, grams)
        return True

    def _book(self, site, period, grams, earned=0):
        figures = site.periods[period]
        figures.reported, figures.estimated = True, False
        total = figures.emitted + grams
        self.events.append(("EmissionsReported", site.number, period, grams, total))
        self._move(site, period, emitted=grams, earned=earned)
