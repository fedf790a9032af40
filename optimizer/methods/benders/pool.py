"""The cuts found so far, of which the master holds only those that it needs."""

import math

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.benders.oracle import Cuts

_ENTRIES, _FEWEST_CUTS = 1_000_000, 4000
"""The pool has room for this many slopes, or for this many cuts if that is more."""
_AT_ONCE = 24
"""How many broken cuts, of all groups together, return to the master at a time."""
_LARGEST_SLOPE = 2.0**12
_VIOLATION = 3e-8
"""Above the master's tolerance. In the master's money, a plan costs about a thousand."""


class CutPool:
    """Cuts in the master's money: `slopes · x + constant ≤ weight × the group's cost`.

    A cut keeps its slot until the pool is full and it has gone unused for longest. Its serial
    number tells it from a later cut in the same slot.
    """

    def __init__(self, width: int, groups: int, money: float) -> None:
        self._money, self._groups = money, groups
        self._most = max(_ENTRIES // width, _FEWEST_CUTS, 40 * groups)
        self.slopes = np.zeros((0, width))
        self.constant, self.weight = np.zeros(0), np.zeros(0)
        self.group, self.serial, self._used_at = (np.zeros(0, dtype=np.intp) for _ in range(3))
        self.size = self._added = self._clock = 0

    def add(self, cuts: Cuts, held: Ints) -> Ints:
        """Store cuts, in no slot of those `held`, and return their slots."""
        is_feasibility_cut = cuts.group < 0
        largest = np.abs(cuts.rows).max(axis=1, initial=0.0)
        unit = np.where(
            is_feasibility_cut, largest / 16, np.maximum(largest / _LARGEST_SLOPE, self._money)
        )
        unit = 2.0 ** np.round(np.log2(np.maximum(unit, 1e-300)))
        rows = cuts.rows / unit[:, np.newaxis]
        rows[:, -2] *= self._money
        slots = self._free_slots(len(rows), held)
        self.slopes[slots], self.constant[slots] = rows[:, :-1], rows[:, -1]
        self.weight[slots] = np.where(is_feasibility_cut, 0.0, self._money / unit)
        self.group[slots] = cuts.group
        self.serial[slots] = self._added + np.arange(len(slots))
        self._added += len(slots)
        self.use(slots)
        return slots

    def use(self, slots: Ints) -> None:
        self._clock += 1
        self._used_at[slots] = self._clock

    def excess(self, slots: Ints | slice, point: Floats, group_cost: Floats) -> Floats:
        """Return by how much some cuts are broken, or zero where that is within rounding."""
        constant = self.constant[slots]
        allowed = self.weight[slots] * group_cost[self.group[slots]]
        # A matrix product would start the threads of BLAS, which a study's worker must not use.
        excess = np.einsum("ij,j", self.slopes[slots], point) + constant - allowed
        return np.where(excess > _VIOLATION + 1e-12 * np.abs(constant), excess, 0.0)

    def most_broken(self, point: Floats, group_cost: Floats, held: Ints) -> tuple[Ints, float]:
        """Return the few cuts of each group that a solution breaks most, and the cost they add."""
        excess = self.excess(slice(self.size), point, group_cost)
        excess[held] = 0.0
        broken = np.flatnonzero(excess)
        weight = self.weight[broken]
        depth = excess[broken] / np.where(weight > 0, weight, 1.0)
        order = np.lexsort((-depth, self.group[broken]))
        broken, depth = broken[order], depth[order]
        group = self.group[broken]
        rank = np.arange(len(group)) - np.searchsorted(group, group)
        is_taken = (rank < max(1, _AT_ONCE // self._groups)) | ((group < 0) & (rank < 20))
        return broken[is_taken], math.inf if (group < 0).any() else float(depth[rank == 0].sum())

    def _free_slots(self, count: int, held: Ints) -> Ints:
        if self.size + count > self._most and self.size - len(held) > 2 * count:
            self.use(held)
            # A feasibility cut may be all that keeps a design out, so the cuts on cost go first.
            last_use = self._used_at[: self.size] + (self.group[: self.size] < 0) * self._most
            last_use[held] = np.iinfo(np.intp).max
            return np.argpartition(last_use, count)[:count]
        if self.size + count > len(self.constant):
            room = 2 * (self.size + count)
            for name in ("slopes", "constant", "weight", "group", "serial", "_used_at"):
                old = getattr(self, name)
                new = np.zeros((room, *old.shape[1:]), dtype=old.dtype)
                new[: self.size] = old[: self.size]
                setattr(self, name, new)
        self.size += count
        return np.arange(self.size - count, self.size)
