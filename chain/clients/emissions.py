"""Emission factors, reports and corrections."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.errors import LedgerInputError, refuse
from quotaflow.chain.events import ALERTS
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Session
from quotaflow.chain.units import FLOW, KILOGRAMS, TONNES, checked_name, tonnes_text
from quotaflow.chain.values import (
    Event,
    LaneFactor,
    Recorded,
    Report,
    Role,
    Shipments,
    SiteFactors,
)

_REPORTS_PER_SEND = 1000
"""How many reports are stored, and counted as progress, at a time."""


class Emissions:
    """The client for emission factors, reports and corrections."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def set_lanes(self, lanes: Iterable[LaneFactor]) -> None:
        """As the regulator, add lanes or change their factors."""
        session = self._session
        by_site = defaultdict(list)
        for lane in lanes:
            by_site[lane.source].append((lane.target, KILOGRAMS.to_chain(lane.unit_kg)))
        if not by_site:
            return
        with session.writing():
            number, key = session.directory().number, session.key(Role.REGULATOR)

            def setting(site: int, _: int, page: Sequence[tuple[str, int]]) -> Call:
                return session.call(key, "registry", "setLanes", site, page)

            session.send(
                Paged(rows, functools.partial(setting, number(site)))
                for site, rows in by_site.items()
            )

    def set_factors(self, factors: Iterable[SiteFactors]) -> None:
        """As the regulator, set sites' own factors. Those that are already so are skipped."""
        session = self._session
        with session.writing():
            encoded = []
            for site in factors:
                number = session.directory().number(site.site)
                new = [KILOGRAMS.to_chain(site.fixed_kg), KILOGRAMS.to_chain(site.unit_kg)]
                if session.view("registry", "factorsOf", number)[:2] != new:
                    encoded.append(session.encode("registry", "setFactors", number, *new))
            self._send_as_regulator(encoded)

    def report_shipments(self, reports: Sequence[Shipments]) -> Recorded:
        """Report shipments, each under its site's key. Repeats are skipped."""
        session = self._session
        with session.writing():
            period = session.view("registry", "period")
            calls = []
            for report in reports:
                quantities = sorted(report.quantities.items())
                rows = [(target, FLOW.to_chain(quantity)) for target, quantity in quantities]
                args = (period, checked_name(report.report_id, "a report id"), rows)
                calls.append(
                    session.call(session.key(report.site), "registry", "reportShipments", *args)
                )
            # A repeat within this list is for the contract to judge.
            counted = session.events().entries([report.report_id for report in reports])
            fresh = [
                call
                for report, call in zip(reports, calls, strict=True)
                if not self._has_counted(report, counted.get(report.report_id, []))
            ]
            return _recorded(session.send(fresh), len(reports))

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
            period = session.view("registry", "period")
            recorded = 0
            alerts: list[Event] = []

            def reporting(site: str, _: int, page: Sequence[tuple[str, int]]) -> Call:
                return session.call(session.key(site), "registry", "reportEmissions", period, page)

            for start in range(0, len(fresh), _REPORTS_PER_SEND):
                group = fresh[start : start + _REPORTS_PER_SEND]
                writes = []
                for site, own in itertools.groupby(group, lambda report: report.site):
                    rows = [(r.report_id, TONNES.to_chain(r.emissions_t)) for r in own]
                    writes.append(Paged(rows, functools.partial(reporting, site)))
                part = _recorded(session.send(writes), len(group))
                recorded += part.recorded
                alerts += part.alerts
                progress(recorded, len(fresh))
        return Recorded(recorded, len(reports) - recorded, tuple(alerts))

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
            new_id = checked_name(correction_id or self._unused_id(report_id), "a report id")
            entries = session.events().entries([report_id, new_id])
            sites = [str(e.site) for e in entries.get(report_id, []) if site in (None, e.site)]
            if not sites:
                raise LedgerInputError(f'there is no report "{report_id}"')
            if len(sites) > 1:
                raise LedgerInputError(f'several sites have a report "{report_id}": name the site')
            for done in session.index.find(["EmissionsCorrected"], sites[0]):
                if done.data["corrects"] == report_id:
                    if done.data["emissions_t"] == TONNES.from_chain(grams):
                        return []
                    raise LedgerInputError(
                        f'report "{report_id}" has been replaced by "{done.data["report_id"]}": '
                        "correct that instead"
                    )
            if new_id in entries:
                raise LedgerInputError(f'the id "{new_id}" is taken: give the correction another')
            args = (session.directory().number(sites[0]), new_id, report_id, grams, reason)
            key = session.key(Role.VERIFIER)
            return session.send([session.call(key, "registry", "correct", *args)])

    def _unused_id(self, report_id: str) -> str:
        index = self._session.events()
        candidates = (f"{report_id}/correction-{number}" for number in itertools.count(1))
        return next(candidate for candidate in candidates if not index.entries([candidate]))

    def _check(self, reports: Sequence[Report]) -> list[Report]:
        """The reports that have not counted yet, site by site."""
        session = self._session
        counted = session.events().entries([report.report_id for report in reports])
        directory = session.directory()
        fresh: dict[str, Report] = {}
        signers = set()
        problems = []
        for place, report in enumerate(reports, 1):
            try:
                directory.number(report.site)
                stated = (report.site, TONNES.rounded(report.emissions_t))
                report_id = checked_name(report.report_id, "a report id")
                earlier = [(e.site, e.data["emissions_t"]) for e in counted.get(report_id, [])]
                where = "on the ledger"
                if twin := fresh.get(report_id):
                    earlier = [(twin.site, TONNES.rounded(twin.emissions_t))]
                    where = f"in {twin.origin}" if twin.origin else "in this batch"
                if earlier and stated not in earlier:
                    site, tonnes = earlier[0]
                    raise LedgerInputError(
                        f'report "{report_id}" is already {where} with other figures '
                        f"({site}, {tonnes_text(tonnes)})"
                    )
                if not earlier:
                    fresh[report_id] = report
                    if report.site not in signers:
                        signers.add(report.site)
                        session.key(report.site)
            except LedgerInputError as error:
                problems.append(f"{report.origin or f'report {place}'}: {error}")
        refuse(problems)
        return sorted(fresh.values(), key=lambda report: directory.numbers[report.site])

    def _has_counted(self, report: Shipments, entries: list[Event]) -> bool:
        """Whether these very shipments are on the ledger."""
        quantities = {target: FLOW.rounded(sent) for target, sent in report.quantities.items()}
        return any(
            event.data == {"report_id": report.report_id, "quantities": quantities}
            for entry in entries
            for event in self._session.index.find(["ShipmentsReported"], report.site, entry.period)
        )

    def _send_as_regulator(self, encoded: list[bytes]) -> None:
        if encoded:
            key = self._session.key(Role.REGULATOR)
            self._session.send(self._session.bundle(key, "registry", encoded))


def _recorded(events: list[Event], sent: int) -> Recorded:
    recorded = sum(event.name == "EmissionsReported" for event in events)
    return Recorded(recorded, sent - recorded, tuple(e for e in events if e.name in ALERTS))
