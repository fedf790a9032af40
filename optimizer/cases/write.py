"""Writing a case as a folder or a workbook."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Scenario, Settings
from quotaflow.optimizer.cases.lanes import has_derived_lanes
from quotaflow.optimizer.cases.schema import COLUMNS, scenario_columns
from quotaflow.optimizer.cases.settings import FORMAT, SETTINGS, settings_by_key
from quotaflow.tables.columns import Column
from quotaflow.tables.write import replace_file, write_csv, write_workbook

Grid = tuple[list[str], list[list[Any]]]
"""A header and its rows."""


def write_case(case: Case, path: str | os.PathLike[str], *, about: str = "") -> None:
    """Write a new folder or, if the path ends in .xlsx, a workbook, with `about` as its readme.

    Reading it gives an equal case, apart from credits banked on a ledger.
    """
    write_tables(case.settings, case_tables(case), Path(path), about)


def write_tables(settings: Settings, tables: Mapping[str, Grid], path: Path, about: str) -> None:
    refuse_to_overwrite(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".xlsx":
        readme = {"readme": (["About this case"], [[line] for line in about.split("\n")])}
        rows = [["format", FORMAT, "The version of the case format"], *_setting_rows(settings)]
        sheets = {"settings": (["key", "value", "note"], rows), **tables}
        write_workbook(path, {**readme, **sheets} if about else sheets)
        return
    path.mkdir(exist_ok=True)
    for name, grid in tables.items():
        write_csv(path / f"{name}.csv", *grid)
    if about:
        (path / "README.md").write_text(about + "\n", encoding="utf-8")
    # Last, so that a folder that was only partly written cannot pass for a case.
    replace_file(path / "case.toml", _toml(settings).encode())


def refuse_to_overwrite(path: Path) -> None:
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path}: already exists; choose a new name, or delete it first")


def case_tables(case: Case) -> dict[str, Grid]:
    """Lay a case out as tables, without the optional ones and columns that would say nothing."""
    listed: dict[str, Sequence[Any]] = {
        "sites": case.sites,
        "options": case.options,
        "customers": case.customers,
    }
    if not has_derived_lanes(case):
        listed["lanes"] = case.lanes
    tables = {}
    for name, values in listed.items():
        attributes = [field.name for field in fields(values[0])] if values else []
        rows = [[getattr(value, attribute) for attribute in attributes] for value in values]
        tables[name] = _grid(COLUMNS[name], rows)
    tables["scenarios"] = scenario_table([each.name for each in case.customers], case.scenarios)
    outages = [[each.name, *outage] for each in case.scenarios for outage in each.available.items()]
    if outages:
        tables["outages"] = _grid(COLUMNS["outages"], outages)
    return tables


def scenario_table(customers: Sequence[str], scenarios: Sequence[Scenario]) -> Grid:
    equal = all(each.probability == 1 / len(scenarios) for each in scenarios)
    rows = [
        [each.name, None if equal else each.probability, each.price_per_t, *each.demand]
        for each in scenarios
    ]
    return _grid(scenario_columns(customers), rows)


def _grid(columns: Sequence[Column], rows: Sequence[Sequence[Any]]) -> Grid:
    kept = [
        (at, column)
        for at, column in enumerate(columns)
        if column.required or any(row[at] != column.default for row in rows)
    ]
    return (
        [column.name for _, column in kept],
        [[None if row[at] == float("inf") else row[at] for at, _ in kept] for row in rows],
    )


def _setting_rows(settings: Settings) -> list[list[Any]]:
    values = settings_by_key(settings)
    if settings.cost_per_unit_km is None and settings.detour == 1:
        del values["transport.detour"]
    return [
        [k, value, SETTINGS[k].meaning] for k, value in values.items() if value not in (None, "")
    ]


def _toml(settings: Settings) -> str:
    lines, current = [f"format = {FORMAT}"], ""
    for key, value, meaning in _setting_rows(settings):
        section, _, name = key.rpartition(".")
        if section != current:
            lines += ["", f"[{section}]"]
            current = section
        if isinstance(value, str | bool):
            text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        else:
            text = repr(float(value)).removesuffix(".0")
        lines += [f"# {meaning}", f"{name} = {text}"] if section else [f"{name} = {text}"]
    return "\n".join(lines) + "\n"
