"""`--method benders`: one branch-and-bound tree, with cuts from the scenarios at each design."""

import math
from contextlib import suppress

from quotaflow.errors import InfeasibleError, UnsupportedError
from quotaflow.optimizer.methods.benders.designs import Designs
from quotaflow.optimizer.methods.benders.master import Master, OutOfTime, Relaxed
from quotaflow.optimizer.methods.benders.partition import split_blocks
from quotaflow.optimizer.methods.benders.relaxation import Risk
from quotaflow.optimizer.methods.benders.tree import Tree
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model.clusters import features, low_and_high, refine
from quotaflow.optimizer.model.matrices import Ints, Stages
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.presolve import without_dominated_options, without_idle_demand
from quotaflow.optimizer.solution import Design, Floats

_GROUPS = 16
"""Each round adds at most one cut for each of this many groups of scenarios."""
_POLISH_ROUNDS, _POLISH_SOLVES = 8, 5000
"""The most work, in rounds and in scenarios solved, that is spent once the gap is proven."""
_SLOPE_ROUNDS = 200


def solve_benders(task: Task) -> Answer:
    case = without_dominated_options(without_idle_demand(task.case), task.emissions_cap_t)
    stages = Stages(Network(case))
    if stages.compiled.is_integer.sum() > len(stages.build):
        raise UnsupportedError(
            "the decomposition keeps no variable whole but build; the method extensive can"
        )
    designs, blocks = Designs(task, stages), low_and_high(stages)
    master = _master(task, stages, blocks)
    tree = Tree(master, designs, task.monitor)
    tree.search(until_first_plan=True)
    if designs.best and not task.monitor.should_stop():
        best = designs.best
        finer = split_blocks(stages, blocks, best.point, best.scenario_cost, best.cost)
        if len(finer) > len(blocks):
            master = _master(task, stages, finer)
            tree = Tree(master, designs, task.monitor)
    tree.search()
    bound = min(designs.bound, designs.best_cost)
    if bound == math.inf:
        raise InfeasibleError("no plan satisfies every constraint")
    if designs.best and task.emissions_cap_t is None and not task.monitor.should_stop():
        # A few more rounds usually make the baseline exact for the chosen design.
        designs.gap = 1e-9
        with suppress(OutOfTime):
            relaxed = master.solve(designs.best.counts, designs.best.counts, designs.cutoff)
            if isinstance(relaxed, Relaxed):
                rounds = min(_POLISH_ROUNDS, _POLISH_SOLVES // len(stages.probability))
                designs.settle(master, relaxed, rounds)
    return Answer(designs.best.plan if designs.best else None, bound * stages.money)


def quota_slopes(task: Task, design: Design, baseline_flow: Floats) -> tuple[Floats, Floats]:
    """For a case with one design: the objective's slope in each site's quota.

    Also returns each scenario's weight in the objective. The scenarios' own duals would not do,
    as the best baseline sits on a kink of their costs. The master weighs the cuts that meet there.
    """
    stages = Stages(Network(without_idle_demand(task.case)))
    designs, master = Designs(task, stages), _master(task, stages, low_and_high(stages))
    master.has_shadow_prices = True
    relaxed = master.solve(master.lower, master.upper)
    if isinstance(relaxed, Relaxed):
        designs.settle(master, relaxed, _SLOPE_ROUNDS, start=stages.point(design, baseline_flow))
        relaxed = master.solve(master.lower, master.upper)
    if not isinstance(relaxed, Relaxed) or not designs.best:
        raise InfeasibleError("the design cannot meet the forecast")
    slopes = relaxed.reduced_cost[stages.extra_quota] * stages.money / stages.quantity
    return slopes, Risk.of(stages).weights(designs.best.scenario_cost, stages.probability)


def _master(task: Task, stages: Stages, blocks: list[Ints]) -> Master:
    groups = refine(blocks, features(stages), _GROUPS)
    return Master(stages, blocks, groups, task.monitor, task.emissions_cap_t)
