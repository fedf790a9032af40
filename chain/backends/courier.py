"""Seeing signed transactions into a node's blocks, once each.

A call keeps its nonce however often it is sent and whatever fee it offers. So no lost answer,
reorganisation or raised fee can make it count twice.
"""

import time
from collections.abc import Sequence
from contextlib import suppress

from quotaflow.chain.access import Access
from quotaflow.chain.backends.blocks import Blocks
from quotaflow.chain.backends.faults import PASSING, Fault, NodeError
from quotaflow.chain.backends.fees import Fee, Fees
from quotaflow.chain.backends.outbox import Flight, Outbox
from quotaflow.chain.backends.protocol import KeyFinder
from quotaflow.chain.backends.purse import Purse
from quotaflow.chain.backends.rpc import Patience, Rpc, pauses
from quotaflow.chain.errors import LedgerError, RevertError, UnavailableError
from quotaflow.errors import Advice
from quotaflow.words import counted

STUCK_BLOCKS = 3
STUCK_S = 20.0
_FIRST_CHECK_S = 0.1
_LONGEST_CHECK_S = 4.0


class NotTakenError(LedgerError):
    """A transaction will not be mined: the node refused it, or another has taken its nonce."""

    def __init__(self, message: str, flight: Flight, fault: Fault = Fault.OTHER) -> None:
        super().__init__(message)
        self.flight = flight
        self.fault = fault


