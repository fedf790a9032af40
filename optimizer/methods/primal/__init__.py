"""`--method primal`: the primal decomposition of Wu, Yan, Wang and Zhen (2025), section 5.

Equation numbers are the paper's. docs/primal.md says what had to be reconstructed.
"""

import numpy as np

from quotaflow.optimizer.methods.primal.parameters import Parameters
from quotaflow.optimizer.methods.primal.search import Search
from quotaflow.optimizer.methods.primal.second_stage import FixedStage
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.presolve import without_dominated_options
from quotaflow.optimizer.operate import cheapest_baseline


def solve_primal(task: Task) -> Answer:
    parameters = Parameters(Network(without_dominated_options(task.case)))
    return Search(parameters, task).run(_largest_network(parameters))


def _largest_network(parameters: Parameters) -> FixedStage:
    """Build every site at its largest. That start is feasible if any design is."""
    network, case = parameters.network, parameters.network.case
    largest = [max(at, key=network.capacity.__getitem__) for at in network.options_at if at]
    design = {case.options[option].site: case.options[option] for option in largest}
    flow = np.append(cheapest_baseline(case, design), 0.0) / parameters.flow_scale
    options = np.array(largest, dtype=np.intp)
    return FixedStage(options, flow[parameters.inbound.lane], flow[parameters.outbound.lane])
