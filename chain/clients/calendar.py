"""The compliance calendar: closing a period, and its deadline."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.clients.book import Offer, read_book
from quotaflow.chain.clients.fines import Fines
from quotaflow.chain.clients.positions import Terms, encode_terms, read_positions, read_terms
from quotaflow.chain.errors import LedgerInputError, RefusedError
from quotaflow.chain.generations import Feature
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Session
from quotaflow.chain.standing import OF_COMPLIANCE, Standings
from quotaflow.chain.units import (
    TONNES,
    checked_period,
    limit_from_chain,
    price_scale,
    time_text,
    tonnes_text,
)
from quotaflow.chain.values import Block, Event, Party, Periods, Role, SiteTerms
from quotaflow.errors import Advice, Argument

Changes = dict[int, Terms]
"""New terms, by the number of their site."""


def read_periods(session: Session, at: Block | None = None) -> Periods:
    """Read which periods are open, closed and settled."""
    opened = session.events().find(["PeriodOpened"])[0]
    period, settled = (session.view("registry", name, at=at) for name in ("period", "lastSettled"))
    return Periods(opened.period or 1, period, settled)


class Calendar(Fines):
    """The client that closes and settles periods. Each step is safe to repeat after a kill."""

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

    def terms(self, period: int) -> dict[str, SiteTerms]:
        """Return the terms that each site had last in a period, without the quota it earned."""
        names = ["QuotaAllocated", "QuotaChanged", "SiteCarried"]
        events = self._session.events().find(names, period=period)
        return {str(event.site): terms_in(event) for event in events}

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

    def close(
        self,
        period: int,
        terms: Iterable[SiteTerms] = (),
        *,
        deadline_s: int | None = None,
        fine_per_t: float | None = None,
    ) -> list[Event]:
        """As the regulator, have every site surrender, and open the next period.

        Sites that `terms` leaves out keep theirs. A close that was cut short goes on with the
        terms first given, and one that is complete gives no events. Other terms are then an error.
        The time of the period's deadline, and its fine, can change until it is held.
        """
        session = self._session
        with session.atomic():
            given = self._checked_close(period, terms)
            settings = self._deadline_calls(period, deadline_s, fine_per_t)
            if given is None:
                return self._as_regulator(settings)
            key, changes = session.key(Role.REGULATOR), self._changes(period, given)
            if self.is_closing():
                changes, events = self._resume(period, changes if given else None)
                events += self._as_regulator(settings) + self._withdraw_ending(period)
            else:
                events = self._as_regulator(settings) + self._withdraw_ending(period)
                events += self._begin(period, changes)
            coming = [changes.get(site, old) for site, old in enumerate(read_terms(session), 1)]

            def closing(start: int, page: Sequence[Terms]) -> Call:
                return session.call(key, "registry", "closePeriod", period, start, page)

            done = session.view("registry", "closingCount")
            return events + session.send_in_order(Paged(coming, closing).part(done))

    def foresee_close(
        self,
        period: int,
        terms: Iterable[SiteTerms] = (),
        *,
        deadline_s: int | None = None,
        fine_per_t: float | None = None,
    ) -> list[Event]:
        """Check a close, and return the `CreditsSurrendered` events that it would give."""
        session = self._session
        given = self._checked_close(period, terms)
        self._deadline_calls(period, deadline_s, fine_per_t)
        if given is None:
            return []
        rows = read_positions(session, session.backend.head())
        due = {n: row["owedGrams"] + max(row["emittedGrams"], 0) for n, row in enumerate(rows, 1)}
        done = session.view("registry", "closingCount")
        levies = self._foreseen(rows, due, self._ending(period), done)
        return [Event("CreditsSurrendered", 0, 0, "", site, period, own) for site, own in levies]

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
            fine = session.directory().money(-(-round(own["shortfall_t"] * 1e6) * rate // 10**6))
            events.append(Event("SiteSettled", 0, 0, "", site, period, own | {"fine": fine}))
        return events

    def _checked_close(self, period: int, terms: Iterable[SiteTerms]) -> Changes | None:
        """Return the terms for a close, or None if the period has closed with these."""
        periods, number = self.periods(), self._session.directory().number
        if not min(periods.first, periods.settled + 1) <= checked_period(period) <= periods.open:
            raise LedgerInputError(f"period {period} is not open: period {periods.open} is")
        given = {number(site.site): encode_terms(site) for site in terms}
        if period < periods.open:
            self._require_as_allocated(period, given)
            return None
        self._refuse_quota_for_retired(given)
        return given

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

    def _ending(self, period: int) -> list[Offer]:
        """List the orders that end by a period's close, are no dust, and whose keys are at hand."""
        session = self._session
        owners: dict[str, Party] = {session.manifest.market_maker: Role.MARKET_MAKER}
        owners |= session.directory().sites_by_address
        has_key = functools.cache(session.has_key)
        return [
            offer
            for offer in read_book(session)
            if (offer.lapsed or offer.last_period == period) and not offer.is_dust
            if offer.owner in owners and has_key(owners[offer.owner])
        ]

    def _withdraw_ending(self, period: int) -> list[Event]:
        """Take back the orders that end with a period, each at its owner's own cost."""
        ending = self._ending(period)
        events = self._market.cancel((o.id for o in ending if not o.buying), ending)
        with suppress(RefusedError):  # A token that refuses a refund cannot stop the close.
            events += self._market.cancel((o.id for o in ending if o.buying), ending)
        return events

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

    def _begin(self, period: int, changes: Changes) -> list[Event]:
        """Put the terms where a repeat finds them. An embedded chain keeps all or nothing."""
        is_paged = changes and not self._session.manifest.embedded
        return self._announce(period, changes, 0) if is_paged else []

    def _digest(self, changes: Changes) -> bytes:
        return self._session.generation.digest(sorted(changes.items()), of_close=True)

    def _announce(self, period: int, changes: Changes, done: int) -> list[Event]:
        session = self._session
        key, rows = session.key(Role.REGULATOR), sorted(changes.items())

        def announcing(start: int, page: Sequence[tuple[int, Terms]]) -> Call:
            if start:
                return session.call(key, "registry", "announceTerms", period, page)
            opening = (period, self._digest(changes), len(rows), page)
            return session.call(key, "registry", "beginClose", *opening)

        return session.send_in_order(Paged(rows, announcing).part(done))

    def _resume(self, period: int, given: Changes | None) -> tuple[Changes, list[Event]]:
        """Return the terms with which the unfinished close began, and any events on the way."""
        index = self._session.index
        begun = index.find(["CloseBegun"], period=period)
        if begun:
            first = {
                row["site_number"]: encode_terms(terms_in(event, row))
                for event in index.find(["TermsAnnounced"], period=period)
                for row in event.data["terms"]
            }
            if len(first) < begun[0].data["changes"]:
                if given is None or self._digest(given).hex() != begun[0].data["digest"]:
                    raise LedgerInputError(needs_first_terms(period))
                return given, self._announce(period, given, len(first))
        else:
            first = self._unannounced(period, given)
        if given is not None and given != first:
            difference = self._difference(period, first, given)
            raise LedgerInputError(
                Advice(
                    f"the close of period {period} began with other terms: {difference}. Finish it "
                    "without ",
                    Argument("quotas"),
                    ", and then change them with `quotaflow allocate`",
                )
            )
        return first, []

    def _unannounced(self, period: int, given: Changes | None) -> Changes:
        """Work out the terms of a close that announced none: the sites not yet done keep theirs."""
        return self._changes(period, self._allocated(period))

    def _require_as_allocated(self, period: int, given: Changes) -> None:
        if not given:
            return
        first, asked = self._changes(period, self._allocated(period)), self._changes(period, given)
        if asked != first:
            raise LedgerInputError(
                f"period {period} had closed already, with other terms: "
                f"{self._difference(period, first, asked)}. Nothing has changed. "
                "`quotaflow allocate` changes the open period's terms"
            )

    def _allocated(self, period: int) -> Changes:
        """Return the terms that the close of a period has given out."""
        members = self.terms(period)
        events = self._session.index.find(["QuotaAllocated"], period=period + 1)
        return self._numbered({str(e.site): terms_in(e) for e in events if e.site in members})

    def _changes(self, period: int, terms: Changes) -> Changes:
        """Return those of some terms that differ from what a close gives if it is given none."""
        kept = self._kept(period)
        return {site: new for site, new in terms.items() if new != kept.get(site)}

    def _kept(self, period: int) -> Changes:
        terms = self.terms(period)
        retired = {}
        for event in self._session.index.find(["SiteCarried", "SiteRetired", "SiteReinstated"]):
            if (event.period or 0) <= period:
                retired[event.site] = event.name == "SiteRetired" or event.data.get("retired_in")
        terms |= {
            site: replace(own, quota_t=0.0) for site, own in terms.items() if retired.get(site)
        }
        return self._numbered(terms)

    def _difference(self, period: int, first: Changes, given: Changes) -> str:
        before = self._kept(period)
        site = min(n for n in {*first, *given} if first.get(n) != given.get(n))
        name = self._session.directory().names[site - 1]
        if site not in before:
            return f"{name} had not joined"
        had, asked = (_terms_text(terms.get(site, before[site])) for terms in (first, given))
        return f"{name} was given {had}, not {asked}"

    def _refuse_quota_for_retired(self, given: Changes) -> None:
        directory = self._session.directory()
        for site in sorted(directory.retired):
            if given.get(directory.number(site), (0, 0))[0]:
                raise LedgerInputError(f"{site} has been retired, and gets no more quota")

    def _numbered(self, terms: dict[str, SiteTerms]) -> Changes:
        number = self._session.directory().number
        return {number(site): encode_terms(own) for site, own in terms.items()}


def terms_in(event: Event, row: Mapping[str, Any] | None = None) -> SiteTerms:
    """Return the terms that an event, or a row of it, states."""
    data = event.data if row is None else row
    limit = data["purchase_limit_t"]
    return SiteTerms(str(event.site), data["quota_t"], math.inf if limit is None else limit)


def _terms_text(terms: Terms) -> str:
    quota, limit = tonnes_text(TONNES.from_chain(terms[0])), limit_from_chain(terms[1])
    return quota if math.isinf(limit) else f"{quota} with a purchase limit of {tonnes_text(limit)}"


def needs_first_terms(period: int) -> Advice:
    """Say that an unfinished close can go on only with its table of terms."""
    return Advice(
        f"the close of period {period} was cut short, and its new terms are not all on record: "
        "give the same table again with ",
        Argument("quotas"),
    )
