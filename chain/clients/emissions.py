"""Reports of emissions, estimates and corrections. A report's id belongs to its site."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.clients.calendar import read_periods
from quotaflow.chain.errors import LedgerInputError, refuse
from quotaflow.chain.events import ALERTS
from quotaflow.chain.generations import Feature
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Session
from quotaflow.chain.units import TONNES, checked_name, checked_period, tonnes_text
from quotaflow.chain.values import Event, Periods, Recorded, Report, Role

_REPORTS_PER_SEND = 1000
"""How many reports are stored, and counted as progress, at a time."""


class Emissions:
    """The client for reports, estimates and corrections."""

    def __init__(self, session: Session) -> None:
        self._session = session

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
        """As a verifier, enter a figure for a site that reported none in an unsettled period.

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
            self._require_reportable(period, read_periods(session))
            report_id = self._unused_id(site, f"estimate-{period}", f"estimate-{period}/")
            args = (number, period, report_id, grams, reason)
            return session.send_as(Role.VERIFIER, "registry", "estimate", *args)

    def correct(
        self,
        report_id: str,
        emissions_t: float,
        *,
        reason: str = "",
        correction_id: str | None = None,
        site: str | None = None,
    ) -> list[Event]:
        """As a verifier, replace a report's tonnes by a new entry, which can be corrected in turn.

        The same correction again changes nothing, and gives no events.
        """
        session = self._session
        grams = TONNES.to_chain(emissions_t)
        checked_name(report_id, "a report id")
        with session.writing():
            site = self._owner(report_id, site)
            for done in session.index.find(["EmissionsCorrected"], site):
                if done.data["corrects"] != report_id:
                    continue
                if (
                    done.data["emissions_t"] == TONNES.from_chain(grams)
                    and reason in ("", done.data["reason"])
                    and correction_id in (None, done.data["report_id"])
                ):
                    return []
                raise LedgerInputError(
                    f'report "{report_id}" has been replaced by "{done.data["report_id"]}": '
                    "correct that instead"
                )
            new_id = correction_id or self._unused_id(site, None, f"{report_id}/correction-")
            if self._is_used(site, checked_name(new_id, "a report id")):
                raise LedgerInputError(f'the id "{new_id}" is taken: give the correction another')
            args = (session.directory().number(site), new_id, report_id, grams, reason)
            return session.send_as(Role.VERIFIER, "registry", "correct", *args)

    def _owner(self, report_id: str, site: str | None) -> str:
        """Return the site whose report this is."""
        if site is not None:
            self._session.directory().number(site)
        entries = self._session.index.entries([report_id]).get(report_id, [])
        sites = [str(entry.site) for entry in entries if site in (None, entry.site)]
        if len(sites) > 1:
            raise LedgerInputError(f'several sites have a report "{report_id}": name the site')
        if not sites:
            hint = ": `quotaflow estimate` enters a figure for a site that reported none"
            raise LedgerInputError(f'there is no report "{report_id}"{hint if site else ""}')
        return sites[0]

    def _is_used(self, site: str, report_id: str) -> bool:
        entries = self._session.index.entries([report_id]).get(report_id, [])
        return any(entry.site == site for entry in entries)

    def _unused_id(self, site: str, first: str | None, stem: str) -> str:
        """Return `first`, or else the stem with the lowest number, that the site has not used."""
        numbered = (f"{stem}{number}" for number in itertools.count(1))
        candidates = itertools.chain([first] if first else [], numbered)
        return next(candidate for candidate in candidates if not self._is_used(site, candidate))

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
                key = (report.site, checked_name(report.report_id, "a report id"))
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
        if period < periods.first:
            raise LedgerInputError(
                f"period {period} is before this ledger's first, which is {periods.first}"
            )
        if period <= periods.settled:
            raise LedgerInputError(f"period {period} is settled, and takes corrections only")

    def _require_withdrawn(self, estimate: Event) -> None:
        """Refuse a report beside an estimate, unless that has been corrected to nothing."""
        session = self._session
        number = session.directory().number(str(estimate.site))
        _, _, grams, _, stands, _ = session.view("registry", "periodOf", number, estimate.period)
        if stands and grams:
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
