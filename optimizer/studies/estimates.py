"""Figures that are known only up to the solver's gaps, and how to word them."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from itertools import combinations

_ROUNDING = 1e-8
"""The share of a cost that the solver's tolerances leave open even at a gap of zero."""


@dataclass(frozen=True)
class Estimate:
    """The figure that was found, and the range that holds the true one."""

    value: float
    low: float
    high: float
    doubt: float = 0.0
    """The gaps of all the solves behind the figure, added up."""

    @classmethod
    def of_cost(cls, cost: float, bound: float) -> "Estimate":
        return cls(cost, bound, cost, abs(cost - bound) + _ROUNDING * max(abs(cost), 1.0))

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(
            self.value - other.value,
            self.low - other.high,
            self.high - other.low,
            self.doubt + other.doubt,
        )

    def __neg__(self) -> "Estimate":
        return Estimate(-self.value, -self.high, -self.low, self.doubt)

    @property
    def within_gaps(self) -> bool:
        """Of a difference: the gaps of its two sides could explain all of it."""
        return abs(self.value) <= self.doubt

    @property
    def sign(self) -> int:
        return 0 if self.within_gaps else 1 if self.value > 0 else -1

    def exactly(self) -> "Estimate":
        """The figure that was found, as a fact about one plan and not about the optimum."""
        return Estimate.of_cost(self.value, self.value)

    def share_of(self, whole: float) -> "Estimate | None":
        unit = share(1.0, whole)
        return None if unit is None else Estimate(*(unit * part for part in astuple(self)))

    def never_negative(self) -> "Estimate":
        """The range of a difference that theory keeps at zero or above."""
        return replace(self, low=max(self.low, 0.0), high=max(self.high, 0.0))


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
    """An amount with its share of `whole` and its range, or that it cannot be told from none."""
    part = difference.share_of(whole)
    ranged, show = (part, percent) if part else (difference, number)
    if difference.within_gaps:
        most = show(max(abs(ranged.low), abs(ranged.high)))
        return "nothing beyond the solver's gaps" + f" (at most {most})" * (most != show(0))
    details = [percent(part.value)] if part else []
    if (low := show(ranged.low)) != (high := show(ranged.high)):
        details.append(f"{low} to {high} given the gaps")
    return money(difference.value, currency) + f" ({'; '.join(details)})" * bool(details)
