"""Which periods are open, closed and settled, and holding their deadlines."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.clients.book import Offer, read_book
from quotaflow.chain.clients.fines import Fines
from quotaflow.chain.clients.positions import read_positions
from quotaflow.chain.errors import LedgerInputError, RefusedError
from quotaflow.chain.generations import Feature
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Session
from quotaflow.chain.standing import OF_COMPLIANCE, Standings
from quotaflow.chain.units import (
    TONNES,
    checked_period,
    price_scale,
    time_text,
    to_grams,
)
from quotaflow.chain.values import Block, Event, Periods, Role


def read_periods(session: Session, at: Block | None = None) -> Periods:
    """Read which periods are open, closed and settled."""
    opened = session.events().find(["PeriodOpened"])[0]
    period, settled = (session.view("registry", name, at=at) for name in ("period", "lastSettled"))
    return Periods(opened.period or 1, period, settled)


class Deadlines(Fines):
    """The client that settles periods. Each step is safe to repeat after a kill."""

    def periods(self, at: Block | None = None) -> Periods:
        """Return which periods are open, closed and settled."""
        return read_periods(self._session, at)

    def unsettled(self, periods: Periods) -> tuple[int, ...]:
        """List the closed periods whose deadline is still to come."""
        has_deadlines = self._session.generation.has(Feature.DEADLINES)
        return tuple(range(periods.settled + 1, periods.open)) if has_deadlines else ()

    def is_closing(self, at: Block | None = None) -> bool:
        """Tell whether a close has begun and not finished. The ledger is paused meanwhile."""
        return bool(self._session.view("registry", "closing", at=at))

    def is_settling(self, at: Block | None = None) -> bool:
        """Tell whether a settlement has begun and not finished. The ledger is paused meanwhile."""
        return bool(self._session.view("registry", "settlingCount", at=at))

    def compliance(self) -> Standings:
        """Return the sites' quotas and emissions by period, and what is silent or unattested.

        It reads few events, and so knows nothing of credits, debts or fines.
        """
        return Standings(self._session.events().with_last_reports(OF_COMPLIANCE))

    def silent(self, period: int) -> list[str]:
        """List a period's members that have neither a report nor an estimate for it."""
        accounts = self.compliance().accounts.get(period, {})
        return [site for site, account in accounts.items() if account.silent]

    def fine_per_t(self, period: int) -> float:
        """Return the fine for a tonne that is missing at a deadline still to come."""
        session, settled = self._session, self.periods().settled
        coming = {e.period or 0: e.data["fine_per_t"] for e in session.index.find(["FineSet"])}
        if applying := [own for own in coming if settled < own <= period]:
            return float(coming[max(applying)])
        return session.directory().price(session.view("accounts", "finePerTonne"))

    def deadline(self, period: int) -> str | None:
        """Return the time before which a period cannot be settled, in UTC, if it has one."""
        dates = self._session.events().find(["DeadlineSet"], period=period)
        return dates[-1].data["deadline"] if dates else None

    def settle(self, period: int) -> list[Event]:
        """As the regulator, hold a closed period's deadline. A settled one gives no events."""
        session = self._session
        with session.atomic():
            if not self._is_to_settle(period):
                return []
            key, offers = session.key(Role.REGULATOR), self._needed_back(period)
            events = self._market.cancel((offer.id for offer in offers), offers)

            def settling(start: int, page: Sequence[int]) -> Call:
                return session.call(key, "registry", "settlePeriod", period, start, len(page))

            sites = range(session.view("registry", "siteCount"))
            done = session.view("registry", "settlingCount")
            return events + session.send_in_order(Paged(sites, settling).part(done))

    def foresee_settlement(self, period: int) -> list[Event]:
        """Check a settlement, and return the `SiteSettled` events that it would give."""
        session = self._session
        if not self._is_to_settle(period):
            return []
        if (deadline := self.deadline(period)) and deadline > time_text(session.backend.now()):
            message = (
                f"the ledger would refuse: period {period} cannot be settled before {deadline}"
            )
            raise RefusedError(message, "DeadlineNotReached")
        rows = read_positions(session, session.backend.head())
        due = {n: self._due_at_deadline(n, row, period) for n, row in enumerate(rows, 1)}
        done = session.view("registry", "settlingCount")
        rate = price_scale(session.manifest.currency_decimals).to_chain(self.fine_per_t(period))
        events = []
        for site, own in self._foreseen(rows, due, self._needed_back(period), done):
            fine = session.directory().money(-(-to_grams(own["shortfall_t"]) * rate // 10**6))
            events.append(Event("SiteSettled", 0, 0, "", site, period, own | {"fine": fine}))
        return events

    def _is_to_settle(self, period: int) -> bool:
        """Tell whether a period is the next to settle. One that is not must have been settled."""
        self._session.require(Feature.DEADLINES, "a settlement")
        periods = self.periods()
        if checked_period(period) <= periods.settled:
            if period < periods.first and not self._session.index.find(
                ["PeriodSettled"], None, period
            ):
                raise LedgerInputError(
                    f"period {period} is before this ledger's first, which is {periods.first}"
                )
            return False
        if period >= periods.open:
            raise LedgerInputError(f"period {period} has not closed: period {periods.open} is open")
        if period != periods.settled + 1:
            raise LedgerInputError(
                f"periods are settled in order, and period {periods.settled + 1} is next"
            )
        return True

    def _deadline_calls(
        self, period: int, deadline_s: int | None, fine_per_t: float | None
    ) -> list[tuple[str, int, int]]:
        """List the calls that give a deadline the time and the fine that it does not yet have."""
        session, calls = self._session, []
        if deadline_s is not None and time_text(deadline_s) != self.deadline(period):
            session.require(Feature.REMEDIES, "a date for a deadline")
            calls.append(("setDeadline", period, deadline_s))
        if fine_per_t is not None:
            scale = price_scale(session.manifest.currency_decimals)
            given = [e.data["fine_per_t"] for e in session.index.find(["FineSet"], period=period)]
            if given[-1:] != [scale.rounded(fine_per_t)]:
                session.require(Feature.REMEDIES, "a new fine")
                calls.append(("setFine", period, scale.to_chain(fine_per_t)))
        if calls and period <= self.periods().settled:
            raise LedgerInputError(
                f"period {period} is settled, so its deadline and fine are final"
            )
        return calls

    def _as_regulator(self, calls: Sequence[tuple[str, int, int]]) -> list[Event]:
        session = self._session
        return session.send(
            session.call(session.key(Role.REGULATOR), "accounts", *call) for call in calls
        )

    def _needed_back(self, period: int) -> list[Offer]:
        """List the lapsed offers without which their sites would be fined, the largest first."""
        session, directory = self._session, self._session.directory()
        lacking: dict[str, int] = {}
        needed = []
        for offer in sorted(read_book(session), key=lambda offer: -offer.grams):
            site = directory.sites_by_address.get(offer.owner)
            if site is None or offer.buying or offer.is_dust or not offer.lapsed:
                continue
            if site not in lacking:
                number = directory.number(site)
                (row,) = session.view("registry", "positions", number - 1, 1)
                lacking[site] = self._due_at_deadline(number, row, period) - row["creditGrams"]
            if lacking[site] > 0:
                needed.append(offer)
                lacking[site] -= offer.grams
        return needed

    def _due_at_deadline(self, number: int, row: Mapping[str, Any], period: int) -> int:
        emitted = self._session.view("accounts", "progressOf", number, period)[0]
        return int(row["overdueGrams"] + max(emitted, 0))

    def _foreseen(
        self, rows: Sequence[Any], due: Mapping[int, int], freed: Iterable[Offer], done: int
    ) -> Iterator[tuple[str, dict[str, float]]]:
        """Yield what each site after the first `done` would surrender, and then still lack."""
        back: Counter[str] = Counter()
        for offer in freed:
            back[offer.owner] += 0 if offer.buying else offer.grams
        names = self._session.directory().names
        for number, row in enumerate(rows[done:], done + 1):
            wanted = max(due[number], 0)
            paid = min(wanted, row["creditGrams"] + back[row["account"]])
            tonnes, shortfall_t = TONNES.from_chain(paid), TONNES.from_chain(wanted - paid)
            yield names[number - 1], {"tonnes": tonnes, "shortfall_t": shortfall_t}
