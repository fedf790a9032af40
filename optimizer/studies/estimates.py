"""Values that are known only up to the solver's gaps, and how to word them."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from itertools import combinations

from quotaflow.optimizer.cases.case import Case
from quotaflow.words import number

_ROUNDING = 1e-8
"""The share of a cost that the solver's tolerances leave open even at a gap of zero."""
_LARGEST_SHARE = 10.0
"""A share above this says only that the whole is near zero."""


@dataclass(frozen=True)
class Estimate:
    """The value that was found, and the range that holds the true one."""

    value: float
    low: float
    high: float
    rounding: float = 0.0
    """How far the solver's tolerances may have moved either end of the range."""

    @classmethod
    def of_cost(cls, cost: float, bound: float, size: float = 0.0) -> "Estimate":
        """An optimum, which lies between a plan's cost and its bound. Both may be negative.

        `size` is that of its largest part, whose rounding a cost near zero still carries.
        """
        return cls(cost, min(bound, cost), cost, _ROUNDING * max(abs(cost), size, 1.0))

    def __sub__(self, other: "Estimate") -> "Estimate":
        """B − A lies between B's bound less A's cost, and B's cost less A's bound."""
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
        """Whether this difference is a tie, which it is only if its range holds zero."""
        return self.low - self.rounding <= 0 <= self.high + self.rounding

    @property
    def sign(self) -> int:
        if self.within_gaps:
            return 0
        return 1 if self.value > 0 else -1

    def exactly(self) -> "Estimate":
        """The value that was found, as a fact about one plan and not about the optimum."""
        return replace(self, low=self.value, high=self.value)

    def share_of(self, whole: float) -> "Estimate | None":
        unit = share(1.0, whole)
        return None if unit is None else Estimate(*(unit * part for part in astuple(self)))

    def never_negative(self) -> "Estimate":
        """The range of a difference that theory keeps at zero or above."""
        return replace(self, low=max(self.low, 0.0), high=max(self.high, 0.0))


def trend(estimates: Iterable[Estimate]) -> str:
    """Call a sequence "rising", "falling", "flat" or "mixed", by its changes beyond the gaps."""
    signs = {(later - earlier).sign for earlier, later in combinations(estimates, 2)} - {0}
    names: dict[tuple[int, ...], str] = {(): "flat", (1,): "rising", (-1,): "falling"}
    return names.get(tuple(signs), "mixed")


def share(amount: float, whole: float) -> float | None:
    """An amount over the size of a whole, or None if the whole is zero.

    Selling credits can make a cost negative, or leave none to take a share of.
    """
    return amount / abs(whole) if abs(whole) > _ROUNDING else None


def difference_fields(
    name: str, difference: Estimate | None, whole: float | None
) -> dict[str, float | bool | None]:
    """A difference as fields of a row: its amount, range, share of `whole`, and standing."""
    keys = [name + ending for ending in ("", "_low", "_high", "_share", "_within_gaps")]
    if difference is None or whole is None:
        return dict.fromkeys(keys)
    values = (difference.value, difference.low, difference.high, share(difference.value, whole))
    return dict(zip(keys, (*values, difference.within_gaps), strict=True))


def percent(value: float) -> str:
    """Write a share as a percentage, with enough digits that a small one does not read as zero."""
    size = abs(value)
    digits = 2
    if 1e-4 <= size < 1e-3:
        digits = 3
    elif 5e-7 <= size < 1e-4:
        digits = 4
    return f"{round(value, digits + 2) + 0.0:.{digits}%}"


def money(amount: float, currency: str) -> str:
    return f"{number(amount)} {currency}".strip()


@dataclass(frozen=True)
class Objective:
    """How to speak of a case's objective: as a cost or, where it `earns`, as a profit."""

    currency: str
    earns: bool = False

    @classmethod
    def of(cls, case: Case) -> "Objective":
        return cls(case.settings.currency, case.has_prices)

    @property
    def noun(self) -> str:
        return "profit" if self.earns else "cost"

    def amount(self, cost: float) -> str:
        return money(-cost if self.earns else cost, self.currency)

    def moves(self, change: Estimate, whole: float) -> str:
        """Word a change in cost, as in "the profit falls by 5 EUR (2%)"."""
        if change.within_gaps:
            return f"the {self.noun} moves by {worded(change, whole, self.currency)}"
        verb = "rises" if (change.sign > 0) != self.earns else "falls"
        size = change if change.sign > 0 else -change
        return f"the {self.noun} {verb} by {worded(size, whole, self.currency)}"


def worded(difference: Estimate, whole: float, currency: str) -> str:
    """Word a difference with its share of `whole` and its range, or say that the gaps hide it."""
    part = difference.share_of(whole)
    if part and max(abs(part.low), abs(part.high)) > _LARGEST_SHARE:
        part = None
    ranged, show = (part, percent) if part else (difference, number)
    if difference.within_gaps:
        most = show(max(abs(ranged.low), abs(ranged.high)))
        limit = "" if most == show(0) else f" (at most {most})"
        return f"nothing beyond the solver's gaps{limit}"
    details = [percent(part.value)] if part else []
    if (low := show(ranged.low)) != (high := show(ranged.high)):
        details.append(f"{low} to {high} given the gaps")
    amount = money(difference.value, currency)
    return f"{amount} ({'; '.join(details)})" if details else amount
