"""The rules that hold across the rows and tables of a case.

Each is checked as far as the tables at hand allow, so that one fault does not hide the others.
"""

import math
import operator
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, get_args

from quotaflow.optimizer.cases.chain_rules import check_format_3
from quotaflow.optimizer.cases.references import (
    Tables,
    names_in,
    rows_breaking,
    table_problems,
    unknown_names,
)
from quotaflow.optimizer.cases.schema import FLAGS, TABLES, columns_of, reserved_names
from quotaflow.optimizer.cases.tables import Kind
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import Findings, first_few, quoted, suggestion
from quotaflow.tables.table import Table


def set_format(version: int, needed: int) -> str:
    """End a message that refuses or ignores what only a later format has."""
    paper = ', and also `rules = "paper"` to keep the defaults of the paper\'s rules'
    return f"set `format = {needed}`{paper if version == 1 else ''}"


SET_FORMAT_2 = set_format(1, 2)
_MOST_ROUNDING = 0.002


def check_tables(tables: Tables, findings: Findings, version: int = 1) -> None:
    """Add to `findings` every broken rule that spans rows or tables, in this format.

    A table that could not be read is None, and one that the case does not have is absent.
    """
    problems = findings.problems
    for name, table in tables.items():
        if table is not None:
            problems += table.duplicates(*filter(table.has, TABLES[name].keys))
            problems += _cells(name, table)
            may_be_empty = TABLES[name].may_be_empty or (name == "options" and version > 1)
            if len(table) == 0 and not may_be_empty:
                problems.append(f"{table.source}: has a header but no rows")
    sites, options, customers = map(tables.get, ("sites", "options", "customers"))
    for places in filter(None, (sites, customers)):
        problems += _half_coordinates(places)
    if sites:
        problems += _addresses(sites)
    if customers:
        problems += _customer_names(customers, sites, _makers(tables), version)
    problems += unknown_names(tables)
    if sites and options and version == 1:
        _sites_without_options(sites, options, findings)
    if sites and customers and (lanes := tables.get("lanes")):
        problems += _lane_ends(lanes, sites, customers, _makers(tables), version)
    if scenarios := tables.get("scenarios"):
        _check_probabilities(scenarios, findings)
    if version > 1:
        for check in (_ranges, _existing, _groups, _sources_of_demand, _sources_of_prices):
            problems += check(tables)
    if version > 2:
        check_format_3(tables, findings)


def probabilities(scenarios: Table) -> list[float]:
    """List the probabilities of a checked scenarios table, scaled to sum to 1."""
    given = scenarios["probability"]
    if given[0] is None:
        return [1 / len(given)] * len(given)
    total = math.fsum(given)
    # Scaling what already sums to 1 would change last digits each time a case is saved and read.
    return given if abs(total - 1) < 1e-13 else [value / total for value in given]


def _half_coordinates(places: Table) -> list[str]:
    if places.has("lat") != places.has("lon"):
        return [f"{places.source}: needs both of the columns lat and lon, or neither"]
    cause = "needs both lat and lon, or neither"
    return rows_breaking(places, "lat lon", lambda *at: at.count(None) == 1, cause)


def _addresses(sites: Table) -> Iterator[str]:
    first: dict[str, int] = {}
    for index, address in enumerate(sites["address"]):
        if address is None:
            continue
        if not re.fullmatch(r"0x[0-9a-fA-F]{40}", address):
            yield (
                f"{sites.where(index)}: address must be a ledger account (0x and 40 hex digits), "
                f"not {quoted(address)}; put a street address in a column called note"
            )
        elif (earlier := first.setdefault(address.lower(), index)) != index:
            yield f"{sites.where(index)}: duplicate of row {sites.row_numbers[earlier]} (address)"


def _customer_names(
    customers: Table, sites: Table | None, makers: set[str], version: int
) -> Iterator[str]:
    kinds = dict(sites.rows("site", "kind")) if sites else {}
    reserved = set(map(fold, reserved_names(version)))
    for index, name in enumerate(customers["customer"]):
        if name is None:
            continue
        start = f"{customers.where(index)}: {quoted(name)} is also the name of a site"
        if kinds.get(name) == "center":
            yield f"{start}; a lane could end at either, so a center needs a name of its own"
        elif name in makers:
            yield f"{start}; a lane could end at either, so a site with processes needs its own"
        elif name in kinds and version == 1:
            yield f"{start}; rename one, or {SET_FORMAT_2}"
        elif fold(name) in reserved:
            yield (
                f"{customers.where(index)}: {quoted(name)} cannot name a customer, because it "
                "is a column of the scenarios"
            )


