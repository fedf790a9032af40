"""The compliance calendar: closing a period, and the terms of the next."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.clients.book import Offer, read_book
from quotaflow.chain.clients.deadlines import Deadlines
from quotaflow.chain.clients.positions import Terms, encode_terms, read_positions, read_terms
from quotaflow.chain.errors import LedgerInputError, RefusedError
from quotaflow.chain.paging import Paged
from quotaflow.chain.units import (
    TONNES,
    checked_period,
    limit_from_chain,
    tonnes_text,
)
from quotaflow.chain.values import Event, Party, Role, SiteTerms
from quotaflow.errors import Advice, Argument

Changes = dict[int, Terms]
"""New terms, by the number of their site."""


class Calendar(Deadlines):
    """The client that also closes periods. Each step is safe to repeat after a kill."""

    def terms(self, period: int) -> dict[str, SiteTerms]:
        """Return the terms that each site had last in a period, without the quota it earned."""
        names = ["QuotaAllocated", "QuotaChanged", "SiteCarried"]
        events = self._session.events().find(names, period=period)
        return {str(event.site): terms_in(event) for event in events}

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
