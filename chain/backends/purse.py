"""Making sure that senders have ether for their gas."""

from collections.abc import Mapping
from contextlib import suppress

from quotaflow.chain.backends.blocks import Blocks
from quotaflow.chain.backends.faults import NodeError
from quotaflow.chain.backends.rpc import Rpc, pauses
from quotaflow.chain.errors import LedgerError, UnavailableError

_TOP_UP_WEI = 10**16


class Purse:
    """The senders' balances. With `play_ether`, the node's own first account tops them up."""

    def __init__(self, rpc: Rpc, blocks: Blocks, mining_s: float, *, play_ether: bool) -> None:
        self._rpc = rpc
        self._blocks = blocks
        self._mining_s = mining_s
        self._play_ether = play_ether

    def balance(self, address: str) -> int:
        return self._rpc.number("eth_getBalance", address, self._blocks.recent()["number"])

    def donor(self) -> str | None:
        """Return the account that pays for others' gas, if there is one."""
        if self._play_ether:
            with suppress(NodeError):
                return next(iter(self._rpc.ask("eth_accounts") or []), None)
        return None

    def cover(self, needs_wei: Mapping[str, int]) -> None:
        """See that each address holds so much, or raise an error that names those that do not."""
        held = {address: self.balance(address) for address, wei in needs_wei.items() if wei}
        short = [address for address in held if held[address] < needs_wei[address]]
        if not short:
            return
        donor = self.donor()
        if donor is None:
            others = f", and {len(short) - 1:,} more are short" if len(short) > 1 else ""
            raise LedgerError(
                f"{short[0]} cannot pay for gas: it needs {needs_wei[short[0]]:,} wei and has "
                f"{held[short[0]]:,}{others}"
            )
        for address in short:
            value = hex(4 * needs_wei[address] + _TOP_UP_WEI)
            # Should this be repeated, it only gives more play ether.
            gift = {"from": donor, "to": address, "value": value}
            last = self._rpc.ask("eth_sendTransaction", gift)
        for _ in pauses(self._mining_s):
            if receipt := self._rpc.find("eth_getTransactionReceipt", last):
                self._blocks.saw(int(receipt["blockNumber"], 16))
                return
        raise UnavailableError(f"{self._rpc.name} mined no block within {self._mining_s:g} s")
