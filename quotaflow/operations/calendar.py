"""Operations of the compliance calendar: closing a period, its deadline, and fines."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.units import checked_period, tonnes_text
from quotaflow.chain.values import Event, SiteTerms
from quotaflow.errors import Advice, Argument
from quotaflow.operations.handle import LedgerHandle
from quotaflow.operations.outcome import Posting
from quotaflow.tables.findings import Warn, issue_warning

if TYPE_CHECKING:
    from quotaflow.chain.ledger import Ledger


@dataclass(frozen=True)
class Closing:
    """The result of closing a period.

    Attributes
    ----------
    closed
        The period that is closed.
    period
        The period that is open.
    closed_now
        False if it had closed before this request.
    surrendered_t
        What all sites surrendered for the closed period.
    shortfalls
        The tonnes that stay owed, for each site that fell short.
    head
        The hash of the ledger's newest block afterwards.
    notes
        What the caller should know besides, in sentences.
    silent
        The sites that have neither a report nor an estimate for the closed period.
    """

    closed: int
    period: int
    closed_now: bool
    surrendered_t: float
    shortfalls: Mapping[str, float]
    head: str
    notes: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()

    @property
    def shortfall_t(self) -> float:
        """What all sites together still owe."""
        return round(sum(self.shortfalls.values()), 6)

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        keys = ("closed", "period", "surrendered_t", "shortfall_t", "shortfalls", "head")
        own = {key: getattr(self, key) for key in keys}
        return own | {"silent": list(self.silent), "closed_now": self.closed_now}


@dataclass(frozen=True)
class Settlement:
    """The result of a period's deadline.

    Attributes
    ----------
    period
        The period that is settled.
    settled_now
        False if it had been settled before this request.
    surrendered_t
        What all sites surrendered at the deadline.
    shortfalls
        The tonnes still owed for this period and earlier ones, for each site that fell short.
    fines
        What each of those sites was fined, in the market's `currency`.
    silent
        The sites that have neither a report nor an estimate for the period.
    head
        The hash of the ledger's newest block afterwards.
    notes
        What the caller should know besides, in sentences.
    """

    period: int
    settled_now: bool
    surrendered_t: float
    shortfalls: Mapping[str, float]
    fines: Mapping[str, float]
    currency: str
    silent: tuple[str, ...]
    head: str
    notes: tuple[str, ...] = ()

    @property
    def shortfall_t(self) -> float:
        """What all sites together still owed at the deadline."""
        return round(sum(self.shortfalls.values()), 6)

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        keys = ("period", "settled_now", "surrendered_t", "shortfall_t", "shortfalls", "fines")
        own = {key: getattr(self, key) for key in keys}
        return own | {"currency": self.currency, "silent": list(self.silent), "head": self.head}


@dataclass(frozen=True)
class Payment(Posting):
    """The result of paying fines. It is a `Posting` with the amount that was `paid` besides."""

    paid: float

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {"paid": self.paid} | super().summary()


class CalendarMethods(LedgerHandle):
    """The methods of a `LedgerClient` that close and settle periods."""

    def close_period(
        self, period: int | None = None, *, quotas: Any = None, warn: Warn = issue_warning
    ) -> Closing:
        """As the regulator, close the open period and open the next.

        Each site surrenders credits for its emissions. A shortfall stays owed, and a surplus
        carries over. A close that was cut short is finished with the terms first given.

        Parameters
        ----------
        period
            The period to close. Name it to make any repeat safe. By default it is the open one.
        quotas
            A table of the next period's site, quota_t and optionally purchase_limit_t. Sites
            that it leaves out keep theirs. Without it, a case with periods gives them.
        warn
            Is given each warning about the table. By default it issues an `InputWarning`.

        Returns
        -------
        Closing
            What was surrendered, who fell short, and who reported nothing.

        Raises
        ------
        InputError
            If the table cannot be read, or names an unknown site.
        LedgerError
            If the period has not opened, its close had other terms, or the regulator's key is
            missing.
        """
        from quotaflow.operations.ledger_tables import read_next_terms

        with self._open() as ledger, ledger.attempt("close") as earlier:
            period = checked_period(period or _period_to_close(ledger, earlier))
            terms = []
            if quotas is not None:
                terms = read_next_terms(quotas, ledger, period, warn)
            elif period == ledger.period() and not ledger.calendar.is_closing():
                terms = _terms_from_case(ledger, period)
            events = earlier + ledger.close_period(period, terms)
            surrenders = ledger.events(["CreditsSurrendered"], period=period)
            last = {str(event.site): event.data["shortfall_t"] for event in surrenders}
            owing = {site: tonnes for site, tonnes in last.items() if tonnes}
            return Closing(
                closed=period,
                period=ledger.period(),
                closed_now=any(e.name == "PeriodClosed" and e.period == period for e in events),
                surrendered_t=_total_t(surrenders),
                shortfalls=owing,
                head=ledger.last_block().hash,
                notes=(*_on_offer(ledger, owing), *_freed_late(events, owing)),
                silent=tuple(ledger.calendar.silent(period)),
            )

    def settle(self, period: int) -> Settlement:
        """As the regulator, hold the deadline of a closed period. Periods are settled in order.

        Sites surrender from all their free credits. What is still owed for this period and earlier
        ones stays owed, and is fined. Afterwards the period takes corrections only.

        Parameters
        ----------
        period
            The period to settle. For one that is settled, the result is given again.

        Returns
        -------
        Settlement
            The shortfalls and fines, by site.

        Raises
        ------
        LedgerError
            If the period has not closed or is not the next, the regulator's key is missing, or
            the ledger has generation 1.
        """
        with self._open() as ledger, ledger.attempt("settle", period) as earlier:
            events = earlier + ledger.calendar.settle(period)
            sites = ledger.events(["SiteSettled"], period=period)
            short = {str(event.site): event.data for event in sites if event.data["shortfall_t"]}
            return Settlement(
                period=period,
                settled_now=any(event.name == "PeriodSettled" for event in events),
                surrendered_t=_total_t(sites),
                shortfalls={site: data["shortfall_t"] for site, data in short.items()},
                fines={site: data["fine"] for site, data in short.items()},
                currency=ledger.manifest.currency,
                silent=tuple(ledger.calendar.silent(period)),
                head=ledger.last_block().hash,
                notes=tuple(_on_offer(ledger, short)),
            )

    def pay(self, site: str) -> Payment:
        """As a site, pay all its fines to the regulator, in the market's currency.

        Parameters
        ----------
        site
            The site's name.

        Returns
        -------
        Payment
            The amount. There are no events if the site had paid already.

        Raises
        ------
        LedgerError
            If the site has never been fined, lacks the money or its key, or the ledger has
            generation 1.
        """
        with self._open() as ledger, ledger.attempt("pay", site) as earlier:
            events = earlier + ledger.calendar.pay(site)
            if not events and not ledger.events(["FinePaid"], site):
                raise LedgerError(f"{site} has no fine to pay")
            position, notes = ledger.position(site), []
            if not events:
                notes.append(f"{site} has paid all its fines already.")
            if position.barred:
                notes.append(
                    f"{site} cannot sell or transfer credits until it has surrendered the "
                    f"{tonnes_text(position.overdue_t)} that are overdue."
                )
            paid = sum((event.data["fine"] for event in events), 0.0)
            return Payment.of(ledger, events, paid=paid, notes=tuple(notes))


def _terms_from_case(ledger: "Ledger", period: int) -> list[SiteTerms]:
    """List the next period's quotas and limits, if the ledger's case has periods."""
    if not (ledger.folder / "case" / "periods.csv").is_file():
        return []
    from quotaflow.optimizer.bridge import deployed_case
    from quotaflow.simulation.steps.permit import next_terms

    return next_terms(ledger, deployed_case(ledger), period)


def _period_to_close(ledger: "Ledger", earlier: Sequence[Event]) -> int:
    """Return the open period, unless this is the repeat of a close that never gave its result."""
    begun = [e.period for e in earlier if e.name in ("CloseBegun", "CreditsSurrendered")]
    opened = ledger.period()
    if not begun or begun[-1] in (None, opened):
        return opened
    (closed,) = ledger.events(["PeriodClosed"], period=begun[-1])
    if any(event.name != "OrderCancelled" for event in ledger.events(after_block=closed.block)):
        raise LedgerInputError(
            Advice(
                f"an earlier close was cut short after it had closed period {closed.period}, and "
                f"the ledger has been used since. To close period {opened} too, give ",
                Argument("period", opened),
            )
        )
    return closed.period or opened


def _total_t(events: Sequence[Event]) -> float:
    return float(round(sum(event.data["tonnes"] for event in events), 6))


def _on_offer(ledger: "Ledger", owing: Mapping[str, Any]) -> list[str]:
    book = ledger.market.book() if owing else []
    sellers = {order.owner for order in book if order.side == "sell"}
    return [
        f"{site} has credits on offer, which count only once it cancels its order."
        for site in owing
        if site in sellers
    ]


def _freed_late(events: Sequence[Event], owing: Mapping[str, float]) -> Iterator[str]:
    """Explain the shortfalls of sites whose offers generation 1 could free only after the close."""
    has_closed = False
    for event in events:
        has_closed = has_closed or event.name == "PeriodClosed"
        is_offer = event.name == "OrderCancelled" and event.data["side"] == "sell"
        if has_closed and is_offer and event.site in owing:
            yield (
                f"{event.site} had {tonnes_text(event.data['tonnes'])} on offer until the period "
                "ended, which only its own key could free in time. It can surrender them now."
            )
