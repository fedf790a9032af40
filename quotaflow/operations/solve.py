"""Solving a case, and learning more about its plan.

Pyomo and SciPy take a second to load, so each function imports the solver when it is called.
"""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quotaflow.errors import InputError, UnsupportedError
from quotaflow.operations.arguments import PathLike, as_folder
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.designs import read_design
from quotaflow.optimizer.solution import COST_LABELS as COST_LABELS
from quotaflow.optimizer.solution import Progress as Progress
from quotaflow.optimizer.solution import Solution as Solution
from quotaflow.tables.findings import Warn, issue_warning

if TYPE_CHECKING:
    from quotaflow.optimizer.methods.task import Spread
    from quotaflow.optimizer.model.extension import Extension
    from quotaflow.optimizer.scoring import Score


def solve(
    case: Case | PathLike,
    *,
    design: Any = None,
    extend: "Extension | None" = None,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    solver: str | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
    warn: Warn = issue_warning,
) -> Solution:
    """Find the cheapest plan, and prove how close to the optimum it is.

    Parameters
    ----------
    case
        A case, or the path of one.
    design
        Fixes what is built. It is another solution's `design`, or a table or file with the
        columns site, capacity_level and control_level.
    extend
        A function that is given the `Model`, and adds constraints, costs or variables to it.
        Only the extensive form honours it, so "auto" takes that and other methods refuse.
    method
        "auto", "benders", "extensive", "bigm" or "primal".
    gap
        The search ends when the cost is proven within this share of the optimum.
    time_limit
        The seconds after which the search ends with the best plan so far.
    solver
        The name of another Pyomo solver, such as "scip", which is given the extensive form.
    scheduler
        The address of a Dask scheduler, whose workers then solve the scenarios.
    progress
        Called with the cost, bound, gap and seconds so far, as the search goes on.
    cancel
        An event that any thread may set to end the search with the best plan so far, as Ctrl-C
        does. Another `solver` cannot be stopped in this way.
    warn
        Called with each warning about the input. By default each is issued as an `InputWarning`.

    Returns
    -------
    Solution
        The checked plan and a lower bound. Its status is "optimal" only if the bound proves `gap`.

    Raises
    ------
    InputError
        The case, the design or an argument is wrong.
    UnsupportedError
        The method cannot honour part of the case, or the extension.
    InfeasibleError
        No plan satisfies the case. The message says what is short.
    SolverError
        The solver failed, or was stopped before it had any plan.
    """
    from quotaflow.optimizer.solve import solve as solve_case

    case = load_case(case, warn=warn)
    given = None if design is None else read_design(design, case, warn=warn)
    with _spreading(scheduler) as spread:
        return solve_case(
            case,
            design=given,
            extend=extend,
            method=method,
            gap=gap,
            time_limit=time_limit,
            solver=solver,
            spread=spread,
            progress=progress,
            cancel=cancel,
        )


def score(
    solution: Solution, *, fresh: int | None = None, seed: int = 0, scheduler: str | None = None
) -> "Score":
    """Estimate a plan's cost, with a 95% confidence interval.

    Parameters
    ----------
    solution
        The solution whose design and baseline are scored.
    fresh
        How many new scenarios to draw from a fit to the case's own. By default the case's own
        are used, on which a design that was chosen for them errs on the cheap side.
    seed
        The seed of the fresh scenarios.
    scheduler
        The address of a Dask scheduler, whose workers then solve the scenarios.

    Returns
    -------
    Score
        The cost with its interval, the fill rate and the emissions.

    Raises
    ------
    InputError
        No fresh scenarios can be drawn for this case, or the model was extended.
    SolverError
        The solver failed on a scenario.
    """
    from quotaflow.optimizer.scoring import score as score_plan

    with _spreading(scheduler) as spread:
        return score_plan(solution, fresh=fresh, seed=seed, spread=spread)


