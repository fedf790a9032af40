"""The one place where a planner's floats become on-chain integers, and back."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from quotaflow.chain.errors import LedgerInputError

NO_LIMIT = 2**64 - 1
NO_PRICE = 2**256 - 1
UNLIMITED = BARRED = 2**256 - 1
"""What an account may sell if nothing is withheld from it, and what is withheld if it is barred."""
SCOPES = (1, 2, 3)
MAX_TEXT_BYTES = 1024
LAST_PERIOD = 4_000_000_000
_LAST_TIME = 253_402_300_799


@dataclass(frozen=True)
class Scale:
    """A quantity stored with `digits` decimals, from `least` to `most`."""

    what: str
    digits: int
    most: float
    rounding: str = ROUND_HALF_EVEN
    least: float = 0

    def to_chain(self, value: float) -> int:
        if not self.least <= value <= self.most:
            limits = f"from {self.least:g} to {self.most:g}"
            raise LedgerInputError(f"{self.what} must be {limits}, not {value}")
        # Through its shortest decimal form, so that 0.1 is a tenth exactly.
        exact = Decimal(repr(float(value))).scaleb(self.digits)
        return int(exact.to_integral_value(self.rounding))

    def from_chain(self, number: int) -> float:
        return float(number / 10**self.digits)

    def rounded(self, value: float) -> float:
        """The value as the ledger would give it back."""
        return self.from_chain(self.to_chain(value))


TONNES = Scale("tonnes", 6, 1e12)
SIGNED_TONNES = Scale("tonnes", 6, 1e12, least=-1e12)
_ANY_TONNES = Scale("tonnes", 6, math.inf, least=-math.inf)
CEILING = Scale("a ceiling on earned quota", 6, 1e12, ROUND_CEILING)
BAND = Scale("market.band", 6, 1e6)
FIGURE = Scale("a figure", 9, 1e30, least=-1e30)
DEMAND = Scale("demand", 9, 1e18)
SHARE = Scale("a share", 18, 1)
SIZE = Scale("a product's size", 18, 1e15, ROUND_FLOOR)
ALERT_SHARE = Scale("alert_at", 6, 1)
SCENARIO_PRICE = Scale("a price", 18, 1e15)
# Flows and factors round down, so that rounding cannot push a site at its cap over it.
FLOW = Scale("a flow", 9, 1e18, ROUND_FLOOR)
KILOGRAMS = Scale("an emission factor", 12, 1e15, ROUND_FLOOR)
SIGNED_KILOGRAMS = Scale("an emission factor", 12, 1e15, ROUND_FLOOR, -1e15)


def price_scale(decimals: int) -> Scale:
    """The scale of prices in a token with this many decimals."""
    return Scale("a price", decimals, min(1e15, 1e38 / 10**decimals))


def to_grams(tonnes: float) -> int:
    """Turn back tonnes that the ledger gave, which may be more than a request can state."""
    return _ANY_TONNES.to_chain(tonnes)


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


def checked_id(report_id: str) -> str:
    """Return a report's id, if the contracts take it and a command line can name it."""
    if "\0" in checked_name(report_id, "a report id"):
        raise LedgerInputError("a report id cannot hold a NUL character")
    return report_id


def time_text(seconds: int) -> str:
    """Write seconds since 1970 as a time in UTC. One beyond the year 9999 is written as its end."""
    return datetime.fromtimestamp(min(seconds, _LAST_TIME), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def tonnes_text(tonnes: float) -> str:
    """Write tonnes to the gram, without trailing zeros."""
    return f"{tonnes:,.6f}".rstrip("0").rstrip(".") + " t"
