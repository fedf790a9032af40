"""How a newly declared table is checked and costed: by one function, under the table's name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import ArrayLike

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.books import Books
from quotaflow.optimizer.check.schedule import PlanError
from quotaflow.optimizer.results.solution import COST_LABELS


class TableCheck:
    """What a table's function is given. Arrays have axes for scenario, period and item.

    Attributes
    ----------
    case, rows
        The case, and its rows in this table.
    books
        The rest of the plan, already checked, such as `books.throughput` and `books.runs` by site.
    arrays
        The arrays that the function has read. They are exported beside the table's rows.
    """

    def __init__(self, books: Books, name: str, rows: tuple[Any, ...]) -> None:
        self.books, self.case, self.rows = books, books.case, rows
        self.arrays: dict[str, Floats] = {}
        self._names = [f"row {number} of {name}" for number in range(1, len(rows) + 1)]

    def first_stage(self, name: str) -> Floats:
        """Read an array that is decided with the design. Its items are the rows."""
        return self.arrays.setdefault(name, self.books.take("first_stage", name, len(self.rows)))

    def second_stage(self, name: str) -> Floats:
        """Read an array that each scenario decides. Its items are the rows."""
        return self.arrays.setdefault(name, self.books.take("second_stage", name, len(self.rows)))

    def require(self, amount: ArrayLike, limit: ArrayLike, complaint: str) -> None:
        """Raise `PlanError`, naming the row, where an amount passes its limit."""
        self.books.require(amount, limit, self._names, complaint)


Evaluator = Callable[[TableCheck], ArrayLike]
"""Checks a table's rules, and gives its undiscounted cost in one year, by scenario and period."""


def _check_requirements(table: TableCheck) -> float:
    for row in table.rows:
        for schedule in table.books.schedules:
            runs = any(
                row.site in design and design[row.site].identity[1:] in row.levels
                for period, design in zip(table.case.periods, schedule.periods, strict=True)
                if period.name in row.periods
            )
            if runs != row.runs:
                raise PlanError(f"{row.site} does not run as the study requires")
    return 0.0


def _charge_outside(table: TableCheck) -> Floats:
    return table.books.outside_t * float(sum(row.price_per_t for row in table.rows))


EVALUATORS: dict[str, Evaluator] = {
    "requirements": _check_requirements,
    "outside_charge": _charge_outside,
}


@contextmanager
def evaluating(table: str, evaluator: Evaluator) -> Iterator[None]:
    """Register a table's function for a while. A table that is here to stay is in `EVALUATORS`."""
    if table in EVALUATORS or table in COST_LABELS:
        raise ValueError(f"{table} is already the name of a part of the cost")
    EVALUATORS[table] = evaluator
    try:
        yield
    finally:
        del EVALUATORS[table]
