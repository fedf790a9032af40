"""Reading a case from a folder, a workbook or tables in memory."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from quotaflow.optimizer.cases.build import build_case
from quotaflow.optimizer.cases.case import Case, Settings
from quotaflow.optimizer.cases.chains import chain_problems
from quotaflow.optimizer.cases.defaults import default_warnings
from quotaflow.optimizer.cases.edits import edited, split_edits
from quotaflow.optimizer.cases.matrices import FIGURES
from quotaflow.optimizer.cases.overrides import idle_price
from quotaflow.optimizer.cases.parse import parse_tables, unread_parts
from quotaflow.optimizer.cases.references import rows_breaking
from quotaflow.optimizer.cases.rules import check_tables, set_format
from quotaflow.optimizer.cases.schema import TABLES, tables_of
from quotaflow.optimizer.cases.series import filled, gap_warnings, with_years
from quotaflow.optimizer.cases.settings import (
    Entry,
    build_settings,
    flatten,
    missing_penalty,
    override_entries,
)
from quotaflow.optimizer.cases.sources import Sources, open_case
from quotaflow.tables.findings import Findings, Warn, and_more, issue_warning, suggestion
from quotaflow.tables.table import Table

_MOST_NAMED = 4


def read_case(
    path: str | os.PathLike[str],
    overrides: Sequence[str] = (),
    *,
    warn: Warn = issue_warning,
    skip_scenarios: bool = False,
) -> Case:
    """Read and check a folder or workbook, with "section.key=value" overrides.

    Raises `InputError` with every problem found. Each warning is passed to `warn`.
    `skip_scenarios` leaves out the scenarios and the rows that belong to them, for a caller that
    will replace them.
    """
    findings = Findings()
    given, edits = split_edits(override_entries(overrides, findings))
    sources = open_case(Path(path), findings, given)
    if skip_scenarios:
        sources.sheets.pop("scenarios", None)
        for name, columns in tables_of(sources.format).items():
            if any(c.refers == "scenarios" and c.required for c in columns):
                sources.sheets.pop(name, None)
    case = _assemble(sources, findings, warn, edits, skip_scenarios)
    for warning in idle_price(case, overrides):
        warn(warning)
    return case


def case_from_tables(
    settings: Mapping[str, Any], *, warn: Warn = issue_warning, **tables: Any
) -> Case:
    """Build a case from its settings and its tables by name, with the checks of `read_case`.

    A table that is None is left out.
    """
    findings = Findings()
    sources = Sources("case", "settings", [Entry("settings", *pair) for pair in flatten(settings)])
    sources.take_table_settings(findings)
    for name, table in tables.items():
        if table is not None and name in sources.tables:
            sources.load(name, table, findings)
        elif table is not None:
            advice = suggestion(name, TABLES)
            if name in (*TABLES, *FIGURES):
                advice = (
                    f"; {set_format(sources.format, TABLES[name].since if name in TABLES else 2)}"
                )
            findings.problems.append(
                f"settings: format {sources.format} has no table {name}{advice}"
            )
    for name in sources.required:
        if name not in sources.sheets:
            sources.sheets[name] = None
            findings.problems.append(f"settings: format {sources.format} needs the table {name}")
    return _assemble(sources, findings, warn)


def _assemble(
    sources: Sources,
    findings: Findings,
    warn: Warn,
    edits: Sequence[Entry] = (),
    skip_scenarios: bool = False,
) -> Case:
    """Check the sources and build their case, or raise with every problem found."""
    settings, source = None, sources.settings_source
    if sources.settings is not None:
        entries = [*sources.settings, *sources.overrides]
        settings = build_settings(entries, source, findings, sources.name)
    parsed = parse_tables(sources, findings)
    if skip_scenarios:
        parsed = {name: table and _without_scenarios(table) for name, table in parsed.items()}
    check_tables(parsed, findings, sources.format)
    _check_needs(settings, source, parsed, findings)

    if settings is not None and not findings.problems:
        tables = {name: table for name, table in parsed.items() if table is not None}
        if settings.format > 2 and "periods" in tables:
            tables["periods"] = with_years(tables["periods"])
        tables = filled(tables, settings.fill)
        with findings.collecting():
            case = replace(build_case(settings, tables), notes=tuple(findings.notes))
            findings.warnings += default_warnings(case, tables, source)
            findings.warnings += gap_warnings(case, tables)
            case = edited(case, edits)
            findings.problems += chain_problems(case)
    _advise_format(unread_parts(sources, parsed), sources.format, source, findings)
    findings.report(warn)
    return replace(case, as_read=case)


def _without_scenarios(table: Table) -> Table:
    return table.without({at for at, name in enumerate(table.columns.get("scenario", ())) if name})


def _advise_format(unread: dict[str, int], version: int, source: str, findings: Findings) -> None:
    """Say what a later format would read: as a warning, or as part of a refusal."""
    if not unread:
        return
    named = ", ".join(list(unread)[:_MOST_NAMED]) + and_more(len(unread) - _MOST_NAMED + 1)
    mend = set_format(version, max(unread.values()))
    advice = f"format {version} does not read {named}; to use such data, {mend}"
    if findings.problems:
        findings.problems.append(f"{source}: {advice}")
    else:
        findings.warnings.append(f"{source}: {advice}")


def _check_needs(
    settings: Settings | None, source: str, tables: Mapping[str, Table | None], findings: Findings
) -> None:
    """Check for the settings and coordinates that are required only for want of a table."""
    products = tables.get("products")
    if settings and ("products" not in tables or (products and not products.faulty)):
        priced = filter(None, (products, tables.get("demand")))
        has_prices = any(price is not None for table in priced for price in table["price"])
        own = products["penalty_per_unit"] if products else []
        findings.problems += missing_penalty(settings, own, has_prices, source)
    if "lanes" in tables:
        return
    reason = "required when the case lists no lanes"
    if settings and "modes" not in tables:
        rates = ["cost_per_unit_km"] + (["kg_per_unit_km"] if settings.format == 1 else [])
        missing = [rate for rate in rates if getattr(settings, rate) is None]
        findings.problems += [f"{source}: transport.{rate} is {reason}" for rate in missing]
    for places in filter(None, (tables["sites"], tables["customers"])):
        cause = f"lat and lon are {reason}"
        if places.has("lat") or places.has("lon"):
            findings.problems += rows_breaking(places, "lat lon", _has_no_place, cause)
        else:
            findings.problems.append(f"{places.source}: the columns {cause}")


def _has_no_place(lat: float | None, lon: float | None) -> bool:
    return lat is None and lon is None
