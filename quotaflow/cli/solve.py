"""`solve`: the model alone, without a ledger."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quotaflow.cli.appraisal_view import print_saving, print_service
from quotaflow.cli.common import CaseArgument, JsonOption, SetOption, command, note, print_json, say
from quotaflow.cli.loading import load_case, print_warning
from quotaflow.cli.plan_view import live_progress, print_solution
from quotaflow.cli.table_options import ColumnOption, SheetOption, table_source

if TYPE_CHECKING:
    from quotaflow import Score

MethodOption = Annotated[
    str,
    typer.Option(metavar="NAME", help="auto, benders, extensive, bigm, primal or primal-plain."),
]
GapOption = Annotated[
    float, typer.Option(help="Stop when the cost is proven within this share of the optimum.")
]
TimeLimitOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop with the best plan so far.")
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler's workers."),
]


@command
def solve(
    case_path: CaseArgument,
    method: MethodOption = "auto",
    gap: GapOption = 1e-4,
    time_limit: TimeLimitOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the report and results here.")
    ] = None,
    design: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Score this design or schedule: site, capacity_level, control_level, period.",
        ),
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Go on from the plan that an earlier solve stored here."),
    ] = None,
    fresh: Annotated[
        int | None,
        typer.Option(metavar="N", min=2, help="Also score the plan on N newly drawn scenarios."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the fresh scenarios.")] = 0,
    write: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the extensive form as .lp or .mps, and stop."),
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Hand the extensive form to another Pyomo solver."),
    ] = None,
    scheduler: SchedulerOption = None,
    band: Annotated[
        list[float] | None,
        typer.Option(
            metavar="KM",
            min=0,
            max=1e6,
            help="Count the demand met within this distance. Repeatable.",
        ),
    ] = None,
    column: ColumnOption = None,
    sheet: SheetOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the cheapest network, and prove how close to the optimum it is."""
    from quotaflow.operations import solve as operations

    case = load_case(case_path, overrides)
    given = table_source(design, column, sheet, skip_incomplete=False)
    if write:
        operations.write_model(case, write, design=given, warn=print_warning)
        if as_json:
            print_json({"written": str(write)})
        else:
            say(f"Wrote {write}")
        return
    if out:
        operations.require_unused(out)
    with live_progress(case.has_prices) as progress:
        solution = operations.solve(
            case,
            design=given,
            start=start,
            method=method,
            gap=gap,
            time_limit=time_limit,
            solver=solver,
            scheduler=scheduler,
            progress=progress,
            warn=print_warning,
        )
    appraisal = operations.appraise(
        solution, time_limit=time_limit, fresh=fresh, seed=seed, scheduler=scheduler, bands_km=band
    )
    if as_json:
        print_json(appraisal.summary())
    else:
        print_solution(appraisal.solution, appraisal.shadow_prices)
        if appraisal.service:
            print_service(appraisal.service)
        if appraisal.saving:
            print_saving(appraisal.saving)
        if appraisal.score:
            _print_score(appraisal.score, case.settings.currency)
    for warning in appraisal.warnings:
        print_warning(warning)
    if out:
        note(f"Report: {appraisal.save(out)}")


def _print_score(scored: "Score", currency: str) -> None:
    sample = f"{scored.scenarios:,} fresh" if scored.fresh else f"the case's {scored.scenarios:,}"
    interval = "one scenario gives no interval"
    if scored.low is not None:
        interval = f"{scored.confidence:.0%} interval {scored.low:,.0f} to {scored.high:,.0f}"
    noun = "scenarios" if scored.scenarios > 1 else "scenario"
    say(
        f"On {sample} {noun} this plan costs "
        f"{f'{scored.cost:,.0f} {currency}'.strip()} ({interval}), "
        f"with a fill rate of {scored.fill_rate:.1%}."
    )
