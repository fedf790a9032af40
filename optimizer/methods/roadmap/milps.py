"""Running MILPs of the master side by side. What each finds does not depend on the others."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods import highs as solver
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

    def __call__(self, monitor: Monitor) -> None:
        limits = {"objective_bound": self.cutoff, "time_limit": monitor.seconds_left}
        highs = solver.load(self.program, **_OPTIONS | limits | self.options)

        def keep(event: Any) -> None:
            if event.data_out.objective_function_value < self.cutoff:
                self.found.append(np.array(event.data_out.mip_solution))

        def check_in(event: Any) -> None:
            cost, bound = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
            self.bound = min(bound, self.cutoff)
            is_enough = self.found and cost - bound <= self.patience * (self.cutoff - cost)
            if is_enough or monitor.should_stop():
                event.interrupt()

        highs.cbMipImprovingSolution.subscribe(keep)
        highs.cbMipInterrupt.subscribe(check_in)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        self.iterations = info.simplex_iteration_count
        if (
            status in solver.INFEASIBLE
            and self.cutoff == math.inf
            and "presolve" not in self.options
        ):
            # That no design exists at all is not taken on the word of presolve.
            self.options["presolve"] = "off"
            self(monitor)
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


def run_together(runs: list[Run], monitor: Monitor, tick: Callable[[], None]) -> None:
    """Finish all runs, on a thread each. This thread stays free for Ctrl-C, and calls `tick`."""
    with ThreadPoolExecutor(max(len(runs), 1)) as pool:
        futures = [pool.submit(run, monitor) for run in runs]
        while wait(futures, timeout=0.2).not_done:
            tick()
        for future in futures:
            future.result()
