"""The rules that hold across the rows and tables of a case.

Each is checked as far as the tables at hand allow, so that one fault does not hide the others.
"""

import math
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal

from quotaflow.optimizer.cases.schema import RESERVED_NAMES
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import Findings, first_few, quoted
from quotaflow.tables.table import Table

BASELINE = "baseline"
"""The name of the only scenario of a case that lists none."""

_KEYS = {
    "sites": ("site",),
    "options": ("site", "capacity_level", "control_level"),
    "customers": ("customer",),
    "lanes": ("from", "to"),
    "scenarios": ("scenario",),
    "outages": ("scenario", "site"),
}
_MOST_ROUNDING = 0.002


def check_tables(tables: Mapping[str, Table | None], findings: Findings) -> None:
    """Add to `findings` every broken rule that spans rows or tables.

    A table that could not be read is None, and one that the case does not have is absent.
    """
    problems = findings.problems
    for name, table in tables.items():
        if table is not None:
            problems += table.duplicates(*_KEYS[name])
            if len(table) == 0 and name != "outages":
                problems.append(f"{table.source}: has a header but no rows")
    sites, options, customers, lanes, scenarios, outages = map(tables.get, _KEYS)
    for places in (sites, customers):
        if places:
            problems += _half_coordinates(places)
    if sites:
        problems += _addresses(sites)
    if customers:
        problems += _customer_names(customers, sites)
    if sites and options:
        problems += options.unknown("site", names_in(sites, "site"), "the sites")
        _sites_without_options(sites, options, findings)
    if sites and customers and lanes:
        problems += _lane_ends(lanes, sites, customers)
    if scenarios:
        _check_probabilities(scenarios, findings)
    if outages and sites:
        problems += outages.unknown("site", names_in(sites, "site"), "the sites")
    if outages and (scenarios or "scenarios" not in tables):
        known = names_in(scenarios, "scenario") if scenarios else [BASELINE]
        problems += outages.unknown("scenario", known, "the scenarios")


def names_in(table: Table, column: str) -> list[str]:
    """List the distinct names in a column that could be read, in order."""
    return [name for name in dict.fromkeys(table[column]) if name is not None]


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
    halves = [
        index
        for index, (lat, lon) in enumerate(places.rows("lat", "lon"))
        if (lat is None) != (lon is None) and index not in places.faulty
    ]
    return first_few(
        places.source, halves, lambda i: f"{places.where(i)}: needs both lat and lon, or neither"
    )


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


def _customer_names(customers: Table, sites: Table | None) -> Iterator[str]:
    taken = set(names_in(sites, "site")) if sites else set()
    reserved = set(map(fold, RESERVED_NAMES))
    for index, name in enumerate(customers["customer"]):
        if name in taken:
            yield (
                f"{customers.where(index)}: {quoted(name)} is also the name of a site; "
                "each site and customer needs a name of its own"
            )
        elif name is not None and fold(name) in reserved:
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


def _lane_ends(lanes: Table, sites: Table, customers: Table) -> list[str]:
    kinds = dict.fromkeys(customers["customer"], "customer") | dict(sites.rows("site", "kind"))
    kinds.pop(None, None)
    ends = [(kinds.get(source), kinds.get(target)) for source, target in lanes.rows("from", "to")]
    allowed = {("producer", "center"), ("center", "customer")}
    return [
        *lanes.unknown("from", kinds, "the sites"),
        *lanes.unknown("to", kinds, "the sites or the customers"),
        *first_few(
            lanes.source,
            [index for index, pair in enumerate(ends) if pair not in allowed and None not in pair],
            lambda i: (
                f"{lanes.where(i)}: {quoted(lanes['from'][i])} to {quoted(lanes['to'][i])} runs "
                f"from a {ends[i][0]} to a {ends[i][1]}; a lane must run from a producer to a "
                "center, or from a center to a customer"
            ),
        ),
    ]


def _check_probabilities(scenarios: Table, findings: Findings) -> None:
    given = scenarios["probability"]
    blank = [index for index, value in enumerate(given) if value is None]
    if blank:
        if len(blank) < len(given):
            findings.problems += first_few(
                scenarios.source,
                [index for index in blank if index not in scenarios.faulty],
                lambda i: f"{scenarios.where(i)}: probability is blank, but other rows have one",
            )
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
