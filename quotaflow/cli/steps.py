"""A run by hand, one party's step at a time: `demand`, `plan`, `permit` and `ship`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quotaflow.chain.errors import LedgerInputError, nearest
from quotaflow.chain.values import Role
from quotaflow.cli.common import (
    FolderArgument,
    JsonOption,
    command,
    note,
    print_json,
    print_table,
    say,
)
from quotaflow.cli.connection import ConfirmationsOption, KeystoreOption, RpcOption, open_ledger
from quotaflow.cli.dealing import SitesOption
from quotaflow.cli.event_view import figure, print_event_table
from quotaflow.cli.loading import print_warning
from quotaflow.cli.plan_view import live_progress, print_solution
from quotaflow.cli.solve import GapOption, MethodOption, TimeLimitOption
from quotaflow.errors import InputError
from quotaflow.report.sentences import details

if TYPE_CHECKING:
    from quotaflow.chain.ledger import Ledger
    from quotaflow.optimizer.cases.case import Case, Scenario
    from quotaflow.simulation.steps.plan import StepPlan


def register(app: typer.Typer) -> None:
    for function in (demand, plan, permit, ship):
        app.command()(function)


@command
def demand(
    folder: FolderArgument,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="An instalment: a table of customer and demand."),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Let this scenario of the case come true.")
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(metavar="N", help="The period's instalments. As posted before, or 1."),
    ] = None,
    step: Annotated[
        int | None,
        typer.Option(metavar="I", min=1, help="Which one this is. By default the next."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Splits a scenario, as in `run`.")] = 0,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the demand feed, post an instalment of the open period's demand.

    With neither FILE nor --scenario, post the case's forecast and scenarios.
    """
    from quotaflow.optimizer.bridge import deployed_case
    from quotaflow.simulation.demand import check_stream, read_demand, split_demand
    from quotaflow.simulation.steps.feed import post_forecast, post_instalment
    from quotaflow.simulation.steps.ship import read_standing

    if file and scenario is not None:
        raise InputError("give either a FILE or --scenario, not both")
    is_forecast = file is None and scenario is None
    if is_forecast and (step or steps is not None):
        raise InputError("--step and --steps go with a FILE or --scenario")
    with open_ledger(folder, rpc, keystore, confirmations) as ledger, ledger.atomic():
        case = deployed_case(ledger)
        result: dict[str, Any]
        if is_forecast:
            post_forecast(ledger, case)
            result = {"scenarios": len(case.scenarios)}
            line = f"The forecast and {len(case.scenarios):,} scenario(s) are on the ledger."
        else:
            standing = read_standing(ledger)
            steps = (standing.steps or 1) if steps is None else steps
            check_stream(steps, seed)
            step = step or len(standing.demand) + 1
            standing.check_open(step, steps)
            if file:
                instalment = read_demand(file, case, print_warning)
            else:
                actual = _scenario(case, str(scenario))
                instalment = split_demand(actual, steps, seed, standing.period)[step - 1]
            if ledger.planning.forecast() is None:
                post_forecast(ledger, case)
            post_instalment(ledger, case, instalment, step, steps)
            _note_price(ledger, instalment)
            units = sum(instalment.demand)
            result = {"period": standing.period, "step": step, "steps": steps, "demand": units}
            line = f"Period {standing.period}, step {step} of {steps}: demand for {units:,.0f}."
    print_json(result) if as_json else say(line)


