"""Scenarios that were made, and writing them as one table or with their case."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.layout import Grid, scenario_table
from quotaflow.optimizer.cases.long_scenarios import long_table
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.cases.write import refuse_to_overwrite, write_case
from quotaflow.optimizer.scenarios.reduction import mean_and_deviation
from quotaflow.optimizer.scenarios.risks import own_rows
from quotaflow.optimizer.scenarios.tree import TreeFit
from quotaflow.tables.findings import Warn
from quotaflow.tables.sheet import MOST_COLUMNS, MOST_ROWS
from quotaflow.tables.write import SHEET_ROWS, write_csv, write_csv_stream, write_workbook


@dataclass(frozen=True)
class ScenarioSet:
    """Scenarios that were made, with what they were made from.

    Attributes
    ----------
    customers, products, periods : tuple of str
        The names that each scenario's demands follow: through the periods, within each through
        the customers, and within each through the products. With no products or no periods,
        there is one with an empty name.
    scenarios : tuple of Scenario
        The new scenarios.
    source_scenarios : tuple of Scenario
        Those that were resampled or reduced to give them.
    case : Case or None
        The case with the new scenarios, ready to solve, if one was given.
    path : Path or None
        Where they were written.
    tree : TreeFit or None
        If they are a tree's leaves, how much of the paths' spread it kept.
    """

    customers: tuple[str, ...]
    scenarios: tuple[Scenario, ...]
    source_scenarios: tuple[Scenario, ...]
    case: Case | None = None
    path: Path | None = None
    products: tuple[str, ...] = ("",)
    periods: tuple[str, ...] = ("",)
    tree: TreeFit | None = None

    def __repr__(self) -> str:
        return f"<ScenarioSet: {len(self.scenarios):,} of {len(self.customers):,} customers>"

    @property
    def has_outages(self) -> bool:
        """Whether any scenario has an outage, which the table alone cannot hold."""
        return any(each.available or each.available_in for each in self.scenarios)

    @property
    def left_out(self) -> str:
        """What the table alone cannot hold, in words, or "" if it holds all."""
        parts = {
            "the outages": self.has_outages,
            "the branches": self.case and self.case.rows(Branch),
            "the supplies and prices by scenario": self.case and own_rows(self.case),
        }
        return " and ".join(words for words, is_there in parts.items() if is_there)

    @property
    def is_long(self) -> bool:
        """Whether the table has a row for each demand, and not a column for each customer."""
        return any(self.products + self.periods) or len(self.customers) > MOST_COLUMNS - 3

    def rows(self) -> list[dict[str, Any]]:
        """Give the case format's `scenarios` table, as `case_from_tables` takes it."""
        header, rows = self.grid()
        return [dict(zip(header, row, strict=True)) for row in rows]

    def grid(self) -> Grid:
        """Give that table as a header and its rows."""
        if not self.is_long:
            return scenario_table(self.customers, self.scenarios)
        return long_table(self.scenarios, self.periods, self.customers, self.products)

    def statistics(self, *, of_source: bool = False) -> list[list[float]]:
        """Give the means and the standard deviations of each customer's demand, and last of all.

        Demand is added up over the products, and averaged over the periods.
        """
        scenarios = self.source_scenarios if of_source else self.scenarios
        demand = self._demand(scenarios).sum(axis=3).mean(axis=1)
        return _moments(scenarios, np.column_stack([demand, demand.sum(axis=1)]))

    def statistics_by_period(self) -> list[list[float]]:
        """Give each period's mean and deviation of all demand and, with a case, of the price."""
        columns = _moments(self.scenarios, self._demand(self.scenarios).sum(axis=(2, 3)))
        return columns + (_moments(self.scenarios, arrays.prices(self.case)) if self.case else [])

    def summary(self) -> dict[str, Any]:
        """Give what `scenarios --json` prints."""
        named = {"products": self.products, "periods": self.periods}
        branches = self.case.rows(Branch) if self.case else ()
        return {
            "scenarios": len(self.scenarios),
            "customers": list(self.customers),
            **{key: list(names) for key, names in named.items() if any(names)},
            **({"tree": asdict(self.tree)} if self.tree else {}),
            **({"branches": list(map(asdict, branches))} if branches else {}),
            **({"path": str(self.path)} if self.path else {"table": self.rows()}),
        }

    def _demand(self, scenarios: tuple[Scenario, ...]) -> Floats:
        shape = len(self.periods), len(self.customers), len(self.products)
        return np.array([each.demand for each in scenarios], dtype=float).reshape(-1, *shape)


def write_grid(stream: TextIO, grid: Grid) -> None:
    """Write a header and its rows as CSV, in which text cannot become a formula."""
    write_csv_stream(stream, *grid)


def write_scenarios(result: ScenarioSet, out: Path, warn: Warn) -> None:
    """Write the table to a file or, if there is a case and `out` is no .csv, the whole case."""
    suffix = out.suffix.lower()
    most = SHEET_ROWS if suffix == ".xlsx" else MOST_ROWS - 1
    rows = sum(len(each.demand) - each.demand.count(0.0) for each in result.scenarios)
    if result.is_long and rows > most:
        start = f"{out}: {rows:,} rows of demand are over the limit of {most:,}; keep fewer with "
        raise InputError(Advice(start, Argument("reduce")))
    if result.case and suffix != ".csv":
        write_case(result.case, out)
        return
    if lost := result.left_out:
        raise InputError(f"{out}: one table cannot hold {lost}; give a folder or workbook")
    out.parent.mkdir(parents=True, exist_ok=True)
    if suffix == ".xlsx":
        write_workbook(out, {"scenarios": result.grid()})
        return
    write_csv(out, *result.grid())
    if out.name == "scenarios.csv":
        for name in ("outages.csv", "prices.csv", "demand.csv", "supplies.csv", "branches.csv"):
            if (other := out.with_name(name)).is_file() and _names_scenarios(other):
                warn(f"{other} may still name the old scenarios; edit or delete it")


def check_destination(out: Path, has_case: bool, force: bool) -> None:
    """Refuse a place that scenarios cannot be written to, before any work is done."""
    suffix = out.suffix.lower()
    if not has_case and suffix not in (".csv", ".xlsx"):
        reason = f"{out}: must end in .csv or .xlsx; to write a whole case, add "
        raise InputError(Advice(reason, Argument("case")))
    if suffix != ".csv":
        refuse_to_overwrite(out)
    elif out.exists() and not force:
        raise InputError(
            Advice(f"{out}: already exists; pass ", Argument("force", True), " to replace it")
        )


def _names_scenarios(path: Path) -> bool:
    with path.open("rb") as file:
        return b"scenario" in file.read(10_000).replace(b"\0", b"").lower()


def _moments(scenarios: tuple[Scenario, ...], values: Floats) -> list[list[float]]:
    weights = np.array([each.probability for each in scenarios])
    return [column.tolist() for column in mean_and_deviation(values, weights)]
