"""Telling a history's shape: a row for each figure, customers across the top, or periods."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.lane_table import Labels
from quotaflow.optimizer.scenarios.history.periods import is_a_series, joined_date, names_a_period
from quotaflow.optimizer.scenarios.history.records import AXES, Records, across, combined, down
from quotaflow.tables.columns import HEADER_WITHIN, LARGEST, REMARKS, Column, Headings, fold
from quotaflow.tables.dates import as_headed
from quotaflow.tables.findings import Findings, listed, quoted
from quotaflow.tables.guesses import holds_figures, names_a_field, rank
from quotaflow.tables.header import Header, find_header
from quotaflow.tables.namesakes import merged_namesakes
from quotaflow.tables.read import parse_rows
from quotaflow.tables.sheet import Sheet, as_text
from quotaflow.tables.table import Table
from quotaflow.tables.totals import hints_at_total

_PARTS = ("year", "quarter", "month", "week", "day")
_TIMES = ("period", "date", *_PARTS)
_LABELS = ("scenario", *_TIMES, "customer", "product")
COLUMNS = (
    *(Column(name, required=False) for name in _LABELS),
    Column("demand", "number"),
    Column("probability", "number", required=False, maximum=1),
    Column("price_per_t", "number", required=False),
)
"""Every column that a history may have, besides those named after customers or periods."""


@dataclass(frozen=True)
class _Top:
    """A header, with the position of each column that it names, and the cells under the others."""

    row: int
    texts: Sequence[str]
    named: Mapping[str, int]
    others: Mapping[int, Sequence[Any]]


def read_records(sheet: Sheet, known: Collection[str], summed: bool, findings: Findings) -> Records:
    """Read a history in any shape, for a case with the `known` customers.

    Figures that are to be `summed` may be negative, as returns are.
    """
    top = _read_top(sheet, known)
    times = _time_columns(top.named, sheet.own_headings, summed)
    least = -LARGEST if summed else 0
    if "demand" not in top.named and not sheet.own_headings.get("demand"):
        if periods := _periods_across(top, times):
            return _read_pivot(sheet, top, times, periods, "customer", least, findings)
        if customers := _customers_across(sheet, top, times, known):
            return _read_pivot(sheet, top, times, customers, "period", least, findings)

    needed = ["customer", *(times or ([] if "scenario" in top.named else ["period"]))]
    wanted = {*needed, "demand", "product", *top.named, *sheet.own_headings}
    columns = [replace(c, minimum=least) if c.name == "demand" else c for c in COLUMNS]
    columns = [column for column in columns if column.name in wanted]
    required = [replace(c, required=True) if c.name in needed else c for c in columns]
    header = find_header(sheet, required, findings)
    table = parse_rows(sheet, header, columns, findings)
    findings.warnings += merged_namesakes(sheet, header, "customer")
    return _records(sheet, table, times, ["demand"], {}, findings)


def _read_top(sheet: Sheet, known: Collection[str]) -> _Top:
    needed = [replace(c, required=c.name in ("period", "customer", "demand")) for c in COLUMNS]
    headings = Headings(needed, sheet.own_headings)
    row = headings.find_row(sheet)
    texts = [as_text(cell) for cell in sheet.rows[row]]
    below = sheet.rows[row + 1 : row + HEADER_WITHIN]
    named: dict[str, int] = {}
    others = {}
    for at, text in enumerate(texts):
        name = None if text in known else headings.name_of(text)
        cells = [each[at] for each in below if at < len(each)]
        if name and named.setdefault(name, at) != at:
            if fold(text) == fold(texts[named[name]]):
                raise InputError(f"{sheet.where(row)}: column {quoted(text)} appears twice")
            name = None
        if not name and fold(text) not in REMARKS and (text or any(map(as_text, cells))):
            others[at] = cells
    return _Top(row, texts, named, others)


def _time_columns(named: Collection[str], own: Mapping[str, str], summed: bool) -> list[str]:
    """Choose the columns that say when, from a table that may say so in several ways."""
    found = [name for name in _TIMES if own.get(name)]
    if not found or set(found) <= set(_PARTS):
        found += [name for name in (_PARTS if found else _TIMES) if name in named]
    if "date" in found and (summed or "period" not in found):
        return ["date"]
    if "period" in found:
        return ["year", "period"] if "year" in found else ["period"]
    for parts in (("year", "month", "day"), *(("year", p) for p in ("week", "month", "quarter"))):
        if set(parts) <= set(found):
            return list(parts)
    return [name for name in reversed(_PARTS) if name in found][:1]


def _periods_across(top: _Top, times: Sequence[str]) -> list[int]:
    """Find the columns that periods head, if customers run down the side."""
    if times not in ([], ["year"]) or (times and "customer" not in top.named):
        return []
    if "scenario" in top.named:
        return []
    corner = " ".join(top.texts)
    dated = [at for at in top.others if names_a_period(as_headed(top.texts[at], corner))]
    if not dated and "customer" in top.named:
        figures = [at for at, cells in top.others.items() if holds_figures(cells)]
        dated = [at for at in figures if not hints_at_total(top.texts[at])]
        return dated if is_a_series([top.texts[at] for at in dated]) else []
    return dated


def _customers_across(
    sheet: Sheet, top: _Top, times: Sequence[str], known: Collection[str]
) -> list[int]:
    """Find the columns that customers head, unless the headings are those of a long table."""
    if "customer" in top.named or sheet.own_headings.get("customer"):
        return []
    columns = list(top.others)
    if not times and "scenario" not in top.named:
        labels = [text for text in map(as_text, top.others[columns[0]]) if text] if columns else []
        if 2 * sum(map(names_a_period, labels)) <= len(labels):
            return []
        columns = columns[1:]
    columns = [at for at in columns if top.texts[at]]
    if "customer" in sheet.own_headings:
        return columns
    strange = [at for at in columns if top.texts[at] not in known]
    fields = [top.texts[at] for at in strange if names_a_field(top.texts[at])]
    has_text = any(_holds_names(top.others[at]) for at in strange)
    has_amount = any(rank(text, "demand") is not None for text in fields)
    return [] if has_text or has_amount or 2 * len(fields) > len(columns) else columns


def _holds_names(cells: Sequence[Any]) -> bool:
    words = [text for text in map(as_text, cells) if sum(map(str.isalpha, text)) > 2]
    return 2 * len(words) > len(cells) and not holds_figures(cells)


def _read_pivot(
    sheet: Sheet,
    top: _Top,
    times: Sequence[str],
    figures: Sequence[int],
    side: str,
    least: float,
    findings: Findings,
) -> Records:
    """Read a table with figures in several columns, and with `side` in a column of its own."""
    where, positions = sheet.where(top.row), dict(top.named)
    if sheet.own_headings:
        find_header(sheet, [replace(c, required=False) for c in COLUMNS], Findings())
    rest = sorted(set(top.others) - set(figures))
    if side == "period" and not times and "scenario" not in positions:
        positions["period"], times = rest.pop(0), ["period"]
    if side == "customer" and "customer" not in positions:
        before = [at for at in rest if at < figures[0]]
        if len(before) != 1:
            find_header(sheet, [Column("customer"), Column("product", required=False)], findings)
        positions["customer"] = rest.pop(0)
    if ignored := [top.texts[at] for at in rest if top.texts[at]]:
        findings.warnings.append(f"{where}: not read, as no period heads them: {listed(ignored)}")

    titles = [top.texts[at] for at in figures]
    headed = dict(zip(titles, figures, strict=True))
    if twice := [text for text, at in zip(titles, figures, strict=True) if headed[text] != at]:
        raise InputError(f"{where}: column {quoted(twice[0])} appears twice")
    if "demand_factor" in headed:
        raise InputError(f"{where}: demand_factor needs a forecast; give the whole case instead")
    must_fill = sheet.skip_incomplete or "scenario" in positions
    columns = [column for column in COLUMNS if column.name in positions]
    columns += [Column(title, "number", must_fill, minimum=least) for title in titles]
    texts = [
        text or side if at in positions.values() else text for at, text in enumerate(top.texts)
    ]
    table = parse_rows(sheet, Header(top.row, texts, positions | headed), columns, findings)
    corner = " ".join(as_text(cell) for row in sheet.rows[: top.row + 1] for cell in row)
    labels = titles if side == "period" else [as_headed(title, corner) for title in titles]
    on_top = {"customer" if side == "period" else "period": across(labels)}
    return _records(sheet, table, times, titles, on_top, findings)


def _records(
    sheet: Sheet,
    table: Table,
    times: Sequence[str],
    figures: Sequence[str],
    on_top: Mapping[str, Labels],
    findings: Findings,
) -> Records:
    if findings.problems:
        raise InputError
    if not len(table):
        raise InputError(f"{table.source}: has a header but no rows")
    labels = {n: down([text or "" for text in table[n]]) for n in _LABELS if table.has(n)}
    parts = {name: labels[name] for name in times}
    if len(times) == 1:
        ((name, given),) = parts.items()
        headed = Labels.of([as_headed(text, table.headings[name]) for text in given.names])
        parts[name] = Labels(headed.names, headed.codes[given.codes])
    if "period" in on_top:
        parts["period"] = on_top["period"]
    axes: dict[str, Labels] = {
        name: labels[name] for name in ("scenario", "customer", "product") if name in labels
    }
    if "customer" in on_top:
        axes["customer"] = on_top["customer"]
    if parts:
        when = next(iter(parts.values()))
        if len(parts) > 1:
            when = combined([*parts.values()], lambda *texts: joined_date([*parts][1], *texts))
        axes["period" if "scenario" in axes else "scenario"] = when
    amounts = np.array([table[name] for name in figures], dtype=float).T
    unlabelled = dict.fromkeys(AXES, across([""]))
    return Records(
        table, amounts, unlabelled | axes, bool(on_top), "scenario" in labels, sheet.day_zero
    )
