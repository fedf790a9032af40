"""Scenarios from a history. Each period is one, so customers move together as they did."""

from dataclasses import dataclass
from typing import Any, Literal

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.references import names_in
from quotaflow.optimizer.cases.rules import check_tables, probabilities
from quotaflow.optimizer.cases.schema import reserved_names, scenario_columns
from quotaflow.tables.columns import REMARKS, Column, Headings, fold, looks_like
from quotaflow.tables.findings import Findings, Warn, first_few, issue_warning, quoted
from quotaflow.tables.read import load_sheet, parse_sheet
from quotaflow.tables.sheet import Sheet, as_text, check_size
from quotaflow.tables.table import Table
from quotaflow.tables.totals import TOTALS

Missing = Literal["error", "zero", "skip"]

_PERIOD_NAMES = ("period", "date", "week", "month", "quarter", "year")
_LONG = (Column("period", aliases=_PERIOD_NAMES), Column("customer"), Column("demand", "number"))
_WIDE = (Column("scenario", aliases=_PERIOD_NAMES), *scenario_columns(())[1:])


@dataclass(frozen=True)
class DemandHistory:
    """A history as scenarios, whose demands follow the order of `customers`."""

    customers: tuple[str, ...]
    scenarios: tuple[Scenario, ...]

    def for_customers(self, names: list[str], warn: Warn = issue_warning) -> "DemandHistory":
        """Keep the history of just these customers, in this order."""
        position = {name: index for index, name in enumerate(self.customers)}
        if absent := [name for name in names if name not in position]:
            raise InputError(*(f"the history has no demand for {quoted(name)}" for name in absent))
        if extra := sorted(set(position) - set(names)):
            warn(f"left out, as the case has no such customers: {', '.join(extra)}")
        scenarios = (
            Scenario(
                each.name,
                each.probability,
                tuple(each.demand[position[name]] for name in names),
                each.price_per_t,
            )
            for each in self.scenarios
        )
        return DemandHistory(tuple(names), tuple(scenarios))


def read_history(
    source: Any, *, missing: Missing = "error", warn: Warn = issue_warning
) -> DemandHistory:
    """Read rows of period, customer and demand, or a row a period with a column a customer.

    Where a customer has no row for a period, `missing` takes its demand as "zero", or "skip"s
    the period.
    """
    findings = Findings()
    with findings.collecting():
        sheet = load_sheet(source, _LONG + _WIDE[1:], "history", findings)
        customers = _customer_headings(sheet)
        history = (
            _read_wide(sheet, customers, findings)
            if customers
            else _read_long(sheet, missing, findings)
        )
    findings.report(warn)
    return history


def _customer_headings(sheet: Sheet) -> list[str]:
    """List the customers that head columns of their own. There are none in a long table."""
    headings = Headings(_WIDE)
    try:
        header = sheet.rows[headings.find_row(sheet)]
    except InputError:
        return []
    others = [as_text(cell) for cell in header if headings.name_of(cell) is None]
    others = [text for text in others if text and fold(text) not in REMARKS | TOTALS]
    is_long = any(
        fold(text) in ("customer", "demand") or (len(others) == 2 and looks_like(text, "demand"))
        for text in others
    )
    return [] if is_long else list(dict.fromkeys(others))


def _read_wide(sheet: Sheet, customers: list[str], findings: Findings) -> DemandHistory:
    table = parse_sheet(sheet, _WIDE + scenario_columns(customers)[len(_WIDE) :], findings)
    check_tables({"scenarios": table}, findings)
    if findings.problems:
        raise InputError
    if len({price is None for price in table["price_per_t"]}) > 1:
        raise InputError(f"{table.source}: price_per_t must be given in every row, or in none")
    columns = (
        table["scenario"],
        probabilities(table),
        table.rows(*customers),
        table["price_per_t"],
    )
    return DemandHistory(tuple(customers), tuple(map(Scenario, *columns)))


def _read_long(sheet: Sheet, missing: Missing, findings: Findings) -> DemandHistory:
    table = parse_sheet(sheet, _LONG, findings)
    findings.problems += table.duplicates("period", "customer")
    periods, customers = names_in(table, "period"), names_in(table, "customer")
    check_size(f"{table.source}, as scenarios", len(periods), len(customers))
    findings.problems += [
        f"{table.where(table['customer'].index(name))}: {quoted(name)} cannot name a customer"
        for name in customers
        if fold(name) in {*TOTALS, *map(fold, reserved_names(1))}
    ]
    if findings.problems:
        raise InputError
    demand = {(row[0], row[1]): row[2] for row in table.rows("period", "customer", "demand")}
    gaps = [(p, name) for p in periods for name in customers if (p, name) not in demand]
    if gaps and missing == "skip":
        incomplete = {period for period, _ in gaps}
        periods = [period for period in periods if period not in incomplete]
        findings.warnings.append(
            f"{table.source}: {len(incomplete)} incomplete periods are left out"
        )
    elif gaps and missing != "zero":
        raise InputError(*_describe_gaps(table, gaps))
    if not periods:
        raise InputError(f"{table.source}: has no period with demand for every customer")
    scenarios = (
        Scenario(period, 1 / len(periods), tuple(demand.get((period, c), 0.0) for c in customers))
        for period in periods
    )
    return DemandHistory(tuple(customers), tuple(scenarios))


def _describe_gaps(table: Table, gaps: list[tuple[str, str]]) -> list[str]:
    return [
        *first_few(
            table.source,
            range(len(gaps)),
            lambda i: f"{table.source}: no row for {quoted(gaps[i][1])} in period {gaps[i][0]}",
        ),
        Advice(
            "pass ",
            Argument("missing", "zero"),
            " if nothing was sold then, or ",
            Argument("missing", "skip"),
            " to drop those periods",
        ),
    ]
