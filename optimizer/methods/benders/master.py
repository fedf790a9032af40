"""The master problem: the first stage and a cost for each group of scenarios, as one warm LP."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from quotaflow.errors import PrecisionError
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.methods import highs as solver
from quotaflow.optimizer.methods.benders.blocks import block_rows
from quotaflow.optimizer.methods.benders.counts import Counts, counts_of, is_whole
from quotaflow.optimizer.methods.benders.oracle import Cuts, Oracle
from quotaflow.optimizer.methods.benders.pool import CutPool
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.model.assemble import Program

_OPTIONS = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
}
_PLAN_COST = 1024.0
"""About what a plan costs in the master's money."""
_NEARLY_WHOLE = 1e-6
"""Looser than the search's test, so that whatever it takes for a design has met every cut."""
_WORTH_A_RUN = 0.1
"""Cuts are worth another run if they may close this share of what keeps a node open."""
_SLACK_CUTS = 60
"""The program sheds the cuts that do not bind once it has gained this many."""


@dataclass(frozen=True)
class Relaxed:
    """The master's solution within some bounds on the counts. Costs are in the case's currency."""

    bound: float
    values: Floats
    point: Floats
    """The first stage."""
    counts: Floats
    reduced_cost: Floats
    """The reduced cost of each of the master's columns."""


@dataclass(frozen=True)
class Basis:
    """Which columns and rows are basic, a bit for each, and which cuts bind."""

    columns: NDArray[np.uint8]
    own_rows: NDArray[np.uint8]
    binding: Ints
    serial: Ints


