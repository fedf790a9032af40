"""Holding what a method claims against the exact optimum."""

import math
from contextlib import nullcontext
from unittest.mock import patch

import quotaflow
from quotaflow.optimizer.methods.roadmap import milps
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.solving.solve import _methods_for

GAP = 1e-6
_ROUNDING = 2e-7


def verdict(drawn, optimum, method, solver=None):
    """One of right, fallback, refused and unproven if nothing false was claimed, or else false.

    A fallback is a right answer that `auto` owes to its second choice of method. `benders`
    takes a roadmap through every step, although one this small would go straight to a MILP.
    """
    try:
        case = drawn.case()
        with patch.object(milps, "_FEW_CHOICES", 0) if method == "benders" else nullcontext():
            solution = quotaflow.solve(case, method=method, gap=GAP, time_limit=60, solver=solver)
    except quotaflow.InfeasibleError:
        return "right" if optimum == math.inf else f"false: infeasible, but {optimum} is possible"
    except (quotaflow.SolverError, quotaflow.UnsupportedError) as error:
        return f"refused: {error}"
    except quotaflow.InputError as error:
        return "right" if math.isinf(optimum) else f"refused: {error}"
    if optimum == math.inf:
        return "false: a plan for an infeasible case"
    if optimum == -math.inf:
        return "false: a plan for a case that earns without limit"
    size = max(abs(optimum), 1.0)
    if solution.objective < optimum - _ROUNDING * size:
        return f"false: a cost of {solution.objective}, below the optimum of {optimum}"
    if solution.bound > optimum + _ROUNDING * size:
        return f"false: a bound of {solution.bound}, above the optimum of {optimum}"
    if solution.status != "optimal":
        return f"unproven: {solution.bound} to {solution.objective}, around {optimum}"
    if solution.objective > optimum + (GAP + _ROUNDING) * size:
        return f"false: optimal at {solution.objective}, but {optimum} is possible"
    if method == "auto" and not solver and solution.method != first_choice(case):
        return f"fallback: to {solution.method}"
    return "right"


def first_choice(case):
    return _methods_for(Task(case))[0]
