"""Reading a case from a folder, a workbook or tables in memory."""

import os
from collections.abc import Mapping, Sequence
from itertools import starmap
from pathlib import Path
from typing import Any

from quotaflow.optimizer.cases.case import Case, Customer, Lane, Option, Scenario, Settings, Site
from quotaflow.optimizer.cases.lanes import lanes_by_distance
from quotaflow.optimizer.cases.rules import BASELINE, check_tables, names_in, probabilities
from quotaflow.optimizer.cases.schema import (
    COLUMNS,
    RESERVED_NAMES,
    column_names,
    scenario_columns,
)
from quotaflow.optimizer.cases.settings import (
    Entry,
    build_settings,
    flatten,
    override_entries,
    transport_of,
)
from quotaflow.optimizer.cases.sources import Sources, open_case
from quotaflow.tables.findings import Findings, Warn, first_few, issue_warning
from quotaflow.tables.read import parse_sheet
from quotaflow.tables.sheet import MOST_ROWS
from quotaflow.tables.table import Table


def read_case(
    path: str | os.PathLike[str],
    overrides: Sequence[str] = (),
    *,
    warn: Warn = issue_warning,
    skip_scenarios: bool = False,
) -> Case:
    """Read and check a folder or workbook, with "section.key=value" overrides.

    Raises `InputError` with every problem found. Each warning is passed to `warn`.
    `skip_scenarios` leaves the scenarios and outages unread, for a caller that will replace them.
    """
    findings = Findings()
    sources = open_case(Path(path), findings)
    if skip_scenarios:
        sources.sheets.pop("scenarios", None)
        sources.sheets.pop("outages", None)
    case = _assemble(sources, overrides, findings)
    findings.report(warn)
    assert case is not None
    return case


def case_from_tables(
    settings: Mapping[str, Any],
    *,
    sites: Any,
    options: Any,
    customers: Any,
    lanes: Any = None,
    scenarios: Any = None,
    outages: Any = None,
    warn: Warn = issue_warning,
) -> Case:
    """Build a case from tables in memory, with the checks of `read_case`.

    Each table is a list of dicts, a dict of columns, a data frame or the path of a file, with the
    columns that docs/case-format.md describes. None and NaN are blank cells.

    Parameters
    ----------
    settings : mapping
        The keys of `case.toml`, in sections as in `{"carbon": {"price_per_t": 80}}`, or dotted
        as in `{"carbon.price_per_t": 80}`.
    sites, options, customers : table
        The candidate sites, the ways to build each, and the markets with their forecasts.
    lanes : table, optional
        The routes. Without it, every route exists and is priced by distance.
    scenarios : table, optional
        The ways that demand and the price may turn out. Without it, the forecast comes true.
    outages : table, optional
        The capacity that sites lose in some scenarios.
    warn : callable, optional
        Receives the text of each warning. By default each is issued as an `InputWarning`.

    Returns
    -------
    Case
        The checked case.

    Raises
    ------
    InputError
        If anything is wrong. Its `problems` name the table, row and cause of each fault.
    """
    findings = Findings()
    entries = [Entry("settings", *pair) for pair in flatten(settings)]
    sources = Sources("case", "settings", entries)
    for name, table in (("sites", sites), ("options", options), ("customers", customers)):
        sources.load(name, table, findings)
    for name, table in (("lanes", lanes), ("scenarios", scenarios), ("outages", outages)):
        if table is not None:
            sources.load(name, table, findings)
    case = _assemble(sources, (), findings)
    findings.report(warn)
    assert case is not None
    return case


def _assemble(sources: Sources, overrides: Sequence[str], findings: Findings) -> Case | None:
    """Check the sources and build their case, or give None if `findings` holds a problem."""
    entries, settings = override_entries(overrides, findings), None
    if sources.settings is not None:
        entries = sources.settings + entries
        settings = build_settings(entries, sources.settings_source, findings, sources.name)
    parsed = _parse_tables(sources, findings)
    check_tables(parsed, findings)
    _check_transport(settings, sources.settings_source, parsed, findings)
    if settings is None or findings.problems:
        return None

    tables = {name: table for name, table in parsed.items() if table is not None}
    rows = {name: table.rows(*column_names(name)) for name, table in tables.items()}
    sites = tuple(starmap(Site, rows["sites"]))
    customers = tuple(starmap(Customer, rows["customers"]))
    if "lanes" in rows:
        lanes = tuple(starmap(Lane, rows["lanes"]))
    else:
        lanes = lanes_by_distance(sites, customers, settings)
    options = tuple(starmap(Option, rows["options"]))
    return Case(settings, sites, options, customers, lanes, _scenarios(tables, customers))


def _parse_tables(sources: Sources, findings: Findings) -> dict[str, Table | None]:
    tables: dict[str, Table | None] = dict.fromkeys(n for n in COLUMNS if n in sources.sheets)
    related = [sheet for sheet in sources.sheets.values() if sheet is not None]
    for name in tables:
        sheet, columns = sources.sheets[name], COLUMNS[name]
        if sheet is None or (name == "outages" and not any(map(any, sheet.rows))):
            continue
        if name == "scenarios":
            if not (customers := tables["customers"]):
                continue
            names = names_in(customers, "customer")
            columns = scenario_columns(name for name in names if name not in RESERVED_NAMES)
        with findings.collecting():
            tables[name] = parse_sheet(sheet, columns, findings, related)
    return tables


def _check_transport(
    settings: Settings | None, source: str, tables: Mapping[str, Table | None], findings: Findings
) -> None:
    if "lanes" in tables:
        if settings and transport_of(settings) != (None, None, 1):
            findings.warnings.append(
                f"{source}: transport settings have no effect, because the case lists its lanes"
            )
        return
    reason = "required when the case lists no lanes"
    for field in ("cost_per_unit_km", "kg_per_unit_km"):
        if settings and getattr(settings, field) is None:
            findings.problems.append(f"{source}: transport.{field} is {reason}")
    sites, customers = tables["sites"], tables["customers"]
    for places in filter(None, (sites, customers)):
        findings.problems += _unplaced(places, f"lat and lon are {reason}")
    if sites and customers:
        centers = sites["kind"].count("center")
        count = centers * (len(sites) - centers + len(customers))
        if count > MOST_ROWS:
            findings.problems.append(
                f"{sites.source}: these sites and customers give {count:,} lanes, over the limit "
                f"of {MOST_ROWS:,}; list the lanes that matter"
            )


def _unplaced(places: Table, cause: str) -> list[str]:
    if not places.has("lat") and not places.has("lon"):
        return [f"{places.source}: the columns {cause}"]
    rows = enumerate(places.rows("lat", "lon"))
    blank = [i for i, place in rows if place == (None, None) and i not in places.faulty]
    return first_few(places.source, blank, lambda i: f"{places.where(i)}: {cause}")


def _scenarios(tables: Mapping[str, Table], customers: Sequence[Customer]) -> tuple[Scenario, ...]:
    available: dict[str, dict[str, float]] = {}
    if "outages" in tables:
        for scenario, site, share in tables["outages"].rows(*column_names("outages")):
            available.setdefault(scenario, {})[site] = share
    if "scenarios" not in tables:
        forecast = tuple(customer.demand for customer in customers)
        return (Scenario(BASELINE, 1.0, forecast, None, available.get(BASELINE, {})),)

    table = tables["scenarios"]
    demands = table.rows(*(customer.name for customer in customers))
    return tuple(
        Scenario(name, weight, demand, price, available.get(name, {}))
        for name, weight, demand, price in zip(
            table["scenario"], probabilities(table), demands, table["price_per_t"], strict=True
        )
    )
