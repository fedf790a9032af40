"""The planner's part in a period: a step's flows, from what the ledger holds and nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.events import ALERTS
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Event, Flow
from quotaflow.optimizer.bridge import (
    ActivityNames,
    figures,
    position_of,
    read_for_step,
    read_instalments,
)
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.period.ahead import Carried
from quotaflow.simulation.steps.ship import PeriodProgress


@dataclass(frozen=True)
class StepPlan:
    """The flows posted for one step, what they deliver, and the event that led to them.

    `keep_t` gives the credits that sites are to bank when the period closes.
    """

    period: int
    step: int
    steps: int
    demand: float
    delivered: float
    flows: tuple[Flow, ...]
    cause: Event
    keep_t: Mapping[str, float]


def plan_flows(
    ledger: Ledger,
    case: Case,
    so_far: PeriodProgress,
    step: int,
    *,
    fresh_start: bool = False,
    carried: Carried | None = None,
) -> StepPlan:
    """As the planner, post a step's flows, or revise them if no site has shipped them yet.

    It also chooses what sites are to bank and store, unless that is given. With `fresh_start`,
    credits that were carried over without being banked are left alone.
    """
    period = so_far.period
    if so_far.is_shipping(step):
        raise LedgerError(
            f"step {step} of period {period} is being shipped, so its plan stands. "
            f"Still to report with `quotaflow ship`: {', '.join(so_far.to_report(step))}"
        )
    steps = so_far.demand[step].data["steps"]
    posted = [so_far.demand[each] for each in range(1, step + 1)]
    seen = read_instalments(case, posted, position_of(ledger, case))
    ahead, known, done = read_for_step(
        ledger,
        case,
        with_forecast=step < steps or (case.has_periods and carried is None),
        fresh_start=fresh_start,
        demand=seen if step == steps else (),
    )
    levels, carried = ahead.plan(done, seen, steps, carried)
    built = ahead.built.storing(carried.stock)
    names, cause = ActivityNames(built), _cause(ledger, so_far, step)
    keep_t = zip(case.sites, (carried.credits_t * built.is_at_home).tolist(), strict=True)
    listed, kept = names.flows(levels), {site.name: t for site, t in keep_t if t}
    besides = figures.of_carried(case, carried) | figures.of_branch(known.branch)
    figures.post(ledger, case, step, names.figures(levels) | besides)
    ledger.planning.post_plan(period, step, listed, cause.id, kept)
    demand = built.standard_units(seen[-1].demand)
    delivered = built.standard_units(built.delivered(levels))
    return StepPlan(period, step, steps, demand, delivered, listed, cause, kept)


def _cause(ledger: Ledger, so_far: PeriodProgress, step: int) -> Event:
    """Find a built site's latest alert since the last step's plan, or else this step's demand."""
    before = so_far.plans.get(step - 1)
    alerts = ledger.events(ALERTS, None, so_far.period, before.block if before else None)
    return next((a for a in reversed(alerts) if a.site in so_far.built), so_far.demand[step])
