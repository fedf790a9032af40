"""Starting a case, generating one, and checking one without solving it."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.examples import EXAMPLES as EXAMPLES
from quotaflow.operations.arguments import Overrides, PathLike, assignments

if TYPE_CHECKING:
    from quotaflow.optimizer.cases.case import Case

EXAMPLE_NAMES = tuple(EXAMPLES)

_SEARCH_S = 5


@dataclass(frozen=True)
class CaseCheck:
    """All that can be said about a case without solving it.

    Attributes
    ----------
    case : Case or None
        The case, if it could be read.
    problems : tuple of str
        The faults that keep it from being read, each with its file and row.
    shortfalls : tuple of str
        The reasons why it can have no plan.
    warnings : tuple of str
        Input that was ignored, and likely slips of unit.
    """

    case: Case | None
    problems: tuple[str, ...]
    shortfalls: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether the case is ready to solve."""
        return not self.problems and not self.shortfalls

    @property
    def notes(self) -> tuple[str, ...]:
        """The town that each place was matched to, and the source of each preset."""
        from quotaflow.optimizer.cases.presets import citations

        return (*self.case.notes, *citations(self.case.modes)) if self.case else ()

    def summary(self) -> dict[str, Any]:
        """Give what `check --json` prints."""
        return {
            "ok": self.ok,
            "problems": [*self.problems, *self.shortfalls],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "feasible": not self.shortfalls if self.case else None,
            "size": case_size(self.case) if self.case else None,
        }


def check_case(case: Case | PathLike, overrides: Overrides | None = None) -> CaseCheck:
    """List all of a case's problems, and its likely slips of unit.

    Parameters
    ----------
    case
        A case folder or workbook, or a `Case`.
    overrides
        Settings that replace the case's own, such as `{"carbon.price_per_t": 120}`.

    Returns
    -------
    CaseCheck
        The problems, shortfalls and warnings. A faulty case is reported here, and not raised.

    Raises
    ------
    TypeError
        `case` is neither a case nor a path.
    """
    from quotaflow.operations.loading import load_case
    from quotaflow.optimizer.cases.slips import likely_slips

    warnings: list[str] = []
    try:
        checked = load_case(case, overrides, warn=warnings.append)
    except InputError as error:
        return CaseCheck(None, error.problems, (), tuple(warnings))
    if not isinstance(case, str | os.PathLike):
        warnings = list(dict.fromkeys([*warnings, *likely_slips(checked)]))
    return CaseCheck(checked, (), tuple(_shortfalls(checked)), tuple(warnings))


def _shortfalls(case: Case) -> list[str]:
    """Prove what sums can, and search for a few seconds where they leave most rules out."""
    from quotaflow.optimizer.feasibility import explain_infeasible, needs_search

    if (reasons := explain_infeasible(case)) or not needs_search(case):
        return reasons
    from quotaflow.optimizer.feasibility.collision import explain_collision
    from quotaflow.optimizer.methods.task import Monitor

    return explain_collision(case, Monitor(_SEARCH_S))


def init_case(path: PathLike, *, example: str | None = None, full: bool = False) -> Path:
    """Write a small, explained case to fill in, or a copy of a bundled one.

    Parameters
    ----------
    path
        A new folder, or a workbook if it ends in .xlsx.
    example
        The name of the bundled case to copy, as for `example_case`.
    full
        Write the template that has every table, and not the short one.

    Returns
    -------
    Path
        The folder or workbook that was written.

    Raises
    ------
    InputError
        The path is in use, no example has this name, or both `example` and `full` are given.
    """
    from quotaflow.examples.template import copy_example, write_template

    if example is not None and full:
        raise InputError(
            Advice("give ", Argument("example"), " or ", Argument("full"), ", not both")
        )
    if example is None:
        write_template(path, full=full)
    else:
        copy_example(example, path)
    return Path(path)


def generate_case(
    size: str, *, seed: int = 0, overrides: Overrides | None = None, out: PathLike | None = None
) -> Case:
    """Make a synthetic case: after the paper's Appendix A, or a freight network of real size.

    Parameters
    ----------
    size
        "isg1" to "isg4", as in the paper, or the numbers of producers, centers, customers and
        scenarios, as in "4x6x10x200". For a freight network, "freight-" and then "m", "l", "xl",
        "products", "years", or those four numbers and perhaps the products and periods.
    seed
        The same seed gives the same case.
    overrides
        Settings that replace the generated ones.
    out
        A new folder or workbook to write the case to.

    Returns
    -------
    Case
        The case, ready to solve.

    Raises
    ------
    InputError
        The size or a setting is wrong, or `out` is in use.
    """
    from quotaflow.optimizer.cases import generate
    from quotaflow.optimizer.cases.overrides import apply_overrides
    from quotaflow.optimizer.cases.write import write_case

    case = apply_overrides(generate.generate_case(size, seed), assignments(overrides))
    if out is not None:
        write_case(case, out, about=generate.about(size))
    return case


def case_size(case: Case) -> dict[str, int]:
    """Count the parts of a case, by their plural names."""
    kinds = Counter(site.kind for site in case.sites)
    size = {
        "producers": kinds["producer"],
        "centers": kinds["center"],
        **({"suppliers": kinds["supplier"]} if kinds["supplier"] else {}),
        "options": len(case.options),
        "customers": len(case.customers),
        "lanes": len(case.lanes),
        "scenarios": len(case.scenarios),
    }
    listed = {"products": case.has_products, "modes": case.modes, "periods": case.has_periods}
    return size | {part: len(getattr(case, part)) for part, named in listed.items() if named}
