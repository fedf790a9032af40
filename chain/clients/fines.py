"""Fines: their rate, and paying, waiving and refunding them."""

from quotaflow.chain import units
from quotaflow.chain.clients.market import Market
from quotaflow.chain.errors import LedgerError, LedgerInputError, RefusedError
from quotaflow.chain.generations import Feature
from quotaflow.chain.session import Session
from quotaflow.chain.values import Event, Party, Role


class Fines:
    """The client for fines. Amounts are in the market's currency."""

    def __init__(self, session: Session, market: Market) -> None:
        self._session = session
        self._market = market

    def pay(self, site: str, amount: float | None = None) -> list[Event]:
        """As a site, pay an amount of its fines, or all. If none is due, there are no events."""
        session = self._session
        session.require(Feature.DEADLINES, "a fine")
        with session.atomic():
            due = max(self._due(site), 0)
            money = due if amount is None else self._part(amount, due, f"{site} owes")
            if not money:
                return []
            if not (payees := session.addresses(Role.REGULATOR)):
                raise LedgerError("the ledger has no regulator to pay")
            return self._send(site, "payFine", payees[0], money)

    def refund(self, site: str) -> list[Event]:
        """As the regulator, give a site back what it has overpaid, if anything."""
        session = self._session
        session.require(Feature.REMEDIES, "a refund")
        with session.atomic():
            money = max(-self._due(site), 0)
            address = session.addresses(site)[0]
            return self._send(Role.REGULATOR, "refundFine", address, money) if money else []

    def waive(
        self, site: str, amount: float, reason: str, period: int | None = None
    ) -> list[Event]:
        """As the regulator, remit unpaid fines: one period's, or else the latest first."""
        session = self._session
        session.require(Feature.REMEDIES, "waiving a fine")
        units.checked_name(reason.strip(), "the reason for a waiver")
        with session.atomic():
            number = session.directory().number(site)
            periods = [units.checked_period(period)] if period else self._fined_periods(site)
            fines = {p: session.view("accounts", "fineOf", number, p) for p in periods}
            most = max(min(self._due(site), sum(fines.values())), 0)
            whose = f"{site} owes" + (f" for period {period}" if period else "")
            left, calls = self._part(amount, most, whose), []
            for when, fine in fines.items():
                if money := min(left, fine):
                    args = (number, when, money, reason)
                    calls.append(
                        session.call(session.key(Role.REGULATOR), "accounts", "waiveFine", *args)
                    )
                    left -= money
            return session.send(calls)

    def _fined_periods(self, site: str) -> list[int]:
        """List the deadlines at which a site may have a fine, the latest first."""
        index = self._session.index
        periods = {event.period or 0 for event in index.find(["SiteSettled", "FineRevised"], site)}
        for event in index.find(["PeriodsCarried"], site):
            periods |= {row["period"] for row in event.data["periods"] if row["shortfall_t"]}
        return sorted(periods, reverse=True)

    def _due(self, site: str) -> int:
        number = self._session.directory().number(site)
        return int(self._session.view("registry", "positions", number - 1, 1)[0]["finesDue"])

    def _part(self, amount: float, most: int, whose: str) -> int:
        """Convert an amount that may not pass `most`. What a float makes of `most` is all of it."""
        directory = self._session.directory()
        if most and amount == directory.money(most):
            return most
        if not 0 < amount < directory.money(most):
            raise LedgerInputError(
                f"the amount must be above 0 and at most the {directory.money(most):,.2f} in fines "
                f"that {whose}, not {amount:,.2f}"
            )
        money = units.Scale("an amount", directory.manifest.currency_decimals, amount).to_chain(
            amount
        )
        return min(max(money, 1), most)

    def _send(self, payer: Party, function: str, payee: str, money: int) -> list[Event]:
        session = self._session
        key, directory = session.key(payer), session.directory()
        held = session.view("currency", "balanceOf", key.address)
        if held < money:
            who = payer if isinstance(payer, str) else f"the {payer.value}"
            raise RefusedError(
                f"{who} cannot pay fines of {directory.money(money):,.2f}: it has only "
                f"{directory.money(held):,.2f} in money",
                "ERC20InsufficientBalance",
            )
        self._market.approve({payer: money})
        return session.send([session.call(key, "market", function, payee, money)])
