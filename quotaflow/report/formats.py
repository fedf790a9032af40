"""Figures and lists as a reader wants them."""

import math
import re
from collections.abc import Sequence
from itertools import accumulate
from unicodedata import east_asian_width

_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_EVENT_NAMES = {
    "QuotaWarning": "Early-warning alert",
    "QuotaExceeded": "Over-quota alert",
    "DemandPosted": "New demand",
    "EmissionsReported": "Emissions report",
    "OrderFilled": "Trade",
}


def number(value: float) -> str:
    """Write a number as a whole one from 100 up, and with three significant digits below."""
    if abs(value) < 5e-7:
        return "0"
    if abs(value) >= 100:
        return _signed(f"{value:,.0f}")
    decimals = min(2 - math.floor(math.log10(abs(value))), 6)
    return exact(value, decimals)


def exact(value: float, decimals: int = 6) -> str:
    """Write a number without trailing zeros, by default down to a gram in tonnes."""
    text = f"{value:z,.{decimals}f}"
    return _signed(text.rstrip("0").rstrip(".") if decimals else text)


def scale_of(value: float) -> tuple[float, str]:
    """Give the divisor and word that make a large figure short."""
    return next(((size, word) for size, word in _SCALES if abs(value) >= size), (1.0, ""))


def short(value: float, unit: str = "") -> str:
    """Write a large amount in few digits, as in "387.1 million RMB"."""
    size, word = scale_of(value)
    figure = exact(value / size, 1 if abs(value) >= 100 * size else 2) if word else number(value)
    return " ".join(filter(None, [figure, word, unit]))


def percent(share: float) -> str:
    """Write a share as a percentage, which is never rounded to 100% or to 0%."""
    if 1e-6 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1 - 1e-6:
        return ">99.9%"
    return f"{share:z,.0%}" if min(abs(share), abs(share - 1)) <= 1e-6 else f"{share:,.1%}"


def gap_percent(gap: float) -> str:
    """Write a gap as a percentage, rounded up because it is a guarantee."""
    decimals = 1 - math.floor(math.log10(100 * gap))
    return f"{exact(math.ceil(100 * gap * 10**decimals - 1e-9) / 10**decimals, 10)}%"


def day(time: str | None) -> str:
    """Give the date of an event's time, as in "2026-03-31", or "" if there is none."""
    return (time or "").partition("T")[0]


def moment(time: str | None) -> str:
    """Write an event's time as in "2026-03-31 12:00:00"."""
    return (time or "").replace("T", " ").removesuffix("Z")


def event_name(name: str) -> str:
    """Write an event's name as the pages do, such as "Order placed" for "OrderPlaced"."""
    return _EVENT_NAMES.get(name) or re.sub(r"(?<=.)(?=[A-Z])", " ", name).capitalize()


def count(amount: int, noun: str) -> str:
    """Write a count with its noun, as in "no sites", "1 site" or "1,200 sites"."""
    if amount == 1:
        return f"1 {noun}"
    return f"{amount:,} {noun}s" if amount else f"no {noun}s"


def listing(names: Sequence[str], most: int = 5) -> str:
    """Join names, as in "A, B and C" or "A, B and 7 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _signed(text: str) -> str:
    return text.replace("-", "−")


def clipped(name: str, letters: int) -> str:
    """Shorten a name to the width of so many letters, of which a Chinese character takes two."""
    widths = accumulate(1 + (east_asian_width(letter) in "WF") for letter in name)
    kept = sum(width <= letters for width in widths)
    return name if kept == len(name) else f"{name[: kept - 1]}…"
