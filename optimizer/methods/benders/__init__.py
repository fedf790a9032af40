"""`--method benders`: one branch-and-bound tree, with cuts from the scenarios at each design."""

import math
import os
from contextlib import suppress

from quotaflow.optimizer.errors import InfeasibleError
from quotaflow.optimizer.methods.benders.designs import Designs
from quotaflow.optimizer.methods.benders.master import Master, OutOfTime, Relaxed
from quotaflow.optimizer.methods.benders.tree import Tree
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model.clusters import features, low_and_high, refine
from quotaflow.optimizer.model.dominance import without_dominated_options
from quotaflow.optimizer.model.matrices import Stages
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.solution import Floats

_BLOCKS = int(os.environ.get("BLOCKS", 2))
_GROUPS = int(os.environ.get("GROUPS_", 16))
_POLISH_ROUNDS = 8
_SLOPE_ROUNDS = 200


def solve_benders(task: Task) -> Answer:
    stages = Stages(Network(without_dominated_options(task.case, task.emissions_cap_t)))
    master = _master(task, stages)
    designs = Designs(task, stages, master)
    tree = Tree(master, designs, task.monitor)
    bound = tree.search()
    if bound == math.inf and designs.best_plan is None:
        raise InfeasibleError("no plan satisfies every constraint")
    if designs.best_plan and task.emissions_cap_t is None and not task.monitor.should_stop():
        # A few more rounds usually make the baseline exact for the chosen design.
        designs.gap = 1e-9
        with suppress(OutOfTime):
            relaxed = master.solve(designs.best_counts, designs.best_counts, designs.cutoff)
            if isinstance(relaxed, Relaxed):
                designs.settle(relaxed, _POLISH_ROUNDS)
    if os.environ.get("STATS"):
        print(f"[nodes {tree.nodes} rounds {designs.rounds}]", end=" ")
    return Answer(designs.best_plan, min(bound, designs.best_cost) * stages.money)


def quota_slopes(task: Task, baseline_flow: Floats) -> tuple[Floats, Floats]:
    """For a case with one design: the objective's slope in each site's quota.

    Also returns each scenario's weight in the objective. The scenarios' own duals would not do,
    as the best baseline sits on a kink of their costs. The master weighs the cuts that meet there.
    """
    stages = Stages(Network(task.case))
    master = _master(task, stages)
    master.has_shadow_prices = True
    designs = Designs(task, stages, master)
    relaxed = master.solve(master.lower, master.upper)
    if isinstance(relaxed, Relaxed):
        designs.settle(relaxed, _SLOPE_ROUNDS, start=stages.point(baseline_flow))
        relaxed = master.solve(master.lower, master.upper)
    if not isinstance(relaxed, Relaxed):
        raise InfeasibleError("the design cannot meet the forecast")
    slopes = relaxed.reduced_cost[stages.extra_quota] * stages.money / stages.quantity
    return slopes, designs.best_weights


def _master(task: Task, stages: Stages) -> Master:
    points = features(stages)
    blocks = refine(low_and_high(stages), points, _BLOCKS)
    groups = refine(blocks, points, _GROUPS)
    return Master(stages, blocks, groups, task.monitor, task.emissions_cap_t)
