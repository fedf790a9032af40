"""Everything that can be said about a case without solving it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.slips import likely_slips
from quotaflow.optimizer.feasibility import explain_infeasible


@dataclass(frozen=True)
class Checked:
    """The result of checking a case.

    `problems` keep the case from being read, and `shortfalls` keep it from having any plan.
    """

    case: Case | None
    problems: tuple[str, ...]
    shortfalls: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.problems and not self.shortfalls


def check_case(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Checked:
    warnings: list[str] = []
    try:
        case = read_case(path, overrides, warn=warnings.append)
    except InputError as error:
        return Checked(None, error.problems, (), tuple(warnings))
    return Checked(case, (), tuple(explain_infeasible(case)), (*warnings, *likely_slips(case)))
