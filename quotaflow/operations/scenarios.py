"""Making scenarios from a demand history or a case, and writing them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TextIO

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.operations.arguments import Overrides, PathLike, assignments
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.layout import Grid, scenario_table
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.sources import is_case
from quotaflow.optimizer.cases.write import refuse_to_overwrite, write_case
from quotaflow.tables.findings import Warn, issue_warning
from quotaflow.tables.write import write_csv, write_csv_stream, write_workbook

_USUAL_COUNT = 100
_USUAL_CV = 0.2


@dataclass(frozen=True)
class ScenarioSet:
    """Scenarios that were made, with what they were made from.

    Attributes
    ----------
    customers : tuple of str
        The names that each scenario's demands follow.
    scenarios : tuple of Scenario
        The new scenarios.
    source_scenarios : tuple of Scenario
        Those that were resampled or reduced to give them.
    case : Case or None
        The case with the new scenarios, ready to solve, if one was given.
    path : Path or None
        Where they were written.
    """

    customers: tuple[str, ...]
    scenarios: tuple[Scenario, ...]
    source_scenarios: tuple[Scenario, ...]
    case: Case | None = None
    path: Path | None = None

    def __repr__(self) -> str:
        return f"<ScenarioSet: {len(self.scenarios):,} of {len(self.customers):,} customers>"

    @property
    def has_outages(self) -> bool:
        """Whether any scenario has an outage, which the table alone cannot hold."""
        return any(scenario.available for scenario in self.scenarios)

    def rows(self) -> list[dict[str, Any]]:
        """Give the case format's `scenarios` table, as `case_from_tables` takes it."""
        header, rows = self.grid()
        return [dict(zip(header, row, strict=True)) for row in rows]

    def grid(self) -> Grid:
        """Give that table as a header and its rows."""
        return scenario_table(self.customers, self.scenarios)

    def statistics(self, *, of_source: bool = False) -> list[list[float]]:
        """Give the means and the standard deviations of each demand, and last of the total."""
        return _statistics(self.source_scenarios if of_source else self.scenarios)

    def to_json(self) -> dict[str, Any]:
        """Give what `scenarios --json` prints."""
        where = {"path": str(self.path)} if self.path else {"table": self.rows()}
        return {"scenarios": len(self.scenarios), "customers": list(self.customers), **where}


