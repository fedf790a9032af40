"""The model's second stage as a linear program in what is still to be done."""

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
    """A case's scenarios on a tree, with the first stage fixed and some activities already done.

    The first period's levels and throughputs count from what has been done.
    """

    def __init__(
        self, case: Case, schedule: Schedule, baseline: Floats, shipped: Floats, tree: Tree
    ) -> None:
        whole = Network(case)
        is_open = whole.open_arcs(schedule)
        lanes = np.isin(np.arange(len(case.lanes)), whole.arcs.lane[is_open.any(axis=0)])
        on_lanes, others = lanes[whole.arcs.lane], len(whole.activities) - len(whole.arcs)
        self._kept = np.pad(on_lanes, (0, others), constant_values=True)
        runs = whole.by_site(whole.build(schedule))[0] > 0
        self._is_open = np.append(is_open[0], runs[whole.activities.site[len(whole.arcs) :]])
        network = Network(with_design(replace(case, lanes=case.lanes.take(lanes)), schedule))
        arcs, activities = network.arcs, network.activities
        self.arcs = arcs
        baseline, shipped = baseline.reshape(whole.periods, -1)[:, on_lanes], shipped[self._kept]
        network.forecast = (baseline @ arcs.delivered.T).reshape(network.forecast.shape)

        compiled = Compiled(network)
        fixed = compiled.points(schedule, {"flow": baseline[np.newaxis]})[0]
        fixed[: compiled.second_size] = np.nan
        assembly = self._assembly = Assembly(compiled, compiled.second_rows, tree=tree, fixed=fixed)
        program = assembly.program(risk=Risk())
        self.activities = np.hstack([self.columns(kind) for kind in activities.kinds])
        """Each scenario's columns of the first period's activities."""
        done = np.zeros(len(program.cost))
        done[self.activities] = shipped
        throughput = (activities.by_site(activities.load) @ shipped)[network.option_site]
        done[self.columns("throughput")] = throughput * network.build(schedule)[0]
        left = _left(program, done)
        if shipped.any():
            left[self._rows("balance")] = 0.0
        row_lower = np.where(np.isfinite(program.row_lower), left, -np.inf)
        self.program = replace(program, row_lower=row_lower, row_upper=left)

    def columns(self, name: str) -> Ints:
        """Return each scenario's columns of a variable in the first period."""
        own = self._assembly.compiled.second.grid(name)[0]
        return self._assembly.column[:, own].astype(np.intp) - 1

    def carried(self, values: Floats, name: str, width: int) -> Floats:
        """Return what the first period passes on, for each of a variable's `width` items."""
        compiled, found = self._assembly.compiled, np.zeros(width)
        own = compiled.second.columns[name]
        own = own[compiled.period[own] == 0]
        found[compiled.item[own]] = values[self._assembly.column[0, own] - 1]
        return np.maximum(found, 0.0)

    @property
    def columns_of_first_scenario(self) -> Ints:
        return self._assembly.column[0, : self._assembly.compiled.second_size].astype(np.intp) - 1

    def _rows(self, family: str) -> Ints:
        rows = self._assembly.row[:, self._assembly.rows.family(family)]
        return np.unique(rows[rows >= 0])

    def solve(self, changed: Callable[[Program], Program] = lambda program: program) -> Floats:
        """Solve the program, or one made of it.

        Demand that must be served, a cap and the limits on stocks are kept as far as they can be.
        """
        try:
            return _values(changed(self.program))
        except InfeasibleError:
            program, slack = self._with_slack()
            if not (count := slack.shape[1]):
                raise SolverError("no flows keep to the period's limits") from None
        dearest = max(np.abs(program.cost).max(), 1.0) * max(self.arcs.size.max(initial=1.0), 1.0)
        elastic = replace(
            program,
            cost=np.append(program.cost, np.full(count, _LAST_RESORT * dearest)),
            lower=np.append(program.lower, np.zeros(count)),
            upper=np.append(program.upper, np.full(count, np.inf)),
            matrix=sparse.hstack([program.matrix, slack], format="csr"),
        )
        return _values(changed(elastic))

    def _with_slack(self) -> tuple[Program, sparse.csc_array]:
        """Return the program with its closing stocks as rows, and a column for each soft rule."""
        program, count = self.program, len(self.program.row_upper)
        closing = np.flatnonzero(program.lower > 0)
        at_least = sparse.eye_array(len(program.cost), format="csr")[closing]
        program = replace(
            program,
            lower=np.minimum(program.lower, 0.0),
            matrix=sparse.vstack([program.matrix, at_least], format="csr"),
            row_lower=np.append(program.row_lower, program.lower[closing]),
            row_upper=np.append(program.row_upper, np.full(len(closing), np.inf)),
        )
        short = np.append(self._rows("meet_demand"), count + np.arange(len(closing)))
        over = np.append(self._rows("within_cap"), self._rows("within_stock_capacity"))
        each = sparse.eye_array(len(program.row_upper), format="csc")
        return program, sparse.hstack([each[:, short], -each[:, over]], format="csc")

    def levels(self, values: Floats) -> Floats:
        """Return the first scenario's levels in the first period, of all the case's activities."""
        levels = np.zeros(len(self._kept))
        levels[self._kept] = values[self.activities[0]]
        return np.where(self._is_open & (levels > _ROUNDING * levels.max(initial=0.0)), levels, 0.0)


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