def _sites_without_options(sites: Table, options: Table, findings: Findings) -> None:
    buildable = {None, *options["site"]}
    for index, (name, status) in enumerate(sites.rows("site", "status")):
        if name in buildable:
            continue
        start = f"{sites.where(index)}: {quoted(name)} has no options"
        if status == "open":
            findings.problems.append(f"{start}, but its status is open")
        elif status == "candidate":
            findings.warnings.append(f"{start}, so it cannot be built")


def _makers(tables: Tables) -> set[str]:
    """Name the producers that have processes: all of them, if that table could not be read."""
    processes, sites = tables.get("processes"), tables.get("sites")
    if "processes" not in tables or sites is None:
        return set()
    producers = {name for name, kind in sites.rows("site", "kind") if kind == "producer"}
    return producers if processes is None else producers & set(processes["site"])


def _lane_ends(
    lanes: Table, sites: Table, customers: Table, makers: set[str], version: int
) -> list[str]:
    of_site = dict(sites.rows("site", "kind"))
    of_customer = dict.fromkeys(customers["customer"], "customer")
    sources, targets = of_customer | of_site, of_site | of_customer
    sources.pop(None, None)
    targets.pop(None, None)
    ends = list(zip(map(sources.get, lanes["from"]), map(targets.get, lanes["to"]), strict=True))
    later = {("producer", "customer"), ("center", "center")}
    allowed = {("producer", "center"), ("center", "customer")} | (later if version > 1 else set())
    allowed |= {("supplier", "center"), ("supplier", "customer")}

    def describe(index: int) -> str:
        rule = "a lane must run from a site to a center or a customer"
        if version > 2:
            rule = "a lane must run from a site to a center, a customer or a site with processes"
        if ends[index] in later:
            rule = f"format 1 has no such lanes: {SET_FORMAT_2}"
        return (
            f"{lanes.where(index)}: {quoted(lanes['from'][index])} to {quoted(lanes['to'][index])} "
            f"runs from a {ends[index][0]} to a {ends[index][1]}; {rule}"
        )

    is_input = [
        start != "customer" and to in makers
        for (start, _), to in zip(ends, lanes["to"], strict=True)
    ]
    wrong = [
        i for i, pair in enumerate(ends) if not (pair in allowed or None in pair or is_input[i])
    ]
    loops = [
        index
        for index, (source, target) in enumerate(lanes.rows("from", "to"))
        if source == target and version > 1 and (is_input[index] or ends[index][1] == "center")
    ]
    return [
        *lanes.unknown("from", sources, "the sites"),
        *lanes.unknown("to", targets, "the sites or the customers"),
        *first_few(lanes.source, wrong, describe),
        *table_problems(lanes, loops, "the lane ends where it starts"),
    ]


def _breaking(
    table: Table | None, columns: str, is_wrong: Callable[..., object], cause: str
) -> list[str]:
    """List the rows whose values in these columns, if all were read, break a rule."""
    if table is None:
        return []
    rows = enumerate(table.rows(*columns.split()))
    wrong = [index for index, row in rows if None not in row and is_wrong(*row)]
    return table_problems(table, wrong, cause)


def _cells(name: str, table: Table) -> Iterator[str]:
    """List the cells that break what their column declares beyond its type and range."""
    for column in columns_of(name):
        rules: dict[str, tuple[bool, Callable[[Any], object]]] = {
            "above 0" if column.required else "above 0, or blank": (column.positive, operator.not_),
            "a whole number": (column.whole, lambda number: number % 1),
            "true, false or blank": (column.flag, lambda text: text and text.lower() not in FLAGS),
        }
        for words, (applies, is_wrong) in rules.items():
            if applies and table.has(column.name):
                yield from _breaking(table, column.name, is_wrong, f"{column.name} must be {words}")


