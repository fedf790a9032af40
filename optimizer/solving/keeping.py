"""Costing today's network, which a plan's business case is measured against."""

import threading
from dataclasses import replace

from quotaflow.errors import InfeasibleError, SolverError, UnsupportedError
from quotaflow.optimizer.methods.task import Spread
from quotaflow.optimizer.results.business import business_case_of, keeping_case, todays_network
from quotaflow.optimizer.results.solution import Kept, Solution
from quotaflow.optimizer.solving.solve import solve

_GAP = 1e-6


def with_kept(
    solution: Solution,
    *,
    time_limit: float | None = None,
    spread: Spread | None = None,
    cancel: threading.Event | None = None,
) -> Solution:
    """Give the solution with today's network costed beside it, if it has one and changes it.

    That of an extended model is returned as it is, since its extension is no longer at hand.
    """
    today, settings = todays_network(solution), solution.case.settings
    if today is None or solution.plan.additions or business_case_of(solution):
        return solution

    def costed(covers_forecast: bool, note: str = "") -> Kept:
        case = keeping_case(solution.case, covers_forecast)
        # Sources are still to be chosen, which can take as long as the plan did.
        gap = max(_GAP, min(solution.gap, 0.01), 1e-4) if settings.single_source else _GAP
        found = solve(
            case, design=today, gap=gap, time_limit=time_limit, spread=spread, cancel=cancel
        )
        if found.status != "optimal":
            note += f" Keeping may cost up to {found.gap:.2%} less than was found."
        return Kept(found.plan, found.outcome, note.strip(), covers_forecast)

    try:
        try:
            kept = costed(True)
        except InfeasibleError:
            if (
                not settings.cover_forecast
                or settings.penalty_on != "demand"
                or settings.baseline_cost
            ):
                raise
            kept = costed(
                False, "Keeping cannot carry the forecast, and is costed with its shortfall."
            )
    except InfeasibleError as error:
        note = f"Keeping today's network is infeasible, so there is no NPV against it: {error}."
        kept = Kept(None, None, note, is_infeasible=True)
    except (SolverError, UnsupportedError) as error:
        kept = Kept(None, None, f"Keeping today's network could not be costed: {error}.")
    return replace(solution, kept=kept)
