"""A design that the user supplies, as a table of the options that run and when they do."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.plan import Design, Schedule
from quotaflow.tables.columns import Column
from quotaflow.tables.findings import Findings, Warn, first_few, issue_warning, listed, quoted
from quotaflow.tables.read import read_table
from quotaflow.tables.table import Table

_LEVELS = ("capacity_level", "control_level")
_DATES = ("period", "first_period", "last_period")
# An exported design, or rows copied from the options table, may carry these. The case's count.
_FIGURES = (
    "capacity",
    "fixed_cost",
    "unit_cost",
    "fixed_kg",
    "unit_kg",
    "build_cost",
    "upgrade_cost",
    "life",
)
_COLUMNS = (
    Column("site"),
    *(Column(name, required=False) for name in (*_LEVELS, *_DATES, "kind")),
    *(Column(name, "number", required=False) for name in _FIGURES),
)
_SAME = 1e-9


def read_design(source: Any, case: Case, *, warn: Warn = issue_warning) -> Schedule:
    """Read another solution's design or schedule, or a file or table with a row for each option.

    A row holds in its `period`, or from its `first_period` to its `last_period`. Without any of
    them it holds in every period for which its site has no other row.
    """
    if designs := _as_designs(source):
        source = _as_table(designs, case)
    findings = Findings()
    table = _with_period_names(_read(source, findings), case)
    findings.problems += table.unknown("site", [s.name for s in case.sites], "the case's sites")
    options, spans = _options(table, case, findings), _spans(table, case, findings)
    findings.warnings += _edited_figures(table, options)
    if not findings.problems:
        rows = _rows_by_period(table, case, spans, findings)
    findings.report(warn)
    first, *later = ({site: options[row] for site, row in each.items()} for each in rows)
    idle = [period.name for period, each in zip(case.periods, rows, strict=True) if not each]
    if not len(table):
        warn(f"{table.source}: has no rows, so no site runs")
    elif idle:
        warn(
            f"{table.source}: no site runs in {listed(idle)}; a row with a period holds in it alone"
        )
    return Schedule(first, later)


def _read(source: Any, findings: Findings) -> Table:
    """Read the table. Its figures change nothing, so one that is no number does not stop it."""
    try:
        warnings: list[str] = []
        table = read_table(source, _COLUMNS, name="design", warn=warnings.append)
    except InputError:
        as_text = [replace(column, kind="text") for column in _COLUMNS]
        table = read_table(source, as_text, name="design", warn=findings.warnings.append)
        table = replace(
            table, columns={**table.columns, **dict.fromkeys(_FIGURES, [None] * len(table))}
        )
        warnings = [
            f"{table.source}: its figures are not all numbers; the case's count in any event"
        ]
    findings.warnings += warnings
    return table


def _with_period_names(table: Table, case: Case) -> Table:
    """Read "2031.0" as 2031, which is how pandas writes a column of years that has blanks."""
    names = {f"{period.name}.0": period.name for period in case.periods}
    names |= {period.name: period.name for period in case.periods}
    dates = {column: [names.get(text, text) for text in table[column]] for column in _DATES}
    return replace(table, columns={**table.columns, **dates})


def _as_designs(source: Any) -> Sequence[Design]:
    """Give each period's design if the source is made of options, and otherwise nothing."""

    def is_design(value: Any) -> bool:
        return isinstance(value, Mapping) and all(isinstance(o, Option) for o in value.values())

    if is_design(source):
        return Schedule.of(source, 1).periods
    return source if isinstance(source, list | tuple) and all(map(is_design, source)) else ()


def _as_table(designs: Sequence[Design], case: Case) -> dict[str, list[str]]:
    """List options by their levels, so that they also fit a case with other costs."""
    if len(designs) not in (1, len(case.periods)):
        raise InputError(f"the design has {len(designs)} periods, and the case {len(case.periods)}")
    names = [period.name for period in case.periods] if len(designs) > 1 else [""]
    rows = [(name, o) for name, each in zip(names, designs, strict=True) for o in each.values()]
    table = {column: [getattr(o, column) for _, o in rows] for column in ("site", *_LEVELS)}
    return table | {"period": [name for name, _ in rows]}


