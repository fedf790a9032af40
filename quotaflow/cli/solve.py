"""`solve`: the model alone, without a ledger."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quotaflow.cli.common import CaseArgument, JsonOption, SetOption, command, note, print_json, say
from quotaflow.cli.loading import load_case, print_warning
from quotaflow.cli.plan_view import live_progress, print_solution
from quotaflow.errors import InputError

if TYPE_CHECKING:
    from quotaflow.optimizer.scoring import Score

MethodOption = Annotated[
    str, typer.Option(metavar="NAME", help="auto, benders, extensive, bigm or primal.")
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


def register(app: typer.Typer) -> None:
    app.command()(solve)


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
            metavar="FILE", help="Score this design: site, capacity_level, control_level."
        ),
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
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the cheapest network, and prove how close to the optimum it is."""
    from quotaflow.optimizer.designs import read_design
    from quotaflow.optimizer.methods.external import write_model
    from quotaflow.optimizer.operate import with_design
    from quotaflow.optimizer.parallel import open_pool
    from quotaflow.optimizer.results import save_solution, summarize
    from quotaflow.optimizer.scoring import score
    from quotaflow.optimizer.shadow import shadow_prices
    from quotaflow.optimizer.solve import solve as solve_case
    from quotaflow.report.write import require_unused, write_report

    case = load_case(case_path, overrides)
    given = read_design(design, case, warn=print_warning) if design else None
    if write:
        if write.exists():
            raise InputError(f"{write} exists already; remove it or choose another name")
        write_model(case if given is None else with_design(case, given), write)
        print_json({"written": str(write)}) if as_json else say(f"Wrote {write}")
        return
    if out:
        require_unused(out)

    with open_pool(scheduler=scheduler) as pool:
        spread = pool.map if scheduler else None
        with live_progress() as progress:
            solution = solve_case(
                case,
                method=method,
                gap=gap,
                time_limit=time_limit,
                design=given,
                solver=solver,
                spread=spread,
                progress=progress,
            )
        # Whoever stops a solve wants its plan now.
        stopped = solution.interrupted or solution.seconds >= (time_limit or float("inf"))
        prices = None if stopped else shadow_prices(solution, spread=spread)
        wanted = fresh or design
        scored = score(solution, fresh=fresh, seed=seed, spread=spread) if wanted else None
    if as_json:
        extras = {"shadow_prices": prices, "score": asdict(scored) if scored else None}
        print_json(summarize(solution) | extras)
    else:
        print_solution(solution, prices)
        if scored:
            _print_score(scored, case.settings.currency)
    if out:
        save_solution(solution, out)
        note(f"Report: {write_report(out, shadow_prices=prices or {})}")


def _print_score(scored: "Score", currency: str) -> None:
    sample = f"{scored.scenarios:,} fresh" if scored.fresh else f"the case's {scored.scenarios:,}"
    interval = "one scenario gives no interval"
    if scored.low is not None:
        interval = f"{scored.confidence:.0%} interval {scored.low:,.0f} to {scored.high:,.0f}"
    say(
        f"On {sample} scenario{'s' * (scored.scenarios > 1)} this plan costs "
        f"{f'{scored.cost:,.0f} {currency}'.strip()} ({interval}), "
        f"with a fill rate of {scored.fill_rate:.1%}."
    )
