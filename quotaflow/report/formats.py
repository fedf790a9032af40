"""Figures and lists as a reader wants them."""

import math
from collections.abc import Sequence

_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def number(value: float) -> str:
    """Whole from 100 up, and three significant digits below that."""
    if abs(value) < 5e-7:
        return "0"
    if abs(value) >= 100:
        return _signed(f"{value:,.0f}")
    decimals = min(2 - math.floor(math.log10(abs(value))), 6)
    return exact(value, decimals)


def exact(value: float, decimals: int = 6) -> str:
    """All decimals that are not zero, by default down to a gram in tonnes."""
    text = f"{value:z,.{decimals}f}"
    return _signed(text.rstrip("0").rstrip(".") if decimals else text)


def scale_of(value: float) -> tuple[float, str]:
    """The divisor and word that make a large figure short."""
    return next(((size, word) for size, word in _SCALES if abs(value) >= size), (1.0, ""))


def short(value: float, unit: str = "") -> str:
    """Such as "387.1 million RMB"."""
    size, word = scale_of(value)
    figure = exact(value / size, 1 if abs(value) >= 100 * size else 2) if word else number(value)
    return " ".join(filter(None, [figure, word, unit]))


def percent(share: float) -> str:
    """Only all reads as 100%, and only none as 0%."""
    if 1e-6 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1 - 1e-6:
        return ">99.9%"
    return f"{share:z,.0%}" if min(abs(share), abs(share - 1)) <= 1e-6 else f"{share:,.1%}"


def gap_percent(gap: float) -> str:
    """Rounded up, since it is a guarantee."""
    decimals = 1 - math.floor(math.log10(100 * gap))
    return f"{exact(math.ceil(100 * gap * 10**decimals - 1e-9) / 10**decimals, 10)}%"


def count(amount: int, noun: str) -> str:
    return f"{f'{amount:,}' if amount else 'no'} {noun}{'' if amount == 1 else 's'}"


def listing(names: Sequence[str], most: int = 5) -> str:
    """Such as "A, B and C", or "A, B and 7 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _signed(text: str) -> str:
    return text.replace("-", "−")
