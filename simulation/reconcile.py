"""Rebuilding a run from the ledger's events and the case's unit costs."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Event
from quotaflow.optimizer.bridge import (
    deployed_case,
    lane_flows,
    moved_t,
    read_design,
    read_instalment,
    shipped_flows,
    with_market,
)
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.evaluate import PlanError
from quotaflow.optimizer.period.baseline import rerouted
from quotaflow.optimizer.period.built import BuiltNetwork
from quotaflow.optimizer.solution import Floats
from quotaflow.simulation.demand import add_up
from quotaflow.simulation.folder import load_request
from quotaflow.simulation.period_events import PeriodEvents, read_period_events
from quotaflow.simulation.policies import costs_with_trades, play
from quotaflow.simulation.result import Period, PolicyScore, Run, Step, Timeline
from quotaflow.simulation.steps.design import committed_solution

_ROUNDING_T = 2e-6


def reconcile(ledger: Ledger, progress: Callable[[int, int], None] | None = None) -> Run:
    """Rebuild every closed period that had demand, whether `run` or the parties played it."""
    solution = committed_solution(ledger, deployed_case(ledger))
    request = load_request(ledger.folder)
    replay = request is not None and request.periods == "all"
    case, head, closed = solution.case, ledger.head(), ledger.period() - 1
    built = BuiltNetwork(case, *read_design(ledger, case))
    periods = []
    carried_t: defaultdict[str, float] = defaultdict(float)
    for events in read_period_events(ledger, closed):
        timelines = [events.timeline(site.name, site.name in built.design) for site in case.sites]
        if events.demand:
            usable_t = {site: min(t, 0.0) if replay else t for site, t in carried_t.items()}
            periods.append(_period(built, events, timelines, usable_t))
        moved = moved_t([*events.gifts, *events.fills])
        for site in timelines:
            carried_t[site.site] += site.quota_t + moved[site.site] - site.emissions_t
        if progress:
            progress(events.period, closed)
    if not periods:
        raise LedgerInputError(f"{ledger.folder} has no closed period with demand to reconcile")
    total = sum(period.weight for period in periods)
    weighted = (replace(p, weight=p.weight / total if total else 1 / len(periods)) for p in periods)
    complete = replay and len(periods) == len(case.scenarios)
    return Run(solution.objective, complete, head.hash, head.number, tuple(weighted))


def _period(
    built: BuiltNetwork,
    events: PeriodEvents,
    timelines: Sequence[Timeline],
    carried_t: dict[str, float],
) -> Period:
    instalments = [read_instalment(built.case, posted) for posted in events.demand.values()]
    actual, flows = add_up(instalments), shipped_flows(built.case, events.shipments)
    names = {site.site for site in timelines}
    paid, earned = (
        sum(fill.data["cost"] for fill in events.fills if fill.data[role] in names)
        for role in ("buyer", "seller")
    )
    try:
        costs = costs_with_trades(built, actual, flows, float(paid), float(earned))
    except PlanError as error:
        raise LedgerError(
            f"the shipments of period {events.period} do not add up: {error}"
        ) from None
    as_run = PolicyScore(
        cost=costs.total - costs.first_stage,
        demand=sum(actual.demand),
        delivered=float(built.delivered(flows).sum()),
        emissions_t=sum(site.emissions_t for site in timelines),
        shortfall_t=sum(site.shortfall_t for site in timelines),
    )
    opening = _opening(built, events, timelines, flows, carried_t)
    rival = BuiltNetwork(opening, built.design, built.baseline_flow)
    return Period(
        period=events.period,
        scenario=actual.name,
        weight=actual.probability,
        price_per_t=opening.settings.price_per_t,
        costs=costs,
        flows=tuple(flows.tolist()),
        steps=tuple(_step(built, events, posted) for posted in events.demand.values()),
        sites=tuple(timelines),
        policies={
            "adaptive": as_run,
            "myopic": play("myopic", rival, instalments),
            "baseline": play("baseline", rival, instalments),
            "hindsight": play("hindsight", rival, instalments),
        },
        orders=sum(order.site is not None for order in events.orders),
    )


def _opening(
    built: BuiltNetwork,
    events: PeriodEvents,
    timelines: Sequence[Timeline],
    flows: Floats,
    carried_t: dict[str, float],
) -> Case:
    """Return the case with the credits, limits and price that the period offered any policy."""
    given_t = moved_t(events.gifts)
    modelled_t = (built.fixed_t + built.shipping_t(flows)).tolist()
    sites = []
    for site, timeline, own_t in zip(built.case.sites, timelines, modelled_t, strict=True):
        # Emissions reported by other means bind every policy. A gram of rounding binds none.
        other_t = timeline.emissions_t - own_t
        banked_t = carried_t.get(site.name, 0.0) + given_t[site.name]
        banked_t -= 0.0 if 0 < other_t < _ROUNDING_T else other_t
        limit_t = math.inf if timeline.purchase_limit_t is None else timeline.purchase_limit_t
        limit_t -= sum(
            e.data["tonnes"] for e in events.gifts if e.data.get("recipient") == site.name
        )
        quota_t, limit_t = timeline.quota_t, max(limit_t, 0.0)
        sites.append(replace(site, quota_t=quota_t, purchase_limit_t=limit_t, banked_t=banked_t))
    case = replace(built.case, sites=tuple(sites)).with_settings(quota_for_closed_sites=True)
    return with_market(case, events.book) if case.settings.trading else case


def _step(built: BuiltNetwork, events: PeriodEvents, posted: Event) -> Step:
    step = posted.data["step"]
    flows = lane_flows(built.case, events.planned(step))
    cause = events.cause_of_plan(step) or posted
    return Step(
        step=step,
        demand=sum(posted.data["demand"].values()),
        delivered=float(built.delivered(flows).sum()),
        rerouted=round(rerouted(built, flows), 6),
        cause=cause.id,
        cause_event=cause.name,
        cause_site=cause.site,
    )
