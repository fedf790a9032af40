"""Overrides that change a case's tables and not its settings: a factor, or one cell of a row."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.changes import flat_demand, with_forecast
from quotaflow.optimizer.cases.scales import SCALES
from quotaflow.optimizer.cases.schema import TABLES, CaseColumn
from quotaflow.optimizer.cases.settings import Entry, entry_value
from quotaflow.optimizer.cases.tables import Customer, Group
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import Findings, quoted, suggestion

CELLS = {
    "sites": ("status", "quota_t", "purchase_limit_t", "close_cost"),
    "customers": ("demand",),
    "groups": ("min_sites", "max_sites"),
    "periods": ("budget", "cap_t"),
}
"""The columns that TABLE.NAME.COLUMN can set."""

_FACTOR = CaseColumn("the factor", "number", maximum=1e6)


def split_edits(entries: Sequence[Entry]) -> tuple[list[Entry], list[Entry]]:
    """Part overrides into those of settings and those of tables."""
    edits = [e for e in entries if "." in e.key and _section(e) in ("scale", *CELLS)]
    return [entry for entry in entries if entry not in edits], edits


def edited(case: Case, edits: Sequence[Entry]) -> Case:
    """Set the cells, and then apply the factors. Of two for the same key, the later wins."""
    findings, factors = Findings(), {}
    for entry in edits:
        with findings.collecting():
            if _section(entry) == "scale":
                factors[_among(entry, entry.key, SCALES, "factor")] = entry_value(_FACTOR, entry)
            else:
                case = _with_cell(case, entry)
    findings.problems += [
        f"--set: min_sites is above max_sites for {quoted(group.name)}"
        for group in case.groups
        if edits and group.min_sites > group.max_sites
    ]
    if findings.problems:
        raise InputError(*findings.problems)
    for key, factor in factors.items():
        case = SCALES[key](case, factor)
    return case


def _section(entry: Entry) -> str:
    return fold(entry.key.partition(".")[0])


def _among(entry: Entry, given: str, known: Any, what: str) -> str:
    """Give the known name that is meant, whatever its letter case."""
    alike = [name for name in known if fold(name) == fold(given)]
    if given in known or len(alike) == 1:
        return given if given in known else alike[0]
    hint = suggestion(given, known, cutoff=0)
    raise InputError(f"{entry.where}: unknown {what} {quoted(given)}{hint}")


def _with_cell(case: Case, entry: Entry) -> Case:
    table = TABLES[_section(entry)]
    name, _, last = entry.key.partition(".")[2].rpartition(".")
    if not name:
        columns = " or ".join(CELLS[table.name])
        raise InputError(f"{entry.where}: expected {table.name}.NAME.COLUMN, with {columns}")
    last = _among(entry, last, CELLS[table.name], "column to set")
    column = next(each for each in table.columns if each.name == last)
    if (needed := max(column.since, table.since)) > case.settings.format:
        raise InputError(f"{entry.where}: this needs `format = {needed}`")
    rows = {row.name: row for row in case.listed(table.row)}
    unlisted = {}
    if table.row is Group:
        unlisted = {n: Group(n) for site in case.sites for n in (site.kind, site.group) if n}
    name = _among(entry, name.strip("\"'"), unlisted | rows, table.keys[0])
    value = column.fallback
    if fold(str(entry.value)) != "none":
        value = entry_value(replace(column, name=entry.key), entry)
    if table.row is Customer:
        return _with_demand(case, list(rows).index(name), value, entry)
    if value == "open" and all(option.site != name for option in case.options):
        raise InputError(f"{entry.where}: {quoted(name)} has no options, so it cannot be open")
    rows[name] = replace((unlisted | rows)[name], **{column.field: value})
    return case.with_rows(table.row, rows.values())


def _with_demand(case: Case, customer: int, units: float, entry: Entry) -> Case:
    """Set a customer's forecast, and keep each product, period and scenario in proportion to it."""
    forecast = arrays.forecast(case)
    if not (before := forecast[0, customer].sum()):
        raise InputError(
            f"{entry.where}: {quoted(case.customers[customer].name)} has no forecast at the start, "
            "for its scenarios to stay in proportion to; give its demand in the case's tables"
        )
    factors = np.ones((len(case.customers), 1))
    factors[customer] = units * case.periods[0].demand_factor / before
    return with_forecast(_with_scenarios_times(case, factors), forecast * factors)


def following_forecast(case: Case) -> Case:
    """Keep the scenarios in proportion to a forecast that `dataclasses.replace` has changed.

    Not where a baseline is costed or sets the penalty, for there the forecast is an input of its
    own, and may be changed alone.
    """
    before, rules = case.as_read, case.settings
    if before is None or rules.baseline_cost or rules.penalty_on != "demand":
        return case
    if before.customers == case.customers or _demand_apart(before) != _demand_apart(case):
        return case
    old, new = arrays.forecast(before), arrays.forecast(case)
    if np.array_equal(old, new) or new[old == 0].any():
        return case
    case = _with_scenarios_times(case, np.divide(new, old, out=np.ones_like(old), where=old > 0))
    return replace(
        case, as_read=replace(before, customers=case.customers, scenarios=case.scenarios)
    )


def _demand_apart(case: Case) -> tuple[object, ...]:
    """All that says what is wanted, but for the forecast's amounts."""
    names = [row.name for row in case.customers]
    return arrays.demand_shape(case), names, [each.demand for each in case.scenarios]


def _with_scenarios_times(case: Case, factors: Floats) -> Case:
    scenarios = tuple(
        replace(scenario, demand=flat_demand(demand * factors))
        for scenario, demand in zip(case.scenarios, arrays.demands(case), strict=True)
    )
    return replace(case, scenarios=scenarios)