@command
def plan(
    folder: FolderArgument,
    method: MethodOption = "auto",
    gap: GapOption = 1e-4,
    time_limit: TimeLimitOption = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the planner, commit a design, or plan the flows for the demand that is waiting.

    Quotas, limits, holdings, the price and demand are read from the ledger.
    """
    from quotaflow.optimizer.bridge import deployed_case
    from quotaflow.optimizer.results import summarize
    from quotaflow.simulation.steps import design
    from quotaflow.simulation.steps.feed import post_forecast
    from quotaflow.simulation.steps.plan import plan_flows
    from quotaflow.simulation.steps.ship import read_standing

    result: dict[str, Any] = {}
    with open_ledger(folder, rpc, keystore, confirmations) as ledger, ledger.writing():
        case = deployed_case(ledger)
        if ledger.planning.forecast() is None and ledger.has_key(Role.FEED):
            note("The ledger has no forecast, so the case's is posted with the demand feed's key.")
            post_forecast(ledger, case)
        is_waiting = read_standing(ledger).step is not None
        if not (design.is_final(ledger) or (is_waiting and ledger.planning.design())):
            with live_progress() as progress:
                solution = design.design_network(
                    ledger, case, method=method, gap=gap, time_limit=time_limit, progress=progress
                )
            result = summarize(solution)
            if not as_json:
                print_solution(solution)
                say("The design and its baseline are on the ledger.")
        standing, planned = read_standing(ledger), None
        if standing.step is not None:
            _require_permit(ledger, case)
            planned = plan_flows(ledger, case, standing, standing.step)
    if as_json:
        print_json(result | (_plan_json(planned) if planned else {"step": None}))
    elif planned:
        _print_plan(planned)
    else:
        say(f"No demand is waiting in period {standing.period}: `quotaflow demand` posts it.")


@command
def permit(
    folder: FolderArgument,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the regulator, set the emission factors of the committed design, which makes it final.

    Where the case gives quota to built sites only, the others lose theirs.
    """
    from quotaflow.optimizer.bridge import deployed_case
    from quotaflow.simulation.steps import design

    with open_ledger(folder, rpc, keystore, confirmations) as ledger:
        factors, withdrawn = design.permit(ledger, deployed_case(ledger))
    unbuilt = [terms.site for terms in withdrawn]
    if as_json:
        return print_json({"factors": [asdict(site) for site in factors], "withdrawn": unbuilt})
    rows = ([site.site, figure(site.fixed_kg), figure(site.unit_kg)] for site in factors)
    print_table("Emission factors", ["Site", "kg a period", "kg a unit"], rows)
    if unbuilt:
        say(f"Not built, and so without quota: {', '.join(unbuilt)}.")


@command
def ship(
    folder: FolderArgument,
    sites: SitesOption = None,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As a site, report the latest plan's shipments. The contract works out their emissions."""
    from quotaflow.simulation.steps import ship as shipping
    from quotaflow.simulation.steps.trade import acting_sites

    with open_ledger(folder, rpc, keystore, confirmations) as ledger:
        result = shipping.ship(ledger, acting_sites(ledger, sites))
        standing = shipping.read_standing(ledger)
    step = max(standing.plans)
    waiting = standing.to_report(step)
    if as_json:
        counts = {"period": standing.period, "step": step, "recorded": result.recorded}
        alerts = [alert.as_dict() for alert in result.alerts]
        return print_json(counts | {"waiting": waiting, "alerts": alerts})
    say(f"Period {standing.period}, step {step}: {result.recorded:,} new report(s).")
    print_event_table([result.alerts])
    if waiting:
        say(f"Still to report: {', '.join(waiting)}.")


def _scenario(case: "Case", name: str) -> "Scenario":
    scenarios = {scenario.name: scenario for scenario in case.scenarios}
    if name not in scenarios:
        raise InputError(f'the case has no scenario "{name}"{nearest(name, scenarios)}')
    return replace(scenarios[name], probability=1.0)


def _note_price(ledger: "Ledger", instalment: "Scenario") -> None:
    price = instalment.price_per_t
    if ledger.rules().trading and price not in (None, ledger.market.prices().ask_per_t):
        note(
            f"This scenario's price is {price:g}. The market maker sets it with `quotaflow quote`."
        )


def _require_permit(ledger: "Ledger", case: "Case") -> None:
    from quotaflow.simulation.steps import design

    if design.needs_permit(ledger, case):
        if not ledger.has_key(Role.REGULATOR):
            raise LedgerInputError("the design awaits the regulator's `quotaflow permit`")
        note("The design has no permit, so it is given with the regulator's key.")
        design.permit(ledger, case)


def _plan_json(planned: "StepPlan") -> dict[str, Any]:
    return asdict(planned) | {"cause": planned.cause.id, "cause_event": planned.cause.name}


def _print_plan(planned: "StepPlan") -> None:
    print_table(
        f"Plan for period {planned.period}, step {planned.step} of {planned.steps}",
        ["From", "To", "Units"],
        ([flow.source, flow.target, f"{flow.quantity:,.1f}"] for flow in planned.flows),
        text_columns=2,
    )
    say(f"It delivers {planned.delivered:,.0f} of {planned.demand:,.0f}.")
    cause = planned.cause
    where = f" at {cause.site}, {details(cause)}" if cause.site else ""
    say(f"Cause: {cause.id}, {cause.name}{where}.")
