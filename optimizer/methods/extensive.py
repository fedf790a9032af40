"""`--method extensive`: every scenario in one MILP."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from quotaflow.errors import SolverError
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.methods.duals import solve_with_duals
from quotaflow.optimizer.methods.milp import Search, search_highs, solve_program
from quotaflow.optimizer.methods.task import Answer, Task
from quotaflow.optimizer.model.assemble import Assembly, Program
from quotaflow.optimizer.model.compiled import Compiled
from quotaflow.optimizer.model.extension import Model
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.ties import likely_arcs, ties

_MOST_TIED = 6000
"""A roadmap with more flows is solved sooner without ties, which would be most of its rows."""


def solve_extensive(task: Task, search: Search = search_highs) -> Answer:
    return solve_assembly(task, tight_form(task), search)


def tight_form(task: Task) -> Assembly:
    """Assemble a task's case, with the implied rows that tighten its relaxation most."""
    network = Network(task.case)
    compiled = Compiled(network, expressions=expressions_for(task))
    rows = compiled.first_rows.joined(compiled.second_rows)
    if network.periods > 1 and len(network.arcs) * network.tree.own.size > _MOST_TIED:
        return Assembly(compiled, rows)
    close = likely_arcs(network) & network.arcs.is_delivery
    for baseline in (False, True)[: 1 + task.case.settings.cover_forecast]:
        rows = rows.extended("tied", ties(compiled, close, baseline=baseline))
    return Assembly(compiled, rows)


def expressions_for(task: Task) -> list[str]:
    """Name the expressions that a task's cap and extension need."""
    needs = {"emitted_t": task.emissions_cap_t is not None, "emissions_t": task.extension}
    return [name for name, is_needed in needs.items() if is_needed]


def complete(task: Task, assembly: Assembly) -> Model | None:
    """Add a task's cap on expected emissions and its extension, whose view is returned."""
    network = assembly.compiled.network
    if task.emissions_cap_t is not None:
        emitted_t = assembly.sums(assembly.compiled.expressions["emitted_t"])
        expected_t = np.outer(network.probability, network.years).ravel() @ emitted_t
        expected_t[0] -= task.emissions_cap_t
        assembly.add_rows(csr_array([expected_t]))
    return Model(assembly, task.extension) if task.extension else None


def solve_assembly(task: Task, assembly: Assembly, search: Search = search_highs) -> Answer:
    view = complete(task, assembly)
    program = replace(
        assembly.program(), start=None if task.start is None else assembly.stated(task.start)
    )
    values, bound = solve_program(program, task.gap, task.monitor, search)
    if values is None:
        return Answer(None, bound)
    duals = _duals(program, values, task) if view and view.rows() else None
    additions = view.read(values, duals) if view else None
    return Answer(replace(assembly.plan(values), additions=additions), bound)


def _duals(program: Program, values: Floats, task: Task) -> Floats | None:
    """Give the rows' duals with the whole variables kept, unless time or precision runs out."""
    lower, upper = (np.where(program.integer, values, x) for x in (program.lower, program.upper))
    kept = replace(program, lower=lower, upper=upper, integer=None, start=None)
    if not task.monitor.should_stop():
        with suppress(SolverError):
            return solve_with_duals(kept, time.time() + task.monitor.seconds_left).duals
    return None
