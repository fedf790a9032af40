"""The primal decomposition of Wu, Yan, Wang and Zhen (2025), section 5.

`--method primal-plain` is the paper's algorithm alone, and `primal` adds branching and a screen.
Equation numbers are the paper's. docs/primal.md says what had to be reconstructed.
"""

import numpy as np

from quotaflow.optimizer.methods.paper.primal.parameters import Parameters
from quotaflow.optimizer.methods.paper.primal.plain import alternate_plainly
from quotaflow.optimizer.methods.paper.primal.search import BranchAndBound
from quotaflow.optimizer.methods.paper.primal.second_stage import FixedStage
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.presolve import without_dominated_options
from quotaflow.optimizer.plan import Design
from quotaflow.optimizer.solving.operate import cheapest_baseline


def solve_primal(task: Task) -> Answer:
    parameters = Parameters(Network(without_dominated_options(task.case)))
    return BranchAndBound(parameters, task).run(_start(parameters))


def solve_primal_plain(
    task: Task, *, exact_pricing: bool = False, start: Design | None = None
) -> Answer:
    """The keywords are for measuring what the result owes to the pricing, and to the start."""
    parameters = Parameters(Network(task.case if start else without_dominated_options(task.case)))
    first = _start(parameters, start)
    return alternate_plainly(parameters, task, first, exact_pricing=exact_pricing)


def _start(parameters: Parameters, design: Design | None = None) -> FixedStage:
    """A design and its cheapest baseline. The default, each site at its largest, always fits."""
    network, case = parameters.network, parameters.network.case
    if design is None:
        options = [max(at, key=network.capacity.__getitem__) for at in network.options_at if at]
    else:
        options = sorted(map(case.options.index, design.values()))
    design = {case.options[option].site: case.options[option] for option in options}
    flow = np.append(cheapest_baseline(case, design)["flow"], 0.0) / parameters.flow_scale
    chosen = np.array(options, dtype=np.intp)
    return FixedStage(chosen, flow[parameters.inbound.lane], flow[parameters.outbound.lane])
