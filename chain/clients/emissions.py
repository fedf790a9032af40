"""Reports of emissions, estimates and attestations. A report's id belongs to its site."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.clients.corrections import Corrections, unused_id
from quotaflow.chain.clients.deadlines import read_periods
from quotaflow.chain.errors import LedgerInputError, refuse
from quotaflow.chain.events import ALERTS, EMITTING
from quotaflow.chain.generations import Feature
from quotaflow.chain.paging import Paged
from quotaflow.chain.units import TONNES, checked_id, checked_name, checked_period, tonnes_text
from quotaflow.chain.values import Event, Periods, Recorded, Report, Role

_REPORTS_PER_SEND = 1000
"""How many reports are stored, and counted as progress, at a time."""


class Emissions(Corrections):
    """The client for reports, estimates, corrections and attestations."""

    def record(
        self,
        reports: Sequence[Report],
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> Recorded:
        """Report emissions, each under its site's key. Repeats are skipped, so it is safe to call
        again after a failure. If any report is bad, none is sent.

        `progress` is told how many new reports are done, and of how many.
        """
        session = self._session
        with session.writing():
            fresh = self._check(reports)
            recorded = 0
            alerts: list[Event] = []

            def reporting(site: str, period: int, _: int, page: Sequence[tuple[str, int]]) -> Call:
                return session.call(session.key(site), "registry", "reportEmissions", period, page)

            for start in range(0, len(fresh), _REPORTS_PER_SEND):
                group = fresh[start : start + _REPORTS_PER_SEND]
                writes = []
                for account, own in itertools.groupby(group, lambda r: (r.site, r.period)):
                    rows = [(r.report_id, TONNES.to_chain(r.emissions_t)) for r in own]
                    writes.append(Paged(rows, functools.partial(reporting, *account)))
                events = session.send(writes)
                recorded += sum(event.name == "EmissionsReported" for event in events)
                alerts += (event for event in events if event.name in ALERTS)
                progress(recorded, len(fresh))
        return Recorded(recorded, len(reports) - recorded, tuple(alerts))

    def estimate(self, site: str, emissions_t: float, period: int, reason: str) -> list[Event]:
        """As a verifier, enter a figure for a site that reported none in a period.

        Its id is "estimate-" and the period. The same estimate again gives no events.
        """
        session = self._session
        session.require(Feature.DEADLINES, "an estimate")
        grams, period = TONNES.to_chain(emissions_t), checked_period(period)
        checked_name(reason.strip(), "an estimate's reason")
        with session.writing():
            number = session.directory().number(site)
            for done in session.index.find(["EmissionsEstimated"], site, period):
                stated = done.data["emissions_t"]
                if (stated, done.data["reason"]) == (TONNES.from_chain(grams), reason):
                    return []
                raise LedgerInputError(
                    f"{site} has been estimated at {tonnes_text(stated)} for period {period} "
                    f'("{done.data["reason"]}"): correct "{done.data["report_id"]}" instead'
                )
            periods = read_periods(session)
            if period > periods.settled or not session.generation.has(Feature.RESTATEMENT):
                self._require_reportable(period, periods)
            report_id = unused_id(session, site, f"estimate-{period}", f"estimate-{period}/")
            args = (number, period, report_id, grams, reason)
            return session.send_as(Role.VERIFIER, "registry", "estimate", *args)

    def attest(self, site: str, period: int) -> list[Event]:
        """As a verifier, sign off a site's figures as they stand. Again, it gives no events."""
        session = self._session
        session.require(Feature.REMEDIES, "an attestation")
        with session.writing():
            number, period = session.directory().number(site), checked_period(period)
            sums, _, earned, reported, estimated, attested, _ = session.view(
                "accounts", "periodOf", number, period
            )
            if not (reported or estimated):
                raise LedgerInputError(
                    f"{site} has no figure for period {period}: `quotaflow estimate` enters one"
                )
            if attested:
                return []
            args = (number, period, sums["emittedGrams"], earned)
            return session.send_as(Role.VERIFIER, "accounts", "attest", *args)

    def _check(self, reports: Sequence[Report]) -> list[Report]:
        """Return the reports that have not counted yet, each with its period, site by site."""
        session = self._session
        entries = session.events().entries(list({report.report_id for report in reports}))
        counted = {
            (str(entry.site), report_id): Report(
                report_id, str(entry.site), entry.data["emissions_t"], period=entry.period
            )
            for report_id, listed in entries.items()
            for entry in listed
        }
        directory, periods = session.directory(), read_periods(session)
        estimates = {(e.site, e.period): e for e in session.index.find(["EmissionsEstimated"])}
        fresh: dict[tuple[str, str], Report] = {}
        accounts, signers, problems = set(), set(), []
        for place, report in enumerate(reports, 1):
            try:
                directory.number(report.site)
                key = (report.site, checked_id(report.report_id))
                TONNES.to_chain(report.emissions_t)
                period = periods.open if report.period is None else checked_period(report.period)
                if key in counted:
                    _require_same(report, counted[key], "on the ledger")
                    continue
                report = replace(report, period=period)
                if twin := fresh.get(key):
                    _require_same(report, twin, f"in {twin.origin or 'this batch'}")
                    continue
                if (report.site, period) not in accounts:
                    self._require_reportable(period, periods)
                    if estimate := estimates.get((report.site, period)):
                        self._require_withdrawn(estimate)
                    accounts.add((report.site, period))
                fresh[key] = report
                if report.site not in signers:
                    signers.add(report.site)
                    session.key(report.site)
            except LedgerInputError as error:
                problems.append(f"{report.origin or f'report {place}'}: {error}")
        refuse(problems)
        return sorted(fresh.values(), key=lambda r: (directory.numbers[r.site], r.period))

    def _require_reportable(self, period: int, periods: Periods) -> None:
        if period == periods.open:
            return
        if period > periods.open:
            raise LedgerInputError(f"period {period} has not opened: period {periods.open} is open")
        self._session.require(Feature.DEADLINES, f"a late report, for period {period},")
        if period < periods.first and period <= periods.settled:
            raise LedgerInputError(
                f"period {period} is before this ledger's first, which is {periods.first}"
            )
        if period <= periods.settled:
            raise LedgerInputError(f"period {period} is settled, and takes corrections only")

    def _require_withdrawn(self, estimate: Event) -> None:
        """Refuse a report beside an estimate, unless that has been corrected to nothing."""
        session = self._session
        entries = session.index.find(EMITTING, estimate.site, estimate.period)
        stands = all(entry.name != "EmissionsReported" for entry in entries)
        if stands and entries[-1].data["emissions_t"]:
            raise LedgerInputError(
                f"the emissions of {estimate.site} in period {estimate.period} have been "
                f'estimated, so a report would count twice: correct "{estimate.data["report_id"]}" '
                "to the right figure, or to 0 to make way for reports"
            )


def _require_same(report: Report, earlier: Report, where: str) -> None:
    """Refuse a report that uses an earlier one's id for other tonnes, or for another period."""
    tonnes = TONNES.rounded(earlier.emissions_t)
    if TONNES.rounded(report.emissions_t) != tonnes:
        raise LedgerInputError(
            f'report "{report.report_id}" is already {where} with other figures '
            f"({report.site}, {tonnes_text(tonnes)})"
        )
    if report.period not in (None, earlier.period):
        raise LedgerInputError(
            f'report "{report.report_id}" of {report.site} is already {where} for period '
            f"{earlier.period}, not {report.period}"
        )
