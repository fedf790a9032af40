"""Looking for plans, with small MILPs around the LP's solution and the best plan."""

import logging
import math
from collections.abc import Callable

import numpy as np

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods.roadmap.branching import Region
from quotaflow.optimizer.methods.roadmap.designs import Designs
from quotaflow.optimizer.methods.roadmap.milps import Milps, Run
from quotaflow.optimizer.methods.task import Monitor

_AGREES, _SITES_FREED = 0.02, 3
_SMALL = {"mip_max_nodes": 100, "mip_allow_restart": False}
_FIRST_TRIES, _PATIENCE = 3, 1.5
_CHEAP_WORK, _CHEAP_TURNS = 10_000, 4
"""Turns that take fewer simplex steps in all get this many times the patience."""
_STEPS_BESIDE = 2
"""The bound's search takes this many steps while a small MILP runs, and more after one failed."""

_log = logging.getLogger(__name__)


class Plans:
    """One neighbourhood keeps what the best plan and an LP's solution agree on (Danna, Rothberg and
    Le Pape). The other frees a few sites, of those where the two differ most."""

    def __init__(self, designs: Designs, milps: Milps) -> None:
        self._designs, self._milps, self._monitor = designs, milps, designs.monitor
        self._program, self._site = designs.master.program, designs.pieces.choices.site
        self._random = np.random.default_rng(0)
        self._runs: dict[bytes, Run] = {}
        self._exhausted: set[bytes] = set()
        self._steps = self._failures = 0

    def first(self, root: Floats, start: Floats | None) -> None:
        """Try a given design, and round the root's solution."""
        designs, is_whole = self._designs, np.abs(root - np.round(root)) < 1e-6
        points = [start, None if self._milps.is_small else np.where(is_whole, root, np.nan)]
        for point in (each for each in points if each is not None):
            for _ in range(_FIRST_TRIES):
                # Even a search that was stopped takes this step, as it is short.
                self._start(
                    np.round(point), ~np.isnan(point), self._monitor if designs.best else Monitor()
                )
                if not self.finish() or designs.best:
                    break

    def step(self, guide: Floats) -> None:
        """Count a step of the bound's search, beside which one small MILP runs at a time.

        Steps are counted, not seconds, so that the search repeats.
        """
        designs, self._steps = self._designs, self._steps + 1
        if self._runs and self._steps >= _STEPS_BESIDE:
            before = designs.cost
            self.finish()
            self._failures = 0 if designs.cost < before else self._failures + 1
            self._steps = 1 - 2 ** max(self._failures - 1, 0)
        if designs.best and not self._runs and self._steps >= 0:
            self._steps, best = 0, designs.best.point
            self._start(best, np.abs(guide - best) < _AGREES, self._monitor)

    def improve(self, guides: Callable[[bool], Floats | None]) -> None:
        """Search both neighbourhoods at once, until a few turns in a row have found nothing.

        `guides` gives an LP's solution, if asked one that reverses a decision of the plan.
        """
        designs, fruitless, work = self._designs, 0.0, 0
        self.finish()
        while designs.best and not designs.is_over:
            if fruitless >= _PATIENCE * (_CHEAP_TURNS if work < _CHEAP_WORK else 1):
                return
            before, best = designs.cutoff, designs.best.point
            if (guide := guides(fruitless > 0)) is None:
                return
            differs = np.abs(guide - best)
            for kept in (differs < _AGREES, ~np.isin(self._site, self._some_sites(differs))):
                self._start(best, kept, self._monitor)
            runs, has_taught = list(self._runs.values()), self.finish()
            fruitless, work = (
                fruitless + (0.5 if has_taught else 1),
                work + sum(r.iterations for r in runs),
            )
            if designs.cost < before:
                fruitless, work = 0, 0

    def finish(self) -> bool:
        """Wait for the small MILPs, and tell whether they taught anything."""
        runs, self._runs = self._runs, {}
        has_taught = self._milps.finish()
        self._exhausted.update(key for key, run in runs.items() if not run.found)
        if runs:
            _log.debug(
                "small: %s, cost %.9g", [r.iterations for r in runs.values()], self._designs.cost
            )
        return has_taught

    def _start(self, point: Floats, is_kept: Flags, monitor: Monitor) -> None:
        designs, program = self._designs, self._program
        point, is_kept = np.clip(point, program.lower, program.upper), is_kept & (self._site >= 0)
        ends = [np.where(is_kept, point, end) for end in (program.lower, program.upper)]
        cutoff = designs.cost - (designs.cost - designs.cutoff) / 10 if designs.best else math.inf
        if (key := np.array(ends).tobytes()) not in self._exhausted and key not in self._runs:
            self._runs[key] = self._milps.start(
                Region(-math.inf, *ends), cutoff, 0.2, monitor, **_SMALL
            )

    def _some_sites(self, differs: Floats) -> Ints:
        is_free = (self._site >= 0) & (self._program.lower < self._program.upper)
        sites, site = np.unique(self._site[is_free], return_inverse=True)
        if len(sites) <= 1:
            return sites
        weight = np.bincount(site, differs[is_free]).astype(float)
        weight += 0.3 * weight.mean() or 1.0
        count = max(min(_SITES_FREED, len(sites) // 3), 1)
        return self._random.choice(sites, count, replace=False, p=weight / weight.sum())
