"""Which of an extension's constraints leave a case without a plan."""

from dataclasses import replace
from typing import Any

import numpy as np

from quotaflow.errors import InfeasibleError, SolverError
from quotaflow.optimizer.feasibility.needs import names
from quotaflow.optimizer.methods.extensive import complete, tight_form
from quotaflow.optimizer.methods.milp import solve_program
from quotaflow.optimizer.methods.task import Task

_MOST_SEARCHES = 60


def explain_additions(task: Task) -> str:
    """Name added constraints that no plan keeps together, or give "" if the case itself has none.

    Ever smaller parts of them are left out, for as long as the rest are proven to allow no plan.
    """
    assembly = tight_form(task)
    view = complete(task, assembly)
    assert view is not None
    rows, program, monitor = view.rows(), assembly.program(), task.monitor.silent()

    def rule_out_all(kept: list[str]) -> bool:
        lifted = [row for name in rows.keys() - set(kept) for row in rows[name]]
        own = np.setdiff1d(np.arange(len(program.row_upper)), lifted)
        limits: dict[str, Any] = {
            "row_lower": program.row_lower[own],
            "row_upper": program.row_upper[own],
        }
        search = replace(program, cost=0 * program.cost, matrix=program.matrix[own], **limits)
        try:
            solve_program(search, 0.5, monitor)
        except InfeasibleError:
            return True
        except SolverError:
            pass
        return False

    if not rows or rule_out_all([]):
        return ""
    blamed, parts = list(rows), [list(rows)]
    for _ in range(_MOST_SEARCHES):
        if not parts or monitor.should_stop():
            break
        part = parts.pop(0)
        rest = [name for name in blamed if name not in part]
        if rest and rule_out_all(rest):
            blamed = rest
        elif half := len(part) // 2:
            parts += [part[half:], part[:half]]
    listed = names([repr(name) for name in blamed])
    if len(blamed) == 1:
        return f"no plan keeps the added constraint {listed}"
    return f"no plan keeps the added constraints {listed} together"
