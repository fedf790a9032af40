"""The two stages in turn, and the best plan that they have found.

On one design the stages alternate until its cost stops falling, meets the first stage's value, or
cannot beat the best plan.
"""

import math
from collections.abc import Callable

import numpy as np

from quotaflow.optimizer.methods.paper.primal.choices import Choices
from quotaflow.optimizer.methods.paper.primal.f_columns import ColumnPool, Pricing
from quotaflow.optimizer.methods.paper.primal.first_stage import FirstStageMaster
from quotaflow.optimizer.methods.paper.primal.parameters import Parameters
from quotaflow.optimizer.methods.paper.primal.restricted import TOLERANCE, Vertex
from quotaflow.optimizer.methods.paper.primal.second_stage import FixedStage, solve_second_stage
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.plan import Plan

_FIRST_PLAN = 0.2
"""How closely to solve the start, which is far from the best design."""
_ROUGH = 0.01
"""How closely to solve a master that only guides the search."""
_EXACT = 1e-9
_POOL_DEPTH = 8
_LEAST_GAIN = 2e-3
"""Grouping the scenarios blurs costs by about this share, so a smaller gain is not pursued."""


class Alternation:
    """Solves the first and second stages in turn, and keeps the best plan.

    Costs are in units of `cost_scale`. `on_bound` is called with each bound as it is found.
    """

    def __init__(
        self,
        parameters: Parameters,
        task: Task,
        on_bound: Callable[[float], None],
        pool_depth: int | None = _POOL_DEPTH,
    ) -> None:
        self._parameters, self._should_stop = parameters, task.monitor.should_stop
        self._on_bound = on_bound
        self.master = FirstStageMaster(parameters)
        self._pool = ColumnPool(len(parameters.network.centers), pool_depth)
        self._gap = task.gap if self.master.is_exact else max(task.gap, _LEAST_GAIN)
        self._precision = _EXACT if self.master.is_exact else _LEAST_GAIN / 10
        self.plan: Plan | None = None
        self.cost = math.inf

    @property
    def cutoff(self) -> float:
        """The cost that a plan must beat to be worth looking for."""
        return self.cost - self._gap * self._size(self.cost)

    def _size(self, cost: float) -> float:
        return max(abs(cost), 1 / self._parameters.cost_scale)

    def start(self, first: FixedStage) -> None:
        self.second_stage(first, _FIRST_PLAN)

    def alternate(self, design: Choices) -> None:
        """Take turns on one design until its cost stops falling, or it cannot be the best."""
        before = math.inf
        while vertex := self.first_stage(design):
            cost = self.second_stage(self.master.first_stage(vertex))
            if min(before - cost, cost - vertex.cost) <= self._precision * self._size(cost):
                return
            before = cost

    def first_stage(self, choices: Choices) -> Vertex | None:
        """Generate f-columns. Return None if these choices hold nothing below the cutoff."""
        parameters, master = self._parameters, self.master
        precision = self._precision if choices.is_one_design() else _ROUGH
        options = choices.center_options()
        master.restrict(choices.lower, choices.upper)
        bound, pool_is_fresh, before = -math.inf, True, None
        while bound < self.cutoff and not self._should_stop():
            if (vertex := master.solve()) is None:
                self._on_bound(math.inf)
                break
            pricing = Pricing(parameters, options, master.prices(vertex))
            if pool_is_fresh and (columns := pricing.from_pool(self._pool, TOLERANCE)):
                master.add_columns(columns)
                pool_is_fresh = False
                continue
            columns, floor = pricing.exactly(TOLERANCE)
            # A center takes one column, so it cannot save more than its least reduced cost.
            least = np.zeros(len(parameters.network.centers))
            np.minimum.at(least, parameters.position[options], floor)
            bound = max(bound, vertex.cost + float(least.sum()))
            self._on_bound(bound)
            is_over = not columns or (before is not None and np.array_equal(before, vertex.duals))
            is_near = is_over or vertex.cost - bound <= precision * self._size(vertex.cost)
            if is_near and master.meets_forecast(vertex) and vertex.cost < self.cutoff:
                return vertex
            if is_over:
                if not (columns or master.meets_forecast(vertex)):
                    self._on_bound(math.inf)
                break
            master.add_columns(columns)
            before = vertex.duals
        return None

    def first_stage_from_pool(self, choices: Choices) -> Vertex | None:
        """Generate f-columns from the s-columns passed up. None means the forecast is unmet."""
        master, before = self.master, None
        master.restrict(choices.lower, choices.upper)
        while (vertex := master.solve()) and not self._should_stop():
            pricing = Pricing(self._parameters, choices.center_options(), master.prices(vertex))
            columns = pricing.from_pool(self._pool, TOLERANCE, any_volume=True)
            if not columns or (before is not None and np.array_equal(before, vertex.duals)):
                return vertex if master.meets_forecast(vertex) else None
            master.add_columns(columns)
            before = vertex.duals
        return None

    def second_stage(self, first: FixedStage, precision: float | None = None) -> float:
        """Generate s-columns, pass them to the first stage, and return the plan's true cost."""
        parameters, share = self._parameters, precision or self._precision

        def enough(cost: float, bound: float) -> bool:
            allowed = max(share * self._size(cost), (bound - self.cost) / 4)
            return cost - bound <= allowed

        second = solve_second_stage(parameters, first, enough, self._should_stop)
        self._pool.add(second.outflow)
        self.master.add_priced_demand(second.demand_price)
        if second.cost < self.cost:
            options = [parameters.network.case.options[option] for option in first.options]
            self.cost = second.cost
            self.plan = Plan.of_flows(
                {option.site: option for option in options},
                parameters.lane_flows(first.inflow, first.outflow),
                parameters.lane_flows(second.inflow, second.outflow),
            )
        return second.cost
