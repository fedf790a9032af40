"""The search over designs: small MILPs for better plans, in turns with large ones for the bound."""

import logging
import math
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods.roadmap.branching import Branching, Region
from quotaflow.optimizer.methods.roadmap.designs import Designs
from quotaflow.optimizer.methods.roadmap.milps import Run, run_together
from quotaflow.optimizer.methods.roadmap.relaxation import Relaxed
from quotaflow.optimizer.methods.task import Monitor

_WORTH_SPLITTING = 0.2
"""Branching on the LP goes on while a branch closes about this share of a region's gap."""
_TURNS_AT = {4**power for power in range(2, 12)}
"""After so many branches, small MILPs get another turn."""
_AT_ONCE = 6
"""The most large MILPs that run side by side, on any number of cores."""
_FEW_CHOICES = 100
"""With no more yes-or-no decisions than this, the whole master is a small MILP."""
_AGREES, _SITES_FREED, _SMALL_NODES = 0.02, 3, 100
_COSTED = 3
"""How many of a run's last designs are costed."""

_log = logging.getLogger(__name__)


class Search:
    """The regions that may still hold a better plan."""

    def __init__(self, designs: Designs) -> None:
        self._designs, self._master, self._monitor = designs, designs.master, designs.monitor
        program, self._branching = self._master.program, Branching(designs)
        self._is_choice: Flags = program.integer
        self._site, self._weight = designs.site, designs.weight
        self._whole = Region(designs.bound, program.lower, program.upper)
        self._is_free = self._is_choice & (program.lower < program.upper)
        self._is_small = self._is_free.sum() <= _FEW_CHOICES
        self._open, self._closed_bound = [self._whole], math.inf
        self._splits, self._progress = 0, 0.5
        self._random = np.random.default_rng(0)
        self._exhausted: set[bytes] = set()

    @property
    def is_done(self) -> bool:
        return not self._open or self._designs.bound >= self._designs.cutoff

    def first_plan(self, root: Relaxed, start: Floats | None) -> None:
        """Try a given design, and round the root's solution. Failing that, take any design."""
        designs, monitor = self._designs, self._monitor
        is_whole = np.abs(root.point - np.round(root.point)) < 1e-6
        points = [start, None if self._is_small else np.where(is_whole, root.point, np.nan)]
        for point in (each for each in points if each is not None):
            near = self._fixed(np.round(point), ~np.isnan(point) & (self._site >= 0))
            for _ in range(_COSTED):
                # Even a search that was stopped takes this step, as it is short.
                if (
                    not self._improve([near], monitor if designs.best else Monitor())
                    or designs.best
                ):
                    break
        while not designs.best and self._open and not monitor.interrupted:
            self._prove(monitor.overtime() if monitor.should_stop() else monitor)

    def improve(self, patience: float) -> None:
        """Search around the best plan, until so many turns in a row have found nothing.

        One neighbourhood keeps what the plan and an LP's solution agree on (Danna, Rothberg and
        Le Pape). The other frees a few sites, of those where the two differ most.
        """
        designs, fruitless = self._designs, 0.0
        while fruitless < patience and not (
            self._is_small or self.is_done or self._monitor.should_stop()
        ):
            assert designs.best
            before, best = designs.cutoff, designs.best.point
            if (guide := self._guide(best, reverses=fruitless > 0)) is None:
                return
            differs = np.abs(guide - best) * self._is_choice
            kept = [differs < _AGREES, ~np.isin(self._site, self._some_sites(differs))]
            regions = [self._fixed(best, each & (self._site >= 0)) for each in kept]
            has_taught = self._improve(regions, self._monitor)
            fruitless = 0 if designs.cost < before else fruitless + (0.5 if has_taught else 1)

    def prove(self) -> None:
        """Branch on the LP while that closes the gap quickly, and hand what is open to MILPs."""
        designs = self._designs
        self._take(self._open)
        while self._open and not (self._is_small or self._monitor.should_stop()):
            region, *others = self._open
            if others and self._progress < _WORTH_SPLITTING:
                break
            if not isinstance(parts := self._branching.split(region), list):
                if designs.settle(parts):
                    self._take(self._open)
                    continue
                break
            room = designs.cutoff - region.bound
            closed = [np.clip(part.bound - region.bound, 0, room) / room for part in parts]
            # With many regions, a MILP for each would cost more than a few poor branches.
            self._progress += (math.prod(closed) ** 0.5 - self._progress) / (2 + len(others))
            self._take(parts + others)
            self._splits += 1
            _log.debug("%.2f: %d open, bound %.9g", self._progress, len(self._open), designs.bound)
            if self._splits in _TURNS_AT:
                self.improve(0.5)
        if self._open and not self._monitor.should_stop():
            self._prove(self._monitor)

    def _fixed(self, point: Floats, is_fixed: Flags) -> Region:
        whole = self._whole
        point, is_fixed = np.clip(point, whole.lower, whole.upper), is_fixed & self._is_choice
        ends = (np.where(is_fixed, point, end) for end in (whole.lower, whole.upper))
        return Region(-math.inf, *ends)

    def _run(self, region: Region, cutoff: float, patience: float, **options: object) -> Run:
        master = self._master
        if master.has_faint_terms:
            options["presolve"] = "off"
        if cutoff == math.inf and not self._is_small:
            options["mip_max_improving_sols"] = _COSTED
        program = master.milp(region.lower, region.upper)
        return Run(program, cutoff / master.money, patience * (cutoff < math.inf), options)

    def _cost(self, run: Run) -> bool:
        """Cost a run's best designs, and tell whether that taught anything."""
        has_taught = False
        for point in run.found[: -_COSTED - 1 : -1]:
            if not (self._designs.best and self._monitor.should_stop()):
                # Settling moves the banks and stocks, so the run's own need their cuts too.
                has_taught |= self._designs.settle(point) | self._master.keep_cuts_at(point)
        return has_taught

    def _improve(self, regions: list[Region], monitor: Monitor) -> bool:
        designs = self._designs
        cutoff = designs.cost - (designs.cost - designs.cutoff) / 10 if designs.best else math.inf
        by_key = {np.append(r.lower, r.upper).tobytes(): r for r in regions}
        runs = {
            key: self._run(region, cutoff, 0.2, mip_max_nodes=_SMALL_NODES, mip_allow_restart=False)
            for key, region in by_key.items()
            if key not in self._exhausted
        }
        run_together(list(runs.values()), monitor, lambda: None)
        self._exhausted.update(key for key, run in runs.items() if not run.found)
        taught = [self._cost(run) for run in runs.values()]
        _log.debug("small: %s, cost %.9g", [run.iterations for run in runs.values()], designs.cost)
        return any(taught)

    def _guide(self, best: Floats, *, reverses: bool) -> Floats | None:
        """Solve the LP of an open region, perhaps with a weighty decision of the plan reversed."""
        region = self._open[self._random.integers(len(self._open))]
        if (relaxed := self._designs.relaxation.solve(region.lower, region.upper)) is None:
            return None
        weight = (np.abs(relaxed.point - best) * self._weight * (self._site >= 0)) ** 2
        if reverses and weight.any():
            column = int(self._random.choice(len(weight), p=weight / weight.sum()))
            relaxed = (
                self._branching.relax(region.halves(column)[int(best[column] < 0.5)]) or relaxed
            )
        return relaxed.point

    def _some_sites(self, differs: Floats) -> Ints:
        is_free = self._is_free & (self._site >= 0)
        sites, site = np.unique(self._site[is_free], return_inverse=True)
        if len(sites) <= 1:
            return sites
        weight = np.bincount(site, differs[is_free]).astype(float)
        weight += 0.3 * weight.mean() or 1.0
        count = max(min(_SITES_FREED, len(sites) // 3), 1)
        return self._random.choice(sites, count, replace=False, p=weight / weight.sum())

    def _take(self, regions: list[Region]) -> None:
        """Make these the open regions, but for those that hold no plan worth finding."""
        cutoff = self._designs.cutoff
        closed = [region.bound for region in regions if region.bound >= cutoff]
        self._closed_bound = min(self._closed_bound, self._branching.dropped_bound, *closed)
        self._open = sorted((r for r in regions if r.bound < cutoff), key=lambda r: r.bound)
        self._designs.raise_bound(min([self._closed_bound, *(r.bound for r in self._open)]))

    def _prove(self, monitor: Monitor) -> None:
        designs, money = self._designs, self._master.money
        regions, waiting = self._open[:_AT_ONCE], self._open[_AT_ONCE:]
        patience = 0.0 if self._is_small else 1.0
        runs = [self._run(region, designs.cutoff, patience) for region in regions]

        def raised() -> list[Region]:
            each = zip(regions, runs, strict=True)
            return [replace(r, bound=max(r.bound, run.bound * money)) for r, run in each]

        def report() -> None:
            designs.raise_bound(min(self._closed_bound, *(r.bound for r in raised() + waiting)))

        run_together(runs, monitor, report)
        report()
        left, taught = raised(), [self._cost(run) for run in runs]
        if not any(taught) and not monitor.should_stop():
            # A design that passes for cheaper by rounding alone would only be found again.
            self._closed_bound, left = min(self._closed_bound, *(r.bound for r in left)), []
        self._take(left + waiting)
        iterations = [run.iterations for run in runs]
        _log.debug("large: %s, bound %.9g, cost %.9g", iterations, designs.bound, designs.cost)
