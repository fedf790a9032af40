"""Operations that read a ledger, and need no key."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from quotaflow.chain.values import Event, Position, RestingOrder, Supply
from quotaflow.operations.arguments import PathLike, as_folder
from quotaflow.operations.handle import LedgerHandle
from quotaflow.operations.outcome import CountProgress, ignore_count

if TYPE_CHECKING:
    from quotaflow.operations.audit import Audit


@dataclass(frozen=True)
class LedgerStatus:
    """Where a ledger stands at one block.

    Attributes
    ----------
    period
        The open period.
    block, head
        The number and hash of the newest block that changed the ledger.
    alert_at
        The share of its quota at which a site is warned.
    trading
        Whether credits may be traded.
    bid_per_t, ask_per_t
        The best prices on the book, or None where nobody buys or sells.
    currency
        The label of the prices.
    supply
        All credits: those issued, held, escrowed and surrendered.
    sites
        Each site's position, by name.
    generation
        That of the ledger's contracts.
    closing, settling
        The period whose close, or whose settlement, has begun and not finished, or else None.
        The ledger is paused meanwhile.
    unsettled
        The closed periods that still take reports.
    fine_per_t
        The fine for each tonne that is missing at the next deadline.
    deadlines
        The time before which each unsettled period cannot be settled, in UTC, if it has one.
    reference_per_t
        The market maker's price, or else that of the last trade of a tonne or more, or None.
    attest, band, min_lot_t, members_only
        The settings `carbon.attest`, `market.band`, `market.min_lot_t` and `market.members_only`.
    silent, attested
        For each site, the closed periods for which it has no figure, and the periods for which its
        figures are attested.
    bars
        For each site that may not part with all its credits, why not.
    """

    period: int
    block: int
    head: str
    alert_at: float
    trading: bool
    bid_per_t: float | None
    ask_per_t: float | None
    currency: str
    supply: Supply
    sites: Mapping[str, Position]
    generation: int = 1
    closing: int | None = None
    settling: int | None = None
    unsettled: tuple[int, ...] = ()
    fine_per_t: float = 0.0
    deadlines: Mapping[int, str] = field(default_factory=dict)
    reference_per_t: float | None = None
    attest: bool = False
    band: float = 0.5
    min_lot_t: float = 0.0
    members_only: bool = False
    silent: Mapping[str, Sequence[int]] = field(default_factory=dict)
    attested: Mapping[str, Sequence[int]] = field(default_factory=dict)
    bars: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def alert(self, site: str) -> str | None:
        """Return "exceeded" or "warning" if a site's emissions have reached that level."""
        return self.sites[site].alert(self.alert_at)

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        keys = ("period", "block", "head", "alert_at", "trading", "bid_per_t", "ask_per_t")
        sites = [self._site_summary(position) for position in self.sites.values()]
        own = {key: getattr(self, key) for key in keys}
        own |= {key: getattr(self, key) for key in ("generation", "currency", "fine_per_t")}
        for key in ("reference_per_t", "attest", "band", "min_lot_t", "members_only"):
            own[key] = getattr(self, key)
        own["deadlines"] = {str(period): time for period, time in self.deadlines.items()}
        own |= {"closing": self.closing is not None, "settling": self.settling is not None}
        return own | {
            "unsettled": list(self.unsettled),
            "supply": asdict(self.supply),
            "sites": sites,
        }

    def _site_summary(self, site: Position) -> dict[str, Any]:
        return asdict(site) | {
            "purchase_limit_t": None
            if math.isinf(site.purchase_limit_t)
            else site.purchase_limit_t,
            "surplus_t": site.surplus_t,
            "short": site.short_t > 0,
            "short_t": site.short_t,
            "alert": self.alert(site.site),
            "withheld_t": min(site.withheld_t, site.credits_t + site.escrowed_t),
            "sellable_t": site.sellable_t,
            "silent": list(self.silent.get(site.site, ())),
            "attested": list(self.attested.get(site.site, ())),
            "bars": list(self.bars.get(site.site, ())),
        }


@dataclass(frozen=True)
class OrderBook:
    """The resting `orders`, sells and then buys with the best price first, in a `currency`."""

    orders: tuple[RestingOrder, ...]
    currency: str

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {"orders": [asdict(order) for order in self.orders]}


