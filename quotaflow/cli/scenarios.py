"""The `scenarios` command."""

import io
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from quotaflow.cli.cases import counted
from quotaflow.cli.common import (
    JsonOption,
    SetOption,
    command,
    print_json,
    print_table,
    printable,
    say,
)
from quotaflow.cli.loading import print_warning
from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Scenario

_USUAL_COUNT = 100
_MOST_SHOWN = 30


def register(app: typer.Typer) -> None:
    app.command()(scenarios)


@command
def scenarios(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE", help="A demand history (period, customer, demand), or a case."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            help="A .csv file for the table alone, or a new folder or workbook for the whole "
            "case. Without it the table is printed."
        ),
    ] = None,
    case_path: Annotated[
        Path | None, typer.Option("--case", help="The case that the history is for.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, help="Draw this many new scenarios like the source's.")
    ] = None,
    distribution: Annotated[
        Literal["lognormal", "normal", "uniform"] | None,
        typer.Option(help="Draw from this distribution round the forecast instead."),
    ] = None,
    cv: Annotated[
        float | None,
        typer.Option(help="The distribution's standard deviation over its mean (default 0.2)."),
    ] = None,
    correlation: Annotated[
        float | None, typer.Option(help="Its correlation between any two customers (default 0).")
    ] = None,
    reduce: Annotated[
        int | None, typer.Option(min=1, help="Reduce the result to this many weighted scenarios.")
    ] = None,
    missing: Annotated[
        Literal["error", "zero", "skip"],
        typer.Option(help="What to make of a period in which a customer has no row."),
    ] = "error",
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing .csv file.")] = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make scenarios from a demand history or a distribution, or reduce many to a few."""
    from quotaflow.optimizer.cases.read import read_case
    from quotaflow.optimizer.cases.sources import is_case
    from quotaflow.optimizer.scenarios.history import read_history
    from quotaflow.optimizer.scenarios.reduction import reduce_scenarios
    from quotaflow.optimizer.scenarios.sampling import draw_scenarios, resample_scenarios

    if distribution is None and (cv is not None or correlation is not None):
        raise InputError("--cv and --correlation need --distribution")
    from_case, case = is_case(source), None
    if from_case and case_path:
        raise InputError(f"{source} is a case already; --case goes with a demand history")
    if path := source if from_case else case_path:
        replaced = not from_case or distribution is not None
        case = read_case(path, overrides or (), warn=print_warning, skip_scenarios=replaced)
    elif overrides:
        raise InputError("--set needs a case")

    if case and from_case:
        customers, given = [customer.name for customer in case.customers], case.scenarios
    else:
        history = read_history(source, missing=missing, warn=print_warning)
        if case:
            history = history.for_customers([each.name for each in case.customers], print_warning)
        customers, given = list(history.customers), history.scenarios

    made, price = given, case.settings.price_per_t if case else 0.0
    if distribution:
        given = made = draw_scenarios(
            _statistics(given)[0][:-1],
            count or _USUAL_COUNT,
            seed,
            distribution=distribution,
            cv=0.2 if cv is None else cv,
            correlation=correlation or 0.0,
        )
    elif count and len(given) == 1:
        raise InputError(f"{source}: one scenario shows no variation to copy; use --distribution")
    elif count:
        made = resample_scenarios(given, count, seed, usual_price=price)
    if reduce:
        made = reduce_scenarios(made, reduce, seed, usual_price=price)

    if out:
        _write(out, case, customers, made, force)
    _show(out, customers, given, made, as_json)


def _write(
    out: Path, case: Case | None, customers: list[str], made: tuple[Scenario, ...], force: bool
) -> None:
    from quotaflow.optimizer.cases.write import refuse_to_overwrite, scenario_table, write_case
    from quotaflow.tables.write import write_csv, write_workbook

    suffix = out.suffix.lower()
    if case and suffix != ".csv":
        write_case(replace(case, scenarios=made), out)
        return
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"{out}: must end in .csv or .xlsx; to write a whole case, add --case")
    if any(scenario.available for scenario in made):
        raise InputError(f"{out}: one table cannot hold the outages; give a folder or workbook")
    if suffix == ".xlsx":
        refuse_to_overwrite(out)
    elif out.exists() and not force:
        raise InputError(f"{out}: already exists; pass --force to replace it")
    out.parent.mkdir(parents=True, exist_ok=True)
    if suffix == ".csv":
        write_csv(out, *scenario_table(customers, made))
        if out.name == "scenarios.csv" and (outages := out.with_name("outages.csv")).exists():
            print_warning(f"{outages} may still name the old scenarios; edit or delete it")
    else:
        write_workbook(out, {"scenarios": scenario_table(customers, made)})


def _show(
    out: Path | None,
    customers: list[str],
    given: Sequence[Scenario],
    made: Sequence[Scenario],
    as_json: bool,
) -> None:
    from quotaflow.optimizer.cases.write import scenario_table
    from quotaflow.tables.write import write_csv_stream

    if not out and any(scenario.available for scenario in made):
        print_warning("the table leaves out the outages; give --out a folder or workbook")
    header, rows = scenario_table(customers, made)
    if as_json:
        result: dict[str, Any] = {"scenarios": len(made), "customers": customers}
        table = [dict(zip(header, row, strict=True)) for row in rows]
        print_json(result | ({"path": str(out)} if out else {"table": table}))
    elif not out:
        if sys.stdout.isatty():
            header = [printable(heading) for heading in header]
            rows = [[printable(name), *rest] for name, *rest in rows]
        elif isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        write_csv_stream(sys.stdout, header, rows)
    else:
        compared = made != given
        columns = [*_statistics(made), *(_statistics(given) if compared else ())]
        lines = [
            [name, *(f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in values)]
            for name, *values in zip([*customers, "All together"], *columns, strict=True)
        ]
        hidden = len(customers) - _MOST_SHOWN
        if hidden > 0:
            lines[_MOST_SHOWN:-1] = [[f"and {hidden:,} more"]]
        headers = ["Customer", "Mean", "Std dev", "Source mean", "Source std dev"]
        print_table("Demand", headers[: len(columns) + 1], lines)
        say(f"Wrote {counted(len(made), 'scenario')} to {out}.")


def _statistics(made: Sequence[Scenario]) -> list[list[float]]:
    """The means and standard deviations of each customer's demand, and last of the total."""
    import numpy as np

    from quotaflow.optimizer.scenarios.reduction import mean_and_deviation

    demand = np.array([(*scenario.demand, sum(scenario.demand)) for scenario in made])
    weights = np.array([scenario.probability for scenario in made])
    return [values.tolist() for values in mean_and_deviation(demand, weights)]
