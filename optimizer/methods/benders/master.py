"""The master problem: one warm linear program that gains cuts as the search goes on."""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.methods.benders.relaxation import Risk, relaxation
from quotaflow.optimizer.methods.highs import INFEASIBLE, OPTIMAL, load
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.matrices import Ints, Stages
from quotaflow.optimizer.solution import Floats

_DEVEX = 1
_VIOLATION = 2e-7
"""Twice HiGHS's tolerance. In the stages' money, a plan costs about a thousand."""
_CUTS_KEPT = 400


class OutOfTime(Exception):
    """The time limit fell inside a linear program."""


@dataclass(frozen=True)
class Relaxed:
    """The master's solution within some bounds on the counts."""

    bound: float
    point: Floats
    """The first stage."""
    threshold: float
    group_cost: Floats
    counts: Floats
    reduced_cost: Floats
    """Of every column."""


class Master:
    """The search sees the design through counts: how many of a set of options are built."""

    def __init__(
        self,
        stages: Stages,
        blocks: list[Ints],
        groups: list[Ints],
        monitor: Monitor,
        emissions_cap_t: float | None = None,
    ) -> None:
        self.stages, self._monitor, self._risk = stages, monitor, Risk.of(stages)
        program = relaxation(stages, blocks, groups, emissions_cap_t)
        self._highs = load(
            program,
            presolve="off",
            simplex_dual_edge_weight_strategy=_DEVEX,
            simplex_scale_strategy=0,
        )
        self._first_cost = program.cost[: stages.first_size]
        self._offset = program.offset
        members = np.concatenate(groups)
        rows = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        self.groups, self._group_weight = groups, np.bincount(rows, stages.probability[members])
        self._group_mean = sparse.csr_array(
            (stages.probability[members] / self._group_weight[rows], (rows, members))
        )
        self._add_counts(program.lower, program.upper)
        self._own_rows = self._highs.getNumRow()
        self._purges = 0
        self.has_shadow_prices = False

    def _add_counts(self, lower: Floats, upper: Floats) -> None:
        """Count producers, centers, and each site's options from each capacity upwards."""
        stages, network = self.stages, self.stages.network
        sets = [
            [option for site in sites for option in network.options_at[site]]
            for sites in (network.producers, network.centers)
        ]
        most = [len(network.producers), len(network.centers)]
        for options in network.options_at:
            for capacity in sorted(set(network.capacity[options]))[1:]:
                larger = [option for option in options if network.capacity[option] >= capacity]
                if len(larger) > 1:
                    sets.append(larger)
                    most.append(1)
        added = self._highs.getNumCol() + np.arange(len(sets))
        self._highs.addVars(len(sets), np.zeros(len(sets)), np.array(most, dtype=float))
        for column, options in zip(added, sets, strict=True):
            columns = np.append(stages.build[options], column).astype(np.int32)
            self._highs.addRow(0, 0, len(columns), columns, np.append(np.ones(len(options)), -1))

        existing = np.concatenate([stages.built, stages.build])
        self.columns = np.concatenate([added, existing]).astype(np.int32)
        self.lower = np.concatenate([np.zeros(len(sets)), lower[existing]])
        self.upper = np.concatenate([most, upper[existing]])
        sets += network.options_at + [[option] for option in range(len(stages.build))]
        cost = self._first_cost[stages.build]
        self.typical_cost = np.array([cost[options].mean() if options else 0.0 for options in sets])

    def solve(self, lower: Floats, upper: Floats, cutoff: float = math.inf) -> Relaxed | float:
        """The solution, or just a lower bound if that reaches the cutoff."""
        highs = self._highs
        highs.changeColsBounds(len(self.columns), self.columns, lower, upper)
        highs.setOptionValue("objective_bound", cutoff)
        highs.setOptionValue("time_limit", highs.getRunTime() + self._monitor.seconds_left)
        for attempt in range(3):
            highs.run()
            status = highs.getModelStatus()
            if status in INFEASIBLE:
                return math.inf
            if status == highspy.HighsModelStatus.kObjectiveBound:
                return cutoff
            if status == highspy.HighsModelStatus.kTimeLimit:
                raise OutOfTime
            if status == OPTIMAL:
                break
            highs.clearSolver()
            if attempt:
                highs.setOptionValue("simplex_scale_strategy", 2)
        else:
            raise PrecisionError(f"the master ended with: {highs.modelStatusToString(status)}")
        bound = highs.getObjectiveValue()
        if bound >= cutoff:
            return float(bound)
        solution, size = highs.getSolution(), self.stages.first_size
        values = np.array(solution.col_value)
        return Relaxed(
            bound,
            values[:size],
            values[size],
            values[size + 1 : size + 1 + self._group_mean.shape[0]],
            values[self.columns],
            np.array(solution.col_dual),
        )

    def first_stage_cost(self, point: Floats) -> float:
        return float(self._offset + self._first_cost @ point)

    def add_cuts(self, relaxed: Relaxed, point: Floats, cost: Floats, slope: Floats) -> float:
        """Add the cuts that the relaxed solution breaks, from each scenario's cost at `point`.

        Returns by how much they raise its objective.
        """
        if not self.has_shadow_prices:
            slope[:, self.stages.extra_quota] = 0.0
        constant = cost - slope @ point
        tail = self._risk.tail * (constant + slope @ relaxed.point > relaxed.threshold)
        weight = self._risk.mean + tail
        constant = self._group_mean @ (weight * constant)
        slope = self._group_mean @ np.column_stack([weight[:, np.newaxis] * slope, -tail])
        excess = constant + slope @ np.append(relaxed.point, relaxed.threshold) - relaxed.group_cost
        broken = np.flatnonzero(excess > _VIOLATION + 1e-11 * abs(constant))
        rows = sparse.csr_array(np.hstack([slope, -np.eye(len(slope))])[broken])
        self._drop_slack_cuts()
        self._add_rows(rows, -constant[broken])
        return float(self._group_weight[broken] @ excess[broken])

    def exclude(self, point: Floats) -> None:
        """Rule out one design."""
        row = np.zeros((1, self.stages.first_size))
        chosen = point[self.stages.build] > 0.5
        row[0, self.stages.build] = np.where(chosen, 1.0, -1.0)
        self._add_rows(sparse.csr_array(row), np.array([chosen.sum() - 1.0]))

    def _add_rows(self, rows: Any, upper: Floats) -> None:
        lower = np.full(len(upper), -math.inf)
        self._highs.addRows(
            len(upper), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data
        )

    def _drop_slack_cuts(self) -> None:
        """Once there are many cuts, drop the older ones that do not bind."""
        cuts = self._highs.getNumRow() - self._own_rows
        if cuts < _CUTS_KEPT * 2 ** (self._purges / 16):
            return
        status = self._highs.getBasis().row_status
        older = range(self._own_rows, self._own_rows + cuts // 2)
        slack = [row for row in older if status[row] == highspy.HighsBasisStatus.kBasic]
        self._highs.deleteRows(len(slack), np.array(slack, dtype=np.int32))
        self._purges += 1

    def save_basis(self) -> tuple[int, int, Any]:
        return self._purges, self._highs.getNumRow(), self._highs.getBasis()

    def restore_basis(self, saved: tuple[int, int, Any]) -> None:
        purges, rows, basis = saved
        if purges != self._purges:
            return
        if rows < self._highs.getNumRow():
            status = basis.row_status
            new = self._highs.getNumRow() - len(status)
            basis.row_status = status + [highspy.HighsBasisStatus.kBasic] * new
        self._highs.setBasis(basis)
