"""Writing a case as a folder or a workbook."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.features import least_format
from quotaflow.optimizer.cases.layout import Grid, case_tables
from quotaflow.optimizer.cases.settings import SETTINGS, settings_by_key, short_settings
from quotaflow.tables.findings import quoted
from quotaflow.tables.write import replace_file, write_csv, write_workbook


def write_case(case: Case, path: str | os.PathLike[str], *, about: str = "") -> None:
    """Write a new folder or, if the path ends in .xlsx, a workbook, with `about` as its readme.

    Reading it gives an equal case, apart from credits banked on a ledger.
    """
    write_tables(*settings_and_tables(case), Path(path), about)


def settings_and_tables(case: Case) -> tuple[dict[str, Any], dict[str, Grid]]:
    """Give the settings, by their dotted keys, and the tables from which a case is read back."""
    case = case.with_settings(format=least_format(case))
    buildable = {option.site for option in case.options}
    for site in case.sites:
        if case.settings.format > 1 and site.name not in buildable:
            raise InputError(f"{quoted(site.name)} has no options, which only format 1 can express")
    return _written_settings(case), case_tables(case)


def write_tables(
    settings: Mapping[str, Any], tables: Mapping[str, Grid], path: Path, about: str
) -> None:
    """Write settings, by their dotted keys, and tables as a new folder or workbook."""
    refuse_to_overwrite(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".xlsx":
        readme = {"readme": (["About this case"], [[line] for line in about.split("\n")])}
        rows = _setting_rows(settings)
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


def _written_settings(case: Case) -> dict[str, Any]:
    """Give the keys to write. Format 1 spells out every default, and format 2 none."""
    settings = case.settings
    if settings.format > 1:
        return short_settings(settings)
    values = {"format": 1} | settings_by_key(settings)
    if settings.cost_per_unit_km is None and settings.detour == 1:
        del values["transport.detour"]
    return {key: value for key, value in values.items() if value not in (None, "")}


def _setting_rows(settings: Mapping[str, Any]) -> list[list[Any]]:
    meanings = {"format": "The version of the case format"}
    meanings |= {key: setting.meaning for key, setting in SETTINGS.items()}
    return [[key, settings[key], meaning] for key, meaning in meanings.items() if key in settings]


def _toml(settings: Mapping[str, Any]) -> str:
    lines, current = [], ""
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
