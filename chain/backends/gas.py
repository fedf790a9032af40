"""How much gas a call needs on a node, and how much a transaction there may have."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from quotaflow.chain.backends.blocks import Blocks
from quotaflow.chain.backends.faults import Fault, NodeError
from quotaflow.chain.backends.fees import Fees
from quotaflow.chain.backends.protocol import MAX_GAS, Call
from quotaflow.chain.backends.rpc import Rpc, message
from quotaflow.chain.errors import LedgerError, RevertError

_SPARE_GAS = 250_000
_MOST_FEE_WEI = 10**18
"""The most that geth, Besu and Reth let one transaction offer, unless they are told otherwise."""
_LARGE_GAS = 1_000_000


class Gas:
    """The node's own estimates, so that no cost of any opcode is assumed here."""

    def __init__(self, rpc: Rpc, blocks: Blocks, fees: Fees) -> None:
        self._rpc = rpc
        self._blocks = blocks
        self._fees = fees
        self._allowed = MAX_GAS
        self._large: dict[tuple[str | None, bytes], tuple[int, int]] = {}
        """The size and the estimate of the last large call to each function."""

    def block_limit(self) -> int:
        return int(self._blocks.recent()["gasLimit"], 16)

    def most(self) -> int:
        """Return the most gas that any transaction may have."""
        return min(MAX_GAS, self.block_limit())

    def stay_below(self, refused_gas: int) -> bool:
        """Give calls less gas than one that the node refused, unless it had only what it needs."""
        if refused_gas > self._allowed:
            return False
        self._allowed = refused_gas * 3 // 4
        return True

    def weigh(self, call: Call) -> tuple[Call, float]:
        """Return the call with its gas, and the share of a page's gas that it needs."""
        try:
            needed = self._like_the_last(call) or self.estimate(call)
        except NodeError as error:
            if error.fault in (Fault.OUT_OF_GAS, Fault.OVERSIZED):
                return call, math.inf
            raise
        # A block's limit may fall while a transaction waits.
        room = min(self._allowed, self.block_limit() * 19 // 20)
        page_gas = min(room, _MOST_FEE_WEI // max(1, self._fees.going().cap))
        # With room for another path, since others may move first.
        padded = needed + needed // 4 + _SPARE_GAS
        return replace(call, gas=max(needed, min(padded, page_gas))), padded / page_gas

    def limit_for(self, call: Call) -> int:
        """Return the gas to send a call with, or explain that no transaction here can hold it."""
        gas = call.gas or self.weigh(call)[0].gas
        if gas is None:
            what = "a contract's creation" if call.to is None else "a call that cannot be split"
            raise LedgerError(
                f"{what} ({len(call.data):,} bytes) does not fit a transaction on "
                f"{self._rpc.name}, where the gas limit is {self.most():,}"
            )
        return gas

    def estimate(self, call: Call) -> int:
        """Ask the node for the gas that a call needs after the newest block."""
        header = self._blocks.recent()
        request = message(call.to, call.data, call.key.address) | {"gas": hex(self.most())}
        try:
            needed = self._rpc.number("eth_estimateGas", request, header["number"])
        except RevertError:
            # On a quiet chain the newest block is old, and an order may have lapsed since.
            if int(header["timestamp"], 16) < time.time():
                with suppress(LedgerError):
                    return self._rpc.number("eth_estimateGas", request, "pending")
            raise
        if needed >= _LARGE_GAS:
            self._large[call.to, call.data[:4]] = (len(call.data), needed)
        return needed

    def _like_the_last(self, call: Call) -> int | None:
        """Return the gas of a like call if this one runs within it.

        That takes the node one execution, where an estimate may take it twenty.
        """
        size, needed = self._large.get((call.to, call.data[:4]), (0, 0))
        if not 0.5 * size <= len(call.data) <= 1.25 * size:
            return None
        guess = min(self.most(), round(1.02 * needed * len(call.data) / size) + 50_000)
        request = message(call.to, call.data, call.key.address) | {"gas": hex(guess)}
        with suppress(LedgerError):
            if self._rpc.once("eth_call", request, self._blocks.recent()["number"]) is not None:
                return guess
        return None
