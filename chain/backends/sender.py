"""Getting transactions through a node, once each.

A transaction is signed once. It is sent again only as the same bytes, and only after the node has
said that it does not know it, so a lost answer or a reorganisation cannot make it count twice.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from quotaflow.chain.backends.protocol import MAX_GAS, Call, Receipt, transaction_hash
from quotaflow.chain.backends.rpc import DroppedError, NodeError, Rpc, message, pauses
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError, RevertError
from quotaflow.chain.keys import DEVELOPMENT_CHAINS

_TOP_UP_WEI = 10**16


@dataclass(frozen=True)
class _Signed:
    call: Call
    nonce: int
    most_wei: int
    raw: bytes
    hash: str


class Sender:
    """Signs calls, hands them to a node and waits for their confirmations."""

    def __init__(
        self, rpc: Rpc, store: Store, chain_id: int, confirmations: int, mining_s: float
    ) -> None:
        self._rpc = rpc
        self._store = store
        self._chain_id = chain_id
        self._confirmations = confirmations
        self._mining_s = mining_s

    def send(self, calls: Sequence[Call]) -> list[Receipt]:
        transactions = self._sign(calls)
        self._fund(transactions)
        with self._store.transaction():
            self._store.insert("REPLACE INTO pending VALUES (?)", [[t.hash] for t in transactions])
        for transaction in transactions:
            self._broadcast(transaction)
        receipts = self._confirm({transaction.hash: transaction for transaction in transactions})
        for transaction in transactions:
            receipt, call = receipts[transaction.hash], transaction.call
            if not int(receipt["status"], 16):
                # A receipt does not say why. The same call, made again, usually does.
                self._rpc.call(call.to, call.data, receipt["blockNumber"], call.key.address)
                raise RevertError(b"")
        return [
            Receipt(tx, int(receipt["blockNumber"], 16), int(receipt["gasUsed"], 16))
            for tx, receipt in receipts.items()
        ]

    def recover(self) -> None:
        """Wait for what an earlier writer sent, so that the ledger's state shows it."""
        hashes = [tx for (tx,) in self._store.query("SELECT hash FROM pending")]
        if hashes:
            self._confirm(dict.fromkeys(hashes))

    def _sign(self, calls: Sequence[Call]) -> list[_Signed]:
        rpc = self._rpc
        limits = [call.gas or self._estimate(call) for call in calls]
        base_fee = int(rpc.ask("eth_getBlockByNumber", "latest", False)["baseFeePerGas"], 16)
        tip = max(0, rpc.number("eth_gasPrice") - base_fee)
        fee_cap = 3 * base_fee + tip
        senders = dict.fromkeys(call.key.address for call in calls)
        nonces = {one: rpc.number("eth_getTransactionCount", one, "pending") for one in senders}
        transactions = []
        for call, gas in zip(calls, limits, strict=True):
            nonce = nonces[call.key.address]
            nonces[call.key.address] += 1
            raw = call.signed(self._chain_id, nonce, gas, fee_cap, tip)
            transactions.append(_Signed(call, nonce, gas * fee_cap, raw, transaction_hash(raw)))
        return transactions

    def _estimate(self, call: Call) -> int:
        gas = self._rpc.number("eth_estimateGas", message(call.to, call.data, call.key.address))
        # With room for another path, since others may move first.
        return min(MAX_GAS, gas + gas // 4 + 250_000)

    def _fund(self, transactions: Sequence[_Signed]) -> None:
        """On a development chain, pay for gas from the node's own first account."""
        rpc = self._rpc
        needs: Counter[str] = Counter()
        for transaction in transactions:
            needs[transaction.call.key.address] += transaction.most_wei
        short = [a for a, wei in needs.items() if rpc.number("eth_getBalance", a, "latest") < wei]
        if not short:
            return
        donors = rpc.ask("eth_accounts") if self._chain_id in DEVELOPMENT_CHAINS else []
        if not donors:
            raise LedgerError(f"{short[0]} cannot pay for gas: it needs {needs[short[0]]:,} wei")
        for address in short:
            value = hex(4 * needs[address] + _TOP_UP_WEI)
            # Should this be repeated, it only gives more play ether.
            gift = {"from": donors[0], "to": address, "value": value, "gas": hex(21_000)}
            rpc.ask("eth_sendTransaction", gift)
        for _ in pauses(self._mining_s):
            while short and rpc.number("eth_getBalance", short[-1], "latest") >= needs[short[-1]]:
                short.pop()
            if not short:
                return
        raise LedgerError(f"{rpc.name} mined no block within {self._mining_s:g} s")

    def _broadcast(self, transaction: _Signed) -> None:
        for _ in self._rpc.attempts():
            try:
                self._rpc.once("eth_sendRawTransaction", "0x" + transaction.raw.hex())
                return
            except (DroppedError, NodeError) as error:
                if self._is_known(transaction.hash):
                    return
                if isinstance(error, NodeError):
                    raise
        raise DroppedError(f"{self._rpc.name} keeps dropping transaction {transaction.hash}")

    def _confirm(self, transactions: dict[str, _Signed | None]) -> dict[str, Any]:
        """Wait until every transaction is deep enough, and return the receipts by hash.

        A transaction that the node has lost is sent again, if its bytes are at hand.
        """
        receipts: dict[str, Any] = {}
        for attempt, _ in enumerate(pauses(self._mining_s)):
            for tx in [tx for tx in transactions if tx not in receipts]:
                if receipt := self._rpc.ask("eth_getTransactionReceipt", tx):
                    receipts[tx] = receipt
                    continue
                # The first few rounds take milliseconds: too soon to call it lost.
                if attempt < 8 or self._is_known(tx):
                    break
                if lost := transactions[tx]:
                    self._send_again(lost)
                else:
                    del transactions[tx]
            if len(receipts) == len(transactions) and self._are_settled(receipts):
                self._store.query("DELETE FROM pending")
                return receipts
        waiting = next((tx for tx in transactions if tx not in receipts), next(iter(transactions)))
        raise LedgerError(
            f"transaction {waiting} did not get {self._confirmations} confirmation(s) within "
            f"{self._mining_s:g} s. It may yet: the next command that writes will wait for it"
        )

    def _are_settled(self, receipts: dict[str, Any]) -> bool:
        """Whether all receipts are deep enough. Those from replaced blocks are dropped."""
        if not receipts:
            return True
        blocks = {receipt["blockHash"]: receipt["blockNumber"] for receipt in receipts.values()}
        newest = max(int(number, 16) for number in blocks.values())
        deep_enough = self._rpc.number("eth_blockNumber") >= newest + self._confirmations - 1
        for block_hash, number in blocks.items():
            header = self._rpc.ask("eth_getBlockByNumber", number, False)
            if not header or header["hash"] != block_hash:
                for tx in [tx for tx, got in receipts.items() if got["blockHash"] == block_hash]:
                    del receipts[tx]
                deep_enough = False
        return deep_enough

    def _send_again(self, transaction: _Signed) -> None:
        sender = transaction.call.key.address
        if self._rpc.number("eth_getTransactionCount", sender, "latest") <= transaction.nonce:
            self._fund([transaction])
            self._broadcast(transaction)
        elif not self._is_known(transaction.hash):
            raise LedgerError(
                f"transaction {transaction.hash} was replaced by another from {sender}. Is that "
                "key in use elsewhere? Check the ledger before repeating the command"
            )

    def _is_known(self, tx: str) -> bool:
        return self._rpc.ask("eth_getTransactionByHash", tx) is not None
