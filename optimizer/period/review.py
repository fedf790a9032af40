"""Reviewing the schedule when a period opens: solving the rest anew, or following a policy."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Protocol

import numpy as np

from quotaflow.errors import InfeasibleError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.changes import flat_demand, with_forecast
from quotaflow.optimizer.cases.tables import Branch, Stock, Supply
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.period.ahead import Ahead
from quotaflow.optimizer.period.built import with_stock, with_terms
from quotaflow.optimizer.period.known import Known
from quotaflow.optimizer.period.outlook import after_outages
from quotaflow.optimizer.plan import Design, Policy, Schedule, as_offered, schedules_of
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.scenarios.nearest import in_node
from quotaflow.optimizer.scenarios.news import (
    CAPACITY,
    COST,
    news_keys,
    news_table,
    with_news_table,
)

_WORTH_REVISING = 1e-6
"""The share of the cost that a revision has to save."""


class Solve(Protocol):
    """Solves a case, with all its design or only the first periods fixed."""

    def __call__(
        self, case: Case, *, design: Design | None = None, settled: Schedule | None = None
    ) -> Solution: ...


def lead_of(case: Case) -> int:
    """Give the periods from news to a change of sites. Before format 3 a change takes none."""
    return case.settings.lead if case.settings.format >= 3 else 0


def reviewed(ahead: Ahead, first: Solution | None, known: Known, solve: Solve | None) -> Ahead:
    """Follow the first solution if it is a policy. Otherwise revise it, given a way to `solve`."""
    if first and isinstance(first.design, Policy):
        return following(ahead, first, known.branches)
    return revised(ahead, solve) if solve else ahead


def revised(ahead: Ahead, solve: Solve) -> Ahead:
    """Solve the periods that can still be changed, and take the result if it beats the schedule.

    The whole horizon is solved with its past fixed, so that ages, final changes and residual values
    are remembered. The schedule stands if nothing is feasible, say under a debt that is too large.
    """
    settled = ahead.position + lead_of(ahead.case)
    if not ahead.position or settled >= len(ahead.case.periods):
        return ahead
    case = _from_now(ahead)
    schedule = as_offered(case, ahead.schedule)
    try:
        best = solve(case, settled=schedule.between(0, settled))
    except InfeasibleError:
        return ahead
    if differ(as_offered(case, best.design), schedule):
        try:
            kept = solve(case, design=schedule)
        except InfeasibleError:
            kept = None
        if kept and kept.objective - best.objective <= _WORTH_REVISING * abs(best.objective):
            best = kept
    baseline = best.plan.first_stage["flow"][0, ahead.position :]
    return replace(ahead, schedule=as_offered(ahead.case, best.design), baseline=baseline)


def differ(schedule: Schedule, other: Schedule) -> bool:
    """Tell whether two schedules differ in what runs, or in what is renewed."""
    renewals = zip_longest(schedule.renewals, other.renewals, fillvalue=frozenset[str]())
    return schedule != other or any(own != others for own, others in renewals)


def following(ahead: Ahead, policy: Solution, taken: Sequence[str | None]) -> Ahead:
    """Take what a policy does on the branches taken so far, and beyond them on the likeliest."""
    schedule, baseline = likeliest(policy, taken)
    schedule = as_offered(ahead.case, schedule)
    return replace(ahead, schedule=schedule, baseline=baseline[ahead.position :])


def likeliest(solution: Solution, taken: Sequence[str | None] = ()) -> tuple[Schedule, Floats]:
    """Give the schedule and the baseline of the likeliest scenario that is on these branches."""
    case, flows = solution.case, solution.plan.first_stage["flow"]
    node, schedules = in_node(case, taken), schedules_of(solution.design, case)
    name = node.scenarios[int(arrays.probabilities(node).argmax())].name
    row = [each.name for each in case.scenarios].index(name)
    return schedules[row % len(schedules)], flows[row % len(flows)]


def _from_now(ahead: Ahead) -> Case:
    """Give the whole horizon with nothing to do in its past, which ends on today's holdings."""
    case, now = ahead.case.with_rows(Branch, ()), ahead.position
    is_ahead = np.arange(len(case.periods)) >= now
    demands, prices = arrays.demands(case) * is_ahead[:, None, None], arrays.prices(case) * is_ahead
    paths = zip(case.scenarios, demands, prices.tolist(), strict=True)
    case = replace(
        with_forecast(case, arrays.forecast(case) * is_ahead[:, None, None]),
        scenarios=tuple(replace(s, demand=flat_demand(d), prices=tuple(p)) for s, d, p in paths),
        periods=(*(replace(p, cap_t=math.inf) for p in case.periods[:now]), *case.periods[now:]),
    )
    return _with_stock_passed_on(_with_credits_passed_on(case, ahead), now)


def _with_credits_passed_on(case: Case, ahead: Ahead) -> Case:
    """Give past periods the quota that they need, and the last what banks today's credits.

    Debts, and credits that could not have been banked, change the open period's terms instead.
    """
    now, settings, sites = ahead.position, case.settings, case.sites
    held_t, years = np.array([site.banked_t for site in sites]), arrays.years(case)
    case = replace(case, sites=tuple(replace(site, banked_t=0.0) for site in sites))
    for t, ran in enumerate(ahead.schedule.periods[:now]):
        quota_t = np.array([ran[s.name].fixed_kg / 1000 if s.name in ran else 0.0 for s in sites])
        if t == now - 1 and settings.bank_share:
            may_bank = [site.name in ran or settings.quota_for_closed_sites for site in sites]
            banked_t = np.maximum(held_t, 0.0) * may_bank
            quota_t = np.maximum(quota_t + banked_t / years[t], banked_t / settings.bank_share)
            held_t -= banked_t
        case = with_terms(case, quota_t, np.zeros(len(sites)), t)
    quota_t = arrays.quotas_t(case)[now] + held_t / years[now]
    limit_t = arrays.purchase_limits_t(case)[now] + np.minimum(quota_t, 0.0)
    return with_terms(case, np.maximum(quota_t, 0.0), np.maximum(limit_t, 0.0), now)


def _with_stock_passed_on(case: Case, now: int) -> Case:
    """Let the past make and buy nothing but today's stock, which is free in its last period."""
    stocks = case.rows(Stock)
    places = [(r.site, r.product) for r in case.rows(Supply)] + [
        (r.site, r.product) for r in stocks
    ]
    keys = list(
        dict.fromkeys([*news_keys(case), *((k, *p) for p in places for k in (COST, CAPACITY))])
    )
    table = news_table(case, keys)
    table[:, :now] = 0.0
    for row in stocks:
        at = keys.index((CAPACITY, row.site, row.product))
        table[:, now - 1, at] = row.opening / case.periods[now - 1].years
    for t in range(now if stocks else 0):
        case = after_outages(case, t, dict.fromkeys((site.name for site in case.sites), 0.0))
    return with_news_table(with_stock(case, [0.0] * len(stocks)), keys, table)