class Courier:
    """Hands transactions to a node, and waits for them, sending again and raising fees."""

    def __init__(
        self, rpc: Rpc, blocks: Blocks, fees: Fees, purse: Purse, outbox: Outbox, access: Access
    ) -> None:
        self._rpc = rpc
        self._blocks = blocks
        self._fees = fees
        self._purse = purse
        self._outbox = outbox
        self._confirmations = access.confirmations or 1
        self._mining_s = access.mining_s

    def hand_over(self, flight: Flight, find_key: KeyFinder) -> None:
        """Give the node a transaction. After any error but `NotTakenError` it may have it."""
        patience = Patience(self._rpc)
        in_doubt = False
        while (error := self._offer(flight)) is not None:
            fault = error.fault if isinstance(error, NodeError) else Fault.OTHER
            # If the nonce is used, the receipts will tell whether it was by this transaction.
            if fault in (Fault.ALREADY_KNOWN, Fault.NONCE_USED):
                return
            if fault is not Fault.RATE_LIMITED and self.is_known(flight):
                return
            in_doubt |= fault is Fault.DROPPED
            if fault is Fault.UNDERPRICED:
                if self._sign_again(flight, self._better_fee(flight), find_key):
                    continue
                advice = Advice(f"{error}. ", *self._fees.advice(flight.fee))
                raise NotTakenError(advice, flight, fault)
            if not isinstance(error, NodeError) or fault not in PASSING:
                raise NotTakenError(str(error), flight, fault)
            try:
                patience.wait_or_raise(error)
            except NodeError:
                if in_doubt:
                    raise
                raise NotTakenError(str(error), flight, fault) from None

    def confirm(self, flights: Sequence[Flight], find_key: KeyFinder) -> None:
        """Wait until every flight has a receipt that is deep enough."""
        moved_at, moved_block = time.monotonic(), self._blocks.floor
        check_at, check_s = moved_at + _FIRST_CHECK_S, _FIRST_CHECK_S
        mined = 0
        for _ in pauses(self._mining_s):
            if all(map(self._has_receipt, flights)) and self._are_settled(flights):
                return
            waiting = [flight for flight in flights if not flight.receipt]
            if not waiting or time.monotonic() < check_at:
                continue
            self._blocks.newest()
            unmined = [flight for flight in waiting if self._is_waiting(flight, find_key)]
            now, block = time.monotonic(), self._blocks.floor
            stuck = now - moved_at >= STUCK_S or block - moved_block >= STUCK_BLOCKS
            if len(flights) - len(unmined) > mined:
                mined, stuck = len(flights) - len(unmined), False
                moved_at, moved_block = now, block
            base = self._fees.base(self._blocks.recent())
            for flight in unmined:
                if stuck or flight.fee.cap < base:
                    self._raise_fee(flight, find_key)
                    moved_at, moved_block = now, block
            check_s = min(2 * check_s, _LONGEST_CHECK_S)
            check_at = time.monotonic() + check_s
        late = next((flight for flight in flights if not flight.receipt), flights[0])
        raise UnavailableError(
            Advice(
                f"transaction {late.hash} did not get "
                f"{counted(self._confirmations, 'confirmation')} within {self._mining_s:g} s",
                *(() if late.receipt else (". ", *self._fees.advice(late.fee))),
            )
        )

    def _offer(self, flight: Flight) -> LedgerError | None:
        """Send the newest version once, and return the error if there is one."""
        try:
            self._rpc.once("eth_sendRawTransaction", "0x" + flight.versions[flight.hash].hex())
        except (NodeError, RevertError) as error:  # Hardhat mines one that fails, and says so.
            return error
        return None

    def _is_waiting(self, flight: Flight, find_key: KeyFinder) -> bool:
        """Whether a transaction is still to be mined. One that the node has lost is sent again."""
        used = self._rpc.number("eth_getTransactionCount", flight.sender, hex(self._blocks.floor))
        if used <= flight.nonce:
            flight.overtaken_at = None
            if not self.is_known(flight):
                self._purse.cover({flight.sender: flight.gas * flight.fee.cap})
                self.hand_over(flight, find_key)
            return True
        if not self._has_receipt(flight):
            # The receipt may only be late, on a replica that lags or is still indexing.
            flight.overtaken_at = flight.overtaken_at or time.monotonic()
            if time.monotonic() - flight.overtaken_at >= self._rpc.wait_s and not any(
                self._rpc.ask("eth_getTransactionReceipt", tx) for tx in flight.versions
            ):
                raise NotTakenError(
                    f"transaction {flight.hash} was replaced by another from {flight.sender}. Is "
                    "that key in use elsewhere?",
                    flight,
                )
        return False

    def _better_fee(self, flight: Flight) -> Fee | None:
        """Return the going fee if it has risen past a refused one, or else a raised one."""
        self._blocks.newest()
        going = self._fees.first()
        return going if going.cap > flight.fee.cap else self._fees.raised(flight.fee)

    def _raise_fee(self, flight: Flight, find_key: KeyFinder) -> None:
        """Offer more, if the ceiling and the sender's ether allow. The old offer stands if not."""
        with suppress(LedgerError):
            if self._sign_again(flight, self._fees.raised(flight.fee), find_key):
                self.hand_over(flight, lambda address: None)

    def _sign_again(self, flight: Flight, fee: Fee | None, find_key: KeyFinder) -> bool:
        key = find_key(flight.sender) if fee else None
        if fee is None or key is None:
            return False
        self._purse.cover({flight.sender: flight.gas * fee.cap})
        flight.sign(key, fee)
        self._outbox.add_version(flight)
        return True

    def _has_receipt(self, flight: Flight) -> bool:
        for tx in reversed(flight.versions):
            if not flight.receipt:
                receipt = self._rpc.find("eth_getTransactionReceipt", tx)
                flight.receipt = receipt if receipt and receipt.get("blockNumber") else None
        return bool(flight.receipt)

    def _are_settled(self, flights: Sequence[Flight]) -> bool:
        """Whether all receipts are deep enough. Those from replaced blocks are dropped."""
        if not flights:
            return True
        blocks = {f.receipt["blockHash"]: f.receipt["blockNumber"] for f in flights}
        needed = max(int(number, 16) for number in blocks.values()) + self._confirmations - 1
        settled = self._confirmations == 1 or self._rpc.number("eth_blockNumber") >= needed
        for block_hash, number in blocks.items():
            header = self._rpc.find("eth_getBlockByNumber", number, False)
            if not header or header["hash"] != block_hash:
                settled = False
                for flight in flights:
                    if flight.receipt and flight.receipt["blockHash"] == block_hash:
                        flight.receipt = None
        if settled:
            self._blocks.saw(needed)
        return settled

    def is_known(self, flight: Flight) -> bool:
        """Whether the node has any version of a transaction, mined or not."""
        return any(self._rpc.find("eth_getTransactionByHash", tx) for tx in flight.versions)
