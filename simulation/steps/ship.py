"""A step's shipments: where the period stands, and the sites' reports. It needs no case."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Event, Position, Recorded, Shipments


@dataclass(frozen=True)
class PeriodProgress:
    """The open period's steps so far. Demand and plans are the latest revision of each step."""

    period: int
    built: tuple[str, ...]
    demand: Mapping[int, Event]
    plans: Mapping[int, Event]
    report_ids: frozenset[str]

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
        """List the built sites that have not reported this step."""
        return [s for s in self.built if report_id(self.period, step, s) not in self.report_ids]

    def check_open(self, step: int, steps: int) -> None:
        """Refuse demand for a step that is out of order, or that has been shipped."""
        period, posted = self.period, len(self.demand)
        if self.steps not in (None, steps) and (posted, step) != (1, 1):
            raise LedgerInputError(f"period {period} has {self.steps} step(s), not {steps}")
        if step > steps:
            problem = f"period {period} has {steps} step(s), so there is no step {step}"
            if posted == steps:
                problem += ": `quotaflow close` opens the next period"
            raise LedgerInputError(problem)
        if step > posted + 1:
            raise LedgerInputError(f"step {posted + 1} of period {period} has to come first")
        if self.is_shipping(step):
            raise LedgerInputError(f"step {step} of period {period} has been shipped")

    def is_shipping(self, step: int) -> bool:
        """Tell whether any site has reported this step."""
        return len(self.to_report(step)) < len(self.built)

    def has_finished(self, position: Position) -> bool:
        """Tell whether a site has no more to emit in this period, as far as the ledger knows."""
        if self.steps is None:
            return not self.built or position.emissions_t > 0
        return self.steps in self.plans and position.site not in self.to_report(self.steps)


def read_progress(ledger: Ledger) -> PeriodProgress:
    """Read how far the open period has come."""
    period, commitment = ledger.period(), ledger.planning.design()
    reports = ledger.events(["ShipmentsReported"], period=period)
    return PeriodProgress(
        period=period,
        built=tuple(choice.site for choice in commitment.design) if commitment else (),
        demand=by_step(ledger.events(["DemandPosted"], period=period)),
        plans=by_step(ledger.events(["PlanPosted"], period=period)),
        report_ids=frozenset(report.data["report_id"] for report in reports),
    )


def by_step(events: Iterable[Event]) -> dict[int, Event]:
    return {event.data["step"]: event for event in events}


def report_id(period: int, step: int, site: str) -> str:
    return f"period-{period}/step-{step}/{site}"


def ship(ledger: Ledger, sites: Collection[str] | None = None) -> Recorded:
    """As each site, report the planned shipments that it has not reported yet.

    A built site reports even if it ships nothing, since that books its fixed emissions.
    """
    with ledger.writing():
        so_far = read_progress(ledger)
        if not so_far.plans:
            raise LedgerInputError(
                f"period {so_far.period} has no plan to ship: `quotaflow plan` posts one"
            )
        step = max(so_far.plans)
        flows = so_far.plans[step].data["flows"]
        reports = [
            Shipments(
                report_id(so_far.period, step, site),
                site,
                {flow["target"]: flow["quantity"] for flow in flows if flow["source"] == site},
            )
            for site in so_far.to_report(step)
            if sites is None or site in sites
        ]
        return ledger.shipping.report_shipments(reports)
