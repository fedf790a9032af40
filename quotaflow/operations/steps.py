"""A run by hand, one party's step at a time: demand, plan, permit, ship and reconcile."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.values import Event, Role
from quotaflow.errors import Advice, Argument, InputError
from quotaflow.operations.handle import LedgerHandle
from quotaflow.operations.step_results import DemandPosting, Permit, PlanPosting, ShipmentPosting
from quotaflow.tables.findings import Warn, issue_warning

if TYPE_CHECKING:
    from quotaflow.chain.ledger import Ledger
    from quotaflow.operations.run import RunResult
    from quotaflow.optimizer.cases.case import Scenario
    from quotaflow.optimizer.results.solution import Progress
    from quotaflow.simulation.steps.ship import PeriodProgress


class StepMethods(LedgerHandle):
    """The methods of a `LedgerClient` that make up a run. Its ledger was deployed from a case."""

    def demand(
        self,
        table: Any = None,
        *,
        scenario: str | None = None,
        steps: int | None = None,
        step: int | None = None,
        seed: int = 0,
        warn: Warn = issue_warning,
    ) -> DemandPosting:
        """As the demand feed, post an instalment of the open period's demand.

        With neither `table` nor `scenario`, post the case's forecast and scenarios.

        Parameters
        ----------
        table
            The instalment, with the columns customer and demand, and product if the case has
            products: a file, a list of dicts, a dict of columns or a data frame.
        scenario
            The name of a scenario of the case, which then comes true in the open period.
        steps
            The number of instalments in the period. By default it is as posted before, or 1.
        step
            Which instalment this is. By default it is the next.
        seed
            Splits a scenario into instalments, as in `run`.
        warn
            Called with each warning about the table. By default each is an `InputWarning`.

        Returns
        -------
        DemandPosting
            What was posted.

        Raises
        ------
        InputError
            If the table or the scenario's name is wrong.
        LedgerError
            If the step is out of turn, or the demand feed's key is missing.
        """
        from quotaflow.optimizer.bridge import deployed_case, position_of
        from quotaflow.simulation import demand as stream
        from quotaflow.simulation.steps.feed import post_forecast, post_instalment, post_news
        from quotaflow.simulation.steps.ship import read_progress

        if table is not None and scenario is not None:
            raise InputError(
                Advice("give a table of demand or ", Argument("scenario"), ", not both")
            )
        is_forecast = table is None and scenario is None
        if is_forecast and (step is not None or steps is not None):
            raise InputError(
                Advice(
                    Argument("step"),
                    " and ",
                    Argument("steps"),
                    " go with a table of demand or ",
                    Argument("scenario"),
                )
            )
        if step is not None and step < 1:
            raise InputError(f"steps are counted from 1, so there is no step {step}")
        with self._open() as ledger, ExitStack() as held:
            case = deployed_case(ledger)
            instalment = None if table is None else stream.read_demand(table, case, warn)
            request = ("demand", instalment and list(instalment.demand), scenario, steps, seed)
            earlier = held.enter_context(ledger.attempt(*request))
            held.enter_context(ledger.atomic())
            if is_forecast:
                post_forecast(ledger, case)
                return DemandPosting(scenarios=len(case.scenarios))
            so_far = read_progress(ledger)
            steps = (so_far.steps or 1) if steps is None else steps
            stream.check_stream(case, steps, seed)
            step = step or _step_to_post(so_far, earlier)
            so_far.check_open(step, steps)
            if instalment is None:
                path = stream.named_scenario(case, str(scenario))
                post_news(ledger, case, path)
                actual = stream.coming_true(case, path, position_of(ledger, case))
                instalment = stream.split_demand(actual, steps, seed, so_far.period)[step - 1]
            if ledger.planning.forecast() is None:
                post_forecast(ledger, case)
            post_instalment(ledger, case, instalment, step, steps)
            notes = _price_notes(ledger, instalment)
            return DemandPosting(so_far.period, step, steps, sum(instalment.demand), notes=notes)

    def plan(
        self,
        *,
        method: str = "auto",
        gap: float = 1e-4,
        time_limit: float | None = None,
        progress: "Callable[[Progress], None] | None" = None,
        cancel: threading.Event | None = None,
    ) -> PlanPosting:
        """As the planner, commit a design, or plan the flows for the demand that is waiting.

        Quotas, limits, holdings, the price and demand are read from the ledger. A missing
        forecast or permit is supplied if the key of the demand feed or the regulator is at hand.
        In each later period of a case with several, the first call reviews the rest of the
        schedule, and revises it if that pays.

        Parameters
        ----------
        method, gap, time_limit, progress
            As in `solve`. They apply to the design and its reviews alone.
        cancel
            Set it from another thread to stop the design, which is then not committed.

        Returns
        -------
        PlanPosting
            The design or the review, if there was one, and the step's plan, if demand was waiting.

        Raises
        ------
        LedgerError
            If the forecast, the permit or the planner's key is missing, or the step is being
            shipped.
        InfeasibleError
            If no design fits the ledger's quotas and limits.
        CancelledError
            If `cancel` was set.
        """
        from quotaflow.optimizer.bridge import deployed_case
        from quotaflow.simulation.steps import design
        from quotaflow.simulation.steps.feed import post_forecast
        from quotaflow.simulation.steps.permit import needs_permit, permit
        from quotaflow.simulation.steps.plan import plan_flows
        from quotaflow.simulation.steps.ship import read_progress

        solver = design.Solver(method, gap, time_limit, progress, cancel)
        notes, solution, review, planned = [], None, None, None
        with self._open() as ledger, ledger.writing(), ledger.under_first_names():
            case = deployed_case(ledger)
            if ledger.planning.forecast() is None and ledger.has_key(Role.FEED):
                post_forecast(ledger, case)
                notes.append(
                    "There was no forecast, so the case's was posted with the demand feed's key."
                )
            is_waiting = read_progress(ledger).step is not None
            if not (design.is_final(ledger, case) or (is_waiting and ledger.planning.design())):
                solution = design.design_network(ledger, case, solver)
            elif design.needs_review(ledger, case):
                review = design.review_schedule(ledger, case, solver)
            so_far = read_progress(ledger)
            if so_far.step is not None:
                if needs_permit(ledger, case):
                    if not ledger.has_key(Role.REGULATOR):
                        raise LedgerInputError("the design awaits the regulator's permit")
                    permit(ledger, case)
                    notes.append(
                        "The design had no permit, so it was given with the regulator's key."
                    )
                planned = plan_flows(ledger, case, so_far, so_far.step)
        return PlanPosting(so_far.period, solution, planned, tuple(notes), review)

    def permit(self) -> Permit:
        """As the regulator, set the emission factors of the committed design, making it final.

        Where the case gives quota to built sites only, the others lose theirs. A case with
        several periods needs a permit in each.

        Returns
        -------
        Permit
            Each built site's factors, and the sites that lost their quota.

        Raises
        ------
        LedgerError
            If there is no design, or the regulator's key is missing.
        """
        from quotaflow.optimizer.bridge import deployed_case
        from quotaflow.simulation.steps.permit import permit

        with self._open() as ledger, ledger.under_first_names():
            factors, withdrawn = permit(ledger, deployed_case(ledger))
        return Permit(tuple(factors), tuple(terms.site for terms in withdrawn))

    def ship(self, sites: str | Sequence[str] | None = None) -> ShipmentPosting:
        """As sites, report the latest plan's shipments. The contract works out their emissions.

        Parameters
        ----------
        sites
            One site's name, or several. By default they are all whose keys are at hand.

        Returns
        -------
        ShipmentPosting
            How many reports were new, their alerts, and the sites that have still to report.

        Raises
        ------
        LedgerError
            If there is no plan, or a site is unknown or has no key at hand.
        """
        from quotaflow.simulation.steps.ship import read_progress, ship
        from quotaflow.simulation.steps.trade import acting_sites

        with self._open() as ledger:
            result = ship(ledger, acting_sites(ledger, sites))
            so_far = read_progress(ledger)
            step = max(so_far.plans)
            waiting = tuple(map(ledger.present_name, so_far.to_report(step)))
        return ShipmentPosting(so_far.period, step, result.recorded, waiting, tuple(result.alerts))

    def reconcile(self) -> "RunResult":
        """Rebuild the closed periods' costs from the ledger's events, and write the report.

        Returns
        -------
        RunResult
            What `run` returns, whether `run` or the parties played the periods.

        Raises
        ------
        LedgerError
            If no closed period had demand.
        """
        from quotaflow.operations.run import reported
        from quotaflow.simulation.reconcile import reconcile
        from quotaflow.simulation.store import save_run

        with self._read() as ledger:
            result = reconcile(ledger)
        save_run(result, self.folder)
        return reported(result, self.folder, self._connection.reading_access())


def _price_notes(ledger: "Ledger", instalment: "Scenario") -> tuple[str, ...]:
    price = instalment.price_per_t
    if ledger.rules().trading and price not in (None, ledger.market.prices().ask_per_t):
        return (f"This scenario's price is {price:g}. The market maker sets it with a quote.",)
    return ()


def _step_to_post(so_far: "PeriodProgress", earlier: Sequence[Event]) -> int:
    """Return the next step, or the waiting one that an earlier try posted and never reported."""
    posted = [
        e.data["step"] for e in earlier if (e.name, e.period) == ("DemandPosted", so_far.period)
    ]
    if posted and so_far.step is not None and posted[-1] >= so_far.step:
        return int(posted[-1])
    return len(so_far.demand) + 1
