"""Order lines as they were exported, summed into customers, a forecast and today's flows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.coverage import periods_covered
from quotaflow.optimizer.cases.places import PLACE
from quotaflow.optimizer.cases.references import names_in
from quotaflow.optimizer.cases.schema import declaration_of
from quotaflow.optimizer.cases.tables import Customer
from quotaflow.tables.columns import LARGEST, Column, fold
from quotaflow.tables.findings import Findings, and_more, first_few, quoted
from quotaflow.tables.header import find_header, mapping_advice
from quotaflow.tables.names import one_spelling
from quotaflow.tables.namesakes import merged_namesakes
from quotaflow.tables.read import parse_rows
from quotaflow.tables.sheet import Sheet
from quotaflow.tables.table import Table
from quotaflow.tables.totals import TOTALS

ORDERS = "orders"
OPTIONS = ("per", "date_order")
"""The keys of `[tables.orders]` that name no column."""
_POSITION = [column for column in declaration_of(Customer).columns if column.name in ("lat", "lon")]
COLUMNS = (
    *(Column(name, required=False, default="") for name in ("customer", "date", "product", "site")),
    Column("demand", "number", minimum=-LARGEST),
    PLACE,
    *_POSITION,
)

_Lines = dict[tuple[str, ...], tuple[int, float]]
"""For each combination of names, the index of its first line and the sum of its figures."""


def sheets_from_orders(
    sheet: Sheet, tables: Mapping[str, Table | None], findings: Findings
) -> dict[str, Sheet]:
    """Give the rows that order lines add to each table. A row is known by its first line.

    `tables` are the case's own, whose spellings the lines take. A customer that the case lists
    keeps its row, which is how a place is put right by hand.
    """
    options = {key: sheet.own_headings.get(key, "") for key in OPTIONS}
    own = {name: heading for name, heading in sheet.own_headings.items() if name not in OPTIONS}
    sheet = replace(sheet, own_headings=own)
    lines = _read(sheet, "products" in tables or bool(own.get("product")), findings)
    known = {
        column: list(names_in(table, column)) if (table := tables.get(f"{column}s")) else []
        for column in ("customer", "product", "site")
    }
    for column, names in known.items():
        lines = _with_one_spelling(lines, column, names, findings)
    periods, span = periods_covered(lines, sheet.day_zero, findings, **options)

    def sheet_of(header: Sequence[str], rows: Sequence[tuple[int, Sequence[Any]]]) -> Sheet:
        numbers = [0, *(lines.row_numbers[first] for first, _ in rows)]
        return Sheet(sheet.source, [header, *(row for _, row in rows)], row_numbers=numbers)

    def means(sums: _Lines) -> list[tuple[int, Sequence[Any]]]:
        return [
            (first, [*names, round(max(total, 0.0) / periods, 9)])
            for names, (first, total) in sums.items()
        ]

    demand = _sums(lines, "customer", "product")
    _note_returns(lines, demand, findings)
    findings.notes.append(
        f"{sheet.source}: {len(lines):,} order lines are summed into a forecast{span}"
    )
    listed = set(known["customer"])
    customers = [row for row in _customers(sheet, lines) if row[1][0] not in listed]
    products = [(first, names) for names, (first, _) in _sums(lines, "product").items() if names[0]]
    flows = {
        key: each for key, each in _sums(lines, "site", "customer", "product").items() if key[0]
    }
    sheets = {
        "customers": sheet_of(["customer", "place", "lat", "lon"], customers),
        "products": sheet_of(["product"], [] if "products" in tables else products),
        "demand": sheet_of(["customer", "product", "demand"], means(demand)),
        "actual_flows": sheet_of(["from", "to", "product", "units"], means(flows)),
    }
    return {name: each for name, each in sheets.items() if len(each.rows) > 1}


def _read(sheet: Sheet, has_products: bool, findings: Findings) -> Table:
    """Parse the lines. Without a column of customers, each place is one."""
    columns = [column for column in COLUMNS if has_products or column.name != "product"]
    unit_findings = Findings()
    header = find_header(sheet, columns, unit_findings)
    # An export has many columns that are not wanted, and they need no warning.
    findings.warnings += [text for text in unit_findings.warnings if "unknown column" not in text]
    key = "customer" if "customer" in header.positions else "place"
    if key not in header.positions:
        find_header(
            sheet,
            [replace(c, required=c.name in ("customer", "demand")) for c in columns],
            findings,
        )
    findings.warnings += merged_namesakes(sheet, header, key)
    faults = len(findings.problems)
    lines = parse_rows(sheet, header, columns, findings)
    if len(findings.problems) > faults:
        raise InputError
    named = {"product": [""] * len(lines), **lines.columns, "customer": lines[key]}
    lines = _without_nameless(replace(lines, columns=named), sheet.skip_incomplete, findings)
    if not len(lines):
        raise InputError(f"{sheet.source}: has a header but no order lines")
    return lines


def _without_nameless(lines: Table, may_skip: bool, findings: Findings) -> Table:
    """Leave out a last row of totals, and refuse or leave out other lines with no customer."""
    names, amounts = lines["customer"], lines["demand"]
    totals = {name for name in set(names) if name and fold(name) in TOTALS}
    left_out = {at for at, name in enumerate(names) if name in totals} if totals else set()
    rest = sum(amounts) - sum(amounts[at] for at in left_out)
    if len(names) > 2 and not names[-1] and abs(2 * amounts[-1] - rest) <= 1e-3 * abs(amounts[-1]):
        left_out.add(len(names) - 1)
    findings.warnings += [
        f"{lines.where(at)}: left out as a total{and_more(len(left_out))}"
        for at in sorted(left_out)[:1]
    ]
    blank = [at for at, name in enumerate(names) if not name and at not in left_out]
    if blank and not may_skip:
        cause = "customer is blank; to leave out such lines, set tables.orders.skip_incomplete"
        raise InputError(*first_few(lines.source, blank, lambda at: f"{lines.where(at)}: {cause}"))
    findings.warnings += [
        f"{lines.where(at)}: left out, as customer is blank{and_more(len(blank))}, with "
        f"{sum(amounts[each] for each in blank):,g} units in all"
        for at in blank[:1]
    ]
    return lines.without(left_out | set(blank))


def _with_one_spelling(lines: Table, column: str, known: list[str], findings: Findings) -> Table:
    usual = one_spelling(filter(None, dict.fromkeys(lines[column])), known)
    if not usual:
        return lines
    first = next(iter(usual))
    findings.warnings.append(
        f"{lines.where(lines[column].index(first))}: {quoted(first)} is read as "
        f"{quoted(usual[first])}{and_more(len(usual))}"
    )
    names = [usual.get(name, name) for name in lines[column]]
    return replace(lines, columns={**lines.columns, column: names})


def _sums(lines: Table, *columns: str) -> _Lines:
    first: dict[tuple[str, ...], int] = {}
    totals: dict[tuple[str, ...], float] = defaultdict(float)
    for at, (key, amount) in enumerate(zip(lines.rows(*columns), lines["demand"], strict=True)):
        first.setdefault(key, at)
        totals[key] += amount
    return {key: (first[key], total) for key, total in totals.items()}


def _note_returns(lines: Table, demand: _Lines, findings: Findings) -> None:
    if returns := [at for at, amount in enumerate(lines["demand"]) if amount < 0]:
        below = sum(total < 0 for _, total in demand.values())
        findings.warnings.append(
            f"{lines.where(returns[0])}: a negative figure{and_more(len(returns))} is subtracted, "
            "as a return" + (f"; sums below zero ({below:,}) become 0" if below else "")
        )


def _customers(sheet: Sheet, lines: Table) -> list[tuple[int, Sequence[Any]]]:
    """Give each customer's row: its one place, and the middle of any coordinates of its lines."""
    found: dict[str, list[tuple[int, str, Any, Any]]] = defaultdict(list)
    for (name, *where), (first, _) in _sums(lines, "customer", "place", "lat", "lon").items():
        found[name].append((first, *where))  # type: ignore[arg-type]
    rows: list[tuple[int, Sequence[Any]]] = []
    for name, own in found.items():
        points = [(lat, lon) for *_, lat, lon in own if lat is not None and lon is not None]
        given = {place: first for first, place, *_ in reversed(own) if place}
        one, *others = sorted(
            set(given) - set(one_spelling(reversed(given))), key=given.__getitem__
        ) or [""]
        if others:
            start = (
                f"{lines.where(given[others[0]])}: {quoted(name)} is in {quoted(others[0])} here, "
                f"and in {quoted(one)} before; to make a customer of each place, give "
            )
            raise InputError(mapping_advice(sheet, start, {"customer": lines.headings["place"]}))
        middle = [round(sum(axis) / len(points), 6) for axis in zip(*points, strict=True)]
        rows.append((own[0][0], [name, one, *(middle or ["", ""])]))
    return rows
