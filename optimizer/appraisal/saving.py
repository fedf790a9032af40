"""What a plan saves on today, split into better flows and better sites."""

import threading
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from quotaflow.errors import InfeasibleError, SolverError, UnsupportedError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.results.solution import Solution

_GAP = 1e-6


@dataclass(frozen=True)
class Saving:
    """Three plans on the same demand, prices and scenarios, and the differences between them.

    Attributes
    ----------
    today
        Today's sites, with each place supplied in today's shares.
    rerouted
        The same sites with the best flows.
    plan
        The solution that is compared with them.
    warnings
        What had to be assumed about today.
    """

    today: Solution
    rerouted: Solution
    plan: Solution
    warnings: tuple[str, ...] = ()

    @property
    def from_flows(self) -> float:
        """What today's sites save by better flows alone."""
        return _less(self.today.objective, self.rerouted.objective)

    @property
    def from_sites(self) -> float:
        """What the plan's sites save beyond that."""
        return _less(self.rerouted.objective, self.plan.objective)

    @property
    def total(self) -> float:
        return self.from_flows + self.from_sites

    def summary(self) -> dict[str, Any]:
        """Give what `solve --json` prints under `saving`."""
        steps = {"today": self.today, "rerouted": self.rerouted, "plan": self.plan}
        return {
            **{name: _figures(solution) for name, solution in steps.items()},
            "from_flows": self.from_flows,
            "from_sites": self.from_sites,
            "total": self.total,
            "warnings": list(self.warnings),
        }


def saving_on_today(
    plan: Solution, time_limit: float | None = None, cancel: threading.Event | None = None
) -> Saving:
    """Cost the case's actual flows, and then the best flows between the same sites."""
    from quotaflow.optimizer.appraisal.today import Today
    from quotaflow.optimizer.solving.solve import solve

    if plan.plan.additions:
        raise UnsupportedError("today cannot be costed under an extension")
    today, started = Today(plan.case), time.monotonic()
    warnings = list(today.warnings)

    def cheapest(case: Case, **options: Any) -> Solution:
        left = time_limit and max(time_limit - (time.monotonic() - started), 1e-3)
        found = solve(case, gap=_GAP, time_limit=left, cancel=cancel, **options)
        if found.gap > 100 * _GAP:
            raise SolverError("the search for today's cost was stopped before its end")
        return found

    free, routed = today.case, today.as_routed
    shares = today.keep_shares if today.needs_shares else None
    try:
        # A low penalty must not let today drop a customer whom it does serve.
        must_serve = routed.settings.must_serve or not today.sells
        as_is = cheapest(routed.with_settings(must_serve=must_serve), extend=shares)
    except InfeasibleError:
        if free.settings.penalty_on == "demand" and not free.settings.baseline_cost:
            free, routed = (each.with_settings(cover_forecast=False) for each in (free, routed))
        as_is = cheapest(routed, extend=shares and partial(shares, may_go_short=True))
        warnings.append(
            "Today's routes cannot meet all demand within the case's capacities and limits, in "
            "some scenario or period. Today's cost includes what goes short."
        )
    return Saving(as_is, cheapest(free), plan, tuple(warnings))


def _less(cost: float, other: float) -> float:
    return 0.0 if abs(cost - other) <= 1e-9 * abs(cost) else cost - other


def _figures(solution: Solution) -> dict[str, Any]:
    return {
        "cost": solution.objective,
        "costs": solution.outcome.costs.parts(),
        "emissions_t": solution.outcome.emissions_t,
        "fill_rate": solution.outcome.fill_rate,
        "sites": list(dict.fromkeys(site for running in solution.schedule for site in running)),
    }
