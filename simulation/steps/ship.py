"""A step's shipments: where the period stands, and the sites' reports. It needs no case."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from quotaflow.chain.clients.planning import flows_in
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Event, Position, Recorded, Role, Route, Shipments
from quotaflow.optimizer.bridge.figures import PURCHASE, RUNS
from quotaflow.words import counted


@dataclass(frozen=True)
class PeriodProgress:
    """The open period's steps so far. Demand and plans are the latest revision of each step."""

    period: int
    built: tuple[str, ...]
    demand: Mapping[int, Event]
    plans: Mapping[int, Event]
    report_ids: frozenset[str]
    cut_short: frozenset[str]
    """The ids of long reports of which only some pieces are on the ledger."""

    @property
    def steps(self) -> int | None:
        """The number of instalments in the period, or None until one is posted."""
        return int(self.demand[max(self.demand)].data["steps"]) if self.demand else None

    @property
    def step(self) -> int | None:
        """The first posted step that is not yet both planned and shipped."""
        waiting = (s for s in sorted(self.demand) if s not in self.plans or self.to_report(s))
        return next(waiting, None)

    def to_report(self, step: int) -> list[str]:
        """List the built sites that have not reported this step in full."""
        done = self.report_ids - self.cut_short
        return [site for site in self.built if report_id(self.period, step, site) not in done]

    def check_open(self, step: int, steps: int) -> None:
        """Refuse demand for a step that is out of order, or that has been shipped."""
        period, posted = self.period, len(self.demand)
        if self.steps not in (None, steps) and (posted, step) != (1, 1):
            raise LedgerInputError(
                f"period {period} has {counted(self.steps, 'step')}, not {steps}"
            )
        if step > steps:
            problem = f"period {period} has {counted(steps, 'step')}, so there is no step {step}"
            if posted == steps:
                problem += ": `quotaflow close` opens the next period"
            raise LedgerInputError(problem)
        if step > posted + 1:
            raise LedgerInputError(f"step {posted + 1} of period {period} has to come first")
        if self.is_shipping(step):
            raise LedgerInputError(f"step {step} of period {period} has been shipped")

    def is_shipping(self, step: int) -> bool:
        """Tell whether any site has reported this step."""
        return any(report_id(self.period, step, site) in self.report_ids for site in self.built)

    def has_finished(self, site: str, position: Position) -> bool:
        """Tell whether a site has no more to emit in this period, as far as the ledger knows."""
        if self.steps is None:
            return not self.built or position.emissions_t > 0
        return self.steps in self.plans and site not in self.to_report(self.steps)


def read_progress(ledger: Ledger) -> PeriodProgress:
    """Read how far the open period has come. Sites go by the names that they began with."""
    period = ledger.period()
    commitment, plans = (
        ledger.planning.design(period),
        ledger.planning.by_step("PlanPosted", period),
    )
    built = tuple(choice.site for choice in commitment.design) if commitment else ()
    reports = ledger.events(["ShipmentsReported"], period=period)
    ids = frozenset(report.data["report_id"] for report in reports)
    latest = _reports(ledger, plans[max(plans)], built) if plans else []
    return PeriodProgress(
        period=period,
        built=built,
        demand=ledger.planning.by_step("DemandPosted", period),
        plans=plans,
        report_ids=ids,
        cut_short=frozenset(
            r.report_id for r in latest if ledger.shipping.ids_of(r)[-1] not in ids
        ),
    )


def report_id(period: int, step: int, site: str) -> str:
    """Return the id under which a site reports a step's shipments."""
    return f"period-{period}/step-{step}/{site}"


def ship(ledger: Ledger, sites: Collection[str] | None = None) -> Recorded:
    """As each site, report the planned shipments, runs and purchases that it has not yet.

    A built site reports even if it ships nothing, since that books its fixed emissions.
    """
    with ledger.writing():
        so_far = read_progress(ledger)
        if not so_far.plans:
            raise LedgerInputError(
                f"period {so_far.period} has no plan to ship: `quotaflow plan` posts one"
            )
        step = max(so_far.plans)
        acting = so_far.built if sites is None else set(map(ledger.first_name, sites))
        waiting = [site for site in so_far.to_report(step) if site in acting]
        reports = _reports(ledger, so_far.plans[step], waiting)
        return ledger.shipping.report_shipments(
            [replace(report, site=ledger.present_name(report.site)) for report in reports]
        )


def _reports(ledger: Ledger, plan: Event, sites: Collection[str]) -> list[Shipments]:
    routes: dict[str, dict[Route, float]] = {site: {} for site in sites}
    for flow in flows_in(plan):
        if flow.source in routes:
            routes[flow.source][flow.target, flow.mode, flow.product] = flow.quantity
    period, step = plan.period or 0, plan.data["step"]
    others: defaultdict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for (kind, site, name), level in ledger.planning.figures(Role.PLANNER, period, step).items():
        others[kind, site][name] = level
    return [
        Shipments(
            report_id(period, step, site), site, own, others[RUNS, site], others[PURCHASE, site]
        )
        for site, own in routes.items()
    ]