def _ranges(tables: Tables) -> Iterator[str]:
    yield from _breaking(
        tables.get("sites"),
        "kind benchmark_kg",
        lambda kind, benchmark_kg: kind != "producer" and benchmark_kg,
        "benchmark_kg is for producers only",
    )
    for name, unit in (("modes", "km"), ("groups", "sites")):
        cause = f"min_{unit} is above max_{unit}"
        yield from _breaking(tables.get(name), f"min_{unit} max_{unit}", operator.gt, cause)


def _existing(tables: Tables) -> Iterator[str]:
    options = tables.get("options")
    if options is None:
        return
    first: dict[str, int] = {}
    for index, (site, flag) in enumerate(options.rows("site", "existing")):
        if flag and FLAGS.get(flag.lower()) and first.setdefault(site, index) != index:
            yield (
                f"{options.where(index)}: {quoted(site)} already has an existing option, in row "
                f"{options.row_numbers[first[site]]}; a site runs one option at a time"
            )


def _groups(tables: Tables) -> Iterator[str]:
    groups, sites = tables.get("groups"), tables.get("sites")
    if not groups or not sites:
        return
    known = {*get_args(Kind), *names_in(sites, "group")} - {""}
    for index, name in enumerate(groups["group"]):
        if name is not None and name not in known:
            yield (
                f"{groups.where(index)}: {quoted(name)} is neither a kind of site nor in the "
                f"column group of the sites{suggestion(name, sorted(known))}"
            )


def _sources_of_demand(tables: Tables) -> Iterator[str]:
    customers, scenarios, products = map(tables.get, ("customers", "scenarios", "products"))
    if not customers:
        return
    forecast = [index for index, demand in enumerate(customers["demand"]) if demand is not None]
    wide = [name for name in names_in(customers, "customer") if scenarios and scenarios.has(name)]
    if products and len(products) > 1:
        advice = "does not say of which product; give it in the table demand"
        if forecast:
            yield f"{customers.where(forecast[0])}: demand {advice}"
        if scenarios and wide:
            yield f"{scenarios.source}: the demand in column {quoted(wide[0])} {advice}"
    if rows := tables.get("demand"):
        yield from rows_breaking(
            rows, "demand price", lambda *v: v == (None, None), "demand is blank"
        )
        cause = "price cannot differ by scenario; give it in a row of the forecast"
        yield from _breaking(rows, "scenario price", lambda scenario, _: scenario, cause)
    has_rows = "demand" in tables and (rows is None or len(rows) > 0)
    is_unread = customers.faulty or ("scenarios" in tables and scenarios is None)
    if not (forecast or wide or has_rows or is_unread):
        yield f"{customers.source}: no demand is given; add a column demand, or a table demand"


def _sources_of_prices(tables: Tables) -> Iterator[str]:
    priced = [
        table.where(index)
        for table in filter(None, map(tables.get, ("scenarios", "periods")))
        for index in [i for i, price in enumerate(table["price_per_t"]) if price is not None][:1]
    ]
    if len(priced) == 2:
        yield (
            f"{priced[0]}: price_per_t is also given in {priced[1]}; give it for scenarios or for "
            "periods, or for each pair of them in the table prices"
        )


def _check_probabilities(scenarios: Table, findings: Findings) -> None:
    given = scenarios["probability"]
    blank = [index for index, value in enumerate(given) if value is None]
    if blank:
        if len(blank) < len(given):
            cause = "probability is blank, but other rows have one"
            findings.problems += rows_breaking(scenarios, "probability", lambda p: p is None, cause)
        return
    total = math.fsum(given)
    if abs(total - 1) <= 1e-6:
        return
    first, last = scenarios.row_numbers[0], scenarios.row_numbers[-1]
    start = f"{scenarios.source}, rows {first} to {last}: the probabilities sum to {total:.10g}"
    last_digit = min(int(Decimal(repr(value)).as_tuple().exponent) for value in given)
    if abs(total - 1) <= min(_MOST_ROUNDING, len(given) * 10.0**last_digit / 2) + 1e-12:
        findings.warnings.append(f"{start}; this is taken for rounding, and they are scaled to 1")
    else:
        findings.problems.append(f"{start}, not 1; for equal ones, leave the column out")
