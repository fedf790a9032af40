"""Figures that are known only up to the solver's gaps, and how to word them."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from itertools import combinations

_ROUNDING = 1e-8
"""The share of a cost that the solver's tolerances leave open even at a gap of zero."""


@dataclass(frozen=True)
class Estimate:
    """The figure that was found, and the range that holds the true one."""

    value: float
    low: float
    high: float
    rounding: float = 0.0

    @classmethod
    def of_cost(cls, cost: float, bound: float) -> "Estimate":
        return cls(cost, min(bound, cost), cost, _ROUNDING * max(abs(cost), 1.0))

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(
            self.value - other.value,
            self.low - other.high,
            self.high - other.low,
            self.rounding + other.rounding,
        )

    def __neg__(self) -> "Estimate":
        return Estimate(-self.value, -self.high, -self.low, self.rounding)

    @property
    def within_gaps(self) -> bool:
        """Of a difference: the gaps of its two sides could explain all of it."""
        return abs(self.value) <= self.high - self.low + self.rounding

    @property
    def sign(self) -> int:
        return 0 if self.within_gaps else 1 if self.value > 0 else -1

    def exactly(self) -> "Estimate":
        """The figure that was found, as a fact about one plan and not about the optimum."""
        return Estimate(self.value, self.value, self.value, self.rounding)

    def share_of(self, whole: float) -> "Estimate | None":
        unit = share(1.0, whole)
        return None if unit is None else Estimate(*(unit * part for part in astuple(self)))

    def never_negative(self) -> "Estimate":
        """The range of a difference that theory keeps at zero or above."""
        width = self.high - self.low
        low, high = max(self.low, 0.0), max(self.high, 0.0)
        return Estimate(self.value, low, high, self.rounding + width - (high - low))


def trend(figures: Iterable[Estimate]) -> str:
    """One of "rising", "falling", "flat" and "mixed", from the differences beyond the gaps."""
    signs = {(later - earlier).sign for earlier, later in combinations(figures, 2)} - {0}
    names: dict[tuple[int, ...], str] = {(): "flat", (1,): "rising", (-1,): "falling"}
    return names.get(tuple(signs), "mixed")


def share(amount: float, whole: float) -> float | None:
    """Selling credits can make a cost negative, or leave none to take a share of."""
    return amount / abs(whole) if abs(whole) > _ROUNDING else None


def difference_fields(
    name: str, difference: Estimate | None, whole: float | None
) -> dict[str, float | bool | None]:
    """A difference as fields of a row: its amount, range, share of `whole`, and standing."""
    keys = [name + ending for ending in ("", "_low", "_high", "_share", "_within_gaps")]
    if difference is None or whole is None:
        return dict.fromkeys(keys)
    figures = (difference.value, difference.low, difference.high, share(difference.value, whole))
    return dict(zip(keys, (*figures, difference.within_gaps), strict=True))


def number(value: float) -> str:
    """Whole units for a large figure, four digits for a small one."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 9) + 0.0:.4g}"


def percent(value: float) -> str:
    """Enough digits that a small share does not read as none."""
    size = abs(value)
    digits = 2 if size >= 1e-3 or size < 5e-7 else 3 if size >= 1e-4 else 4
    return f"{round(value, digits + 2) + 0.0:.{digits}%}"


def money(amount: float, currency: str) -> str:
    return f"{number(amount)} {currency}".strip()


def worded(difference: Estimate, whole: float, currency: str) -> str:
    """An amount with its share and range, or that it cannot be told from none."""
    if difference.within_gaps:
        most = max(abs(difference.low), abs(difference.high))
        ceiling = f" (at most {_relative(most, whole)})" if most > difference.rounding else ""
        return f"nothing beyond the solver's gaps{ceiling}"
    low, high = _relative(difference.low, whole), _relative(difference.high, whole)
    spread = f"; {low} to {high} given the gaps" if low != high else ""
    return f"{money(difference.value, currency)} ({_relative(difference.value, whole)}{spread})"


def _relative(amount: float, whole: float) -> str:
    part = share(amount, whole)
    return number(amount) if part is None else percent(part)
