"""Dividing the designs into regions, by trials on the master's LP."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.roadmap.designs import Designs
from quotaflow.optimizer.methods.roadmap.relaxation import Relaxation, Relaxed

_WHOLE = 1e-6
_UNTRIED, _PROVEN = 4, 2
"""A branch is chosen by trying so many decisions with no history, and so many of the best."""
_WELL_KNOWN = 20
"""Beside so many with a history, one that has none is enough."""
_WORTH_CUTTING, _RESTS = 0.03, 3
"""After cuts that close less than this share of a region's gap, so many regions get none."""


@dataclass(frozen=True, eq=False)
class Region:
    """Some bounds on the master's columns, and a lower bound on every plan within them."""

    bound: float
    lower: Floats
    upper: Floats

    def halves(self, column: int, most: float = 0.0) -> list["Region"]:
        without, within = self.upper.copy(), self.lower.copy()
        without[column], within[column] = most, most + 1
        return [replace(self, upper=without), replace(self, lower=within)]


class Branching:
    """Splits regions, and learns what each decision does to the bound."""

    def __init__(self, designs: Designs) -> None:
        self._designs, self._is_choice = designs, designs.master.program.integer
        self._relaxations = [designs.relaxation, Relaxation(designs.master)]
        self._gain = np.full((2, designs.master.width), np.nan)
        """For each way and column, the rise of the bound for each unit that it is moved."""
        self._rests = 0
        self.dropped_bound = math.inf
        """A bound on the plans that reduced costs have ruled out."""

    def relax(self, region: Region) -> Relaxed | None:
        """Solve a region's LP, with a round of cuts near its solution while those pay."""
        designs = self._designs
        before = designs.relaxation.solve(region.lower, region.upper)
        self._rests -= 1
        if before is None or before.cost >= designs.cutoff or self._rests >= 0:
            return before
        designs.cut_hulls(before.point)
        after = designs.relaxation.solve(region.lower, region.upper)
        if after and after.cost - before.cost < _WORTH_CUTTING * (designs.cutoff - before.cost):
            self._rests = _RESTS
        return after

    def split(self, region: Region) -> tuple[list[Region] | None, Floats]:
        """Divide a region where that raises the bound most both ways, unless its solution is whole.

        Also returns that solution.
        """
        designs, cutoff, relaxed = self._designs, self._designs.cutoff, self.relax(region)
        if relaxed is None or relaxed.cost >= cutoff:
            closed = replace(region, bound=relaxed.cost if relaxed else math.inf)
            return [closed], relaxed.point if relaxed else designs.core
        region, point = self._bounded(region, relaxed), relaxed.point
        designs.master.is_kept[designs.relaxation.held] = True
        distance = np.array([point - np.floor(point), np.ceil(point) - point])
        best, score, least = None, 0.0, 1e-6 * designs.master.money
        with ThreadPoolExecutor(2) as pool:
            for column in self._candidates(distance):
                halves = region.halves(column, math.floor(point[column]))
                solved = pool.map(_solve, self._relaxations, halves)
                halves = list(map(self._bounded, halves, solved))
                gains = np.maximum([min(h.bound, cutoff) - relaxed.cost for h in halves], least)
                self._gain[:, column] = gains / distance[:, column]
                if gains.prod() > score:
                    best, score = halves, gains.prod()
                if max(half.bound for half in halves) >= cutoff:
                    return halves, point
                if designs.monitor.should_stop():
                    break
        return best, point

    def _candidates(self, distance: Floats) -> list[int]:
        doubt, site = distance.min(axis=0), self._designs.pieces.choices.site
        fractional = np.flatnonzero(self._is_choice & (doubt > _WHOLE))
        promise = (self._gain * distance).prod(axis=0)
        is_new = np.isnan(promise[fractional])
        known, new = fractional[~is_new], fractional[is_new]
        # A site's decisions that have the same value tend to move together, so one stands for all.
        distinct: dict[tuple[int, float], int] = {}
        for column in new[
            np.argsort(-(doubt * self._designs.pieces.choices.weight)[new], kind="stable")
        ].tolist():
            distinct.setdefault((site[column], round(doubt[column], 2)), column)
        best = known[np.argsort(-promise[known], kind="stable")][:_PROVEN].tolist()
        count = _UNTRIED + _PROVEN - len(best) if len(known) < _WELL_KNOWN else 1
        return best + list(distinct.values())[:count]

    def _bounded(self, region: Region, relaxed: Relaxed | None) -> Region:
        """Give a region its LP's bound, and fix what cannot change without passing the cutoff."""
        if relaxed is None:
            return replace(region, bound=math.inf)
        cutoff, reduced = self._designs.cutoff, relaxed.reduced_cost
        is_dear = self._is_choice & (relaxed.cost + np.abs(reduced) > cutoff) & (reduced != 0)
        if relaxed.cost >= cutoff or not is_dear.any():
            return replace(region, bound=max(region.bound, relaxed.cost))
        self.dropped_bound = min(self.dropped_bound, cutoff)
        return Region(
            max(region.bound, relaxed.cost),
            np.where(is_dear & (reduced < 0), region.upper, region.lower),
            np.where(is_dear & (reduced > 0), region.lower, region.upper),
        )


def _solve(relaxation: Relaxation, region: Region) -> Relaxed | None:
    return relaxation.solve(region.lower, region.upper)
