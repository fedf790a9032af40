"""Playing a path's periods off the ledger: as a run does, on one schedule, or with hindsight."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.schedule import PART_OF_CHANGE, changes
from quotaflow.optimizer.period import outlook
from quotaflow.optimizer.period.ahead import Ahead
from quotaflow.optimizer.period.built import with_more_credits, with_stock, with_terms
from quotaflow.optimizer.period.known import Known
from quotaflow.optimizer.period.review import Solve, lead_of, likeliest, reviewed
from quotaflow.optimizer.plan import Schedule, as_offered
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Costs, Solution
from quotaflow.optimizer.scenarios.news import News, news_in
from quotaflow.simulation.demand import add_up, split_demand
from quotaflow.simulation.policies import settle
from quotaflow.simulation.result import PathScore, PolicyScore


@dataclass(frozen=True, eq=False)
class Circumstances:
    """What a year of a period brought, whatever the planner did. Arrays follow the case's sites."""

    instalments: Sequence[Scenario]
    price_per_t: float
    quota_t: Floats
    limit_t: Floats
    given_t: Floats
    """The credits that came from outside the plan in all its years, less the emissions that did."""
    news: News = field(default_factory=dict)
    branch: str | None = None
    """The label of its branch, if that was told."""


def circumstances_of(case: Case, path: Scenario, steps: int, seed: int) -> list[Circumstances]:
    """List a path's periods as they come if nobody changes anything, or tells its branches."""
    quotas, limits = arrays.quotas_t(case), arrays.purchase_limits_t(case)
    return [
        Circumstances(
            split_demand(outlook.in_period(case, path, position), steps, seed, position),
            case.price_in(path, position),
            quotas[position],
            limits[position],
            np.zeros(len(case.sites)),
            news_in(case, path, position),
        )
        for position in range(len(case.periods))
    ]


def roll(first: Solution, periods: Sequence[Circumstances], solve: Solve | None) -> PathScore:
    """Play the periods with no foresight. A policy is followed, and `solve` revises a schedule."""
    case = _without_credits(first.case)
    (schedule, baseline), known = likeliest(first), Known()
    held_t, played = np.zeros(len(case.sites)), []
    for position, period in enumerate(periods):
        now = with_more_credits(case, held_t + period.given_t)
        now = with_terms(now, period.quota_t, period.limit_t, position)
        known = replace(
            known, branch=period.branch, price_per_t=period.price_per_t, news=period.news
        )
        known = known if lead_of(case) else known.on_a_branch(now)
        ahead = Ahead(known.outlook(now), position, schedule, baseline)
        ahead = reviewed(ahead, first, known, solve)
        done, steps = ahead.built.idle(), len(period.instalments)
        for step in range(1, steps + 1):
            if step == steps and case.rows(Branch):
                known = known.on_a_branch(now, period.instalments)
                ahead = replace(ahead, case=known.outlook(now))
            levels, carried = ahead.plan(done, period.instalments[:step], steps)
            done += levels
        built = ahead.built.storing(carried.stock)
        settled = settle(built, add_up(period.instalments), done, carried.credits_t)
        held_t = np.minimum(settled.closing_t, carried.credits_t)
        case, schedule, baseline = (
            with_stock(case, carried.stock),
            ahead.schedule,
            ahead.baseline[1:],
        )
        played.append((with_changes(settled.costs, case, position, schedule), settled.score))
        known = Known(known.branches, last_demand=period.instalments)
    return path_score(case, schedule, played)


def with_hindsight(case: Case, periods: Sequence[Circumstances], solve: Solve) -> PathScore:
    """Choose the schedule, flows and trades for a path that is known from the start."""
    case = with_more_credits(_without_credits(case), periods[0].given_t).with_rows(Branch, ())
    for position, period in enumerate(periods):
        # The model takes credits from outside in its first period alone. Later they count as quota.
        given_t = period.given_t * (position > 0) / case.periods[position].years
        case = with_terms(case, np.maximum(period.quota_t + given_t, 0.0), period.limit_t, position)
        case = outlook.after_news(case, position, period.news)
    parts = [replace(add_up(p.instalments), price_per_t=p.price_per_t) for p in periods]
    best = solve(case.with_only(outlook.joined_path(case, parts)).with_settings(cvar_weight=0.0))
    outcome = best.outcome
    words = roadmap(best.case, best.design)
    return PathScore(best.objective, outcome.fill_rate, outcome.emissions_t, 0.0, words, best.gap)


def one_schedule(case: Case, solve: Solve) -> Solution:
    """Solve a tree for the one schedule that is best over all its branches."""
    return solve(case.with_settings(lead=len(case.periods)))


def path_score(case: Case, ran: Schedule, played: Sequence[tuple[Costs, PolicyScore]]) -> PathScore:
    """Add up a path from what ran, and each period's costs and score."""
    scores = [score for _, score in played]
    demand = sum(score.demand for score in scores)
    return PathScore(
        cost=float(arrays.discounts(case) @ [costs.total for costs, _ in played]),
        fill_rate=sum(score.delivered for score in scores) / demand if demand else 1.0,
        emissions_t=sum(score.emissions_t for score in scores),
        shortfall_t=scores[-1].shortfall_t,
        roadmap=roadmap(case, as_offered(case, ran)),
    )


def with_changes(costs: Costs, case: Case, position: int, schedule: Schedule) -> Costs:
    """Give a period's costs what a schedule pays once in it, and the last the residual value."""
    parts: dict[str, Any] = dict.fromkeys([*PART_OF_CHANGE.values(), "residual"], 0.0)
    names, discounts = [period.name for period in case.periods], arrays.discounts(case).tolist()
    for change in changes(case, as_offered(case, schedule)):
        if change.period == names[position]:
            parts[PART_OF_CHANGE[change.action]] += change.cost
        if position == len(names) - 1 and change.residual:
            since = discounts[names.index(change.period)] / discounts[position]
            parts["residual"] -= change.residual * since
    return replace(costs, **parts)


def _without_credits(case: Case) -> Case:
    return replace(case, sites=tuple(replace(site, banked_t=0.0) for site in case.sites))
