"""The model's second stage as a linear program in what is still to be shipped."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from quotaflow.errors import InfeasibleError, SolverError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.methods.milp import solve_program
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.assemble import Assembly, Program
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.risk import Risk
from quotaflow.optimizer.model.tree import Tree
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.solving.operate import with_design

_ROUNDING = 1e-12
_LAST_RESORT = 1e3
"""What a unit that must be served costs to leave, in multiples of the dearest variable."""


class Recourse:
    """A case's scenarios on a tree, with the first stage fixed and some flows already shipped.

    The first period's flows and throughputs count from what has been shipped.
    """

    def __init__(
        self, case: Case, schedule: Schedule, baseline: Floats, shipped: Floats, tree: Tree
    ) -> None:
        whole = Network(case)
        is_open = whole.open_arcs(schedule)
        lanes = np.isin(np.arange(len(case.lanes)), whole.arcs.lane[is_open.any(axis=0)])
        self._kept = lanes[whole.arcs.lane]
        self._is_open = is_open[0]
        network = Network(with_design(replace(case, lanes=case.lanes.take(lanes)), schedule))
        arcs = self.arcs = network.arcs
        baseline, shipped = baseline.reshape(whole.periods, -1)[:, self._kept], shipped[self._kept]
        network.forecast = (baseline @ arcs.delivered.T).reshape(network.forecast.shape)

        compiled = Compiled(network)
        fixed = compiled.points(schedule, {"flow": baseline[np.newaxis]})[0]
        fixed[: compiled.second_size] = np.nan
        assembly = self._assembly = Assembly(compiled, compiled.second_rows, tree=tree, fixed=fixed)
        program = assembly.program(risk=Risk())
        done = np.zeros(len(program.cost))
        done[self.columns("flow")] = shipped
        throughput = (arcs.shipped @ shipped)[network.option_site] * network.build(schedule)[0]
        done[self.columns("throughput")] = throughput
        left = _left(program, done)
        left[self._rows("balance")] = 0.0
        row_lower = np.where(np.isfinite(program.row_lower), left, -np.inf)
        self.program = replace(program, row_lower=row_lower, row_upper=left)

    def columns(self, name: str) -> Ints:
        """Return each scenario's columns of a variable in the first period."""
        return self._assembly.column[:, self._assembly.compiled.second.grid(name)[0]] - 1

    @property
    def columns_of_first_scenario(self) -> Ints:
        return self._assembly.column[0, : self._assembly.compiled.second_size] - 1

    def _rows(self, family: str) -> Ints:
        rows = self._assembly.row[:, self._assembly.rows.family(family)]
        return np.unique(rows[rows >= 0])

    def solve(self, changed: Callable[[Program], Program] = lambda program: program) -> Floats:
        """Solve the program, or one made of it. Demand that must be served is, if it can be."""
        try:
            return _values(changed(self.program))
        except InfeasibleError:
            if not len(rows := self._rows("meet_demand")):
                raise SolverError("no flows keep to the period's limits") from None
        program, count = self.program, len(rows)
        unmet = sparse.eye_array(len(program.row_upper), format="csc")[:, rows]
        dearest = max(np.abs(program.cost).max(), 1.0) * max(self.arcs.size.max(initial=1.0), 1.0)
        elastic = replace(
            program,
            cost=np.append(program.cost, np.full(count, _LAST_RESORT * dearest)),
            lower=np.append(program.lower, np.zeros(count)),
            upper=np.append(program.upper, np.full(count, np.inf)),
            matrix=sparse.hstack([program.matrix, unmet], format="csr"),
        )
        return _values(changed(elastic))

    def flows(self, values: Floats) -> Floats:
        """Return the first scenario's flows in the first period, on all the case's arcs."""
        flows = np.zeros(len(self._kept))
        flows[self._kept] = values[self.columns("flow")[0]]
        return np.where(self._is_open & (flows > _ROUNDING * flows.max(initial=0.0)), flows, 0.0)


def _left(program: Program, done: Floats) -> Floats:
    """Work out what the shipments so far leave of each row."""
    left = program.row_upper - program.matrix @ done
    left[np.abs(left) <= _ROUNDING * (abs(program.matrix) @ done)] = 0.0
    # A capacity that has been passed, say by an outage that was posted late, is used up.
    only_adds = (program.matrix < 0).sum(axis=1) == 0
    return np.where(only_adds, np.maximum(left, 0.0), left)


def _values(program: Program) -> Floats:
    whole = np.zeros(len(program.cost), dtype=bool)
    values, _ = solve_program(replace(program, integer=whole, offset=0.0), 0.0, Monitor())
    if values is None:
        raise SolverError("planning a step ended without flows")
    return values