def shadow_prices(solution: Solution, *, scheduler: str | None = None) -> dict[str, float]:
    """Find what one more tonne of quota is worth at each site, with the design kept.

    Parameters
    ----------
    solution
        The solution whose design is kept. All its flows are planned anew.
    scheduler
        The address of a Dask scheduler, whose workers then solve the scenarios.

    Returns
    -------
    dict
        The fall in cost per extra tonne, by site. It is the market price at a site that trades
        freely, and more where the purchase limit binds.

    Raises
    ------
    UnsupportedError
        The model was extended.
    SolverError
        The solver failed.
    """
    from quotaflow.optimizer.shadow import shadow_prices as find_prices

    with _spreading(scheduler) as spread:
        return find_prices(solution, spread=spread)


def write_model(
    case: Case | PathLike,
    path: PathLike,
    *,
    design: Any = None,
    extend: "Extension | None" = None,
    warn: Warn = issue_warning,
) -> Path:
    """Write the extensive form to a file that any MILP solver can read.

    Parameters
    ----------
    case
        A case, or the path of one.
    path
        A new file whose name ends in .lp or .mps.
    design
        Fixes what is built, as in `solve`.
    extend
        Adds to the model, as in `solve`.
    warn
        Called with each warning about the input. By default each is issued as an `InputWarning`.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        The case or the design is wrong, or the file exists already or has another ending.
    """
    from quotaflow.optimizer.methods.external import write_model as write_extensive_form
    from quotaflow.optimizer.operate import with_design

    case, path = load_case(case, warn=warn), Path(path)
    if design is not None:
        case = with_design(case, read_design(design, case, warn=warn))
    if path.exists():
        raise InputError(f"{path} exists already; remove it or choose another name")
    write_extensive_form(case, path, extend)
    return path


@dataclass(frozen=True)
class Appraisal:
    """A solution, with its shadow prices and its score where they were worked out."""

    solution: Solution
    shadow_prices: Mapping[str, float] | None
    score: "Score | None"

    def summary(self) -> dict[str, Any]:
        """Return the plain values that `solve --json` prints."""
        return self.solution.summary() | {
            "shadow_prices": self.shadow_prices,
            "score": self.score.summary() if self.score else None,
        }

    def save(self, folder: PathLike) -> Path:
        """Store the solution with its report in an unused folder, and return the report's path."""
        from quotaflow.optimizer.results import save_solution
        from quotaflow.report.write import write_report

        require_unused(folder)
        save_solution(self.solution, as_folder(folder))
        return write_report(as_folder(folder), shadow_prices=self.shadow_prices or {})


def appraise(
    solution: Solution,
    *,
    time_limit: float | None = None,
    fresh: int | None = None,
    seed: int = 0,
    scheduler: str | None = None,
) -> Appraisal:
    """Add shadow prices to a solution, and a score if `fresh` is given or the design was.

    Whoever stops a solve wants its plan now, so a solve that was interrupted or used up its
    `time_limit` gets no shadow prices.
    """
    prices, scored = None, None
    if not solution.interrupted and solution.seconds < (time_limit or math.inf):
        with suppress(UnsupportedError):
            prices = shadow_prices(solution, scheduler=scheduler)
    if fresh or solution.design_given:
        scored = score(solution, fresh=fresh, seed=seed, scheduler=scheduler)
    return Appraisal(solution, prices, scored)


def require_unused(folder: PathLike) -> None:
    """Refuse a folder for results that holds anything already, before the work of a solve."""
    from quotaflow.report import write

    write.require_unused(as_folder(folder))


@contextmanager
def _spreading(scheduler: str | None) -> Iterator["Spread | None"]:
    """Yield a way to spread scenarios over a cluster, or None to solve them here."""
    from quotaflow.optimizer.parallel import open_pool

    if scheduler is None:
        yield None
        return
    with open_pool(scheduler=scheduler) as pool:
        yield pool.map
