"""The paper's lower bound: its M2 with the centers' binaries relaxed.

The value is the solver's bound on that relaxation, so it is valid even when time runs out. Our M2
has the smallest valid M and no capacity beyond a scenario's total demand, which can only raise the
bound.
"""

import math
import threading

import numpy as np

from quotaflow.errors import InfeasibleError, UnsupportedError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.features import features
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.methods.milp import solve_program
from quotaflow.optimizer.methods.paper.bigm import big_m_form
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.assemble import Program
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.results.solution import relative_gap
from quotaflow.optimizer.studies.jobs import Point, refuse_cut_short


def lower_bound(
    case: Case, gap: float, time_limit: float | None, cancel: threading.Event | None = None
) -> Point:
    """The solver's bound on the relaxation, never the relaxation's best value so far.

    That value may lie above the case's optimum until the search is done.
    """
    if beyond := features(case):
        raise UnsupportedError(f"the paper's lower bound cannot handle {' or '.join(beyond)}")
    if reasons := explain_infeasible(case):
        raise InfeasibleError("; ".join(reasons))
    monitor = Monitor(time_limit, cancel=cancel)
    program = _relaxed_form(Network(case))
    with monitor.catching_interrupt():
        values, bound = solve_program(program, gap, monitor)
    refuse_cut_short(monitor.interrupted, cancel)
    if not math.isfinite(bound):
        return Point("stopped", "the time limit came before any bound")
    best = math.inf if values is None else float(program.cost @ values) + program.offset
    if monitor.should_stop() and relative_gap(best, bound) > gap:
        return Point("stopped", "out of time: valid, but below the relaxation's own", bound=bound)
    return Point("optimal", bound=bound)


def _relaxed_form(network: Network) -> Program:
    assembly = big_m_form(network)
    at_centers = assembly.compiled.first.columns["build"][
        np.isin(network.option_site, network.centers)
    ]
    assembly.is_integer[assembly.column[0, at_centers] - 1] = False
    return assembly.program()
