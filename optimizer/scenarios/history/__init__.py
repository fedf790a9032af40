"""Scenarios from a history. Each period is one, so customers move together as they did."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.changes import flat_demand
from quotaflow.optimizer.cases.rules import check_tables, probabilities
from quotaflow.optimizer.cases.schema import reserved_names
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.scenarios.history import periods
from quotaflow.optimizer.scenarios.history.gaps import Missing, complete_periods, refuse_repeats
from quotaflow.optimizer.scenarios.history.periods import Per
from quotaflow.optimizer.scenarios.history.records import AXES, Records
from quotaflow.optimizer.scenarios.history.shapes import COLUMNS, read_records
from quotaflow.optimizer.scenarios.history.sums import totals_among, without_total_rows
from quotaflow.optimizer.scenarios.sampling import with_prices
from quotaflow.tables.columns import fold
from quotaflow.tables.dates import DateOrder, without_time
from quotaflow.tables.findings import Findings, Warn, and_more, issue_warning, listed, quoted
from quotaflow.tables.names import one_spelling
from quotaflow.tables.read import load_sheet
from quotaflow.tables.sheet import MOST_CELLS
from quotaflow.tables.table import Table


@dataclass(frozen=True)
class DemandHistory:
    """A history as scenarios, whose demands run through `periods`, `customers` and `products`.

    Only a table of whole paths has named periods.
    """

    customers: tuple[str, ...]
    scenarios: tuple[Scenario, ...]
    products: tuple[str, ...] = ("",)
    periods: tuple[str, ...] = ("",)


def read_history(
    source: Any,
    *,
    case: Case | None = None,
    missing: Missing | None = None,
    per: Per | None = None,
    date_order: DateOrder | None = None,
    whole_periods: bool = False,
    warn: Warn = issue_warning,
) -> DemandHistory:
    """Read a history in any shape, with the arguments that `make_scenarios` describes.

    Names that differ from the case's only in spelling take the case's.
    """
    _check_choices(missing=(missing, Missing), per=(per, Per), date_order=(date_order, DateOrder))
    known = {
        "customer": [each.name for each in case.customers] if case else [],
        "product": [each.name for each in case.products] if case else [],
    }
    findings = Findings()
    with findings.collecting():
        sheet = load_sheet(source, COLUMNS, "history", findings, needs=("customer", "demand"))
        records = read_records(sheet, set(known["customer"]), per is not None, findings)
        is_stated = "customer" in sheet.own_headings
        del sheet
        if per:
            records = records.renamed("scenario", without_time)
        records = _with_one_spelling(without_total_rows(records, findings), known, findings)
        _refuse_nothing(records)
        if not is_stated:
            _doubt_customers(records, known["customer"], findings)
        if per and records.lists_scenarios:
            start = f"{records.table.source}: lists scenarios, and no dates for "
            raise InputError(Advice(start, Argument("per")))
        if per:
            records = periods.summed_per(records, per, date_order, whole_periods, findings)
            _refuse_nothing(records)
        elif not records.lists_scenarios:
            records = periods.with_one_name_each(records, date_order, findings)
        history = _history(records, known, missing, per is not None, findings)
    findings.report(warn)
    return history


def _check_choices(**arguments: tuple[Any, Any]) -> None:
    for name, (value, choices) in arguments.items():
        if value is not None and value not in get_args(choices):
            allowed = " or ".join(get_args(choices))
            raise InputError(Advice(Argument(name), f" must be {allowed}, not {quoted(value)}"))


def _refuse_nothing(records: Records) -> None:
    if not records.axes["scenario"].names:
        raise InputError(f"{records.table.source}: no period is left to make a scenario of")


def _with_one_spelling(
    records: Records, known: Mapping[str, Sequence[str]], findings: Findings
) -> Records:
    for axis, names in known.items():
        if usual := one_spelling(records.axes[axis].names, names):
            pairs = [f"{quoted(name)} is read as {quoted(usual[name])}" for name in usual][:6]
            findings.warnings.append(
                f"{records.where_is(axis, next(iter(usual)))}: {', '.join(pairs)}"
                + and_more(len(usual) - len(pairs) + 1)
            )
            records = records.renamed(axis, lambda name: usual.get(name, name))
    reserved = set(map(fold, reserved_names(1)))
    for name in records.axes["customer"].names:
        if fold(name) in reserved:
            where = records.where_is("customer", name)
            raise InputError(f"{where}: {quoted(name)} cannot name a customer")
    return records


def _doubt_customers(records: Records, known: Sequence[str], findings: Findings) -> None:
    """Refuse order lines whose few columns, whatever their language, would pass for customers."""
    labels = records.axes["customer"]
    is_on_top = records.is_pivot and labels.codes.shape == (1, len(labels.names))
    if not is_on_top or not 1 < len(labels.names) <= 4 or not set(known).isdisjoint(labels.names):
        return
    if not records.lists_scenarios and periods.are_uneven_days(records.axes["scenario"].names):
        guess = {"customer": labels.names[0], "demand": labels.names[-1]}
        raise InputError(
            Advice(
                f"{records.table.source}: the uneven dates suggest order lines, but no column is "
                "called customer or demand; name them, as in ",
                Argument("columns", guess),
                f". If {listed(labels.names)} are customers, say so with ",
                Argument("columns", {"customer": ""}),
            )
        )


def _history(
    records: Records,
    known: Mapping[str, Sequence[str]],
    missing: Missing | None,
    summed: bool,
    findings: Findings,
) -> DemandHistory:
    demand, given = _tabulate(records, summed, findings)
    names = [records.axes[axis].names for axis in AXES]
    for at, axis in enumerate(AXES):
        if axis == "period" or (axis == "scenario" and summed):
            continue
        figures = np.moveaxis(demand, at, 0).reshape(demand.shape[at], -1)
        if totals := totals_among(records, axis, figures, known.get(axis, ()), findings):
            demand, given = np.delete(demand, totals, at), np.delete(given, totals, at)
            names[at] = tuple(name for i, name in enumerate(names[at]) if i not in totals)
    if not summed and not records.lists_scenarios:
        periods.check_lengths(records, names[0], findings)
    kept = complete_periods(records, names, given, missing, summed, findings)
    if not kept:
        raise InputError(f"{records.table.source}: has no period with demand for every customer")
    blank = _scenarios(records, [names[0][at] for at in kept], summed, findings)
    scenarios = (
        replace(s, demand=flat_demand(demand[at])) for s, at in zip(blank, kept, strict=True)
    )
    return DemandHistory(names[2], tuple(scenarios), names[3], names[1])


def _tabulate(records: Records, summed: bool, findings: Findings) -> tuple[Floats, Flags]:
    """Give demand along all four axes, and whether any figure was given for each place."""
    source, shape = records.table.source, [len(records.axes[axis].names) for axis in AXES]
    if (size := math.prod(shape)) > MOST_CELLS:
        counts = " × ".join(f"{count:,}" for count in (shape[0] * shape[1], *shape[2:]))
        raise InputError(
            f"{source}: periods × customers × products is {counts}, over the limit of "
            f"{MOST_CELLS:,}; sum by longer periods, or group customers or products"
        )
    filled = ~np.isnan(records.amounts)
    places = np.zeros(filled.shape, dtype=np.intp)
    for axis, count in zip(AXES, shape, strict=True):
        places = places * count + records.axes[axis].codes
    places, amounts = places[filled], records.amounts[filled]
    given = np.zeros(size, dtype=bool)
    given[places] = True
    if not summed and given.sum() < len(places):
        refuse_repeats(records, places, np.nonzero(filled)[0])
    demand = np.bincount(places, amounts, size)
    if summed:
        demand = demand.round(9)
    if returns := int((amounts < 0).sum()):
        below = int((demand < 0).sum())
        findings.warnings.append(
            f"{records.where(records.amounts < 0)}: a negative figure{and_more(returns)} is "
            "subtracted, as a return" + (f"; sums below zero ({below:,}) become 0" if below else "")
        )
    return np.maximum(demand, 0).reshape(shape), given.reshape(shape)


def _scenarios(
    records: Records, names: Sequence[str], summed: bool, findings: Findings
) -> list[Scenario]:
    """Give the scenarios with these names their probabilities and prices, but no demand yet."""
    table = records.table
    stated = [name for name in ("probability", "price_per_t") if table.has(name)]
    if stated and (summed or records.axes["scenario"].codes.shape[1] > 1):
        findings.warnings.append(f"{table.source}: {' and '.join(stated)} cannot be used here")
        stated = []
    weights = [1 / len(names)] * len(names)
    if "probability" in stated:
        found = _one_value_each(records, "probability", ["scenario"])
        rows = [table.row_numbers[0]] + [table.row_numbers[-1]] * (len(names) - 1)
        columns: dict[str, list[Any]] = {
            "scenario": list(names),
            "probability": [found.get((name,)) for name in names],
        }
        listing = Table(table.source, rows, columns, frozenset(columns))
        check_tables({"scenarios": listing}, findings)
        if findings.problems:
            raise InputError
        weights = probabilities(listing)
    scenarios = [Scenario(name, weight, ()) for name, weight in zip(names, weights, strict=True)]
    prices = _one_value_each(records, "price_per_t", AXES[:2]) if "price_per_t" in stated else {}
    if not prices:
        return scenarios
    steps = records.axes["period"].names
    if any((name, step) not in prices for name in names for step in steps):
        raise InputError(f"{table.source}: price_per_t must be given in every row, or in none")
    return [with_prices(each, [prices[each.name, step] for step in steps]) for each in scenarios]


def _one_value_each(
    records: Records, column: str, axes: Sequence[str]
) -> dict[tuple[str, ...], float]:
    """Gather a column that says the same in each row with the same labels, or is blank there."""
    table = records.table
    values: dict[tuple[str, ...], float] = {}
    labels = [records.axes[axis] for axis in axes]
    codes = [np.broadcast_to(each.codes, (len(table), 1))[:, 0].tolist() for each in labels]
    for row, (value, *ats) in enumerate(zip(table[column], *codes, strict=True)):
        if value is None or min(ats) < 0:
            continue
        key = tuple(each.names[at] for each, at in zip(labels, ats, strict=True))
        if values.setdefault(key, value) != value:
            raise InputError(
                f"{table.where(row)}: {column} is {value:g}, but an earlier row of "
                f"{quoted(key[0])} has {values[key]:g}"
            )
    return values
