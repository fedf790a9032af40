"""Rebuilding a run from the ledger's events and the case's unit costs."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.chain.clients.planning import flows_in
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.errors import InfeasibleError, SolverError
from quotaflow.optimizer.bridge import (
    ActivityNames,
    deployed_case,
    figures,
    lapses,
    read_ahead,
    read_instalments,
    with_accounts,
    with_market,
)
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.changes import periods_between
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.evaluate import PlanError
from quotaflow.optimizer.period.ahead import Ahead
from quotaflow.optimizer.period.baseline import has_routes, rerouted
from quotaflow.optimizer.period.built import BuiltNetwork
from quotaflow.optimizer.period.outlook import after_news
from quotaflow.optimizer.period.review import differ
from quotaflow.optimizer.plan import Policy as Adapting
from quotaflow.optimizer.plan import Schedule, as_offered
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.scenarios.news import News
from quotaflow.simulation.demand import add_up
from quotaflow.simulation.folder import RunRequest, load_request
from quotaflow.simulation.period_events import PeriodEvents, read_period_events
from quotaflow.simulation.policies import Trades, costs_with_trades, play
from quotaflow.simulation.result import (
    POLICIES,
    PathScore,
    Period,
    Policy,
    PolicyScore,
    Run,
    Step,
    Strategy,
)
from quotaflow.simulation.rolling import (
    Circumstances,
    one_schedule,
    path_score,
    roll,
    with_changes,
    with_hindsight,
)
from quotaflow.simulation.steps.design import Solver, choices, committed_solution

_ROUNDING_T = 2e-6


@dataclass(frozen=True)
class _Played:
    """A rebuilt period, with the schedule that stood in it and what any rival would have faced."""

    period: Period
    schedule: Schedule
    circumstances: Circumstances


def reconcile(
    ledger: Ledger,
    progress: Callable[[int, int], None] | None = None,
    solver: Solver | None = None,
) -> Run:
    """Rebuild every closed period that had demand, whether `run` or the parties played it."""
    request = load_request(ledger.folder) or RunRequest("")
    replay, solver = request.periods == "all", solver or request_solver(request)
    with ledger.under_first_names():
        solution = committed_solution(ledger, deployed_case(ledger))
        case, head = solution.case, ledger.last_block()
        played = list(_rebuild(ledger, solution, replay, progress))
        owed_t = {site: held.owed_t for site, held in ledger.positions().items() if held.owed_t > 0}
    if not played:
        raise LedgerInputError(f"{ledger.folder} has no closed period with demand to reconcile")
    is_one_path = case.has_periods and not replay and len(played) == len(case.periods)
    return Run(
        objective=solution.objective,
        replay=replay and len(played) == len(case.scenarios) * len(case.periods),
        head=head.hash,
        head_block=head.number,
        periods=_weighted([each.period for each in played]),
        strategies=_strategies(solution, played, solver) if is_one_path else {},
        owed_t=owed_t,
        follows_policy=isinstance(solution.design, Adapting),
        planned=roadmap(case, solution.design),
        done=_done(case, played[-1]) if case.has_periods and not replay else "",
    )


def _done(case: Case, last: _Played) -> str:
    """Say what was changed in the periods up to this one."""
    count = [period.name for period in case.periods].index(last.period.name) + 1
    so_far = periods_between(case, 0, count)
    return roadmap(so_far, as_offered(so_far, last.schedule.between(0, count)))


def request_solver(request: RunRequest) -> Solver:
    """Return the solver with the options that a run was given."""
    return Solver(request.method, request.gap, request.time_limit)


def _rebuild(
    ledger: Ledger, first: Solution, replay: bool, progress: Callable[[int, int], None] | None
) -> Iterator[_Played]:
    case, periods, before = first.case, ledger.calendar.periods(), None
    for events in read_period_events(ledger, [site.name for site in case.sites]):
        turn = events.period - periods.first
        if events.demand or (case.has_periods and ledger.planning.design(events.period)):
            ahead = read_ahead(ledger, case, events.period)
            position, schedule = ahead.position, ahead.schedule
            is_revised = before is not None and position > 0 and differ(schedule, before)
            before = schedule
        if events.demand:
            period, met = _period(ledger, ahead, events, sets_aside=replay or lapses(case))
            period = replace(period, costs=with_changes(period.costs, case, position, schedule))
            if case.has_periods:
                is_policy = isinstance(first.design, Adapting)
                planned = schedule if is_policy else Schedule.of(first.design, len(case.periods))
                period = replace(
                    period,
                    name=case.periods[position].name,
                    path=turn // len(case.periods) + 1,
                    discount=float(arrays.discounts(case)[position]),
                    revision=roadmap(case, schedule, position)
                    if is_revised and not is_policy
                    else "",
                    years=case.periods[position].years,
                    planned=choices(case, planned.periods[position]),
                    branch=figures.branch_taken(ledger, case, events.period) or "",
                )
            yield _Played(period, schedule, met)
        if progress:
            progress(turn + 1, periods.open - periods.first)


def _weighted(periods: Sequence[Period]) -> tuple[Period, ...]:
    """Give each period the name of its path, and a weight such that the paths' sum to 1."""
    last = {period.path or -period.period: period for period in periods}
    total = sum(period.weight for period in last.values())
    return tuple(
        replace(
            period, scenario=end.scenario, weight=end.weight / total if total else 1 / len(last)
        )
        for period in periods
        for end in [last[period.path or -period.period]]
    )


