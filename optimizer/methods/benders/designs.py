"""Costing the designs that the search comes upon, and keeping the best."""

import math
import os
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.methods.benders.master import Master, Relaxed
from quotaflow.optimizer.methods.benders.relaxation import relaxation
from quotaflow.optimizer.methods.highs import OPTIMAL, load
from quotaflow.optimizer.methods.recourse import Scenarios
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.model.matrices import Stages
from quotaflow.optimizer.solution import Floats, Plan

_STEP = float(os.environ.get("STEP", 0.5))


class Designs:
    """Costs are in the stages' money."""

    def __init__(self, task: Task, stages: Stages, master: Master) -> None:
        self._task, self._stages, self._master = task, stages, master
        self._scenarios = Scenarios(stages, task.spread)
        self.gap = task.gap
        self.best_cost = math.inf
        self.best_plan: Plan | None = None
        self.best_counts = master.lower
        self.best_weights = stages.probability
        self.bound = -math.inf
        """The search's bound so far, for progress reports."""
        self.floor = math.inf
        """A lower bound on the designs that were taken out of the master."""
        self.rounds = 0

    @property
    def cutoff(self) -> float:
        """A node bounded by this holds no plan that is better by more than the gap."""
        if self.best_plan is None:
            return math.inf
        return self.best_cost - 0.99 * self.gap * abs(self.best_cost)

    def report(self) -> None:
        money = self._stages.money
        self._task.monitor.report(self.best_cost * money, self.bound * money)

    def settle(
        self, relaxed: Relaxed, most_rounds: float = math.inf, start: Floats | None = None
    ) -> bool:
        """Cut at a design until the master knows its cost, or that it cannot be the best.

        Returns whether the master changed.
        """
        if self._task.emissions_cap_t is not None:
            self._solve_whole(relaxed)
            return True
        counts = np.round(relaxed.counts)
        least, centre, rounds, step = math.inf, start, 0, 0.0
        while rounds < most_rounds:
            # Cuts taken part of the way from the best baseline so far stop it from zigzagging.
            point = self._whole(relaxed.point)
            if centre is not None:
                point = centre + step * (point - centre)
            responses = self._scenarios.solve(point)
            self.rounds += 1
            weights = self._master.weights(responses.cost)
            cost = self._master.first_stage_cost(point) + float(weights @ responses.cost)
            if cost < self.best_cost:
                self.best_weights = weights
            self._offer(cost, counts, point, responses.flows)
            added = self._master.add_cuts(relaxed, point, responses)
            if not added and (centre is None or step == 1.0):
                break
            if cost < least:
                least, centre = cost, point
            step = _STEP if added else 1.0
            rounds += 1
            if self._task.monitor.should_stop():
                break
            result = self._master.solve(counts, counts, self.cutoff)
            if not isinstance(result, Relaxed):
                break
            relaxed = result
        return rounds > 0

    def _solve_whole(self, relaxed: Relaxed) -> None:
        """A cap on expected emissions ties the scenarios together, so solve them as one."""
        stages = self._stages
        alone = list(np.arange(len(stages.probability))[:, np.newaxis])
        program = relaxation(stages, alone, alone, self._task.emissions_cap_t)
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[stages.build] = upper[stages.build] = np.round(relaxed.point[stages.build])
        highs = load(replace(program, lower=lower, upper=upper))
        highs.run()
        self._master.exclude(relaxed.point)
        if highs.getModelStatus() != OPTIMAL:
            self.floor = min(self.floor, relaxed.bound)
            return
        values, cost = np.array(highs.getSolution().col_value), highs.getObjectiveValue()
        recourse = values[-len(alone) * stages.recourse_size :].reshape(len(alone), -1)
        flows = np.maximum(recourse[:, stages.recourse_flow], 0.0)
        self._offer(cost, np.round(relaxed.counts), values[: stages.first_size], flows)
        self.floor = min(self.floor, cost)

    def _whole(self, point: Floats) -> Floats:
        point = np.maximum(point, self._stages.first_lower)
        for columns in (self._stages.build, self._stages.built):
            point[columns] = np.round(point[columns])
        return point

    def _offer(self, cost: float, counts: Floats, point: Floats, flows: Floats) -> None:
        if cost < self.best_cost:
            stages = self._stages
            self.best_cost, self.best_counts = cost, counts
            self.best_plan = Plan(
                stages.network.design(point[stages.build]),
                np.maximum(point[stages.baseline_flow], 0.0) * stages.quantity,
                flows * stages.quantity,
            )
        self.report()
