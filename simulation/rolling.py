"""Playing a path's periods off the ledger: rolling, on the first schedule, or with hindsight."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.schedule import PART_OF_CHANGE, changes
from quotaflow.optimizer.period import outlook
from quotaflow.optimizer.period.ahead import Ahead
from quotaflow.optimizer.period.built import as_offered, with_more_credits, with_terms
from quotaflow.optimizer.plan import Design, Schedule
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Costs, Solution
from quotaflow.simulation.demand import add_up, split_demand
from quotaflow.simulation.policies import settle
from quotaflow.simulation.result import PathScore, PolicyScore

Solve = Callable[[Case], Solution]


@dataclass(frozen=True, eq=False)
class Circumstances:
    """What a period brought, whatever the planner did. Arrays follow the case's sites."""

    instalments: Sequence[Scenario]
    price_per_t: float
    quota_t: Floats
    limit_t: Floats
    given_t: Floats
    """The credits that came from outside the plan, less the emissions that did."""


def circumstances_of(case: Case, path: Scenario, steps: int, seed: int) -> list[Circumstances]:
    """List a path's periods as they come if nobody changes anything on the ledger."""
    quotas, limits = arrays.quotas_t(case), arrays.purchase_limits_t(case)
    return [
        Circumstances(
            split_demand(outlook.in_period(case, path, position), steps, seed, position),
            case.price_in(path, position),
            quotas[position],
            limits[position],
            np.zeros(len(case.sites)),
        )
        for position in range(len(case.periods))
    ]


def roll(first: Solution, periods: Sequence[Circumstances], solve: Solve | None) -> PathScore:
    """Play the periods with no foresight. Without `solve`, the first schedule is never revised."""
    case = _without_credits(first.case)
    schedule = Schedule.of(first.design, len(periods))
    baseline = first.plan.baseline_flow.reshape(len(periods), -1)
    held_t = np.zeros(len(case.sites))
    ran: list[Design] = []
    played = []
    for position, period in enumerate(periods):
        rest = case
        if position:
            rest = outlook.rest_after(case, position, ran[-1], periods[position - 1].instalments)
            schedule, baseline = schedule.starting(1), baseline[1:]
        rest = with_more_credits(rest, held_t + period.given_t)
        rest = outlook.at_price(
            with_terms(rest, period.quota_t, period.limit_t), period.price_per_t
        )
        ahead = Ahead(rest, as_offered(rest, schedule), baseline)
        if position and solve:
            ahead = ahead.revised(solve)
        schedule, baseline = ahead.schedule, ahead.baseline
        shipped, steps = np.zeros(baseline.shape[1]), len(period.instalments)
        for step in range(1, steps + 1):
            flows, keep_t = ahead.plan(shipped, period.instalments[:step], steps)
            shipped += flows
        settled = settle(ahead.built, add_up(period.instalments), shipped, keep_t)
        held_t = np.minimum(settled.closing_t, keep_t)
        played.append((with_changes(settled.costs, rest, 0, schedule), settled.score))
        ran.append(dict(schedule))
    return path_score(case, ran, played)


def with_hindsight(case: Case, periods: Sequence[Circumstances], solve: Solve) -> PathScore:
    """Choose the schedule, flows and trades for a path that is known from the start."""
    case = with_more_credits(_without_credits(case), periods[0].given_t)
    for position, period in enumerate(periods):
        # The model takes credits from outside in its first period alone. Later they count as quota.
        quota_t = np.maximum(period.quota_t + period.given_t * (position > 0), 0.0)
        case = with_terms(case, quota_t, period.limit_t, position)
    parts = [replace(add_up(p.instalments), price_per_t=p.price_per_t) for p in periods]
    best = solve(case.with_only(outlook.joined_path(case, parts)).with_settings(cvar_weight=0.0))
    outcome = best.outcome
    words = roadmap(best.case, best.design)
    return PathScore(best.objective, outcome.fill_rate, outcome.emissions_t, 0.0, words, best.gap)


def path_score(
    case: Case, ran: Sequence[Design], played: Sequence[tuple[Costs, PolicyScore]]
) -> PathScore:
    """Add up a path from each period's design, costs and score."""
    scores = [score for _, score in played]
    demand = sum(score.demand for score in scores)
    return PathScore(
        cost=float(arrays.discounts(case) @ [costs.total for costs, _ in played]),
        fill_rate=sum(score.delivered for score in scores) / demand if demand else 1.0,
        emissions_t=sum(score.emissions_t for score in scores),
        shortfall_t=scores[-1].shortfall_t,
        roadmap=roadmap(case, as_offered(case, Schedule(ran[0], ran[1:]))),
    )


def with_changes(costs: Costs, case: Case, position: int, schedule: Schedule) -> Costs:
    """Give a period's costs what a whole schedule pays once in it."""
    parts: dict[str, Any] = dict.fromkeys(PART_OF_CHANGE.values(), 0.0)
    for change in changes(case, as_offered(case, schedule)):
        if change.period == case.periods[position].name:
            parts[PART_OF_CHANGE[change.action]] += change.cost
    return replace(costs, **parts)


def _without_credits(case: Case) -> Case:
    return replace(case, sites=tuple(replace(site, banked_t=0.0) for site in case.sites))
