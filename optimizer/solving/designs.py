"""A design that the user supplies, as a table of the options that run and when they do."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.cases.schema import FLAGS
from quotaflow.optimizer.plan import Design, Policy, Schedule, schedules_of
from quotaflow.optimizer.results.nodes import design_nodes, nodes_of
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
_BRANCHES = ("node", "scenario")
_WORDS = {
    "status": {"open": True, "closed": False},
    "built": FLAGS,
    "renewed": FLAGS,
}
"""The columns that say yes or no, and the words that they take."""
_COLUMNS = (
    Column("site"),
    *(Column(name, required=False) for name in (*_LEVELS, *_DATES, "kind", *_BRANCHES)),
    *(Column(name, required=False) for name in (*_WORDS, "probability")),
    *(Column(name, "number", required=False) for name in _FIGURES),
)
_SAME = 1e-9


def read_design(source: Any, case: Case, *, warn: Warn = issue_warning) -> Schedule:
    """Read another solution's design, or a file or table with a row for each option.

    A row holds in its `period`, or from its `first_period` to its `last_period`. Without any of
    them it holds in every period for which its site has no other row. With a `node` or a
    `scenario` it holds there alone, and the design is a policy.
    """
    if isinstance(source, Policy):
        paths = zip(case.scenarios, schedules_of(source, case), strict=True)
        source = [
            row | {"scenario": scenario.name}
            for scenario, path in paths
            for row in _as_rows(path.periods, case)
        ] or {"site": []}
    elif designs := _as_designs(source):
        source = _as_rows(designs, case) or {"site": []}
    findings = Findings()
    table = _with_period_names(_read(source, findings), case)
    findings.problems += table.unknown("site", [s.name for s in case.sites], "the case's sites")
    said = {column: _yes_or_no(table, column, findings) for column in _WORDS}
    stopped = {
        row for column in ("status", "built") for row, yes in said[column].items() if not yes
    }
    options, spans = _options(table, case, stopped, findings), _spans(table, case, findings)
    findings.warnings += _edited_figures(table, options)
    followers = _followers(table, case, spans, findings)
    by_rows: dict[tuple[int, ...], list[dict[str, int]]] = {}
    for own in dict.fromkeys(followers):
        if not findings.problems:
            by_rows[own] = _rows_by_period(table, case, own, spans, findings)
    findings.report(warn)

    def schedule(rows: list[dict[str, int]]) -> Schedule:
        first, *later = ({s: options[r] for s, r in at.items() if r in options} for at in rows)
        renewals = [
            [site for site, row in at.items() if said["renewed"].get(row) and starts(row) == t]
            for t, at in enumerate(rows)
        ]
        return Schedule(first, later, renewals=renewals if said["renewed"] else ())

    def starts(row: int) -> int:
        return spans[row].start if row in spans else 0

    schedules = {own: schedule(rows) for own, rows in by_rows.items()}
    idle = [
        period.name
        for t, period in enumerate(case.periods)
        if not all(each.periods[t] for each in schedules.values())
    ]
    if not len(table):
        warn(f"{table.source}: has no rows, so no site runs")
    elif idle and case.has_periods:
        warn(
            f"{table.source}: no site runs in {listed(idle)}; a row with a period holds in it alone"
        )
    if len(schedules) == 1:
        return schedules[followers[0]]
    return Policy(
        {s.name: schedules[own] for s, own in zip(case.scenarios, followers, strict=True)}
    )


def _yes_or_no(table: Table, column: str, findings: Findings) -> dict[int, bool]:
    """Read the cells of a column that are not blank."""
    words = _WORDS[column]
    cells = {row: text.lower() for row, text in enumerate(table[column]) if text}
    findings.problems += first_few(
        table.source,
        [row for row, text in cells.items() if text not in words],
        lambda row: (
            f"{table.where(row)}: a design's {column} is "
            f"{'true or false' if words is FLAGS else ' or '.join(words)}, not {quoted(cells[row])}"
        ),
    )
    return {row: words[text] for row, text in cells.items() if text in words}


def _followers(
    table: Table, case: Case, spans: Mapping[int, range], findings: Findings
) -> list[tuple[int, ...]]:
    """Give the rows that hold in each scenario, or in all if no row names a branch."""
    if not any(any(table[column]) for column in _BRANCHES):
        return [tuple(range(len(table)))]
    names = [scenario.name for scenario in case.scenarios]
    findings.problems += table.unknown("scenario", names, "the case's scenarios")
    # A node may be named by later news than a design may use. `solve` then says what looks ahead.
    nodes = [*design_nodes(case), *nodes_of(case)]
    in_period = {(node.period, node.name): node.scenarios for node in reversed(nodes)}
    widest = {node.name: node.scenarios for node in reversed(nodes)}
    findings.problems += table.unknown("node", widest, "the case's nodes")
    rows: list[list[int]] = [[] for _ in names]
    for row, (node, scenario) in enumerate(table.rows(*_BRANCHES)):
        start = spans[row].start if row in spans else 0
        for position in in_period.get(
            (start, node or ""), widest.get(node or "", range(len(names)))
        ):
            if scenario in (None, "", names[position]):
                rows[position].append(row)
    return list(map(tuple, rows))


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


def _as_rows(designs: Sequence[Design], case: Case) -> list[dict[str, str]]:
    """List options by their levels, so that they also fit a case with other costs."""
    if len(designs) not in (1, len(case.periods)):
        raise InputError(f"the design has {len(designs)} periods, and the case {len(case.periods)}")
    names = [period.name for period in case.periods] if len(designs) > 1 else [""]
    return [
        dict(zip(("site", *_LEVELS, "period"), (*option.identity, name), strict=True))
        for name, running in zip(names, designs, strict=True)
        for option in running.values()
    ]


def _options(table: Table, case: Case, stopped: set[int], findings: Findings) -> dict[int, Option]:
    """Find each row's option. A level may be left blank where the rest of the row settles it."""
    offered = defaultdict(list)
    for option in case.options:
        offered[option.site].append(option)
    sites, found, faults = {site.name for site in case.sites}, {}, {}
    for row, (site, *levels) in enumerate(table.rows("site", *_LEVELS)):
        if row in stopped:
            continue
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
    table: Table, case: Case, own: Sequence[int], spans: Mapping[int, range], findings: Findings
) -> list[dict[str, int]]:
    """Give the row, among some, that holds for each site in each period."""
    undated = table.without({*spans, *set(range(len(table))).difference(own)})
    findings.problems += undated.duplicates("site")
    always = {table["site"][row]: row for row in own if row not in spans}
    dated: list[dict[str, int]] = [{} for _ in case.periods]
    clashes: dict[int, str] = {}
    for row in own:
        site = table["site"][row]
        for period in spans.get(row, ()):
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
