"""The compliance calendar: closing a period, its deadline, and fines."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from eth_hash.auto import keccak

from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.clients.book import Offer, read_book
from quotaflow.chain.clients.market import Market
from quotaflow.chain.clients.positions import Terms, encode_terms, read_terms
from quotaflow.chain.errors import LedgerError, LedgerInputError, RefusedError
from quotaflow.chain.generations import Feature
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Session
from quotaflow.chain.units import TONNES, checked_period, limit_from_chain, tonnes_text
from quotaflow.chain.values import Block, Event, Periods, Role, SiteTerms
from quotaflow.errors import Advice, Argument

Changes = dict[int, Terms]
"""New terms, by the number of their site."""


def read_periods(session: Session, at: Block | None = None) -> Periods:
    """Read which periods are open, closed and settled."""
    opened = session.events().find(["PeriodOpened"])[0]
    period, settled = (session.view("registry", name, at=at) for name in ("period", "lastSettled"))
    return Periods(opened.period or 1, period, settled)


class Calendar:
    """The client that closes and settles periods. Each step is safe to repeat after a kill."""

    def __init__(self, session: Session, market: Market) -> None:
        self._session = session
        self._market = market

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

    def silent(self, period: int) -> list[str]:
        """List a period's members that have neither a report nor an estimate for it."""
        index = self._session.events()
        heard = index.sites_with(["EmissionsReported", "EmissionsEstimated"], period)
        gone = {e.site for e in index.find(["SiteRetired"]) if (e.period or 0) < period}
        return [site for site in self.terms(period) if site not in heard and site not in gone]

    def close(self, period: int, terms: Iterable[SiteTerms] = ()) -> list[Event]:
        """As the regulator, have every site surrender, and open the next period.

        Sites that `terms` leaves out keep theirs. A close that was cut short goes on with the
        terms first given, and one that is complete gives no events. Other terms are then an error.
        """
        session = self._session
        period = checked_period(period)
        with session.atomic():
            periods, number = self.periods(), session.directory().number
            if not periods.first <= period <= periods.open:
                raise LedgerInputError(f"period {period} is not open: period {periods.open} is")
            given = {number(site.site): encode_terms(site) for site in terms}
            if period < periods.open:
                self._require_as_allocated(period, given)
                return self._clear_lapsed()
            key = session.key(Role.REGULATOR)
            self._refuse_quota_for_retired(given)
            changes = self._changes(period, given)
            if self.is_closing():
                changes, events = self._resume(period, changes if given else None)
            else:
                events = self._begin(period, changes, self._ending(period))
            events += self._cancel_lapsed(buying=False)
            coming = [changes.get(site, old) for site, old in enumerate(read_terms(session), 1)]

            def closing(start: int, page: Sequence[Terms]) -> Call:
                return session.call(key, "registry", "closePeriod", period, start, page)

            done = session.view("registry", "settledCount")
            events += session.send_in_order(Paged(coming, closing).part(done))
            return events + self._clear_lapsed()

    def settle(self, period: int) -> list[Event]:
        """As the regulator, hold a closed period's deadline. A settled one gives no events."""
        session = self._session
        session.require(Feature.DEADLINES, "a settlement")
        period = checked_period(period)
        with session.atomic():
            periods = self.periods()
            if periods.first <= period <= periods.settled:
                return []
            if period < periods.first:
                raise LedgerInputError(
                    f"period {period} is before this ledger's first, which is {periods.first}"
                )
            if period >= periods.open:
                raise LedgerInputError(
                    f"period {period} has not closed: period {periods.open} is open"
                )
            if period != periods.settled + 1:
                raise LedgerInputError(
                    f"periods are settled in order, and period {periods.settled + 1} is next"
                )
            key = session.key(Role.REGULATOR)
            events = self._cancel_lapsed(buying=False)

            def settling(start: int, page: Sequence[int]) -> Call:
                return session.call(key, "registry", "settlePeriod", period, start, len(page))

            sites = range(session.view("registry", "siteCount"))
            done = session.view("registry", "settlingCount")
            return events + session.send_in_order(Paged(sites, settling).part(done))

    def pay(self, site: str) -> list[Event]:
        """As a site, pay all its fines to the regulator. If none is due, there are no events."""
        session = self._session
        session.require(Feature.DEADLINES, "a fine")
        with session.atomic():
            directory = session.directory()
            (row,) = session.view("registry", "positions", directory.number(site) - 1, 1)
            due = row["site"]["finesDue"]
            if not due:
                return []
            key, payees = session.key(site), session.addresses(Role.REGULATOR)
            if not payees:
                raise LedgerError("the ledger has no regulator to pay")
            held = session.view("currency", "balanceOf", key.address)
            if held < due:
                raise RefusedError(
                    f"{site} cannot pay fines of {directory.money(due):,.2f}: it has only "
                    f"{directory.money(held):,.2f} in money",
                    "ERC20InsufficientBalance",
                )
            self._market.approve({site: due})
            return session.send([session.call(key, "market", "payFine", payees[0], due)])

    def _ending(self, period: int) -> list[Offer]:
        """List the sites' offers that end with a period."""
        sites = self._session.directory().sites_by_address
        return [
            offer
            for offer in read_book(self._session)
            if not offer.buying and offer.last_period == period and offer.owner in sites
        ]

    def _begin(self, period: int, changes: Changes, ending: Sequence[Offer]) -> list[Event]:
        """Put the terms where a repeat finds them, and free the offers that end with the period."""
        # An embedded chain keeps a whole close or none of it.
        if ending or (changes and not self._session.manifest.embedded):
            return self._announce(period, changes, 0)
        return []

    def _announce(self, period: int, changes: Changes, done: int) -> list[Event]:
        session = self._session
        key, rows = session.key(Role.REGULATOR), sorted(changes.items())

        def announcing(start: int, page: Sequence[tuple[int, Terms]]) -> Call:
            if start:
                return session.call(key, "registry", "announceTerms", period, page)
            opening = (period, _digest(changes), len(rows), page)
            return session.call(key, "registry", "beginClose", *opening)

        if not rows:
            return session.send([announcing(0, [])])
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
                if given is None or _digest(given).hex() != begun[0].data["digest"]:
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
        for event in self._session.index.find(["SiteRetired"]):
            if event.site in terms and (event.period or 0) <= period:
                terms[event.site] = replace(terms[event.site], quota_t=0.0)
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

    def _clear_lapsed(self) -> list[Event]:
        events = self._cancel_lapsed(buying=False)
        with suppress(RefusedError):  # A token that refuses a refund cannot undo the close.
            events += self._cancel_lapsed(buying=True)
        return events

    def _cancel_lapsed(self, *, buying: bool) -> list[Event]:
        lapsed = [o.id for o in read_book(self._session) if o.lapsed and o.buying == buying]
        return self._market.cancel(lapsed) if lapsed else []


def terms_in(event: Event, row: Mapping[str, Any] | None = None) -> SiteTerms:
    """Return the terms that an event, or a row of it, states."""
    data = event.data if row is None else row
    limit = data["purchase_limit_t"]
    return SiteTerms(str(event.site), data["quota_t"], math.inf if limit is None else limit)


def _digest(changes: Changes) -> bytes:
    return keccak(json.dumps(sorted(changes.items())).encode())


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