def make_scenarios(
    source: Any,
    *,
    case: Case | PathLike | None = None,
    count: int | None = None,
    distribution: Literal["lognormal", "normal", "uniform"] | None = None,
    cv: float | None = None,
    correlation: float | None = None,
    reduce: int | None = None,
    missing: Literal["error", "zero", "skip"] = "error",
    seed: int = 0,
    overrides: Overrides | None = None,
    out: PathLike | None = None,
    force: bool = False,
    warn: Warn = issue_warning,
) -> ScenarioSet:
    """Make scenarios from a demand history or a distribution, or reduce many to a few.

    Parameters
    ----------
    source
        A demand history, as a file or a table in memory, or a case or the path of one.
    case
        The case that a history is for. Its customers are kept, in its order.
    count
        Draw this many new scenarios like the source's.
    distribution
        Draw from this distribution round the forecast instead, 100 times by default.
    cv
        The distribution's standard deviation over its mean, by default 0.2.
    correlation
        Its correlation between any two customers, by default 0.
    reduce
        Reduce the result to this many weighted scenarios.
    missing
        Where a customer has no row for a period, take "zero" or "skip" the period.
    seed
        The same seed gives the same result.
    overrides
        Settings that replace the case's own.
    out
        A .csv file for the table alone, or a new folder or workbook for the whole case.
    force
        Replace a .csv file that exists.
    warn
        Called with each warning. By default each is issued as an `InputWarning`.

    Returns
    -------
    ScenarioSet
        The scenarios, and the case with them if there is one.

    Raises
    ------
    InputError
        The history, the case or an argument is wrong, or `out` is in use.
    """
    from quotaflow.optimizer.scenarios.history import read_history
    from quotaflow.optimizer.scenarios.reduction import reduce_scenarios
    from quotaflow.optimizer.scenarios.sampling import draw_scenarios, resample_scenarios

    if distribution is None and (cv is not None or correlation is not None):
        raise InputError(
            Advice(
                Argument("cv"), " and ", Argument("correlation"), " need ", Argument("distribution")
            )
        )
    base: Case | None
    is_path = isinstance(source, str) or hasattr(source, "__fspath__")
    label = str(source) if is_path else "the source"
    if isinstance(source, Case) or (is_path and is_case(Path(source))):
        if case is not None:
            raise InputError(
                Advice(f"{label} is a case already; ", Argument("case"), " goes with a history")
            )
        base = own = _case(source, overrides, distribution is not None, warn)
        customers, given = tuple(customer.name for customer in own.customers), own.scenarios
    else:
        if case is None and overrides:
            raise InputError(Advice(Argument("overrides"), " needs a case"))
        base = None if case is None else _case(case, overrides, True, warn)
        history = read_history(source, missing=missing, warn=warn)
        if base:
            history = history.for_customers([each.name for each in base.customers], warn)
        customers, given = history.customers, history.scenarios

    made, price = given, base.settings.price_per_t if base else 0.0
    if distribution:
        given = made = draw_scenarios(
            _statistics(given)[0][:-1],
            _USUAL_COUNT if count is None else count,
            seed,
            distribution=distribution,
            cv=_USUAL_CV if cv is None else cv,
            correlation=correlation or 0.0,
        )
    elif count is not None and len(given) == 1:
        reason = f"{label}: one scenario shows no variation to copy; use "
        raise InputError(Advice(reason, Argument("distribution")))
    elif count is not None:
        made = resample_scenarios(given, count, seed, usual_price=price)
    if reduce is not None:
        made = reduce_scenarios(made, reduce, seed, usual_price=price)

    path = None if out is None else Path(out)
    result = ScenarioSet(customers, made, given, base and replace(base, scenarios=made), path)
    if path:
        _write(result, path, force, warn)
    return result


def write_grid(stream: TextIO, grid: Grid) -> None:
    """Write a header and its rows as CSV, in which text cannot become a formula."""
    write_csv_stream(stream, *grid)


def _case(case: Case | PathLike, overrides: Overrides | None, replaced: bool, warn: Warn) -> Case:
    """Get the case. Scenarios that are to be `replaced` are not read, so they may be stale."""
    if not isinstance(case, Case):
        return read_case(case, assignments(overrides), warn=warn, skip_scenarios=replaced)
    case = load_case(case, overrides, warn=warn)
    forecast = Scenario("forecast", 1.0, tuple(each.demand for each in case.customers))
    return case.with_only(forecast) if replaced else case


def _write(result: ScenarioSet, out: Path, force: bool, warn: Warn) -> None:
    suffix = out.suffix.lower()
    if result.case and suffix != ".csv":
        write_case(result.case, out)
        return
    if suffix not in (".csv", ".xlsx"):
        reason = f"{out}: must end in .csv or .xlsx; to write a whole case, add "
        raise InputError(Advice(reason, Argument("case")))
    if result.has_outages:
        raise InputError(f"{out}: one table cannot hold the outages; give a folder or workbook")
    if suffix == ".xlsx":
        refuse_to_overwrite(out)
    elif out.exists() and not force:
        raise InputError(
            Advice(f"{out}: already exists; pass ", Argument("force", True), " to replace it")
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    if suffix == ".xlsx":
        write_workbook(out, {"scenarios": result.grid()})
        return
    write_csv(out, *result.grid())
    if out.name == "scenarios.csv" and (outages := out.with_name("outages.csv")).exists():
        warn(f"{outages} may still name the old scenarios; edit or delete it")


def _statistics(scenarios: Sequence[Scenario]) -> list[list[float]]:
    import numpy as np

    from quotaflow.optimizer.scenarios.reduction import mean_and_deviation

    demand = np.array([(*scenario.demand, sum(scenario.demand)) for scenario in scenarios])
    weights = np.array([scenario.probability for scenario in scenarios])
    return [values.tolist() for values in mean_and_deviation(demand, weights)]
