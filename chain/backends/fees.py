"""What a transaction offers for its gas, at first and when it is stuck.

It offers the node's suggested tip and three times the base fee, within the ceiling. It is stuck
after 3 blocks or 20 seconds without progress, and is then signed again with at least twice the tip.
"""

from dataclasses import dataclass

from quotaflow.chain.backends.blocks import Blocks, Header
from quotaflow.chain.backends.rpc import Rpc
from quotaflow.chain.errors import LedgerError
from quotaflow.errors import Advice, Argument

GWEI = 10**9


@dataclass(frozen=True)
class Fee:
    """The most that a unit of gas may cost, and the part that its block's maker gets, in wei."""

    cap: int
    tip: int

    def replaces(self, other: "Fee") -> bool:
        """Whether nodes take this in place of the other: both parts must be a tenth higher."""
        both_higher = 10 * self.cap >= 11 * other.cap and 10 * self.tip >= 11 * other.tip
        return both_higher and self.cap > other.cap and self.tip > other.tip


class Fees:
    """The going price of gas, within the user's ceiling. With no ceiling no fee is raised."""

    def __init__(self, rpc: Rpc, blocks: Blocks, ceiling_gwei: float | None) -> None:
        self._rpc = rpc
        self._blocks = blocks
        self.ceiling = None if ceiling_gwei is None else round(ceiling_gwei * GWEI)
        self._going: tuple[str, Fee] | None = None

    def going(self) -> Fee:
        """Return the fee that the node suggests, with room for the base fee to triple."""
        header = self._blocks.recent()
        if self._going is None or self._going[0] != header["hash"]:
            base = self.base(header)
            # geth takes no transaction without a tip, unless gas is free.
            tip = max(self._rpc.number("eth_gasPrice") - base, 1 if base else 0)
            self._going = (header["hash"], Fee(3 * base + tip, tip))
        return self._going[1]

    def first(self) -> Fee:
        """Return a new transaction's fee, which leaves room below the ceiling to raise it."""
        going, base = self.going(), self.base(self._blocks.recent())
        if self.ceiling is None:
            return going
        if self.ceiling < base:
            raise LedgerError(
                Advice(
                    f"gas costs {gwei(base)} on {self._rpc.name}, above the ceiling of "
                    f"{gwei(self.ceiling)}: wait, or raise ",
                    Argument("max_fee_gwei"),
                )
            )
        cap = min(going.cap, (base + going.tip + self.ceiling) // 2, self.ceiling)
        return Fee(cap, min(going.tip, cap))

    def raised(self, old: Fee) -> Fee | None:
        """Return the next fee for a stuck transaction, or None if the ceiling allows none."""
        if self.ceiling is None:
            return None
        # The tip doubles from a 64th of the ceiling, so that a few raises can reach it.
        tip = max(2 * old.tip, self.going().tip, self.ceiling // 64, 1)
        cap = max(old.cap * 9 // 8 + 1, 2 * self.base(self._blocks.recent()) + tip)
        if cap * 9 // 8 > self.ceiling:  # It is the last raise that fits.
            cap = self.ceiling
        new = Fee(cap, min(tip, cap))
        return new if new.replaces(old) else None

    def advice(self, fee: Fee) -> tuple[str | Argument, ...]:
        """Return the words that say how to offer more than this fee."""
        offer = f"It offers up to {gwei(fee.cap)} for gas. To offer more, repeat the command with "
        if self.ceiling is None:
            return offer, Argument("max_fee_gwei")
        return offer, Argument("max_fee_gwei"), f" above {gwei(self.ceiling)}"

    def base(self, header: Header) -> int:
        """Return a block's base fee."""
        if header.get("baseFeePerGas") is None:
            raise LedgerError(
                f"{self._rpc.name} runs rules from before London, and the contracts need those "
                "of Cancun or later"
            )
        return int(header["baseFeePerGas"], 16)


def gwei(wei: int) -> str:
    """Write a price of gas."""
    return f"{wei / GWEI:,.9f}".rstrip("0").rstrip(".") + " gwei"
