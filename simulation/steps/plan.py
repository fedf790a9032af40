"""The planner's part in a period: a step's flows, from what the ledger holds and nothing else."""

from dataclasses import dataclass

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.events import ALERTS
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Event, Flow
from quotaflow.optimizer.bridge import listed_flows, read_for_step, read_instalment
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.period.adaptive import plan_step
from quotaflow.simulation.steps.ship import PeriodProgress


@dataclass(frozen=True)
class StepPlan:
    """The flows posted for one step, what they deliver, and the event that led to them."""

    period: int
    step: int
    steps: int
    demand: float
    delivered: float
    flows: tuple[Flow, ...]
    cause: Event


def plan_flows(
    ledger: Ledger, case: Case, so_far: PeriodProgress, step: int, *, fresh_start: bool = False
) -> StepPlan:
    """As the planner, post a step's flows, or revise them if no site has shipped them yet.

    With `fresh_start`, credits carried over from earlier periods are left alone.
    """
    period = so_far.period
    if so_far.is_shipping(step):
        raise LedgerError(
            f"step {step} of period {period} is being shipped, so its plan stands. "
            f"Still to report with `quotaflow ship`: {', '.join(so_far.to_report(step))}"
        )
    steps = so_far.demand[step].data["steps"]
    seen = [read_instalment(case, so_far.demand[each]) for each in range(1, step + 1)]
    built, shipped = read_for_step(
        ledger, case, with_forecast=step < steps, fresh_start=fresh_start
    )
    flows = plan_step(built, shipped, seen, steps)
    listed, cause = listed_flows(case, flows), _cause(ledger, so_far, step)
    ledger.planning.post_plan(period, step, listed, cause.id)
    delivered = float(built.delivered(flows).sum())
    return StepPlan(period, step, steps, sum(seen[-1].demand), delivered, listed, cause)


def _cause(ledger: Ledger, so_far: PeriodProgress, step: int) -> Event:
    """Find a built site's latest alert since the last step's plan, or else this step's demand."""
    before = so_far.plans.get(step - 1)
    alerts = ledger.events(ALERTS, None, so_far.period, before.block if before else None)
    return next((a for a in reversed(alerts) if a.site in so_far.built), so_far.demand[step])
