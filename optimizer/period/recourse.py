"""The model's second stage as a linear program in what is still to be shipped."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from quotaflow.errors import InfeasibleError, SolverError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.highs import Program
from quotaflow.optimizer.methods.milp import solve_program
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.terms import Compiled
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.solving.operate import with_design

_ROUNDING = 1e-12
_LAST_RESORT = 1e3
"""What a unit that must be served costs to leave, in multiples of the dearest variable."""


class Recourse:
    """Each of a case's scenarios, with its first stage fixed and some flows already shipped.

    The scenarios share one matrix, and each has a row of `cost`, `row_lower` and `row_upper`. The
    first period's flows and throughputs count from what has been shipped.
    """

    def __init__(self, case: Case, schedule: Schedule, baseline: Floats, shipped: Floats) -> None:
        whole = Network(case)
        is_open = whole.open_arcs(schedule).reshape(whole.periods, -1)
        lanes = np.isin(np.arange(len(case.lanes)), whole.arcs.lane[is_open.any(axis=0)])
        self._kept = lanes[whole.arcs.lane]
        self._is_open = is_open[0]
        network = Network(with_design(replace(case, lanes=case.lanes.take(lanes)), schedule))
        arcs = self.arcs = network.arcs
        baseline, shipped = baseline.reshape(whole.periods, -1)[:, self._kept], shipped[self._kept]
        network.forecast = (baseline @ arcs.delivered.T).ravel()

        compiled = Compiled(network)
        rows, self.columns = compiled.recourse_rows, compiled.recourse_columns
        self.lower, self.upper, self.period = (
            values[: compiled.recourse_size]
            for values in (compiled.lower, compiled.upper, compiled.period)
        )
        self.flow = self.columns["flow"][: len(arcs)]
        """The columns of the first period's flows."""
        self.matrix = compiled.own(rows.terms).at(compiled.parameters[0])
        unit_cost = compiled.own(compiled.recourse_cost).by_parameter(compiled.parameters.shape[1])
        self.cost = compiled.parameters @ unit_cost

        done = np.zeros(compiled.recourse_size)
        done[self.flow] = shipped
        throughput = (arcs.shipped @ shipped)[network.option_site] * network.build(schedule)[0]
        done[self.columns["throughput"][: len(throughput)]] = throughput
        self.row_upper = self._left(compiled, compiled.first_point(schedule, baseline), done)
        self.row_upper[:, rows.family["balance"]] = 0.0
        self.row_lower = np.where(rows.is_equality, self.row_upper, -math.inf)
        self._must_serve = rows.family["meet_demand"]

    def solve(self, program: Callable[["Recourse"], Program]) -> Floats:
        """Solve a program made from these blocks. Demand that must be served is, if it can be."""
        try:
            return _values(program(self))
        except InfeasibleError:
            if not len(self._must_serve):
                raise SolverError("no flows keep to the period's limits") from None
        self._allow_unmet_demand()
        return _values(program(self))

    def block(self) -> Program:
        """Return the first scenario's program."""
        bounds = (self.row_lower[0], self.row_upper[0])
        return Program(self.cost[0], self.lower, self.upper, self.matrix, *bounds)

    def flows(self, values: Floats) -> Floats:
        """Return the first period's flows on all the case's arcs."""
        flows = np.zeros(len(self._kept))
        flows[self._kept] = values[self.flow]
        return np.where(self._is_open & (flows > _ROUNDING * flows.max(initial=0.0)), flows, 0.0)

    def _left(self, compiled: Compiled, point: Floats, done: Floats) -> Floats:
        """Work out what the first stage and the shipments so far leave of each row."""
        terms = compiled.inherited(compiled.recourse_rows.terms)
        values = terms.value * np.append(point, 1.0)[terms.column]
        shape = (compiled.parameters.shape[1], terms.shape[0])
        by_parameter = sparse.csr_array((values, (terms.parameter, terms.row)), shape=shape)
        left = -(compiled.parameters @ by_parameter) - self.matrix @ done
        left[np.abs(left) <= _ROUNDING * (abs(self.matrix) @ done)] = 0.0
        # A capacity that has been passed, say by an outage that was posted late, is used up.
        only_adds = (self.matrix < 0).sum(axis=1) == 0
        return np.where(only_adds, np.maximum(left, 0.0), left)

    def _allow_unmet_demand(self) -> None:
        rows = self._must_serve
        count = len(rows)
        unmet = sparse.csr_array(
            (np.ones(count), (rows, np.arange(count))), shape=(self.matrix.shape[0], count)
        )
        self.matrix = sparse.csr_array(sparse.hstack([self.matrix, unmet], format="csr"))
        dearest = max(np.abs(self.cost).max(), 1.0) * max(self.arcs.size.max(initial=1.0), 1.0)
        self.cost = np.pad(self.cost, ((0, 0), (0, count)), constant_values=_LAST_RESORT * dearest)
        self.lower = np.append(self.lower, np.zeros(count))
        self.upper = np.append(self.upper, np.full(count, math.inf))
        periods = self.period.max() + 1
        self.period = np.append(self.period, np.arange(count) * periods // count)


def _values(program: Program) -> Floats:
    whole = np.zeros(len(program.cost), dtype=bool)
    values, _ = solve_program(replace(program, integer=whole), 0.0, Monitor())
    if values is None:
        raise SolverError("planning a step ended without flows")
    return values