def _options(table: Table, case: Case, findings: Findings) -> dict[int, Option]:
    """Find each row's option. A level may be left blank where the rest of the row settles it."""
    offered = defaultdict(list)
    for option in case.options:
        offered[option.site].append(option)
    sites, found, faults = {site.name for site in case.sites}, {}, {}
    for row, (site, *levels) in enumerate(table.rows("site", *_LEVELS)):
        given = {name: level for name, level in zip(_LEVELS, levels, strict=True) if level}
        fitting = [o for o in offered[site] if all(getattr(o, n) == given[n] for n in given)]
        exact = [o for o in fitting if all(getattr(o, n) == given.get(n, "") for n in _LEVELS)]
        if len(exact or fitting) == 1:
            found[row] = (exact or fitting)[0]
        elif site in sites:
            wanted = " and ".join(f"{n.replace('_', ' ')} {quoted(given[n])}" for n in given)
            has = ", ".join(map(_levels, offered[site]))
            count = "several options" if fitting else "no option"
            faults[row] = (
                f"{table.where(row)}: {quoted(site)} has {count}{wanted and f' with {wanted}'}; "
                f"{'give the levels of one of' if fitting else 'it has'} {has or 'none'}"
            )
    findings.problems += first_few(table.source, list(faults), faults.__getitem__)
    return found


def _levels(option: Option) -> str:
    return (
        "/".join(filter(None, (option.capacity_level, option.control_level)))
        or "one without levels"
    )


def _spans(table: Table, case: Case, findings: Findings) -> dict[int, range]:
    """Give the positions of the periods in which each row with a date holds."""
    position = {period.name: index for index, period in enumerate(case.periods)}
    for column in _DATES:
        if case.has_periods:
            findings.problems += table.unknown(column, position, "the case's periods")
        elif any(table[column]):
            findings.problems.append(
                f"{table.source}: has the column {column}, but the case has no periods"
            )
    spans, faults = {}, {}
    for row, (period, first, last) in enumerate(table.rows(*_DATES)):
        if not any((period, first, last)) or not {period, first, last} <= {None, *position}:
            continue
        start, stop = position.get(period or first, 0), position.get(period or last, math.inf)
        spans[row] = range(start, int(min(stop + 1, len(position))))
        if period and (first or last):
            faults[row] = "give either period, or first_period and last_period"
        elif not spans[row]:
            faults[row] = f"last_period {quoted(last)} is before first_period {quoted(first)}"
    findings.problems += first_few(
        table.source, list(faults), lambda row: f"{table.where(row)}: {faults[row]}"
    )
    return spans


def _rows_by_period(
    table: Table, case: Case, spans: Mapping[int, range], findings: Findings
) -> list[dict[str, int]]:
    """Give the row that holds for each site in each period."""
    undated = table.without(spans)
    findings.problems += undated.duplicates("site")
    always = {site: row for row, site in enumerate(table["site"]) if row not in spans}
    dated: list[dict[str, int]] = [{} for _ in case.periods]
    clashes: dict[int, str] = {}
    for row, span in spans.items():
        site = table["site"][row]
        for period in span:
            if (other := dated[period].setdefault(site, row)) != row:
                clashes.setdefault(
                    row,
                    f"{table.where(row)}: row {table.row_numbers[other]} already says what "
                    f"{quoted(site)} runs in {case.periods[period].name}",
                )
    findings.problems += first_few(table.source, list(clashes), clashes.__getitem__)
    return [always | rows for rows in dated]


def _edited_figures(table: Table, options: Mapping[int, Option]) -> list[str]:
    """Warn of each row whose figures are not those of the case's option, which are what count."""
    edits: dict[int, str] = {}
    for row, option in options.items():
        differing = [
            f"{name} {given:,.12g} (the case has {'none' if own is None else f'{own:,.12g}'})"
            for name in _FIGURES
            for given, own in [(table[name][row], getattr(option, name))]
            if given is not None
            and not (own is not None and math.isclose(given, own, rel_tol=_SAME))
        ]
        if differing:
            edits[row] = (
                f"{table.where(row)}: {quoted(option.site)} is given {' and '.join(differing)}. "
                "A design only chooses options, so the case's figures count; change them in its "
                "options table"
            )
    return first_few(table.source, list(edits), edits.__getitem__)
