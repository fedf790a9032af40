"""The paper's algorithm with no branching and no screen: the two stages in turn, on all designs."""

import math

from quotaflow.optimizer.methods.paper.primal.alternation import Alternation
from quotaflow.optimizer.methods.paper.primal.choices import Choices
from quotaflow.optimizer.methods.paper.primal.parameters import Parameters
from quotaflow.optimizer.methods.paper.primal.second_stage import FixedStage
from quotaflow.optimizer.methods.task import Answer, Task

_PATIENCE = 2
"""The rounds in a row that may bring no better plan."""


def alternate_plainly(
    parameters: Parameters, task: Task, start: FixedStage, *, exact_pricing: bool
) -> Answer:
    """Generate f-columns for the relaxed master, make its choices whole, and run the second stage.

    As in the paper, an f-column selects only among the s-columns that the second stage has passed
    up, unless `exact_pricing` lets it select among all. There is no bound either way.
    """
    stages = Alternation(parameters, task, lambda _: None, pool_depth=None)
    generate = stages.first_stage if exact_pricing else stages.first_stage_from_pool
    everything, idle_rounds = Choices.all(parameters), 0
    stages.second_stage(start)
    generate(Choices.of_design(parameters, start.options))
    while idle_rounds < _PATIENCE and not task.monitor.should_stop():
        task.monitor.report(stages.cost * parameters.cost_scale, -math.inf)
        to_beat = stages.cutoff
        generate(everything)
        whole = stages.master.whole_choices(everything.lower, everything.upper, task.monitor)
        if whole is None:
            break
        if vertex := generate(Choices(parameters, whole, whole)):
            stages.second_stage(stages.master.first_stage(vertex))
        idle_rounds = 0 if stages.cost < to_beat else idle_rounds + 1
    return Answer(stages.plan, -math.inf, is_heuristic=True)
