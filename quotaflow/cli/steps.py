"""A run by hand, one party's step at a time: `demand`, `plan`, `permit` and `ship`."""

from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.common import (
    FolderArgument,
    JsonOption,
    command,
    print_json,
    print_table,
    say,
)
from quotaflow.cli.connection import ConfirmationsOption, KeystoreOption, RpcOption, client
from quotaflow.cli.dealing import SitesOption
from quotaflow.cli.event_view import figure, print_event_table, print_notes
from quotaflow.cli.loading import print_warning
from quotaflow.cli.plan_view import live_progress, print_solution
from quotaflow.cli.solve import GapOption, MethodOption, TimeLimitOption
from quotaflow.cli.table_options import (
    ColumnOption,
    SheetOption,
    SkipIncompleteOption,
    table_source,
)
from quotaflow.operations.outcome import details
from quotaflow.operations.step_results import PlanPosting
from quotaflow.words import counted


@command
def demand(
    folder: FolderArgument,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE", help="An instalment: a table of customer, demand and any product."
        ),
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
    column: ColumnOption = None,
    sheet: SheetOption = None,
    skip_incomplete: SkipIncompleteOption = False,
    rpc: RpcOption = None,
    keystore: KeystoreOption = None,
    confirmations: ConfirmationsOption = None,
    as_json: JsonOption = False,
) -> None:
    """As the demand feed, post an instalment of the open period's demand.

    With neither FILE nor --scenario, post the case's forecast and scenarios.
    """
    table = table_source(file, column, sheet, skip_incomplete)
    posted = client(folder, rpc, keystore, confirmations).demand(
        table, scenario=scenario, steps=steps, step=step, seed=seed, warn=print_warning
    )
    print_notes(posted.notes)
    if as_json:
        print_json(posted.summary())
    elif posted.step is None:
        say(f"The forecast and {counted(posted.scenarios or 0, 'scenario')} are on the ledger.")
    else:
        place = f"Period {posted.period}, step {posted.step} of {posted.steps}"
        say(f"{place}: demand for {posted.demand:,.0f}.")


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
    with live_progress() as progress:
        done = client(folder, rpc, keystore, confirmations).plan(
            method=method, gap=gap, time_limit=time_limit, progress=progress
        )
    print_notes(done.notes)
    if as_json:
        return print_json(done.summary())
    if done.solution:
        print_solution(done.solution)
        say("The design and its baseline are on the ledger.")
    if done.review:
        verdict = "is revised" if done.review.revised else "stands"
        say(f"The schedule {verdict}. From period {done.period} on: {done.review.roadmap}")
    _print_step(done)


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
    given = client(folder, rpc, keystore, confirmations).permit()
    if as_json:
        return print_json(given.summary())
    rows = ([site.site, figure(site.fixed_kg), figure(site.unit_kg)] for site in given.factors)
    print_table("Emission factors", ["Site", "kg a period", "kg a unit"], rows)
    if given.withdrawn:
        say(f"Not built, and so without quota: {', '.join(given.withdrawn)}.")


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
    done = client(folder, rpc, keystore, confirmations).ship(sites)
    if as_json:
        return print_json(done.summary())
    say(f"Period {done.period}, step {done.step}: {counted(done.recorded, 'new report')}.")
    print_event_table([done.alerts])
    if done.waiting:
        say(f"Still to report: {', '.join(done.waiting)}.")


def _print_step(done: PlanPosting) -> None:
    planned = done.step
    if planned is None:
        return say(f"No demand is waiting in period {done.period}: `quotaflow demand` posts it.")
    labels = {"source": "From", "target": "To"}
    for key in ("mode", "product"):
        if any(getattr(flow, key) for flow in planned.flows):
            labels[key] = key.capitalize()
    print_table(
        f"Plan for period {planned.period}, step {planned.step} of {planned.steps}",
        [*labels.values(), "Units"],
        ([*(getattr(f, key) for key in labels), f"{f.quantity:,.1f}"] for f in planned.flows),
        text_columns=len(labels),
    )
    say(f"It delivers {planned.delivered:,.0f} of {planned.demand:,.0f}.")
    if planned.keep_t:
        banked = (f"{site} {tonnes:,.1f} t" for site, tonnes in planned.keep_t.items())
        say(f"To bank at the close: {', '.join(banked)}.")
    cause = planned.cause
    where = f" at {cause.site}, {details(cause)}" if cause.site else ""
    say(f"Cause: {cause.id}, {cause.name}{where}.")
