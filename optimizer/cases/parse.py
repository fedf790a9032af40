"""Turning a case's sheets into typed tables, which have the same columns in every format."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from quotaflow.errors import InputError
from quotaflow.optimizer.cases import long_scenarios
from quotaflow.optimizer.cases.footnotes import check_footnotes
from quotaflow.optimizer.cases.matrices import (
    FIGURES,
    Ends,
    in_the_only_mode,
    is_matrix,
    read_matrix,
    with_figure,
)
from quotaflow.optimizer.cases.orders import ORDERS, sheets_from_orders
from quotaflow.optimizer.cases.places import PLACE, far_places, with_coordinates
from quotaflow.optimizer.cases.presets import with_presets
from quotaflow.optimizer.cases.references import names_in
from quotaflow.optimizer.cases.rules import SET_FORMAT_2
from quotaflow.optimizer.cases.schema import (
    LATEST_FORMAT,
    TABLES,
    columns_of,
    reserved_names,
    scenario_columns,
    tables_of,
)
from quotaflow.optimizer.cases.sources import Sources
from quotaflow.optimizer.cases.spellings import check_spellings, with_whole_periods
from quotaflow.tables.columns import HEADER_WITHIN, Column, Headings, fold
from quotaflow.tables.findings import Findings, quoted
from quotaflow.tables.read import parse_sheet
from quotaflow.tables.sheet import Sheet
from quotaflow.tables.table import Table

_OTHER_KINDS = {
    "producer": ("plant", "factory", "manufacturer", "supplier"),
    "center": ("warehouse", "depot", "hub", "DC", "distribution center", "logistics center"),
}
_NAMING = {"sites": "site", "customers": "customer", "products": "product"}

Tables = dict[str, Table | None]


def parse_tables(sources: Sources, findings: Findings) -> Tables:
    """Parse each table that the case has. One that cannot be read is None."""
    related = [sheet for sheet in sources.sheets.values() if sheet is not None]
    tables: Tables = {}
    # Lanes and scenarios come last, because their shapes depend on the other tables.
    for name in sorted(tables_of(sources.format), key=lambda name: name in ("lanes", "scenarios")):
        if name == "lanes" and ORDERS in sources.sheets:
            _add_orders(sources, tables, findings)
        has_matrices = name == "lanes" and not FIGURES.keys().isdisjoint(sources.sheets)
        if name not in sources.sheets and not has_matrices:
            continue
        sheet = sources.sheets.get(name)
        if sheet is not None and TABLES[name].may_be_empty and not any(map(any, sheet.rows)):
            continue
        tables[name] = None
        with findings.collecting():
            if name == "lanes":
                tables[name] = _lanes(sources, tables, findings, related)
            elif sheet is not None and name == "scenarios":
                tables |= _scenarios(sheet, sources.format, tables, findings, related)
            elif sheet is not None:
                tables[name] = _plain(name, sheet, sources.format, findings, related)
    # A table that may be left out, and has only its header, is as good as left out.
    tables = {n: t for n, t in tables.items() if t is None or t or not TABLES[n].may_be_empty}
    sites, customers = tables.get("sites"), tables.get("customers")
    if sources.format > 1:
        findings.warnings += far_places([sites, customers])
    if sites and customers and (flows := tables.get("actual_flows")):
        findings.problems += flows.unknown(
            "to", Ends.of(sites, customers).every, "sites or customers"
        )
    if "markets" not in tables and (prices := tables.get("prices")) and any(prices["market"]):
        tables["markets"] = _markets_in(prices)
    return {name: tables[name] for name in TABLES if name in tables}


def _add_orders(sources: Sources, tables: Tables, findings: Findings) -> None:
    """Put the rows that order lines give under those of the case's own tables."""
    unreadable = {name for name, table in tables.items() if table is None}
    tables.setdefault("customers", None)
    if (orders := sources.sheets[ORDERS]) is None:
        return
    with findings.collecting():
        for name, sheet in sheets_from_orders(orders, tables, findings).items():
            added = _plain(name, sheet, sources.format, findings, (), " in a table customers")
            if own := tables.get(name):
                tables[name] = added.after(own)
            elif name not in unreadable:
                tables[name] = added


def _markets_in(prices: Table) -> Table:
    """List the markets of a case that only prices them."""
    names = list(filter(None, names_in(prices, "market")))
    numbers = [prices.row_numbers[prices["market"].index(name)] for name in names]
    markets = Table(prices.source, numbers, {"market": names}, frozenset({"market"}))
    return _with_defaults(markets, columns_of("markets"))


