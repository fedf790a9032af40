"""Solving a case, and learning more about its plan.

Pyomo and SciPy take a second to load, so each function imports the solver when it is called.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quotaflow.errors import InfeasibleError, InputError, SolverError, UnsupportedError
from quotaflow.operations.arguments import PathLike, as_folder
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.results.solution import Progress as Progress
from quotaflow.optimizer.results.solution import ShadowPrices as ShadowPrices
from quotaflow.optimizer.results.solution import Solution as Solution
from quotaflow.optimizer.results.solution import cost_labels as cost_labels
from quotaflow.optimizer.solving.designs import read_design
from quotaflow.report.formats import number as number
from quotaflow.tables.findings import Warn, issue_warning

if TYPE_CHECKING:
    from quotaflow.operations.appraisal import Saving, Service
    from quotaflow.optimizer.methods.task import Spread
    from quotaflow.optimizer.model.extension import Extension
    from quotaflow.optimizer.results.business import BusinessCase
    from quotaflow.optimizer.solving.scoring import Score


def solve(
    case: Case | PathLike,
    *,
    design: Any = None,
    start: Solution | PathLike | None = None,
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
        Fixes what runs. It is another solution's `design` or `schedule`, or a table or file with
        the columns site, capacity_level and control_level, and over several periods either
        period, or first_period and last_period. Under the planner's rules, a design that cannot
        carry the forecast is costed with its shortfall, and the solution's `warnings` say so.
    start
        An earlier solution, or the folder that holds one. The search begins with its design, and
        with those of a roadmap's cuts that still hold, which a folder does not keep. If it is of
        the same case, the result has no worse a plan or bound.
    extend
        A function that is given the `Model`, and adds constraints, costs or variables to it.
        Only the extensive form honours it, so "auto" takes that and other methods refuse.
    method
        "auto", "benders", "extensive", "bigm", "primal" or "primal-plain".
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
    # The first of these loads only the parts of SciPy and NumPy that a solve needs.
    from quotaflow.optimizer.model import pyomo  # noqa: F401
    from quotaflow.optimizer.solving.solve import solve as solve_case

    case = load_case(case, warn=warn)
    given = None if design is None else read_design(design, case, warn=warn)
    if start is not None and not isinstance(start, Solution):
        from quotaflow.optimizer.results.store import load_solution

        start = load_solution(as_folder(start))
    with _spreading(scheduler) as spread:
        search = partial(
            solve_case,
            start=start,
            known_bound=-math.inf if extend or given is not None else _bound_for(case, start),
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
        try:
            return search(case)
        except InfeasibleError as error:
            if given is None or not _baseline_only_checks(case):
                raise
            shortage = str(error)
        solution = search(case.with_settings(cover_forecast=False))
    note = f"The design cannot carry the forecast: {shortage}. Its cost includes what goes short."
    return replace(solution, notes=(note,))


def _bound_for(case: Case, earlier: Solution | None) -> float:
    """Give an earlier solution's bound, if it holds for every plan of this case."""
    if earlier is None or earlier.design_given or earlier.plan.additions or earlier.case != case:
        return -math.inf
    return earlier.bound