def _strategies(
    first: Solution, played: Sequence[_Played], solver: Solver
) -> dict[Strategy, PathScore]:
    circumstances = [each.circumstances for each in played]
    scores = [(each.period.costs, each.period.policies["adaptive"]) for each in played]
    found: dict[Strategy, PathScore] = {
        "rolling": path_score(first.case, played[-1].schedule, scores)
    }
    # There may be no schedule that keeps every rule on this path, or none may be found in time.
    with suppress(InfeasibleError, SolverError):
        kept = one_schedule(first.case, solver) if isinstance(first.design, Adapting) else first
        found["first_schedule"] = roll(kept, circumstances, None)
    with suppress(InfeasibleError, SolverError):
        found["hindsight"] = with_hindsight(first.case, circumstances, solver)
    return found


def _period(
    ledger: Ledger, ahead: Ahead, events: PeriodEvents, *, sets_aside: bool
) -> tuple[Period, Circumstances]:
    news, told = figures.read_news(ledger, ahead.case, events.period)
    built, abroad_t = _as_played(ledger, ahead, events.period, news)
    case, years, names = built.case, built.years, ActivityNames(built)
    instalments = read_instalments(case, events.demand.values(), 0)
    actual, levels = add_up(instalments), names.reported(events.reports)
    timelines = [events.timeline(site.name, site.name in built.design) for site in case.sites]
    # Emissions reported by other means bind every policy. A gram of rounding binds none.
    other_t = np.array([site.emissions_t - site.late_t for site in timelines])
    other_t -= (built.fixed_t + built.by_site(levels * built.emitted_t)) * years * built.is_at_home
    other_t[(other_t > 0) & (other_t < _ROUNDING_T)] = 0.0
    given_t = events.given_t - other_t
    opening = _opening(built, events, events.usable_t(sets_aside) + given_t, actual)
    rival = BuiltNetwork(opening, built.design, built.baseline_flow)
    keep_t = np.array([site.banked_t for site in timelines]) + abroad_t
    # Sites in other markets trade off the ledger, at the prices that were posted on it.
    abroad, is_abroad = Trades(rival, levels, keep_t), ~built.is_at_home
    paid = events.money("buyer") + abroad.paid @ is_abroad
    earned = events.money("seller") + abroad.earned @ is_abroad
    try:
        costs = costs_with_trades(rival, actual, levels, paid, earned)
    except PlanError as error:
        raise LedgerError(
            f"the shipments of period {events.period} do not add up: {error}"
        ) from None
    as_run = PolicyScore(
        cost=costs.total - costs.first_stage,
        demand=built.standard_units(actual.demand),
        delivered=built.standard_units(built.delivered(levels)),
        emissions_t=sum(site.emissions_t + site.outside_t for site in timelines),
        shortfall_t=sum(site.shortfall_t for site in timelines),
    )
    # What was reported or corrected after the close is no policy's doing, and is added to each.
    more_t = float(other_t.sum()) + sum(site.late_t for site in timelines)
    more_t += events.corrected_outside_t
    late_debt_t = as_run.shortfall_t - events.owed_at_close_t
    policies: dict[Policy, PolicyScore] = {"adaptive": as_run}
    for policy in list(POLICIES)[1:]:
        if policy == "hindsight" and len(instalments) == 1:
            policies[policy] = policies["myopic"]  # Both know all the demand.
        elif policy != "baseline" or has_routes(built):
            score = play(policy, rival, instalments, keep_t)
            shortfall_t = max(round(score.shortfall_t + late_debt_t, 6), 0.0)
            emissions_t = score.emissions_t + more_t
            policies[policy] = replace(score, emissions_t=emissions_t, shortfall_t=shortfall_t)
    period = Period(
        period=events.period,
        scenario=actual.name,
        weight=actual.probability,
        price_per_t=opening.settings.price_per_t,
        costs=costs,
        flows=tuple((levels[: len(built.arcs)] * years).tolist()),
        steps=tuple(_step(built, names, events, step) for step in events.demand),
        sites=tuple(timelines),
        policies=policies,
        orders=sum(order.site is not None for order in events.orders),
        design=choices(case, built.design),
        scopes_t=events.scopes_t,
    )
    # A rival that ran an idle site would have had the quota that the permit took from it.
    quota_t, limit_t = arrays.quotas_t(opening)[0], arrays.purchase_limits_t(opening)[0]
    if not case.settings.quota_for_closed_sites:
        quota_t = np.where(built.is_built | is_abroad, quota_t, events.last_quota_t / years)
    price = period.price_per_t
    return period, Circumstances(instalments, price, quota_t, limit_t, given_t, news, told)


