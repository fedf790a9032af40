"""`--method benders`: one branch-and-bound tree over the design, with cuts from whole paths."""

import math
from dataclasses import replace

from quotaflow.errors import InfeasibleError
from quotaflow.optimizer.cases.tables import Branch, Process
from quotaflow.optimizer.cases.vectors import Ints
from quotaflow.optimizer.methods.benders.blocks import blocks_pay, first_blocks, split_blocks
from quotaflow.optimizer.methods.benders.designs import BestSoFar, Designs
from quotaflow.optimizer.methods.benders.master import Master, Relaxed
from quotaflow.optimizer.methods.benders.nodes import Search
from quotaflow.optimizer.methods.benders.oracle import Oracle
from quotaflow.optimizer.methods.benders.root import tighten, widest
from quotaflow.optimizer.methods.benders.tree import Tree, improve_and_prove
from quotaflow.optimizer.methods.highs import OutOfTime
from quotaflow.optimizer.methods.roadmap import solve_roadmap
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.presolve import without_dominated_options, without_idle_demand
from quotaflow.optimizer.plan import Schedule

_FEW_PATHS = 64
_OFF_SCALE = 64
"""A master is built anew if the best plan costs this many times less than it expected."""


def solve_benders(task: Task) -> Answer:
    case = without_dominated_options(without_idle_demand(task.case), task.emissions_cap_t)
    if _splits_by_period(task):
        return solve_roadmap(
            replace(task, case=case, start=task.start if case is task.case else None)
        )
    stages = Stages(Network(case), task.emissions_cap_t, baseline_apart=True)
    progress = BestSoFar(task)
    try:
        _search(task, stages, progress)
    except OutOfTime:
        task.monitor.end_early()
    best, bound = progress.best, min(progress.bound, progress.best_cost)
    if bound == math.inf:
        raise InfeasibleError("no plan satisfies every constraint")
    return Answer(best.plan(stages) if best else None, float(bound))


def _splits_by_period(task: Task) -> bool:
    """Tell whether to cut by period, with banks and stocks in the master, or by whole paths.

    Paths that share nothing but the design can be aggregated, which pays once they are many.
    """
    case, has_periods = task.case, len(task.case.periods) > 1
    removes = any(process.unit_kg < 0 for process in case.rows(Process))
    # One price meets a cap only where the scenarios count as they do in the expected emissions.
    needs_budgets = has_periods or removes or case.settings.cvar_weight > 0
    if case.rows(Branch) or (task.emissions_cap_t is not None and needs_budgets):
        return True
    return has_periods and len(case.scenarios) <= _FEW_PATHS


def _search(task: Task, stages: Stages, progress: BestSoFar) -> None:
    blocks = first_blocks(stages)
    tree = _plant(task, stages, progress, blocks)
    if blocks:
        master = tree.search.master
        root = master.solve(master.counts.lower, master.counts.upper)
        if isinstance(root, Relaxed) and not blocks_pay(stages, blocks, root.point, root.bound):
            blocks, tree = [], _plant(task, stages, progress, [])
    if task.start is not None:
        _try(task.start, stages, tree)
    tree.dive()
    if blocks and progress.best and not tree.is_done and not task.monitor.should_stop():
        finer = split_blocks(stages, tree.search.oracle, blocks, progress.best)
        if len(finer) > len(blocks):
            blocks, tree = finer, _plant(task, stages, progress, finer)
    while True:
        planned_for = tree.search.master.plan_cost
        improve_and_prove(tree, planned_for / _OFF_SCALE)
        if not progress.best or progress.best.size >= planned_for / _OFF_SCALE:
            break
        tree = _plant(task, stages, progress, blocks)
    tree.search.designs.polish()


def _try(design: Schedule, stages: Stages, tree: Tree) -> None:
    """Cost a design before the search, if presolve has left its options."""
    master = tree.search.master
    if set(design.values()) <= set(stages.network.case.options):
        counts = master.counts.at(stages.point(design, {}))
        is_allowed = ((master.counts.lower <= counts) & (counts <= master.counts.upper)).all()
        if is_allowed and isinstance(relaxed := master.solve(counts, counts), Relaxed):
            tree.search.designs.settle(relaxed, 1, insist=True)


def _plant(task: Task, stages: Stages, progress: BestSoFar, blocks: list[Ints]) -> Tree:
    """Set up a master, and return its tree."""
    oracle = Oracle(stages, task, blocks)
    centre = oracle.estimate(progress.best.point if progress.best else widest(stages), 0)
    master = Master(stages, oracle, blocks, (progress.best or centre).size)
    master.add_cuts(centre.cuts)
    designs = Designs(stages, oracle, master, progress)
    if not blocks:
        centre = tighten(master, oracle, designs, centre)
        oracle.core_point = 0.9 * centre.point + 0.1 * oracle.core_point
    search = Search(master, oracle, designs)
    return Tree(search, master.counts.lower, master.counts.upper)
