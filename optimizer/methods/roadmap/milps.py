"""Running MILPs of the master side by side. What each finds does not depend on the others."""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods import highs as solver
from quotaflow.optimizer.methods.roadmap.branching import Region
from quotaflow.optimizer.methods.roadmap.designs import Designs
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.assemble import Program

_OPTIONS = {
    "small_matrix_value": 1e-12,
    "mip_abs_gap": 0.0,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-7,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 1,
    # The search has its own ways to find plans, which cost less.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_FEW_CHOICES = 100
"""With no more whole decisions than this, the whole master is a small MILP."""
_COSTED = 3
"""How many of a run's last designs are costed, until one is the best so far."""
_AT_ONCE = 6
"""The most MILPs that run side by side, on any number of cores."""


@dataclass
class Run:
    """A search for designs that cost less than a cutoff under the cuts, in the master's money.

    Cuts understate the cost of a design that they have not seen. So the search ends once its gap
    is within `patience` times what its best design promises to save, and that is then costed.
    """

    program: Program
    cutoff: float
    patience: float
    options: dict[str, Any] = field(default_factory=dict)
    bound: float = -math.inf
    found: list[Floats] = field(default_factory=list)
    """Ever better designs."""
    iterations: int = 0
    is_called_off: bool = False

    def __call__(self, monitor: Monitor, *, is_second: bool = False) -> None:
        limits = {"objective_bound": self.cutoff, "time_limit": monitor.seconds_left}
        highs = solver.load(self.program, **_OPTIONS | limits | self.options)

        def keep(event: Any) -> None:
            if event.data_out.objective_function_value < self.cutoff:
                self.found.append(np.array(event.data_out.mip_solution))

        def check_in(event: Any) -> None:
            cost, bound = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
            self.bound = min(bound, self.cutoff)
            is_enough = self.found and cost - bound <= self.patience * (self.cutoff - cost)
            if is_enough or self.is_called_off or monitor.should_stop():
                event.interrupt()

        highs.cbMipImprovingSolution.subscribe(keep)
        highs.cbMipInterrupt.subscribe(check_in)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        self.iterations = info.simplex_iteration_count
        if status in solver.INFEASIBLE and self.cutoff == math.inf and not is_second:
            # That no design exists at all takes a search with presolve and one without.
            self.options["presolve"] = "on" if self.options.get("presolve") == "off" else "off"
            self(monitor, is_second=True)
        elif status in solver.INFEASIBLE:
            self.bound = self.cutoff
        elif status == solver.OPTIMAL:
            self.bound = min(info.mip_dual_bound, self.cutoff)
            if not self.found and info.objective_function_value < self.cutoff:
                self.found.append(np.array(highs.getSolution().col_value))
        elif status in (*solver.STOPPED, solver.NODE_LIMIT):
            self.bound = min(info.mip_dual_bound, self.cutoff)
        else:
            raise PrecisionError(f"the master ended with: {highs.modelStatusToString(status)}")


class Milps:
    """Runs MILPs on threads of their own, which keeps Ctrl-C working, and costs their designs."""

    def __init__(self, designs: Designs) -> None:
        self._designs, self._master, program = designs, designs.master, designs.master.program
        self.is_small = (program.integer & (program.lower < program.upper)).sum() <= _FEW_CHOICES
        self.at_once, self._pool = _AT_ONCE, ThreadPoolExecutor(_AT_ONCE)
        self._running: list[tuple[Run, Future[None]]] = []

    def start(
        self, region: Region, cutoff: float, patience: float, monitor: Monitor, **options: object
    ) -> Run:
        """Begin to search a region, under the cuts that are kept now."""
        master = self._master
        if master.has_faint_terms:
            options["presolve"] = "off"
        if cutoff == math.inf and not self.is_small:
            options["mip_max_improving_sols"] = _COSTED
        program = master.milp(region.lower, region.upper)
        run = Run(program, cutoff / master.money, patience * (cutoff < math.inf), options)
        self._running.append((run, self._pool.submit(run, monitor)))
        return run

    def finish(self, tick: Callable[[], None] = lambda: None) -> bool:
        """Wait for all runs, cost their best designs, and tell whether that taught anything."""
        designs, has_taught = self._designs, False
        while wait([future for _, future in self._running], timeout=0.2).not_done:
            tick()
        finished, self._running = self._running, []
        tick()
        for run, future in finished:
            future.result()
            before = designs.cost
            for point in run.found[: -_COSTED - 1 : -1]:
                if not (designs.cost < before or (designs.best and designs.monitor.should_stop())):
                    # Settling moves the banks and stocks, so the run's own need their cuts too.
                    has_taught |= designs.settle(point) | self._master.keep_cuts_at(point)
        return has_taught

    def close(self) -> None:
        for run, _ in self._running:
            run.is_called_off = True
        self._pool.shutdown()
