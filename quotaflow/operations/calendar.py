"""Operations of the compliance calendar: closing a period, and its deadline."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Any

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.generations import Feature
from quotaflow.chain.units import checked_period, time_text
from quotaflow.chain.values import Event, SiteTerms
from quotaflow.errors import Advice, Argument
from quotaflow.operations.handle import LedgerHandle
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
    deadline
        The time before which it cannot be settled, in UTC, or None.
    fine_per_t
        The fine at that deadline.
    dry_run
        Whether this is only what would happen.
    """

    closed: int
    period: int
    closed_now: bool
    surrendered_t: float
    shortfalls: Mapping[str, float]
    head: str
    notes: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()
    deadline: str | None = None
    fine_per_t: float = 0.0
    dry_run: bool = False

    @property
    def shortfall_t(self) -> float:
        """What all sites together still owe."""
        return round(sum(self.shortfalls.values()), 6)

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        keys: tuple[str, ...] = (
            "closed",
            "period",
            "surrendered_t",
            "shortfall_t",
            "shortfalls",
            "head",
        )
        keys += ("deadline", "fine_per_t", "dry_run")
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
    unattested
        The sites that have a figure, and lack an attestation that the rules ask for.
    barred
        The sites that the deadline leaves unable to sell or transfer credits.
    dry_run
        Whether this is only what would happen.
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
    unattested: tuple[str, ...] = ()
    barred: tuple[str, ...] = ()
    dry_run: bool = False

    @property
    def shortfall_t(self) -> float:
        """What all sites together still owed at the deadline."""
        return round(sum(self.shortfalls.values()), 6)

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        keys = ("period", "settled_now", "surrendered_t", "shortfall_t", "shortfalls", "fines")
        own = {key: getattr(self, key) for key in keys}
        own |= {key: list(getattr(self, key)) for key in ("silent", "unattested", "barred")}
        return own | {"currency": self.currency, "head": self.head, "dry_run": self.dry_run}


class CalendarMethods(LedgerHandle):
    """The methods of a `LedgerClient` that close and settle periods."""

    def close_period(
        self,
        period: int | None = None,
        *,
        quotas: Any = None,
        deadline: str | date | None = None,
        fine_per_t: float | None = None,
        dry_run: bool = False,
        warn: Warn = issue_warning,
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
        deadline
            The date or time, such as "2032-09-30", before which the period cannot be settled. It
            is in UTC unless it says otherwise. Naming the period again can change it.
        fine_per_t
            The fine at this period's deadline and at later ones.
        dry_run
            Say what would happen, and send nothing. That needs no key.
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

        rules: dict[str, Any] = {"deadline_s": _seconds(deadline), "fine_per_t": fine_per_t}
        with self._open() as ledger, _attempt(ledger, dry_run, "close") as earlier:
            period = checked_period(period or _period_to_close(ledger, earlier))
            terms = []
            if quotas is not None:
                terms = read_next_terms(quotas, ledger, period, warn)
            elif period == ledger.period() and not ledger.calendar.is_closing():
                terms = _terms_from_case(ledger, period)
            calendar, was_open = ledger.calendar, ledger.period() == period
            foreseen = calendar.foresee_close(period, terms, **rules) if dry_run else []
            events = [] if dry_run else earlier + calendar.close(period, terms, **rules)
            surrenders = ledger.events(["CreditsSurrendered"], period=period) + foreseen
            last = {str(event.site): event.data["shortfall_t"] for event in surrenders}
            owing = {site: tonnes for site, tonnes in last.items() if tonnes}
            has_closed = any(e.name == "PeriodClosed" and e.period == period for e in events)
            return Closing(
                closed=period,
                period=period + 1 if was_open else ledger.period(),
                closed_now=was_open or has_closed,
                surrendered_t=_total_t(surrenders),
                shortfalls=owing,
                head=ledger.last_block().hash,
                notes=tuple(_on_offer(ledger, owing)),
                silent=tuple(calendar.silent(period)),
                deadline=calendar.deadline(period)
                if deadline is None
                else time_text(rules["deadline_s"]),
                fine_per_t=calendar.fine_per_t(period) if fine_per_t is None else float(fine_per_t),
                dry_run=dry_run,
            )

    def settle(self, period: int, *, dry_run: bool = False) -> Settlement:
        """As the regulator, hold the deadline of a closed period. Periods are settled in order.

        Sites surrender from all their free credits. What is still owed for this period and earlier
        ones stays owed, and is fined. A site with no figure is barred until it is estimated.

        Parameters
        ----------
        period
            The period to settle. For one that is settled, the result is given again.
        dry_run
            Say what would happen, and send nothing. That needs no key.

        Returns
        -------
        Settlement
            The shortfalls and fines, by site.

        Raises
        ------
        LedgerError
            If the period has not closed or is not the next, its deadline is still to come, the
            regulator's key is missing, or the ledger has generation 1.
        """
        with self._open() as ledger, _attempt(ledger, dry_run, "settle", period) as earlier:
            calendar = ledger.calendar
            foreseen = calendar.foresee_settlement(period) if dry_run else []
            events = [] if dry_run else earlier + calendar.settle(period)
            sites = ledger.events(["SiteSettled"], period=period) + foreseen
            short = {str(event.site): event.data for event in sites if event.data["shortfall_t"]}
            compliance = calendar.compliance()
            members = [own for own in compliance.accounts.get(period, {}).values() if own.liable]
            silent = tuple(own.site for own in members if own.silent)
            waiting = members if compliance.needs_attestation else []
            unattested = tuple(own.site for own in waiting if own.has_figure and not own.attested)
            bars_silence = ledger.manifest.adapter.has(Feature.RESTATEMENT)
            barred = (*short, *(silent if bars_silence else ()), *unattested)
            if not (foreseen or events):
                barred = tuple(site for site in barred if ledger.position(site).barred)
            return Settlement(
                period=period,
                settled_now=bool(foreseen) or any(e.name == "PeriodSettled" for e in events),
                surrendered_t=_total_t(sites),
                shortfalls={site: data["shortfall_t"] for site, data in short.items()},
                fines={site: data["fine"] for site, data in short.items()},
                currency=ledger.manifest.currency,
                silent=silent,
                head=ledger.last_block().hash,
                notes=tuple(_on_offer(ledger, short)),
                unattested=unattested,
                barred=tuple(dict.fromkeys(barred)),
                dry_run=dry_run,
            )


def _attempt(
    ledger: "Ledger", dry_run: bool, *request: object
) -> AbstractContextManager[list[Event]]:
    return nullcontext([]) if dry_run else ledger.attempt(*request)


def _seconds(deadline: str | date | None) -> int | None:
    """Convert a date or a time to seconds since 1970. A date is its own first moment."""
    if deadline is None:
        return None
    try:
        moment = datetime.fromisoformat(str(deadline).strip())
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        seconds = -1
    if seconds < 0:
        raise LedgerInputError(
            f'the deadline "{deadline}" is not a date from 1970 on, such as 2032-09-30 or '
            "2032-09-30T17:00+02:00"
        )
    return int(seconds)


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