def unread_parts(sources: Sources, tables: Tables) -> dict[str, int]:
    """Name the tables and columns that the case's format ignores, each with the one it needs."""
    since = {fold(name): table.since for name, table in TABLES.items()}
    parts = {
        f"the table {quoted(n)}": since.get(fold(n.partition(".")[0]), 2) for n in sources.unread
    }
    for name in tables_of(sources.format):
        sheet, table = sources.sheets.get(name), tables.get(name)
        latest, read = _columns(name, LATEST_FORMAT), _columns(name, sources.format)
        later = {column.name for column in latest} - {column.name for column in read}
        if sheet is not None and later:
            found = later & _headings_in(sheet, latest) - (table.present if table else set())
            in_2 = {column.name for column in _columns(name, 2)}
            parts |= {
                f"the column {quoted(c)} of {name}": 2 if c in in_2 else 3 for c in sorted(found)
            }
    return parts


def _columns(name: str, version: int) -> Sequence[Column]:
    """Give a table's columns, with those that stand in for others while it is read."""
    columns = list(columns_of(name, version))
    if version == 1 or name not in ("sites", "customers"):
        return columns
    synonyms = tuple((word, kind) for kind, others in _OTHER_KINDS.items() for word in others)
    return [*(replace(c, synonyms=synonyms) if c.name == "kind" else c for c in columns), PLACE]


def _plain(
    name: str,
    sheet: Sheet,
    version: int,
    findings: Findings,
    related: Sequence[Sheet],
    placed_in: str = "",
) -> Table:
    table = parse_sheet(sheet, _columns(name, version), findings, related)
    table = _with_defaults(with_whole_periods(table, columns_of(name)), columns_of(name))
    if table.has("place"):
        table = with_coordinates(table, findings, placed_in)
    if name in _NAMING:
        check_spellings(table, _NAMING[name], version, findings)
    if name == "branches":
        check_spellings(table, "branch", 1, findings)
    if name == "products":
        check_footnotes(table, columns_of(name), findings)
    return with_presets(table, findings) if name == "modes" else table


def _lanes(
    sources: Sources, tables: Tables, findings: Findings, related: Sequence[Sheet]
) -> Table | None:
    """Read the lanes from a list or a matrix, and add the figures of the matrices beside it."""
    sites, customers = tables.get("sites"), tables.get("customers")
    ends = Ends.of(sites, customers) if sites and customers else None
    if ends and (processes := tables.get("processes")):
        ends = replace(ends, centers=ends.centers | set(names_in(processes, "site")))
    lanes = None
    for name, figure in FIGURES.items():
        if name not in sources.sheets:
            continue
        if (sheet := sources.sheets[name]) is None:
            return None
        if name == "lanes" and _is_a_list(sheet, ends):
            lanes = _plain(name, sheet, sources.format, findings, related)
        elif ends is None:
            return None
        elif sources.format == 1:
            raise InputError(f"{sheet.source}: format 1 cannot read a matrix; {SET_FORMAT_2}")
        else:
            matrix = read_matrix(sheet, figure, ends, findings, related)
            if lanes is None:
                lanes = in_the_only_mode(matrix, tables.get("modes"))
            else:
                lanes = with_figure(lanes, matrix, figure, findings)
    return lanes


def _is_a_list(sheet: Sheet, ends: Ends | None) -> bool:
    """Tell a list of lanes from a matrix. With no places to go by, it takes a known heading."""
    headings = Headings(columns_of("lanes"), sheet.own_headings)
    known = max(map(headings.count, sheet.rows[:HEADER_WITHIN]), default=0)
    return known > 2 or (known > 1 if ends is None else not is_matrix(sheet, ends))


def _scenarios(
    sheet: Sheet, version: int, tables: Tables, findings: Findings, related: Sequence[Sheet]
) -> Mapping[str, Table]:
    """Read the scenarios. Those in long form also add rows to the demand and the prices."""
    if not (customers := tables["customers"]):
        return {}
    unusable = {None, *reserved_names(version)}
    names = [each for each in dict.fromkeys(customers["customer"]) if each not in unusable]
    if not long_scenarios.is_long(sheet, names):
        wide = scenario_columns(names, version)
        found = {"scenarios": parse_sheet(sheet, wide, findings, related)}
        check_footnotes(found["scenarios"], wide, findings)
    elif version == 1:
        raise InputError(
            f"{sheet.source}: format 1 needs a column for each customer; {SET_FORMAT_2}"
        )
    else:
        long = parse_sheet(sheet, long_scenarios.COLUMNS, findings, related)
        long = with_whole_periods(long, columns_of("demand"))
        found = long_scenarios.split_long(long, tables, findings)
    columns = scenario_columns(names, LATEST_FORMAT)
    return found | {"scenarios": _with_defaults(found["scenarios"], columns)}


def _headings_in(sheet: Sheet, columns: Sequence[Column]) -> set[str | None]:
    headings = Headings(columns)
    header = max(sheet.rows[:HEADER_WITHIN], key=headings.count, default=())
    return set(map(headings.name_of, header))


def _with_defaults(table: Table, columns: Sequence[Column]) -> Table:
    absent = {c.name: [c.default] * len(table) for c in columns if c.name not in table.columns}
    return replace(table, columns={**table.columns, **absent})