class Master:
    """Its columns are the first stage, CVaR's threshold, the groups' costs, sums and blocks.

    Every bound, and every verdict of "infeasible", is worked out here from the solver's prices.
    So an inexact solution can weaken a bound, but cannot make it false.
    """

    def __init__(
        self, stages: Stages, oracle: Oracle, blocks: list[Ints], plan_cost: float
    ) -> None:
        self._oracle, self._first, self.plan_cost = oracle, stages.first_size, plan_cost
        self.has_blocks = bool(blocks)
        self.money = 2.0 ** round(math.log2(plan_cost / _PLAN_COST))
        counts = self.counts = counts_of(stages)
        size, sums, groups = stages.first_size, counts.sums.shape[0], oracle.groups
        self._group_columns = size + 1 + np.arange(groups)
        self._linked = np.append(stages.linked, size)
        self.columns = np.append(size + 1 + groups + np.arange(sums), counts.variables)
        self.columns = self.columns.astype(np.int32)
        """The master's column for each count."""

        program, reach = _program(stages, oracle, counts, blocks, self.money)
        self._highs = solver.load(program, **_OPTIONS)
        self._cost, self._offset, self._limit = program.cost, program.offset, program.row_upper
        self._transposed = sparse.csr_array(program.matrix.T)
        self._most_price = np.where(np.isfinite(program.row_lower), math.inf, 0.0)
        self._is_open_below, self._is_open_above = np.isinf(program.lower), np.isinf(program.upper)
        self._lower = np.where(self._is_open_below, -4 * reach, program.lower)
        self._upper = np.where(self._is_open_above, 4 * reach, program.upper)
        self._own_entries = program.matrix.nnz + len(reach)
        self._pool = CutPool(len(self._linked), groups, self.money)
        self._held = np.zeros(0, dtype=np.intp)
        self._hold(self._pool.add(oracle.floors(), self._held))
        self._floors = self._shed_at = len(self._held)
        """The first cuts stay for good, as they keep the program bounded."""
        self.work = 0.0

    def solve(self, lower: Floats, upper: Floats, cutoff: float = math.inf) -> Relaxed | float:
        """Return the solution under all cuts, or just a lower bound if that reaches the cutoff.

        Where there are blocks, a fractional solution may break cuts that would add little.
        """
        highs, attempts = self._highs, 0
        if len(self._held) > self._shed_at + _SLACK_CUTS:
            self._shed()
        self._lower[self.columns], self._upper[self.columns] = lower, upper
        highs.changeColsBounds(len(lower), self.columns, lower.astype(float), upper.astype(float))
        highs.setOptionValue("objective_bound", cutoff / self.money + 1e-6)
        while True:
            status = self._run()
            if status in (solver.OPTIMAL, solver.CUT_OFF):
                solution = highs.getSolution()
                values = np.array(solution.col_value)
                room = cutoff - highs.getObjectiveValue() * self.money
                if status == solver.OPTIMAL and room > 0 and self._hold_broken(values, room):
                    continue
                bound, reduced = self._lagrangian(np.array(solution.row_dual), self._cost, values)
                bound = (bound + self._offset) * self.money
                if bound >= cutoff:
                    return bound
                if status == solver.OPTIMAL:
                    point, counts = values[: self._first], values[self.columns]
                    return Relaxed(bound, values, point, counts, reduced * self.money)
                highs.setOptionValue("objective_bound", math.inf)
                continue
            if status in solver.INFEASIBLE and self._is_proven_infeasible():
                return math.inf
            attempts += 1
            if not solver.start_afresh(highs, attempts):
                raise PrecisionError(f"the master ended with: {highs.modelStatusToString(status)}")

    def add_cuts(self, cuts: Cuts, relaxed: Relaxed | None = None) -> float:
        """Keep cuts, and return by how much they raise the cost of a solution: inf if barred."""
        slots = self._pool.add(cuts, self._held)
        if relaxed is None:
            return 0.0
        values = relaxed.values
        excess = self._pool.excess(slots, values[self._linked], values[self._group_columns])
        self._hold(slots[excess > 0])
        weight = self._pool.weight[slots]
        if excess[weight == 0].any():
            return math.inf
        return float((excess[weight > 0] / weight[weight > 0]).sum() * self.money)

    def save_basis(self) -> Basis:
        columns, rows = solver.basic_flags(self._highs)
        always = len(self._limit) + self._floors
        binding = self._held[self._floors :][~rows[always:]]
        return Basis(
            np.packbits(columns), np.packbits(rows[:always]), binding, self._pool.serial[binding]
        )

    def restore_basis(self, basis: Basis) -> None:
        """Hold just the cuts that were binding, unless some have left the pool since."""
        if (self._pool.serial[basis.binding] != basis.serial).any():
            return
        always = len(self._limit) + self._floors
        is_wanted = np.zeros(self._pool.size, dtype=bool)
        is_wanted[basis.binding] = True
        self._release(~is_wanted[self._held[self._floors :]])
        is_wanted[self._held] = False
        self._hold(np.flatnonzero(is_wanted))
        self._shed_at = len(self._held)
        rows = np.append(np.unpackbits(basis.own_rows)[:always], np.zeros_like(basis.binding))
        columns = np.unpackbits(basis.columns)[: len(self._cost)]
        solver.set_basis(self._highs, columns.astype(bool), rows.astype(bool))

    def _run(self) -> object:
        highs = self._highs
        seconds_left = self._oracle.seconds_left
        if seconds_left < math.inf:
            highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left)
        highs.run()
        entries = self._own_entries + len(self._held) * len(self._linked)
        iterations = highs.getInfoValue("simplex_iteration_count")[1]
        self.work += solver.work(len(self._limit) + len(self._held), entries, iterations)
        status = highs.getModelStatus()
        if status in solver.STOPPED:
            raise solver.OutOfTime
        return status

    def _lagrangian(
        self, prices: Floats, cost: Floats | float, values: Floats | float
    ) -> tuple[float, Floats]:
        """Return the least cost with the rows priced and not enforced, and the reduced costs."""
        pool, own = self._pool, len(self._limit)
        own_prices = np.minimum(prices[:own], self._most_price)
        binding = np.flatnonzero(prices[own:] < 0)
        slots, cut_prices = self._held[binding], prices[own:][binding]
        pool.use(slots)
        reduced = cost - self._transposed @ own_prices
        reduced[self._linked] -= cut_prices @ pool.slopes[slots]
        reduced[self._group_columns] += np.bincount(
            np.maximum(pool.group[slots], 0), cut_prices * pool.weight[slots], self._oracle.groups
        )
        # A column with no bound is taken to stay within a few times its size and its value.
        far = 4 * np.abs(values)
        lower, upper = (
            self._lower - far * self._is_open_below,
            self._upper + far * self._is_open_above,
        )
        least = own_prices @ self._limit - cut_prices @ pool.constant[slots]
        return float(least + reduced @ np.where(reduced > 0, lower, upper)), reduced

    def _is_proven_infeasible(self) -> bool:
        _, has_ray, ray = self._highs.getDualRay()
        if not has_ray or not np.any(ray):
            return False
        return self._lagrangian(ray / np.abs(ray).max(), 0.0, 0.0)[0] > 1e-11

    def _hold_broken(self, values: Floats, room: float) -> bool:
        """Bring back cuts that a solution breaks, and tell whether there were any worth a run."""
        broken, gain = self._pool.most_broken(
            values[self._linked], values[self._group_columns], self._held
        )
        self.work += 50 + 0.0005 * self._pool.size * len(self._linked)
        may_wait = self.has_blocks and not is_whole(values[self.columns], _NEARLY_WHOLE)
        if may_wait and gain * self.money < _WORTH_A_RUN * room:
            return False
        self._hold(broken)
        return len(broken) > 0

    def _hold(self, slots: Ints) -> None:
        """Add cuts of the pool to the program."""
        if not len(slots):
            return
        pool = self._pool
        rows = np.column_stack([pool.slopes[slots], -pool.weight[slots]])
        row, place = np.nonzero(rows)
        is_group = place == len(self._linked)
        column = np.append(self._linked, 0)[place]
        column[is_group] = self._group_columns[pool.group[slots[row[is_group]]]]
        self._highs.addRows(
            len(slots),
            np.full(len(slots), -math.inf),
            -pool.constant[slots],
            len(row),
            np.searchsorted(row, np.arange(len(slots))).astype(np.int32),
            column.astype(np.int32),
            rows[row, place],
        )
        self._held = np.append(self._held, slots)

    def _release(self, is_dropped: Flags) -> None:
        """Take cuts out of the program, by a flag for each that is not a floor."""
        places = self._floors + np.flatnonzero(is_dropped)
        self._highs.deleteRows(len(places), (len(self._limit) + places).astype(np.int32))
        self._held = np.delete(self._held, places)

    def _shed(self) -> None:
        rows = solver.basic_flags(self._highs)[1]
        is_slack = rows[len(self._limit) + self._floors :]
        is_slack[-_SLACK_CUTS // 2 :] = False
        self._release(is_slack)
        self._shed_at = len(self._held)


def _program(
    stages: Stages, oracle: Oracle, counts: Counts, blocks: list[Ints], money: float
) -> tuple[Program, Floats]:
    """Return the master before any cut, and how large each of its columns is likely to get."""
    first, limit, is_equality = stages.first_rows
    sums, groups = counts.sums.shape[0], oracle.groups
    shared = stages.first_size + 1 + groups
    copies = [block_rows(stages, oracle, block, money) for block in blocks]
    own = sparse.block_array(
        [[first, sparse.csr_array((len(limit), 1 + groups))], [counts.sums, None]]
    )
    matrix = sparse.hstack(
        [
            sparse.vstack([own, *(copy.matrix[:, :shared] for copy in copies)]),
            sparse.block_diag(
                [
                    sparse.csr_array((len(limit), 0)),
                    -sparse.eye_array(sums),
                    *(copy.matrix[:, shared:] for copy in copies),
                ]
            ),
        ],
        format="csr",
    )
    free = np.append(math.inf if oracle.risk.tail else 0.0, np.full(groups, math.inf))
    cost = np.zeros(matrix.shape[1])
    cost[:shared] = [*stages.first_cost[:-1] / money, 1 - oracle.risk.mean, *np.ones(groups)]

    def with_copies(name: str, *parts: Floats) -> Floats:
        return np.concatenate([*parts, *(getattr(copy, name) for copy in copies)])

    program = Program(
        cost,
        with_copies("lower", stages.first_lower, -free, counts.lower[:sums]),
        with_copies("upper", stages.first_upper, free, counts.upper[:sums]),
        matrix,
        with_copies("row_lower", np.where(is_equality, limit, -math.inf), np.zeros(sums)),
        with_copies("row_upper", limit, np.zeros(sums)),
        stages.first_cost[-1] / money,
    )
    reach = [stages.first_reach, np.full(1 + groups + sums, _PLAN_COST)]
    return program, np.concatenate(reach + [stages.recourse.size] * len(blocks))
