"""The search for the bound: cuts from the hulls, then branches on the LP, and then MILPs."""

import logging
import math
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.roadmap.branching import Branching, Region
from quotaflow.optimizer.methods.roadmap.designs import Designs
from quotaflow.optimizer.methods.roadmap.milps import Milps
from quotaflow.optimizer.methods.roadmap.plans import Plans
from quotaflow.optimizer.methods.task import Monitor

_STEP = 0.6
"""Hulls are cut this far from where they last were to the LP's solution, to stop it zigzagging."""
_WORTH_CUTTING = 0.15
"""That goes on while three rounds close this share of the gap, or of what all have closed."""
_WORTH_SPLITTING = 0.2
"""Branching on the LP goes on while a branch closes about this share of a region's gap."""

_log = logging.getLogger(__name__)


class Search:
    """The regions that may still hold a better plan."""

    def __init__(self, designs: Designs, milps: Milps) -> None:
        self._designs, self._master, self._monitor = designs, designs.master, designs.monitor
        self._milps, self._plans, self._branching = milps, Plans(designs, milps), Branching(designs)
        self._open = [Region(designs.bound, self._master.program.lower, self._master.program.upper)]
        self._closed_bound = self._improved_from = math.inf
        self._closed: list[float] = []
        """The share of its region's gap that each branch closed, on average over both ways."""
        self._random = np.random.default_rng(0)

    @property
    def is_done(self) -> bool:
        return not self._open or self._designs.bound >= self._designs.cutoff

    def begin(self, root: Floats, start: Floats | None) -> None:
        """Find a first plan, by any design if need be, and then tighten the relaxation."""
        designs, monitor = self._designs, self._monitor
        if designs.best is None:
            self._plans.first(root, start)
        while not designs.best and self._open and not monitor.interrupted:
            self._hand_over(monitor.overtime() if monitor.should_stop() else monitor)
        if not self._milps.is_small:
            self._cut_hulls(root)

    def advance(self) -> None:
        """Branch on the LP while that pays, look for better plans, and hand the rest to MILPs."""
        designs = self._designs
        self._take(self._open)
        if not self._milps.is_small:
            self._branch()
            if (before := designs.cost) < self._improved_from:
                self._plans.improve(self._guide)
                self._improved_from = designs.cutoff
            self._plans.finish()
            self._take(self._open)
            if designs.cost < before - (before - designs.bound) / 4:
                self._closed = []
                return
        if self._open and not self._monitor.should_stop():
            self._hand_over(self._monitor)

    def _cut_hulls(self, centre: Floats) -> None:
        designs, bounds = self._designs, [self._designs.bound]
        while self._open and not designs.is_over and designs.cut_hulls(centre):
            region = self._open[0]
            if (relaxed := designs.relaxation.solve(region.lower, region.upper)) is None:
                return
            self._take([replace(region, bound=max(region.bound, relaxed.cost))])
            self._master.is_kept[designs.relaxation.held] = True
            bounds.append(relaxed.cost)
            _log.debug("hulls: bound %.9g", relaxed.cost)
            if not designs.is_over:
                self._plans.step(relaxed.point)
            gap = designs.cutoff - relaxed.cost
            room = min(gap, max(relaxed.cost - bounds[0], gap / 2))
            if len(bounds) > 3 and relaxed.cost - bounds[-4] <= _WORTH_CUTTING * room:
                return
            centre = centre + _STEP * (relaxed.point - centre)

    def _branch(self) -> None:
        designs = self._designs
        while self._open and not designs.is_over:
            region, *others = self._open
            # With many regions, a MILP for each would cost more than a few poor branches.
            lately = self._closed[-max(len(others), 2) :]
            if others and lately and np.mean(lately) < _WORTH_SPLITTING:
                return
            parts, point = self._branching.split(region)
            if parts is None:
                if not designs.settle(point):
                    return
                self._take(self._open)
                continue
            room = designs.cutoff - region.bound
            closed = [np.clip(part.bound - region.bound, 0, room) / room for part in parts]
            self._closed.append(math.prod(closed) ** 0.5)
            self._take(parts + others)
            _log.debug(
                "%.2f: %d open, bound %.9g", self._closed[-1], len(self._open), designs.bound
            )
            if self._open:
                self._plans.step(point)
                self._take(self._open)

    def _guide(self, reverses: bool) -> Floats | None:
        """Solve the LP of an open region, perhaps with a weighty decision of the plan reversed."""
        designs, choices = self._designs, self._designs.pieces.choices
        if not self._open or designs.best is None:
            return None
        region, best = self._open[self._random.integers(len(self._open))], designs.best.point
        if (relaxed := designs.relaxation.solve(region.lower, region.upper)) is None:
            return None
        weight = (np.abs(relaxed.point - best) * choices.weight * (choices.site >= 0)) ** 2
        if reverses and weight.any():
            column = int(self._random.choice(len(weight), p=weight / weight.sum()))
            other = region.halves(column)[int(best[column] < 0.5)]
            relaxed = self._branching.relax(other) or relaxed
        return relaxed.point

    def _take(self, regions: list[Region]) -> None:
        """Make these the open regions, but for those that hold no plan worth finding."""
        cutoff = self._designs.cutoff
        closed = [region.bound for region in regions if region.bound >= cutoff]
        self._closed_bound = min(self._closed_bound, self._branching.dropped_bound, *closed)
        self._open = sorted((r for r in regions if r.bound < cutoff), key=lambda r: r.bound)
        self._designs.raise_bound(min([self._closed_bound, *(r.bound for r in self._open)]))

    def _hand_over(self, monitor: Monitor) -> None:
        designs, milps, money = self._designs, self._milps, self._master.money
        regions, waiting = self._open[: milps.at_once], self._open[milps.at_once :]
        patience = 0.0 if milps.is_small else 1.0
        runs = [milps.start(region, designs.cutoff, patience, monitor) for region in regions]

        def raised() -> list[Region]:
            each = zip(regions, runs, strict=True)
            return [replace(r, bound=max(r.bound, run.bound * money)) for r, run in each]

        def report() -> None:
            designs.raise_bound(min(self._closed_bound, *(r.bound for r in raised() + waiting)))

        has_taught, left = milps.finish(report), raised()
        if not has_taught and not monitor.should_stop():
            # A design that passes for cheaper by rounding alone would only be found again.
            self._closed_bound, left = min(self._closed_bound, *(r.bound for r in left)), []
        self._take(left + waiting)
        iterations = [run.iterations for run in runs]
        _log.debug("large: %s, bound %.9g, cost %.9g", iterations, designs.bound, designs.cost)
