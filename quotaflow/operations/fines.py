"""Operations on fines: paying, waiving and refunding them."""

from dataclasses import dataclass
from typing import Any

from quotaflow.chain.errors import LedgerError
from quotaflow.operations.handle import LedgerHandle
from quotaflow.operations.outcome import Posting, standing_notes


@dataclass(frozen=True)
class Payment(Posting):
    """The result of paying fines. It is a `Posting` with the amount that was `paid` besides."""

    paid: float

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {"paid": self.paid} | super().summary()


class FineMethods(LedgerHandle):
    """The methods of a `LedgerClient` that deal with fines, in the market's currency."""

    def pay(self, site: str, amount: float | None = None) -> Payment:
        """As a site, pay its fines to the regulator. The missing tonnes stay owed.

        Parameters
        ----------
        site
            The site's name.
        amount
            How much to pay. By default it is all that is due.

        Returns
        -------
        Payment
            The amount. There are no events if the site had paid already.

        Raises
        ------
        LedgerError
            If the site has no fine and never paid one, the amount is more than is due, the site
            lacks the money or its key, or the ledger has generation 1.
        """
        request = ("pay", site) if amount is None else ("pay", site, amount)
        with self._open() as ledger, ledger.attempt(*request) as earlier:
            is_done = earlier and amount is not None
            events = earlier + ([] if is_done else ledger.calendar.pay(site, amount))
            if not events and not ledger.events(["FinePaid"], site):
                raise LedgerError(f"{site} has no fine to pay")
            notes = () if events else (f"{site} has paid all its fines already.",)
            paid = sum((event.data["fine"] for event in events), 0.0)
            return Payment.of(ledger, events, paid=paid, notes=notes + standing_notes(ledger, site))

    def waive(self, site: str, amount: float, *, reason: str, period: int | None = None) -> Posting:
        """As the regulator, remit some of a site's unpaid fines. The missing tonnes stay owed.

        Parameters
        ----------
        site
            The site's name.
        amount
            How much to remit.
        reason
            Why, for the record.
        period
            The period whose fine it is. By default the latest fines are remitted first.

        Returns
        -------
        Posting
            The waiver.

        Raises
        ------
        LedgerError
            If the amount is more than is due, the regulator's key is missing, or the ledger has a
            generation before 3.
        """
        with self._open() as ledger, ledger.attempt("waive", site, amount, period) as earlier:
            left = round(amount - sum(event.data["fine"] for event in earlier), 9)
            is_done = earlier and left <= 0
            events = (
                []
                if is_done
                else ledger.calendar.waive(site, left if earlier else amount, reason, period)
            )
            return Posting.of(ledger, earlier + events, notes=standing_notes(ledger, site))

    def refund(self, site: str) -> Payment:
        """As the regulator, give a site back what it paid of a fine that a correction has undone.

        Until then, that counts against its next fine.

        Parameters
        ----------
        site
            The site's name.

        Returns
        -------
        Payment
            The amount. There are no events if it had been refunded already.

        Raises
        ------
        LedgerError
            If the site has never overpaid, the regulator lacks the money or its key, or the ledger
            has a generation before 3.
        """
        with self._open() as ledger, ledger.attempt("refund", site) as earlier:
            events = earlier + ledger.calendar.refund(site)
            if not events and not ledger.events(["FineRefunded"], site):
                raise LedgerError(f"{site} has overpaid nothing")
            return Payment.of(ledger, events, paid=sum((e.data["fine"] for e in events), 0.0))
