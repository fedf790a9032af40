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
    ArcNames,
    deployed_case,
    lapses,
    position_of,
    read_instalment,
    read_schedule,
    with_market,
)
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.evaluate import PlanError
from quotaflow.optimizer.period.ahead import built_in
from quotaflow.optimizer.period.baseline import rerouted
from quotaflow.optimizer.period.built import BuiltNetwork, with_terms
from quotaflow.optimizer.plan import Design, Schedule
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.results.solution import Solution
from quotaflow.simulation.demand import add_up
from quotaflow.simulation.folder import RunRequest, load_request
from quotaflow.simulation.period_events import PeriodEvents, read_period_events
from quotaflow.simulation.policies import costs_with_trades, play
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
    path_score,
    roll,
    with_changes,
    with_hindsight,
)
from quotaflow.simulation.steps.design import Solver, choices, committed_solution

_ROUNDING_T = 2e-6


@dataclass(frozen=True)
class _Played:
    """A rebuilt period, with the design that ran and what any rival would have faced."""

    period: Period
    design: Design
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
        played = list(_rebuild(ledger, case, replay, progress))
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
    )


def request_solver(request: RunRequest) -> Solver:
    """Return the solver with the options that a run was given."""
    return Solver(request.method, request.gap, request.time_limit)


def _rebuild(
    ledger: Ledger, case: Case, replay: bool, progress: Callable[[int, int], None] | None
) -> Iterator[_Played]:
    periods, names = ledger.calendar.periods(), ArcNames(case)
    ran: list[Design] = []
    planned = None
    for events in read_period_events(ledger, [site.name for site in case.sites]):
        turn = events.period - periods.first
        position = position_of(ledger, case, events.period)
        if events.demand or (case.has_periods and ledger.planning.design(events.period)):
            schedule, baseline = read_schedule(ledger, case, events.period)
            designs = [*ran[:position], *schedule.periods]
            ran, whole = designs[: position + 1], Schedule(designs[0], designs[1:])
            is_revised, planned = bool(position) and whole != planned, whole
        if events.demand:
            built = built_in(case, position, schedule, baseline)
            period, met = _period(built, names, events, sets_aside=replay or lapses(case))
            if case.has_periods:
                period = replace(
                    period,
                    costs=with_changes(period.costs, case, position, whole),
                    name=case.periods[position].name,
                    path=turn // len(case.periods) + 1,
                    discount=float(arrays.discounts(case)[position]),
                    revision=roadmap(case, whole, position) if is_revised else "",
                )
            yield _Played(period, dict(schedule), met)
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
        "rolling": path_score(first.case, [each.design for each in played], scores),
        "first_schedule": roll(first, circumstances, None),
    }
    # There may be no schedule that keeps every rule on this path, or none may be found in time.
    with suppress(InfeasibleError, SolverError):
        found["hindsight"] = with_hindsight(first.case, circumstances, solver)
    return found


def _period(
    built: BuiltNetwork, names: ArcNames, events: PeriodEvents, *, sets_aside: bool
) -> tuple[Period, Circumstances]:
    case = built.case
    instalments = [read_instalment(case, posted) for posted in events.demand.values()]
    actual, flows = add_up(instalments), names.totals(events.shipped)
    timelines = [events.timeline(site.name, site.name in built.design) for site in case.sites]
    try:
        costs = costs_with_trades(
            built, actual, flows, events.money("buyer"), events.money("seller")
        )
    except PlanError as error:
        raise LedgerError(
            f"the shipments of period {events.period} do not add up: {error}"
        ) from None
    as_run = PolicyScore(
        cost=costs.total - costs.first_stage,
        demand=built.standard_units(actual.demand),
        delivered=built.standard_units(built.delivered(flows)),
        emissions_t=sum(site.emissions_t + site.outside_t for site in timelines),
        shortfall_t=sum(site.shortfall_t for site in timelines),
    )
    # Emissions reported by other means bind every policy. A gram of rounding binds none.
    other_t = np.array([site.emissions_t - site.late_t for site in timelines])
    other_t -= built.fixed_t + built.by_source(flows * built.emitted_t)
    other_t[(other_t > 0) & (other_t < _ROUNDING_T)] = 0.0
    given_t = events.given_t - other_t
    opening = _opening(case, events, events.usable_t(sets_aside) + given_t)
    rival = BuiltNetwork(opening, built.design, built.baseline_flow)
    # What was reported or corrected after the close is no policy's doing, and is added to each.
    more_t = float(other_t.sum()) + sum(site.late_t for site in timelines)
    late_debt_t = as_run.shortfall_t - events.owed_at_close_t
    keep_t = np.array([site.banked_t for site in timelines])
    policies: dict[Policy, PolicyScore] = {"adaptive": as_run}
    for policy in list(POLICIES)[1:]:
        if policy != "baseline" or case.settings.cover_forecast:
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
        flows=tuple(flows.tolist()),
        steps=tuple(_step(built, names, events, step) for step in events.demand),
        sites=tuple(timelines),
        policies=policies,
        orders=sum(order.site is not None for order in events.orders),
        design=choices(case, built.design),
    )
    # A rival that ran an idle site would have had the quota that the permit took from it.
    quota_t, limit_t = arrays.quotas_t(opening)[0], arrays.purchase_limits_t(opening)[0]
    if not case.settings.quota_for_closed_sites:
        quota_t = np.where(built.is_built, quota_t, events.last_quota_t)
    return period, Circumstances(instalments, period.price_per_t, quota_t, limit_t, given_t)


def _opening(case: Case, events: PeriodEvents, credits_t: Floats) -> Case:
    """Return the case with the credits, limits and price that the period offered any policy."""
    terms = [events.terms(site.name) for site in case.sites]
    quota_t = np.array([quota for quota, _ in terms])
    limit_t = np.array([math.inf if limit is None else limit for _, limit in terms])
    case = with_terms(case, quota_t, np.maximum(limit_t - events.received_t, 0.0))
    sites = zip(case.sites, credits_t.tolist(), strict=True)
    case = replace(case, sites=tuple(replace(site, banked_t=t) for site, t in sites))
    case = case.with_settings(quota_for_closed_sites=True)
    return with_market(case, events.book) if case.settings.trading else case


def _step(built: BuiltNetwork, names: ArcNames, events: PeriodEvents, step: int) -> Step:
    posted, plan = events.demand[step], events.plans.get(step)
    flows = names.totals(flows_in(plan) if plan else ())
    cause = events.cause_of_plan(step) or posted
    return Step(
        step=step,
        demand=built.standard_units(read_instalment(built.case, posted).demand),
        delivered=built.standard_units(built.delivered(flows)),
        rerouted=round(rerouted(built, flows), 6),
        cause=cause.id,
        cause_event=cause.name,
        cause_site=cause.site,
    )
