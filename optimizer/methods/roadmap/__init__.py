"""`--method benders` over several periods or on a tree: a MILP master, and cuts from each piece."""

import math
from contextlib import closing, suppress

import numpy as np

from quotaflow.errors import InfeasibleError
from quotaflow.optimizer.methods.highs import OutOfTime
from quotaflow.optimizer.methods.roadmap.designs import Designs
from quotaflow.optimizer.methods.roadmap.milps import Milps
from quotaflow.optimizer.methods.roadmap.pieces import Pieces
from quotaflow.optimizer.methods.roadmap.search import Search
from quotaflow.optimizer.methods.task import Answer, Task

_OFF_SCALE = 64
"""A master is built anew if the best plan is this many times smaller than it expected."""


def solve_roadmap(task: Task) -> Answer:
    pieces = Pieces(task)
    designs = Designs(task, pieces, None, -math.inf)
    with suppress(OutOfTime):
        while not _search(task, designs):
            designs = Designs(task, pieces, designs.best, -math.inf)
    # A bound above the plan's cost is left as it is, for the caller to refuse.
    best, bound = designs.best, designs.bound
    if bound == math.inf and not best:
        raise InfeasibleError("no plan satisfies every constraint")
    return Answer(
        pieces.plan(best.point, best.replies) if best else None, bound, lessons=designs.lessons()
    )


def _search(task: Task, designs: Designs) -> bool:
    """Search until the gap is proven or the monitor says stop. False asks for a new master."""
    program, pieces = designs.master.program, designs.pieces
    if (root := designs.tighten(program.lower, program.upper)) is None:
        designs.raise_bound(math.inf)
        return True
    start = None if task.start is None else pieces.assembly.stated(task.start)
    if start is not None:
        start = np.pad(start, (0, len(program.cost) - len(start)), constant_values=np.nan)
    with closing(Milps(designs)) as milps:
        search = Search(designs, milps)
        search.begin(root.point, start)
        while designs.best and not task.monitor.should_stop():
            if designs.best.size < designs.size / _OFF_SCALE:
                return False
            if search.is_done:
                break
            search.advance()
    if designs.best and not task.monitor.should_stop():
        designs.settle(designs.best.point, polish=True)
    return True