def _baseline_only_checks(case: Case) -> bool:
    """Tell whether the baseline has no part in the cost, and only makes the forecast a rule."""
    settings = case.settings
    return (
        settings.cover_forecast and settings.penalty_on == "demand" and not settings.baseline_cost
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
    from quotaflow.optimizer.solving.scoring import score as score_plan

    with _spreading(scheduler) as spread:
        return score_plan(solution, fresh=fresh, seed=seed, spread=spread)


def shadow_prices(
    solution: Solution, *, scheduler: str | None = None, time_limit: float | None = None
) -> ShadowPrices:
    """Find what one more tonne of quota is worth at each site, with the design kept.

    Parameters
    ----------
    solution
        The solution whose design is kept. All its flows are planned anew.
    scheduler
        The address of a Dask scheduler, whose workers then solve the scenarios.
    time_limit
        The seconds after which to give up.

    Returns
    -------
    ShadowPrices
        A dictionary of the fall in cost per extra tonne, by site. It is the market price at a site
        that trades freely, and more where the purchase limit binds. Over several periods it is the
        first period's, and its `by_period` has them all.

    Raises
    ------
    UnsupportedError
        The model was extended.
    SolverError
        The prices could not be found precisely, or within the time limit.
    """
    from quotaflow.optimizer.solving.shadow import shadow_prices as find_prices

    with _spreading(scheduler) as spread:
        return find_prices(solution, spread=spread, time_limit=time_limit)


def business_case(
    solution: Solution, *, scheduler: str | None = None, time_limit: float | None = None
) -> "BusinessCase | None":
    """Compare a plan with keeping today's network, which is costed for that.

    Parameters
    ----------
    solution
        The solution whose plan is compared.
    scheduler
        The address of a Dask scheduler, whose workers then solve the scenarios.
    time_limit
        The seconds after which to give up.

    Returns
    -------
    BusinessCase or None
        The NPV, IRR, payback and tonnes avoided, or a status that says why there are none. It is
        None if the case has no existing option, the model was extended, or time ran out.

    Raises
    ------
    InputError
        The scheduler cannot be reached.
    """
    from quotaflow.optimizer.results.business import business_case_of

    return business_case_of(_with_kept(solution, scheduler, time_limit))


def _with_kept(solution: Solution, scheduler: str | None, time_limit: float | None) -> Solution:
    from quotaflow.optimizer.solving.keeping import with_kept

    with _spreading(scheduler) as spread:
        return with_kept(solution, time_limit=time_limit, spread=spread)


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
    from quotaflow.optimizer.solving.operate import with_design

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
    shadow_prices: ShadowPrices | None
    score: "Score | None"
    failures: tuple[str, ...] = ()
    """Why either of those is missing, where the solver could not work it out."""
    service: "Service | None" = None
    saving: "Saving | None" = None
    """The comparison with today, in a case that has actual flows."""

    @property
    def warnings(self) -> list[str]:
        """The solution's warnings, and then the failures."""
        return [
            *self.solution.warnings,
            *self.failures,
            *(self.saving.warnings if self.saving else ()),
        ]

    def summary(self) -> dict[str, Any]:
        """Return the plain values that `solve --json` prints."""
        prices = self.shadow_prices
        summary = self.solution.summary() | {
            "warnings": self.warnings,
            "shadow_prices": prices,
            "score": self.score.summary() if self.score else None,
            "service": self.service.summary() if self.service else None,
            "saving": self.saving.summary() if self.saving else None,
        }
        if self.solution.case.has_periods:
            summary["shadow_prices_by_period"] = prices.by_period if prices else None
        return summary

    def save(self, folder: PathLike) -> Path:
        """Store the solution with its report in an unused folder, and return the report's path."""
        from quotaflow.optimizer.results.store import save_solution
        from quotaflow.report.write import write_report

        require_unused(folder)
        save_solution(self.solution, as_folder(folder))
        return write_report(
            as_folder(folder),
            shadow_prices=self.shadow_prices or {},
            service=self.service,
            saving=self.saving,
        )


def appraise(
    solution: Solution,
    *,
    time_limit: float | None = None,
    fresh: int | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    bands_km: Sequence[float] | None = None,
) -> Appraisal:
    """Add shadow prices and the business case, and a score if `fresh` or the design is given.

    Whoever stops a solve wants its plan now. So what takes more solving gets only what is left of
    `time_limit`, and Ctrl-C ends it. Where the solver fails on any of it, the plan is kept.
    """
    from quotaflow.operations.appraisal import compare_with_today, cost_to_serve
    from quotaflow.optimizer.methods.task import Monitor
    from quotaflow.optimizer.solving.keeping import needs_keeping

    prices, scored, saving, failures = None, None, None, []
    clock = Monitor(0 if solution.interrupted else (time_limit or math.inf) - solution.seconds)
    with suppress(KeyboardInterrupt):
        if not clock.should_stop():
            solution = _with_kept(solution, scheduler, clock.seconds_left)
        if seconds_left := clock.seconds_left:
            try:
                prices = shadow_prices(solution, scheduler=scheduler, time_limit=seconds_left)
            except (SolverError, InfeasibleError, UnsupportedError) as error:
                failures.append(f"There are no shadow prices: {error}.")
        if solution.case.actual_flows and (seconds_left := clock.seconds_left):
            try:
                saving = compare_with_today(solution, time_limit=seconds_left)
            except (SolverError, InfeasibleError, InputError) as error:
                failures.append(f"There is no comparison with today: {error}.")
    lacking = {
        "business case": needs_keeping(solution),
        "comparison with today": solution.case.actual_flows and not (saving or failures),
    }
    failures += [
        f"There is no {name}, as the solve was stopped first. A report of the stored plan adds it."
        for name, is_lacking in lacking.items()
        if is_lacking
    ]
    if fresh or solution.design_given:
        try:
            scored = score(solution, fresh=fresh, seed=seed, scheduler=scheduler)
        except (SolverError, InfeasibleError) as error:
            failures.append(f"There is no score on fresh scenarios: {error}.")
    service = cost_to_serve(solution, bands_km=bands_km)
    return Appraisal(solution, prices, scored, tuple(failures), service, saving)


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
