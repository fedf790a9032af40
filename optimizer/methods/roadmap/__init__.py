"""`--method benders` over several periods or on a tree: a MILP master, and cuts from each piece."""

import math
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from quotaflow.errors import InfeasibleError
from quotaflow.optimizer.methods.highs import OutOfTime
from quotaflow.optimizer.methods.roadmap.designs import Designs, OffScale
from quotaflow.optimizer.methods.roadmap.milps import Milps
from quotaflow.optimizer.methods.roadmap.pieces import Pieces
from quotaflow.optimizer.methods.roadmap.search import Search
from quotaflow.optimizer.methods.task import Answer, Task


def solve_roadmap(task: Task) -> Answer:
    pieces = Pieces(task)
    designs = Designs(task, pieces)
    with suppress(OutOfTime):
        while True:
            try:
                _search(task, designs)
                break
            except OffScale as error:
                task = replace(task, lessons=designs.lessons())
                designs = Designs(task, pieces, designs.best, error.size)
    # A bound above the plan's cost is left as it is, for the caller to refuse.
    best, bound = designs.best, designs.bound
    if bound == math.inf and not best:
        raise InfeasibleError("no plan satisfies every constraint")
    return Answer(
        pieces.plan(best.point, best.replies) if best else None, bound, lessons=designs.lessons()
    )


def _search(task: Task, designs: Designs) -> None:
    """Search until the gap is proven or the monitor says stop."""
    program, pieces = designs.master.program, designs.pieces
    if (root := designs.tighten(program.lower, program.upper)) is None:
        designs.raise_bound(math.inf)
        return
    start = None if task.start is None else pieces.assembly.stated(task.start)
    if start is not None:
        start = np.pad(start, (0, len(program.cost) - len(start)), constant_values=np.nan)
    with closing(Milps(designs)) as milps:
        search = Search(designs, milps)
        search.begin(root.point, start)
        while designs.best and not task.monitor.should_stop():
            designs.check_scale()
            if search.is_done:
                break
            search.advance()
    if designs.best and not task.monitor.should_stop():
        designs.settle(designs.best.point, polish=True)