class LedgerView(LedgerHandle):
    """Reads a ledger. It holds nothing open, and each call sees the newest block.

    Every method raises `LedgerError` if the ledger is missing or cannot be reached.
    """

    def head(self) -> str:
        """Return the hash of the newest block that changed the ledger, to keep for `verify`."""
        with self._read() as ledger:
            return ledger.last_block().hash

    def period(self) -> int:
        """Return the number of the open period."""
        with self._read() as ledger:
            return ledger.period()

    def positions(self) -> dict[str, Position]:
        """Return where each site stands in the open period, by name."""
        with self._read() as ledger:
            return ledger.positions()

    def status(self) -> LedgerStatus:
        """Return the positions with their alerts, the supply of credits and the best prices."""
        with self._read() as ledger:
            head, rules, book = ledger.head(), ledger.rules(), ledger.market.book()
            calendar, last = ledger.calendar, ledger.last_block(head)
            periods, prices = calendar.periods(head), ledger.market.prices(book)
            positions, past = ledger.positions(head), calendar.compliance()
            accounts = {site: past.of_site(site) for site in positions}
            return LedgerStatus(
                period=periods.open,
                block=last.number,
                head=last.hash,
                alert_at=rules.alert_at,
                trading=rules.trading,
                bid_per_t=prices.bid_per_t,
                ask_per_t=prices.ask_per_t,
                currency=ledger.manifest.currency,
                supply=ledger.supply(head),
                sites=positions,
                generation=ledger.manifest.generation,
                closing=periods.open if calendar.is_closing(head) else None,
                settling=periods.settled + 1 if calendar.is_settling(head) else None,
                unsettled=calendar.unsettled(periods),
                fine_per_t=calendar.fine_per_t(periods.settled + 1),
                deadlines={p: time for p, time in past.deadlines.items() if p > periods.settled},
                reference_per_t=ledger.market.reference_per_t(book),
                attest=rules.attest,
                band=rules.band,
                min_lot_t=rules.min_lot_t,
                members_only=rules.members_only,
                silent={
                    site: [a.period for a in own if a.silent and a.period < periods.open]
                    for site, own in accounts.items()
                },
                attested={
                    site: [a.period for a in own if a.attested] for site, own in accounts.items()
                },
                bars={
                    site: past.bars(site, held)
                    for site, held in positions.items()
                    if held.withheld_t
                },
            )

    def book(self) -> OrderBook:
        """Return the orders on the book, best price first."""
        with self._read() as ledger:
            return OrderBook(tuple(ledger.market.book()), ledger.manifest.currency)

    def events(
        self, *names: str, site: str | None = None, period: int | None = None
    ) -> list[Event]:
        """List the ledger's events, with names and units.

        Parameters
        ----------
        *names
            The types to list, such as "QuotaExceeded". By default all are listed.
        site
            List only this site's. A trade counts for both its sites.
        period
            List only this period's.

        Returns
        -------
        list of Event
            The events in the order in which they happened.

        Raises
        ------
        LedgerError
            If a type or the site is unknown.
        """
        with self._read() as ledger:
            return ledger.events(names, site, period)

    def follow(
        self, *names: str, site: str | None = None, period: int | None = None
    ) -> Iterator[list[Event]]:
        """Follow the ledger's events without end. The ledger stays open until the loop is left.

        Parameters
        ----------
        *names, site, period
            Which events to follow, as for `events`.

        Yields
        ------
        list of Event
            First the events so far. Then, five times a second, what is new, which may be nothing.

        Raises
        ------
        LedgerError
            If a type or the site is unknown.
        """
        with self._read() as ledger:
            yield from ledger.follow(names, site, period)

    def verify(
        self,
        head: str | None = None,
        *,
        with_case: bool = True,
        origin: PathLike | None = None,
        progress: CountProgress = ignore_count,
    ) -> "Audit":
        """Audit the ledger: its history, stored state, code, positions, credits and case.

        Parameters
        ----------
        head
            A block hash that was kept elsewhere, which must be in the history.
        with_case
            Whether to check the folder's case against the ledger's hash of it. An auditor who
            may not see its costs leaves it out.
        origin
            The folder of the ledger from which this one was migrated. It is audited too, and the
            opening balances are held against it.
        progress
            Is told how many blocks are done, and of how many.

        Returns
        -------
        Audit
            `ok`, or else the `problems` found, or why the audit is `unfinished`. A damaged
            ledger raises nothing.

        Raises
        ------
        LedgerError
            If the folder holds no ledger, or `head` is not a hash.
        """
        from quotaflow.operations.audit import verify_folder

        access = self._connection.reading_access()
        old = None if origin is None else as_folder(origin)
        return verify_folder(
            self.folder, access, head, with_case=with_case, origin=old, progress=progress
        )
