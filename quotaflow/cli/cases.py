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
    with_flags,
)
from quotaflow.operations.cases import (
    EXAMPLE_NAMES,
    case_size,
    check_case,
    generate_case,
    init_case,
)
from quotaflow.words import counted


@command
def init(
    path: Annotated[
        Path,
        typer.Argument(metavar="PATH", help="A new folder, or a workbook if it ends in .xlsx."),
    ] = Path("my-case"),
    example: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"Copy an example instead: {', '.join(EXAMPLE_NAMES)}."),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Write every table: products, modes, years and more.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a small, explained case to fill in with your own data."""
    init_case(path, example=example, full=full)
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
    result = check_case(path, overrides)
    if as_json:
        print_json(result.summary())
    else:
        for label, messages, style in (
            ("Note", result.notes, None),
            ("Error", result.problems, "red"),
            ("Infeasible", result.shortfalls, "red"),
            ("Warning", result.warnings, "yellow"),
        ):
            for message in messages:
                say(f"{label}: {with_flags(message)}", style)
        if result.case:
            say(f"{result.case.settings.name}: {_describe(case_size(result.case))}.")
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
            "centers, customers and scenarios, as in 4x6x10x200. A freight network is freight-m, "
            "-l, -xl, -products or -years, or has numbers, as in freight-8x20x100x50.",
        ),
    ],
    out: Annotated[Path, typer.Option(help="A new folder, or a workbook if it ends in .xlsx.")],
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same case.")] = 0,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a synthetic case: after the paper's Appendix A, or a freight network of real size."""
    size_made = case_size(generate_case(size, seed=seed, overrides=overrides, out=out))
    if as_json:
        print_json({"path": str(out), "seed": seed, "size": size_made})
    else:
        say(f"Wrote {out}, a synthetic case with {_describe(size_made)}.")


def _describe(size: dict[str, int]) -> str:
    return ", ".join(counted(count, noun[:-1]) for noun, count in size.items())
