"""The planner's part in a period: a step's flows, from what the ledger holds and nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.events import ALERTS
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Event, Flow
from quotaflow.optimizer.bridge import ArcNames, read_for_step, read_instalment
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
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
    keep_t: Floats | None = None,
) -> StepPlan:
    """As the planner, post a step's flows, or revise them if no site has shipped them yet.

    It also chooses what each site is to bank, unless `keep_t` gives that. With `fresh_start`,
    credits that were carried over without being banked are left alone.
    """
    period = so_far.period
    if so_far.is_shipping(step):
        raise LedgerError(
            f"step {step} of period {period} is being shipped, so its plan stands. "
            f"Still to report with `quotaflow ship`: {', '.join(so_far.to_report(step))}"
        )
    steps = so_far.demand[step].data["steps"]
    seen = [read_instalment(case, so_far.demand[each]) for each in range(1, step + 1)]
    looks_ahead = step < steps or (case.has_periods and keep_t is None)
    ahead, shipped = read_for_step(ledger, case, with_forecast=looks_ahead, fresh_start=fresh_start)
    flows, keep_t = ahead.plan(shipped, seen, steps, keep_t)
    kept = {site.name: t for site, t in zip(case.sites, keep_t.tolist(), strict=True) if t}
    listed, cause = ArcNames(case).listed(flows), _cause(ledger, so_far, step)
    ledger.planning.post_plan(period, step, listed, cause.id, kept)
    built = ahead.built
    demand = built.standard_units(seen[-1].demand)
    delivered = built.standard_units(built.delivered(flows))
    return StepPlan(period, step, steps, demand, delivered, listed, cause, kept)


def _cause(ledger: Ledger, so_far: PeriodProgress, step: int) -> Event:
    """Find a built site's latest alert since the last step's plan, or else this step's demand."""
    before = so_far.plans.get(step - 1)
    alerts = ledger.events(ALERTS, None, so_far.period, before.block if before else None)
    return next((a for a in reversed(alerts) if a.site in so_far.built), so_far.demand[step])
