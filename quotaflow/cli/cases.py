"""The commands that start and check a case: `init`, `check` and `generate`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from quotaflow.cli.common import (
    BAD_INPUT,
    FAILED,
    CaseArgument,
    JsonOption,
    SetOption,
    command,
    print_json,
    say,
)
from quotaflow.examples import EXAMPLES, example_path
from quotaflow.optimizer.cases.case import Case


def register(app: typer.Typer) -> None:
    for function in (init, check, generate):
        app.command()(function)


@command
def init(
    path: Annotated[
        Path,
        typer.Argument(metavar="PATH", help="A new folder, or a workbook if it ends in .xlsx."),
    ] = Path("my-case"),
    example: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"Copy an example instead: {' or '.join(EXAMPLES)}."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a small, explained case to fill in with your own data."""
    from quotaflow.examples.template import write_template
    from quotaflow.optimizer.cases.read import read_case
    from quotaflow.optimizer.cases.write import write_case

    if example is None:
        write_template(path)
    else:
        folder = example_path(example)
        about = (folder / "README.md").read_text(encoding="utf-8").rstrip()
        write_case(read_case(folder), path, about=about)
    if as_json:
        print_json({"path": str(path)})
        return
    readme = "README.md" if path.is_dir() else "readme sheet"
    say(f"Wrote {path}. Its {readme} explains it. Edit it, and then:")
    say(f"  quotaflow check {shlex.quote(str(path))}")
    say(f"  quotaflow solve {shlex.quote(str(path))} --out results")


@command
def check(path: CaseArgument, overrides: SetOption = None, as_json: JsonOption = False) -> None:
    """List all of a case's problems, and warn of likely slips of unit."""
    from quotaflow.optimizer.cases.check import check_case

    result = check_case(path, overrides or ())
    if as_json:
        print_json(
            {
                "ok": result.ok,
                "problems": [*result.problems, *result.shortfalls],
                "warnings": result.warnings,
                "feasible": result.case and not result.shortfalls,
                "size": result.case and _size(result.case),
            }
        )
    else:
        for label, messages, style in (
            ("Error", result.problems, "red"),
            ("Infeasible", result.shortfalls, "red"),
            ("Warning", result.warnings, "yellow"),
        ):
            for message in messages:
                say(f"{label}: {message}", style)
        if result.case:
            say(f"{result.case.settings.name}: {_describe(result.case)}.")
        verdict = "Ready to solve" if result.ok else "Not ready"
        problems = counted(len(result.problems) + len(result.shortfalls), "problem")
        say(f"{verdict}: {problems}, {counted(len(result.warnings), 'warning')}.", "bold")
    if not result.ok:
        raise typer.Exit(BAD_INPUT if result.problems else FAILED)


@command
def generate(
    size: Annotated[
        str,
        typer.Argument(
            metavar="SIZE",
            help="isg1, isg2, isg3 or isg4, as in the paper, or the numbers of producers, "
            "centers, customers and scenarios, as in 4x6x10x200.",
        ),
    ],
    out: Annotated[Path, typer.Option(help="A new folder, or a workbook if it ends in .xlsx.")],
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same case.")] = 0,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a synthetic case, with parameters after the paper's Appendix A."""
    from quotaflow.optimizer.cases.generate import ABOUT, generate_case
    from quotaflow.optimizer.cases.settings import apply_overrides
    from quotaflow.optimizer.cases.write import write_case

    case = apply_overrides(generate_case(size, seed), overrides or ())
    write_case(case, out, about=ABOUT)
    if as_json:
        print_json({"path": str(out), "seed": seed, "size": _size(case)})
    else:
        say(f"Wrote {out}, a synthetic case with {_describe(case)}.")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _size(case: Case) -> dict[str, int]:
    producers = sum(site.kind == "producer" for site in case.sites)
    return {
        "producers": producers,
        "centers": len(case.sites) - producers,
        "options": len(case.options),
        "customers": len(case.customers),
        "lanes": len(case.lanes),
        "scenarios": len(case.scenarios),
    }


def _describe(case: Case) -> str:
    return ", ".join(counted(count, noun[:-1]) for noun, count in _size(case).items())
