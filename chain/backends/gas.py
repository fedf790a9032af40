"""How much gas a call needs on a node, and how much a transaction there may have.

The most is a block's, or a lower limit that the node names when it is asked to estimate an endless
loop.
"""

import math
import re
import time
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from quotaflow.chain.backends.blocks import Blocks
from quotaflow.chain.backends.faults import PASSING, Fault, NodeError
from quotaflow.chain.backends.fees import Fees
from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.backends.rpc import Rpc, message
from quotaflow.chain.errors import LedgerError, RevertError

_SPARE_GAS = 250_000
_MOST_FEE_WEI = 10**18
"""The most that geth, Besu and Reth let one transaction offer, unless they are told otherwise."""
_LARGE_GAS = 1_000_000
_CANCUN_SLOT_GAS = 22_100
_ENDLESS = "0x5b5a3150600056"
"""A contract's creation that reads balances until its gas is gone."""
_STORING, _IDLE = "0x6001600055", "0x6001600050"
"""Creations that differ only in that the first fills a slot of storage."""


class Gas:
    """The node's own estimates, so that no cost of any opcode is assumed here."""

    def __init__(self, rpc: Rpc, blocks: Blocks, fees: Fees) -> None:
        self._rpc = rpc
        self._blocks = blocks
        self._fees = fees
        self._allowed = math.inf
        self._large: dict[tuple[str | None, bytes], tuple[int, int]] = {}
        """The size and the estimate of the last large call to each function."""

    def block_limit(self) -> int:
        return int(self._blocks.recent()["gasLimit"], 16)

    def most(self) -> int:
        """Return the most gas that any transaction may have."""
        return min(self.block_limit(), self._named_limit or self.block_limit())

    @cached_property
    def _named_limit(self) -> int | None:
        """The limit below a block's that the node names, when it is asked for more than it has.

        It may be its fork's, such as Osaka's 2**24 (EIP-7825), or its own on estimates.
        """
        block_limit = self.block_limit()
        try:
            self._estimate({"data": _ENDLESS, "gas": hex(block_limit)})
        except NodeError as error:
            if error.fault is Fault.OUT_OF_GAS:
                named = map(int, re.findall(r"(?<=[ (])\d{7,}\b", str(error)))
                return min((gas for gas in named if gas < block_limit), default=None)
            if error.fault in PASSING - {Fault.DROPPED}:
                raise
        return None

    @cached_property
    def storage_factor(self) -> int:
        """How many times dearer new storage is than under Cancun: about 5 under EIP-8037."""
        try:
            slot_gas = self._estimate({"data": _STORING}) - self._estimate({"data": _IDLE})
        except NodeError as error:
            if error.fault in PASSING:
                raise
            return 1
        return max(1, round(slot_gas / _CANCUN_SLOT_GAS))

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
        if needed > self.most():
            return call, math.inf
        # A block's limit may fall while a transaction waits.
        room = int(min(self._allowed, self.most(), self.block_limit() * 19 // 20))
        page_gas = min(room, _MOST_FEE_WEI // max(1, self._fees.going().cap))
        # With room for another path, since others may move first.
        padded = needed + needed // 4 + _SPARE_GAS * self.storage_factor
        return replace(call, gas=max(needed, min(padded, page_gas))), padded / page_gas

    def limit_for(self, call: Call) -> int:
        """Return the gas to send a call with, or explain that no transaction here can hold it."""
        gas = call.gas or self.weigh(call)[0].gas
        if gas is None:
            what = "a contract's creation" if call.to is None else "a call that cannot be split"
            raise LedgerError(
                f"{what} ({len(call.data):,} bytes) does not fit a transaction on "
                f"{self._rpc.name}, where the gas limit is {self.most():,}{self._remedy()}"
            )
        return gas

    def estimate(self, call: Call) -> int:
        """Ask the node for the gas that a call needs after the newest block."""
        # It gives no gas, so that the node searches up to its own limit.
        header, request = self._blocks.recent(), message(call.to, call.data, call.key.address)
        try:
            needed = self._estimate(request)
        except RevertError:
            # On a quiet chain the newest block is old, and an order may have lapsed since.
            if int(header["timestamp"], 16) < time.time():
                with suppress(LedgerError):
                    return self._rpc.number("eth_estimateGas", request, "pending")
            raise
        if needed >= _LARGE_GAS:
            self._large[call.to, call.data[:4]] = (len(call.data), needed)
        return needed

    def _remedy(self) -> str:
        limit = "a block's limit"
        if self.most() < self.block_limit():
            limit = "the node's own cap, which in geth is --rpc.gascap"
        dear = f", and storage costs {self.storage_factor} times what it did under Cancun"
        return f"{dear * (self.storage_factor > 1)}. That is {limit}: have it raised"

    def _estimate(self, request: dict[str, str]) -> int:
        return self._rpc.number("eth_estimateGas", request, self._blocks.recent()["number"])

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
