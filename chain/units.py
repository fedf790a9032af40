"""The one place where a planner's floats become on-chain integers, and back."""

import math
from dataclasses import dataclass
from decimal import ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from quotaflow.chain.errors import LedgerInputError

NO_LIMIT = 2**64 - 1
NO_PRICE = 2**256 - 1
MAX_TEXT_BYTES = 1024
LAST_PERIOD = 4_000_000_000


@dataclass(frozen=True)
class Scale:
    """A quantity stored with `digits` decimals, from 0 to `most`."""

    what: str
    digits: int
    most: float
    rounding: str = ROUND_HALF_EVEN

    def to_chain(self, value: float) -> int:
        if not 0 <= value <= self.most:
            raise LedgerInputError(f"{self.what} must be from 0 to {self.most:g}, not {value}")
        # Through its shortest decimal form, so that 0.1 is a tenth exactly.
        exact = Decimal(repr(float(value))).scaleb(self.digits)
        return int(exact.to_integral_value(self.rounding))

    def from_chain(self, number: int) -> float:
        return float(number / 10**self.digits)

    def rounded(self, value: float) -> float:
        """The value as the ledger would give it back."""
        return self.from_chain(self.to_chain(value))


TONNES = Scale("tonnes", 6, 1e12)
DEMAND = Scale("demand", 9, 1e18)
SHARE = Scale("a share", 18, 1)
SIZE = Scale("a product's size", 18, 1e15, ROUND_FLOOR)
ALERT_SHARE = Scale("alert_at", 6, 1)
SCENARIO_PRICE = Scale("a price", 18, 1e15)
# Flows and factors round down, so that rounding cannot push a site at its cap over it.
FLOW = Scale("a flow", 9, 1e18, ROUND_FLOOR)
KILOGRAMS = Scale("an emission factor", 12, 1e15, ROUND_FLOOR)


def price_scale(decimals: int) -> Scale:
    """The scale of prices in a token with this many decimals."""
    return Scale("a price", decimals, min(1e15, 1e38 / 10**decimals))


def limit_to_chain(tonnes: float) -> int:
    return NO_LIMIT if tonnes == math.inf else TONNES.to_chain(tonnes)


def limit_from_chain(grams: int) -> float:
    return math.inf if grams == NO_LIMIT else TONNES.from_chain(grams)


def hash_to_chain(digest: str | None) -> bytes:
    try:
        raw = bytes.fromhex(digest.removeprefix("0x")) if digest else bytes(32)
    except ValueError:
        raw = b""
    if len(raw) != 32:
        raise LedgerInputError(f'"{digest}" is not a hash: it must have 64 hexadecimal digits')
    return raw


def checked_period(period: int) -> int:
    """Return a period's number, if the contracts can hold it and those that follow."""
    if isinstance(period, bool) or not 1 <= period <= LAST_PERIOD or period != int(period):
        raise LedgerInputError(
            f"a period must be a whole number from 1 to {LAST_PERIOD:,}, not {period}"
        )
    return int(period)


def checked_name(text: str, what: str) -> str:
    encoded = text.encode(errors="replace")
    if not 0 < len(encoded) <= MAX_TEXT_BYTES or encoded.decode() != text:
        raise LedgerInputError(f"{what} must be text of 1 to {MAX_TEXT_BYTES:,} bytes")
    return text


def tonnes_text(tonnes: float) -> str:
    """Write tonnes to the gram, without trailing zeros."""
    return f"{tonnes:,.6f}".rstrip("0").rstrip(".") + " t"
