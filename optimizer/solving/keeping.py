"""Costing today's network, which a plan's business case is measured against."""

import threading
from contextlib import suppress
from dataclasses import replace

from quotaflow.errors import InfeasibleError, SolverError, UnsupportedError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.methods.task import Monitor, Spread
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.results.business import business_case_of, keeping_case, todays_network
from quotaflow.optimizer.results.solution import Kept, Solution
from quotaflow.optimizer.solving.operate import cheapest_baseline, operate
from quotaflow.optimizer.solving.solve import solve

_GAP = 1e-6
_SHORT = "Keeping cannot carry the forecast, and is costed with its shortfall."


def needs_keeping(solution: Solution) -> bool:
    """Tell whether a plan changes today's network, and that has yet to be costed.

    It cannot be for an extended model, whose extension is no longer at hand.
    """
    is_possible = todays_network(solution) is not None and not solution.plan.additions
    return is_possible and not business_case_of(solution)


def with_kept(
    solution: Solution,
    *,
    time_limit: float | None = None,
    spread: Spread | None = None,
    cancel: threading.Event | None = None,
) -> Solution:
    """Give the solution with today's network costed beside it, or as it is if time runs out."""
    today, settings = todays_network(solution), solution.case.settings
    monitor = Monitor(time_limit, cancel=cancel)
    if today is None or monitor.should_stop() or not needs_keeping(solution):
        return solution
    baseline_is_free = settings.penalty_on == "demand" and not settings.baseline_cost
    may_renew = any(option.life and not option.existing for option in today.values())
    is_settled = baseline_is_free and not (settings.single_source or may_renew)

    def costed(covers_forecast: bool) -> Kept:
        case, note = keeping_case(solution.case, covers_forecast), "" if covers_forecast else _SHORT
        if is_settled and (found := _as_it_stands(case, today, spread, monitor)):
            return replace(found, note=note, covers_forecast=covers_forecast)
        if monitor.should_stop():
            raise SolverError("it was stopped")
        # Sources are still to be chosen, which can take as long as the plan did.
        gap = max(min(solution.gap, 0.01), 1e-4) if settings.single_source else _GAP
        left = max(monitor.seconds_left, 1e-3)
        best = solve(case, design=today, gap=gap, time_limit=left, spread=spread, cancel=cancel)
        if best.status != "optimal":
            note += f" Keeping may cost up to {best.gap:.2%} less than was found."
        return Kept(best.plan, best.outcome, note.strip(), covers_forecast)

    try:
        try:
            kept = costed(True)
        except InfeasibleError:
            if not (settings.cover_forecast and baseline_is_free):
                raise
            kept = costed(False)
    except InfeasibleError as error:
        note = f"Keeping today's network is infeasible, so there is no NPV against it: {error}."
        kept = Kept(None, None, note, is_infeasible=True)
    except (SolverError, UnsupportedError) as error:
        if monitor.should_stop():
            return solution
        kept = Kept(None, None, f"Keeping today's network could not be costed: {error}.")
    return replace(solution, kept=kept)


def _as_it_stands(
    case: Case, today: Schedule, spread: Spread | None, monitor: Monitor
) -> Kept | None:
    """Cost a network that leaves only flows to choose, or give None for a search to say why not.

    Raises `InfeasibleError` if it cannot carry the forecast.
    """
    with suppress(SolverError, UnsupportedError):
        baseline = cheapest_baseline(case, today)
        with suppress(InfeasibleError):
            plan = operate(case, today, baseline, spread=spread, monitor=monitor)
            return Kept(plan, evaluate(case, plan))
    return None
