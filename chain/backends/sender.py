"""Turning calls into transactions for a node, and finishing what an earlier writer left.

At most 16 transactions of one sender wait in the pool at a time.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from quotaflow.chain.access import Access
from quotaflow.chain.backends.blocks import Blocks
from quotaflow.chain.backends.courier import Courier, NotTakenError
from quotaflow.chain.backends.faults import PASSING, Fault, NodeError
from quotaflow.chain.backends.fees import Fees
from quotaflow.chain.backends.gas import Gas
from quotaflow.chain.backends.logs import read_log
from quotaflow.chain.backends.outbox import Flight, Outbox
from quotaflow.chain.backends.protocol import Call, Delivery, KeyFinder, Receipt, created_address
from quotaflow.chain.backends.purse import Purse
from quotaflow.chain.backends.rpc import Rpc, pauses
from quotaflow.chain.backends.rules import require_rules
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError, RevertError, UnavailableError
from quotaflow.chain.manifest import Manifest

_POOL_SLOTS = 16
"""How many of one sender's transactions Reth's pool holds, and geth's is sure to."""
_BLOCKS_PER_WAVE = 6
"""So many full blocks double the base fee, which a transaction's offer allows for."""


class Sender:
    """Sizes, prices and signs calls, and has them mined in waves that a node's pool can hold."""

    def __init__(
        self, rpc: Rpc, blocks: Blocks, store: Store, manifest: Manifest, access: Access
    ) -> None:
        self._rpc = rpc
        self._blocks = blocks
        self._store = store
        self._chain_id = manifest.chain_id
        self._mining_s = access.mining_s
        self._fees = Fees(rpc, blocks, access.max_fee_gwei)
        self._purse = Purse(rpc, blocks, access.mining_s, play_ether=manifest.key_salt is not None)
        self._outbox = Outbox(store)
        self._courier = Courier(rpc, blocks, self._fees, self._purse, self._outbox, access)
        self.gas = Gas(rpc, blocks, self._fees)

    def send(self, calls: Sequence[Call], delivery: Delivery) -> None:
        """Get calls mined. Each is tried on the node before the first is sent."""
        if any(call.to is None for call in calls):
            require_rules(self._rpc, self._blocks.recent()["number"])
        find_key = {call.key.address: call.key for call in calls}.get
        for wave in self._waves([replace(call, gas=self.gas.limit_for(call)) for call in calls]):
            flights = self._sign(wave)
            self._outbox.add(flights, delivery.attempt)
            self._deliver(flights, delivery, find_key)
            for flight in flights:
                if not int(flight.receipt["status"], 16):
                    raise self._reason(flight)

    def recover(self, find_key: KeyFinder) -> None:
        """See through what an earlier writer signed, so that the ledger's state shows it."""
        self._await_hashes()
        flights = self._outbox.flights()
        while flights:
            try:
                self._courier.confirm(flights, find_key)
                self._outbox.remove(flights)
                return
            except NotTakenError as error:
                # A nonce that stays too high follows a transaction that the chain has lost.
                if error.fault in PASSING - {Fault.BEHIND}:
                    raise
                dead = _with_followers(error.flight, flights)
                self._outbox.remove(dead)
                flights = [flight for flight in flights if flight not in dead]

    def take_over(self, abandoned: Sequence[Flight], find_key: KeyFinder) -> None:
        """See through those of another database's flights that may hold up our senders' nonces."""
        ours = [one for one in abandoned if one.chain_id == self._chain_id and find_key(one.sender)]
        if waiting := [flight for flight in ours if self._courier.is_known(flight)]:
            self._outbox.add(waiting, None)
            self.recover(find_key)

    def _waves(self, calls: Sequence[Call]) -> Iterator[list[Call]]:
        most_gas = _BLOCKS_PER_WAVE * self.gas.block_limit()
        wave: list[Call] = []
        counts: Counter[str] = Counter()
        gas = 0
        for call in calls:
            if wave and (counts[call.key.address] == _POOL_SLOTS or gas >= most_gas):
                yield wave
                wave, counts, gas = [], Counter(), 0
            wave.append(call)
            counts[call.key.address] += 1
            gas += call.gas or 0
        if wave:
            yield wave

    def _sign(self, calls: Sequence[Call]) -> list[Flight]:
        fee = self._fees.first()
        needs_wei: Counter[str] = Counter()
        for call in calls:
            needs_wei[call.key.address] += (call.gas or 0) * fee.cap
        self._purse.cover(needs_wei)
        nonces = {sender: next_nonce(self._rpc, self._blocks, sender) for sender in needs_wei}
        flights = []
        for call in calls:
            sender, gas = call.key.address, call.gas or 0
            if call.creates not in (None, created_address(sender, nonces[sender])):
                raise LedgerError(
                    f"{sender} has sent another transaction meanwhile, so the contracts would not "
                    "get their addresses. Repeat the command when nothing else uses that key"
                )
            flight = Flight(sender, self._chain_id, nonces[sender], gas, call.to, call.data, fee)
            flight.sign(call.key, fee)
            flights.append(flight)
            nonces[sender] += 1
        return flights

    def _deliver(self, flights: list[Flight], delivery: Delivery, find_key: KeyFinder) -> None:
        """Hand flights over until one is refused, and see those before it mined."""
        taken: list[Flight] = []
        refusal = None
        settled = False
        try:
            for flight in flights:
                taken.append(flight)
                try:
                    self._courier.hand_over(flight, find_key)
                except NotTakenError as error:
                    taken.pop()
                    refusal = error
                    break
            self._outbox.remove(flights[len(taken) :])
            self._courier.confirm(taken, find_key)
            settled = True
        except NotTakenError as error:
            taken.remove(error.flight)
            raise
        finally:
            mined = [flight for flight in taken if settled]
            delivery.taken += len(taken)
            delivery.receipts += [_receipt(f) for f in mined if int(f.receipt["status"], 16)]
            delivery.in_flight = [flight.hash for flight in taken if not settled]
            self._outbox.remove(flight for flight in flights if settled or flight not in taken)
        if refusal:
            raise refusal

    def _reason(self, flight: Flight) -> RevertError:
        """A receipt does not say why its call failed. The same call, made again, usually does."""
        try:
            with suppress(NodeError):
                self._rpc.call(flight.to, flight.data, flight.receipt["blockNumber"], flight.sender)
        except RevertError as revert:
            return revert
        return RevertError(b"")

    def _await_hashes(self) -> None:
        """Wait for what release 0.1.0 left in flight, of which it kept only the hashes."""
        for (tx,) in self._store.query("SELECT hash FROM pending"):
            for _ in pauses(self._mining_s):
                found = self._rpc.find("eth_getTransactionByHash", tx)
                if not found or found.get("blockNumber"):
                    break
            else:
                raise UnavailableError(f"transaction {tx} of an earlier command is still waiting")
            self._store.query("DELETE FROM pending WHERE hash = ?", tx)


def next_nonce(rpc: Rpc, blocks: Blocks, sender: str) -> int:
    """Return a sender's next nonce. `pending` alone may come from a replica that lags."""
    places = ("pending", blocks.recent()["number"])
    return max(rpc.number("eth_getTransactionCount", sender, place) for place in places)


def _with_followers(dead: Flight, flights: list[Flight]) -> list[Flight]:
    """Return a flight, and those that cannot be mined without it if its nonce is still free."""
    if dead.overtaken_at is not None:
        return [dead]
    return [one for one in flights if one.sender == dead.sender and one.nonce >= dead.nonce]


def _receipt(flight: Flight) -> Receipt:
    receipt = flight.receipt
    block, gas_used = int(receipt["blockNumber"], 16), int(receipt["gasUsed"], 16)
    logs = tuple(map(read_log, receipt["logs"]))
    return Receipt(receipt["transactionHash"], block, gas_used, logs)
