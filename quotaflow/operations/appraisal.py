"""What a plan means for each customer, and what it saves on today."""

import threading
from collections.abc import Sequence

from quotaflow.optimizer.appraisal.saving import Saving as Saving
from quotaflow.optimizer.appraisal.saving import saving_on_today
from quotaflow.optimizer.appraisal.service import Service as Service
from quotaflow.optimizer.appraisal.service import service_of
from quotaflow.optimizer.results.solution import Solution


def cost_to_serve(solution: Solution, *, bands_km: Sequence[float] | None = None) -> Service:
    """Trace a plan's costs and emissions to its customers, and count deliveries by distance.

    Parameters
    ----------
    solution
        The solution whose plan is traced.
    bands_km
        The distances within which to count the demand that is met. By default round ones.

    Returns
    -------
    Service
        A row for each customer and each band, and what no delivery bears.

    Raises
    ------
    InputError
        A band is no distance.
    """
    return service_of(solution, bands_km)


def compare_with_today(
    solution: Solution, *, time_limit: float | None = None, cancel: threading.Event | None = None
) -> Saving:
    """Cost the case's actual flows as they are, and split the saving into flows and sites.

    Parameters
    ----------
    solution
        A solution of a case that has the table `actual_flows`, or order lines that name their site.
    time_limit
        The seconds after which to give up.
    cancel
        An event that any thread may set to give up.

    Returns
    -------
    Saving
        Today's plan, the best one for today's sites, and the differences.

    Raises
    ------
    InputError
        The case has no actual flows, or no lane for one of them.
    InfeasibleError
        Today's network breaks a rule that the case does not let it pay for.
    SolverError
        The solver failed, or was stopped.
    """
    return saving_on_today(solution, time_limit, cancel)
