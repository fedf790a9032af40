"""The integer step: a search over designs, which ends each branch by alternating the stages.

Options that another provably beats are dropped first. The search splits on the numbers of producers
and centers, then on sites, then on producers' options, then on centers' options, the smaller
against the larger. Until the sites and producers are settled, the screen bounds a branch. Those
that pass it get column generation, which chooses the centers' options and baselines.

The first branch is followed to a whole design, so that a good plan comes early. So is the next one
after every 1,500 branches without a design, where a priced branch counts as 50.

A branch's bound is the greater of its screen and its master's value plus each center's least
reduced cost. Averaging rows only relaxes the problem, and pricing's floor covers every possible
column, so both are valid. The bound reported is the least over all branches, ended or waiting.
"""

import heapq
import math
from dataclasses import dataclass, field

from quotaflow.optimizer.methods.paper.primal.alternation import Alternation
from quotaflow.optimizer.methods.paper.primal.choices import Choices
from quotaflow.optimizer.methods.paper.primal.parameters import Parameters
from quotaflow.optimizer.methods.paper.primal.restricted import Vertex
from quotaflow.optimizer.methods.paper.primal.screen import build_screen
from quotaflow.optimizer.methods.paper.primal.second_stage import FixedStage
from quotaflow.optimizer.methods.task import Answer, Task

_DIVE_EVERY = 1500
"""After this many branches without a whole design, the next is followed to its end."""
_PRICED_EFFORT = 50
"""A branch that needs pricing counts as this many."""


@dataclass(order=True)
class _Branch:
    bound: float
    rank: int
    choices: Choices = field(compare=False)


class BranchAndBound:
    """Branch and bound over designs, which takes the branch with the lowest bound next."""

    def __init__(self, parameters: Parameters, task: Task) -> None:
        self._parameters, self._monitor = parameters, task.monitor
        self._stages = Alternation(parameters, task, self._raise_bound)
        self._screen = build_screen(parameters)
        self._current = _Branch(-math.inf, 0, Choices.all(parameters))
        self._waiting: list[_Branch] = []
        self._ended_bound = math.inf
        self._steps = self._next_dive = 0

    def run(self, start: FixedStage) -> Answer:
        self._stages.start(start)
        while not self._monitor.should_stop() and self._move_on(self._explore()):
            self._steps += 1
        self._raise_bound(-math.inf)
        bound = self._bound() * self._parameters.cost_scale
        return Answer(self._stages.plan, bound, is_heuristic=not self._stages.master.is_exact)

    def _explore(self) -> Vertex | None:
        """The values to split the current branch on, or None if it ends here."""
        choices, stages = self._current.choices, self._stages
        if self._current.bound >= stages.cutoff:
            return None
        self._screen.bound_first_columns(choices.lower, choices.upper)
        vertex = self._screen.solve()
        self._raise_bound(vertex.cost if vertex else math.inf)
        if self._current.bound >= stages.cutoff:
            return None
        if not choices.leaves_only_center_options():
            return vertex
        self._steps += _PRICED_EFFORT
        if not choices.is_one_design():
            return stages.first_stage(choices)
        self._next_dive = self._steps + _DIVE_EVERY
        stages.alternate(choices)
        return None

    def _move_on(self, vertex: Vertex | None) -> bool:
        """Split or end the current branch, and take up another if there is one."""
        bound = self._current.bound
        if vertex is None:
            self._ended_bound = min(self._ended_bound, bound)
            if not self._waiting:
                return False
            self._current = heapq.heappop(self._waiting)
            return True
        near, far = self._current.choices.split(vertex.values)
        heapq.heappush(self._waiting, _Branch(bound, 1 - 2 * self._steps, far))
        self._current = _Branch(bound, -2 * self._steps, near)
        if self._steps < self._next_dive:
            self._current = heapq.heappushpop(self._waiting, self._current)
        return True

    def _raise_bound(self, bound: float) -> None:
        self._current.bound = max(self._current.bound, bound)
        scale = self._parameters.cost_scale
        self._monitor.report(self._stages.cost * scale, self._bound() * scale)

    def _bound(self) -> float:
        waiting = self._waiting[0].bound if self._waiting else math.inf
        return min(self._stages.cost, self._ended_bound, self._current.bound, waiting)
