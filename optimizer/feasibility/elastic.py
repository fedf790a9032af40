"""The model with one freedom more: demand that must be met may go short, and that is its cost."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from quotaflow.errors import InfeasibleError, SolverError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.milp import solve_program
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.assemble import Assembly, Program
from quotaflow.optimizer.model.blocks import add_stages, serve_demand
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.variables import Block

TOLERANCE = 1e-6
CLOSING_STOCK = "closing stock"
"""It is lifted like a family of rows, although it is a bound."""
_ROUGH_GAP = 0.01


@dataclass(frozen=True)
class Shortage:
    """Bounds on the least standard units that go short. Both are infinite if there is no plan."""

    least: float
    found: float
    unmet: Floats | None = None
    """By path, period, customer and product, over the period's years, in the best plan found."""


class _Lenient(Network):
    @cached_property
    def required(self) -> Floats:
        return self.demand[:0]


def _add_lenient(first: Block, second: Block, network: Network, parameters: list[Any]) -> None:
    add_stages(first, second, network, parameters)
    if network.case.settings.cover_forecast:
        numbers = network.baseline_conditions.table()[0].tolist()
        for period, block in first.period.items():
            block.del_component("meet_demand")
            serve_demand(block, network, network.baseline_conditions.in_period(period, numbers))


class Elastic:
    """A case's elastic program. A path is the baseline of one design, or a scenario."""

    def __init__(self, case: Case, monitor: Monitor) -> None:
        self._monitor, settings = monitor, case.settings
        network = self.network = _Lenient(
            case.with_settings(
                must_serve=False, penalty_on="demand", baseline_cost=False, cvar_weight=0.0
            )
        )
        self._compiled = Compiled(network, _add_lenient)
        self._assembly = Assembly(self._compiled)
        designs = np.unique(network.tree.design[:, -1])
        self._designs = designs if settings.cover_forecast else designs[:0]
        self.paths = np.append(np.full(len(self._designs), -1), range(len(case.scenarios)))
        """Each path's scenario, or -1 for the forecast."""
        demand = np.vstack([network.demand * settings.must_serve, network.forecast[np.newaxis]])
        self._unmet = self.columns("unmet").reshape(len(self.paths), *demand.shape[1:])
        # Paths that share a baseline count its shortage once.
        is_first = np.zeros(self._unmet.shape, dtype=bool)
        is_first.flat[np.unique(self._unmet, return_index=True)[1]] = True
        self._years = network.years[:, None, None] * is_first * (demand[self.paths] > 0)
        self.demand: Floats = demand[self.paths] * self._years
        """What must be met, in the shape of `Shortage.unmet`."""
        cost = np.zeros(len(self._assembly.lower))
        np.add.at(cost, self._unmet, self._years * network.size)
        self.program = replace(self._assembly.program(), cost=cost, offset=0.0)

    def columns(self, name: str) -> Ints:
        """Give a variable's columns by path, period and item."""
        column, compiled = self._assembly.column, self._compiled
        baselines = [column[design, compiled.first.grid(name)] for design in self._designs]
        return np.array([*baselines, *column[:, compiled.second.grid(name)]]) - 1

    def rows(self, family: str) -> Ints:
        """Give a family's rows by scenario."""
        return self._assembly.row[:, self._assembly.rows.family(family)].astype(np.intp)

    def periods(self, family: str) -> Ints:
        """Give the period of each of a family's rows."""
        rows, period = self._assembly.rows, np.append(self._compiled.period, 0)
        latest = np.zeros(len(rows.is_equality), dtype=np.intp)
        np.maximum.at(latest, rows.terms.row, period[rows.terms.column])
        return latest[rows.family(family)]

    def shortage(self, lifted: Collection[str] = ()) -> Shortage:
        """Find the least shortage without some families of rows."""
        try:
            values, least = solve_program(self._without(lifted), TOLERANCE, self._monitor)
        except InfeasibleError:
            return Shortage(math.inf, math.inf)
        if values is None:
            raise SolverError("the search was stopped")
        unmet = values[self._unmet] * self._years
        unmet[unmet <= TOLERANCE * self.demand] = 0.0
        return Shortage(least, float((unmet @ self.network.size).sum()), unmet)

    def within(
        self, lifted: Collection[str], shortage: float, limits: Sequence[tuple[csr_array, Floats]]
    ) -> Floats:
        """Find a plan with no more shortage that passes some limits on sums of columns least."""
        program = self._without(lifted)
        sums, most = vstack([s for s, _ in limits]), np.concatenate([m for _, m in limits])
        weights = np.concatenate([np.full(len(m), 1 / max([1.0, *np.abs(m)])) for _, m in limits])
        own = vstack([program.matrix, csr_array(program.cost[np.newaxis]), sums], format="csr")
        width, count = len(program.cost), len(most)
        excess = -eye_array(own.shape[0], count, k=count - own.shape[0])
        stretched = Program(
            np.append(np.zeros(width), weights),
            np.pad(program.lower, (0, count)),
            np.append(program.upper, np.full(count, math.inf)),
            csr_array(hstack([own, excess], format="csr")),
            np.append(program.row_lower, np.full(1 + count, -math.inf)),
            np.concatenate([program.row_upper, [shortage * (1 + 1e-9)], most]),
            integer=np.pad(program.integer, (0, count)),
        )
        values, _ = solve_program(stretched, _ROUGH_GAP, self._monitor)
        if values is None:
            raise SolverError("the search was stopped")
        return values[:width]

    def _without(self, lifted: Collection[str]) -> Program:
        program = self.program
        is_kept, lower = np.ones(len(program.row_upper), dtype=bool), program.lower.copy()
        for family in lifted:
            is_kept[self.rows(family)] = False
        if CLOSING_STOCK in lifted:
            lower[self.columns("stock")] = 0.0
        return replace(
            program,
            lower=lower,
            matrix=program.matrix[np.flatnonzero(is_kept)],
            row_lower=program.row_lower[is_kept],
            row_upper=program.row_upper[is_kept],
        )
