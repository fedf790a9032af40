"""The search over designs: small MILPs for better plans, in turns with large ones for the bound."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods.roadmap.designs import Designs
from quotaflow.optimizer.methods.roadmap.master import Relaxed
from quotaflow.optimizer.methods.roadmap.milps import Run, run_together
from quotaflow.optimizer.methods.task import Monitor

_AT_ONCE = 2
"""How many MILPs run side by side. It is fixed, so that the plan does not depend on the cores."""
_FEW_CHOICES = 100
"""With no more yes-or-no decisions than this, the whole master is a small MILP."""
_AGREES, _SITES_FREED, _SMALL_NODES = 0.02, 3, 100
_COSTED = 3
"""How many of a run's last designs are costed."""
_TRIALS = 12
"""How many decisions are tried on the LP before one is branched on."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Region:
    """Some bounds on the master's columns, and a lower bound on every plan within them."""

    bound: float
    lower: Floats
    upper: Floats

    def halves(self, column: int) -> list["Region"]:
        without, within = self.upper.copy(), self.lower.copy()
        without[column], within[column] = 0.0, 1.0
        return [replace(self, upper=without), replace(self, lower=within)]


class Search:
    """The regions that may still hold a better plan."""

    def __init__(self, designs: Designs) -> None:
        self._designs, self._master, self._monitor = designs, designs.master, designs.monitor
        program, pieces = self._master.program, designs.pieces
        self._is_choice: Flags = program.integer
        costs = (0, self._master.width - len(pieces.site))
        self._site = np.pad(pieces.site, costs, constant_values=-1)
        self._weight = np.pad(pieces.weight, costs)
        self._whole = Region(designs.bound, program.lower, program.upper)
        self._is_free = self._is_choice & (program.lower < program.upper)
        self._is_small = self._is_free.sum() <= _FEW_CHOICES
        self._open, self._closed_bound = [self._whole], math.inf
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
            near = self._fixed(np.round(point), ~np.isnan(point))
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
        """Divide what is open among the MILPs, and run them."""
        self._take(self._open)
        while 0 < len(self._open) < _AT_ONCE and not (
            self._is_small or self._monitor.should_stop()
        ):
            parts = self._split(self._open[0])
            self._take(parts + self._open[1:])
            _log.debug("split: %d open, bound %.9g", len(self._open), self._designs.bound)
            if len(parts) == 1:
                break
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
                has_taught |= self._designs.settle(point)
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
        if (relaxed := self._master.relax(region.lower, region.upper)) is None:
            return None
        weight = (np.abs(relaxed.point - best) * self._weight) ** 2
        if reverses and weight.any():
            column = int(self._random.choice(len(weight), p=weight / weight.sum()))
            relaxed = self._relax(region.halves(column)[int(best[column] < 0.5)]) or relaxed
        return relaxed.point

    def _relax(self, region: Region) -> Relaxed | None:
        """Solve a region's LP, with a round of cuts near its solution."""
        relaxed = self._master.relax(region.lower, region.upper)
        if relaxed and relaxed.cost < self._designs.cutoff:
            self._designs.cut(relaxed.point, 0.05)
            relaxed = self._master.relax(region.lower, region.upper)
        return relaxed

    def _some_sites(self, differs: Floats) -> Ints:
        is_free = self._is_free & (self._site >= 0)
        sites, site = np.unique(self._site[is_free], return_inverse=True)
        if len(sites) <= 1:
            return sites
        weight = np.bincount(site, differs[is_free]).astype(float)
        weight += 0.3 * weight.mean() or 1.0
        count = max(min(_SITES_FREED, len(sites) // 3), 1)
        return self._random.choice(sites, count, replace=False, p=weight / weight.sum())

    def _bounded(self, region: Region, relaxed: Relaxed | None) -> Region:
        """Give a region its LP's bound, and fix what cannot change without passing the cutoff."""
        if relaxed is None:
            return replace(region, bound=math.inf)
        cutoff, reduced = self._designs.cutoff, relaxed.reduced_cost
        is_dear = self._is_choice & (relaxed.cost + np.abs(reduced) > cutoff) & (reduced != 0)
        if is_dear.any():
            self._closed_bound = min(self._closed_bound, cutoff)
        return Region(
            max(region.bound, relaxed.cost),
            np.where(is_dear & (reduced < 0), region.upper, region.lower),
            np.where(is_dear & (reduced > 0), region.lower, region.upper),
        )

    def _split(self, region: Region) -> list[Region]:
        """Divide a region on the decision that raises the LP's bound most both ways."""
        master, cutoff, relaxed = self._master, self._designs.cutoff, self._relax(region)
        if relaxed is None or relaxed.cost >= cutoff:
            return [replace(region, bound=relaxed.cost if relaxed else math.inf)]
        region = self._bounded(region, relaxed)
        master.keep_held_cuts()
        doubt = np.minimum(relaxed.point, 1 - relaxed.point)
        weight = (doubt > 1e-6) * doubt * self._weight
        # A site's decisions that have the same value tend to move together, so one stands for all.
        distinct: dict[tuple[int, float], int] = {}
        for column in np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)].tolist():
            distinct.setdefault((self._site[column], round(doubt[column], 2)), column)
        best, score = [region], 0.0
        for column in list(distinct.values())[:_TRIALS]:
            if self._monitor.should_stop():
                break
            halves = region.halves(column)
            halves = [self._bounded(half, master.relax(half.lower, half.upper)) for half in halves]
            if max(half.bound for half in halves) >= cutoff:
                return halves
            gain = math.prod(max(half.bound - relaxed.cost, 1e-6 * master.money) for half in halves)
            if gain > score:
                best, score = halves, gain
        return best

    def _take(self, regions: list[Region]) -> None:
        """Make these the open regions, but for those that hold no plan worth finding."""
        cutoff = self._designs.cutoff
        closed = [region.bound for region in regions if region.bound >= cutoff]
        self._closed_bound = min([self._closed_bound, *closed])
        self._open = sorted((r for r in regions if r.bound < cutoff), key=lambda r: r.bound)
        self._designs.raise_bound(min([self._closed_bound, *(r.bound for r in self._open)]))

    def _prove(self, monitor: Monitor) -> None:
        designs, money, regions = self._designs, self._master.money, self._open
        runs = [
            self._run(region, designs.cutoff, 0.0 if self._is_small else 1.0) for region in regions
        ]

        def bounds() -> list[float]:
            return [max(r.bound, run.bound * money) for r, run in zip(regions, runs, strict=True)]

        run_together(runs, monitor, lambda: designs.raise_bound(min(self._closed_bound, *bounds())))
        designs.raise_bound(min(self._closed_bound, *bounds()))
        left = [replace(r, bound=bound) for r, bound in zip(regions, bounds(), strict=True)]
        taught = [self._cost(run) for run in runs]
        if not any(taught) and not monitor.should_stop():
            # A design that passes for cheaper by rounding alone would only be found again.
            self._closed_bound = min(self._closed_bound, *bounds())
            left = []
        self._take(left)
        _log.debug(
            "large: %s, bound %.9g, cost %.9g",
            [run.iterations for run in runs],
            designs.bound,
            designs.cost,
        )
