"""Solving a case, and scoring a plan."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from quotaflow.operations.arguments import PathLike
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.solution import Solution

if TYPE_CHECKING:
    from quotaflow.optimizer.scoring import Score


def solve(
    case: Case | PathLike,
    *,
    design: Any = None,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
) -> Solution:
    """The cheapest plan, proven within `gap`, or the best one after `time_limit` seconds.

    `design` fixes what is built. It is another solution's `design`, or a table or file of site,
    capacity_level and control_level. Raises `InfeasibleError` if the case has no plan.
    """
    from quotaflow.optimizer.designs import read_design
    from quotaflow.optimizer.solve import solve as solve_case

    case = load_case(case)
    if isinstance(design, Mapping) and all(hasattr(row, "site") for row in design.values()):
        # By its levels, so that it also fits a case in which the options cost something else.
        columns = ("site", "capacity_level", "control_level")
        design = {name: [getattr(row, name) for row in design.values()] for name in columns}
    given = None if design is None else read_design(design, case)
    return solve_case(case, design=given, method=method, gap=gap, time_limit=time_limit)


def score(solution: Solution, *, fresh: int | None = None, seed: int = 0) -> "Score":
    """A plan's cost with a confidence interval, on its own scenarios or on `fresh` new ones."""
    from quotaflow.optimizer.scoring import score as score_plan

    return score_plan(solution, fresh=fresh, seed=seed)