def _as_played(
    ledger: Ledger, ahead: Ahead, period: int, news: News
) -> tuple[BuiltNetwork, Floats]:
    """Give a period's network with its news and stocks, and what sites banked in other markets."""
    case = figures.with_carried_in(ledger, ahead.case, period, ahead.position)
    built = replace(ahead, case=after_news(case, ahead.position, news)).built
    if carried := figures.read_carried(ledger, case, period):
        return built.storing(carried.stock), carried.credits_t
    return built.storing(built.chain.opening), np.zeros(len(case.sites))


def _opening(
    built: BuiltNetwork, events: PeriodEvents, credits_t: Floats, actual: Scenario
) -> Case:
    """Return the case with the credits, limits and price that the period offered any policy."""
    case = built.case
    terms = [events.terms(site.name) for site in case.sites]
    quota_t = np.array([quota for quota, _ in terms])
    limit_t = np.array([math.inf if limit is None else limit for _, limit in terms])
    if not case.settings.quota_for_closed_sites:
        # An idle site at home keeps whatever quota the regulator has left to it.
        credits_t = credits_t + quota_t * ~built.is_built
    case = with_accounts(case, 0, quota_t, np.maximum(limit_t - events.received_t, 0.0), credits_t)
    if case.settings.trading:
        return with_market(case, events.book)
    return (
        case if actual.price_per_t is None else case.with_settings(price_per_t=actual.price_per_t)
    )


def _step(built: BuiltNetwork, names: ActivityNames, events: PeriodEvents, step: int) -> Step:
    posted, plan = events.demand[step], events.plans.get(step)
    flows = names.levels(flows_in(plan) if plan else ())
    cause = events.cause_of_plan(step) or posted
    return Step(
        step=step,
        demand=built.standard_units(read_instalments(built.case, [posted], 0)[0].demand),
        delivered=built.standard_units(built.delivered(flows)),
        rerouted=round(rerouted(built, flows) * built.years, 6),
        cause=cause.id,
        cause_event=cause.name,
        cause_site=cause.site,
    )
