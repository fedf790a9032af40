"""The rules across the rows of the tables and columns that format 3 adds."""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterator

from quotaflow.optimizer.cases.references import Tables, names_in, rows_breaking
from quotaflow.optimizer.cases.schema import TABLES
from quotaflow.tables.findings import Findings, and_more, quoted, suggestion
from quotaflow.tables.table import Table

_FACTORS = {
    "control_level": ("cost_factor", "kg_factor", "build_factor"),
    "mode": ("cost_factor", "kg_factor"),
    "market": ("quota_factor",),
}


def check_format_3(tables: Tables, findings: Findings) -> None:
    """Add every broken rule to `findings`, as far as the tables could be read."""
    findings.problems += _within_rows(tables)
    sites, options = tables.get("sites"), tables.get("options")
    if sites is None or ("options" in tables and options is None):
        return
    levels: dict[str, set[str]] = defaultdict(set)
    for table in filter(None, (options, sites)):
        own = [row for row in table.rows("site", "control_level") if row[0] not in levels]
        for site, level in own:
            levels[site].add(level or "")
    # A label that matches nothing leaves a valid case, as when one list serves several sites.
    known = {""}.union(*levels.values())
    for table in filter(None, (options, sites)):
        findings.warnings += _unmatched(table, "upgrade_from", lambda _: known, "no option has")
    if processes := tables.get("processes"):
        others = {
            name for name, kind in sites.rows("site", "kind") if kind not in ("producer", None)
        }
        cause = "only a producer can have processes"
        findings.problems += rows_breaking(processes, "site", others.__contains__, cause)
        findings.warnings += _unmatched(
            processes,
            "control_level",
            lambda index: levels.get(processes["site"][index], known),
            "no option of its site has",
        )
    if trends := tables.get("trends"):
        findings.warnings += _unmatched(trends, "control_level", lambda _: known, "no option has")
    if (borders := tables.get("borders")) and (customers := tables.get("customers")):
        regions = {*names_in(sites, "region"), *names_in(customers, "region")}
        starts = {*names_in(sites, "site"), *names_in(sites, "region")}
        findings.warnings += _unmatched(borders, "to", lambda _: regions, "is no place's region")
        cause = "is no site, and no site's region"
        findings.warnings += _unmatched(borders, "from", lambda _: starts, cause)


def _within_rows(tables: Tables) -> Iterator[str]:
    periods = tables.get("periods")
    order = {name: at for at, name in enumerate(periods["period"])} if periods else {}
    for table in filter(None, map(tables.get, ("sites", "options"))):
        yield from rows_breaking(
            table,
            "from_period last_period",
            lambda first, last: order.get(first, 0) > order.get(last, len(order)),
            "from_period is after last_period",
        )
    if trends := tables.get("trends"):
        cause = "needs exactly one of control_level, mode and market"
        yield from rows_breaking(trends, " ".join(_FACTORS), lambda *v: v.count("") != 2, cause)
        for subject, factors in _FACTORS.items():
            for other in TABLES["trends"].columns:
                if other.series and other.name not in factors:
                    yield from rows_breaking(
                        trends,
                        f"{subject} {other.name}",
                        lambda named, factor: named and factor not in (None, 1),
                        f"{other.name} does not apply to a {subject}",
                    )
    if supplies := tables.get("supplies"):
        yield from rows_breaking(
            supplies,
            "scenario unit_kg",
            lambda scenario, kg: scenario and kg is not None,
            "unit_kg cannot differ by scenario; give it in a row with no scenario",
        )
    if recipes := tables.get("recipes"):
        cause = "needs an input or an output"
        yield from rows_breaking(recipes, "input output", lambda *v: v == (None, None), cause)
    if stocks := tables.get("stocks"):
        for held in ("opening", "closing"):
            yield from rows_breaking(
                stocks,
                f"{held} capacity",
                lambda *both: None not in both and operator.gt(*both),
                f"{held} is above capacity",
            )


def _unmatched(
    table: Table, column: str, known: Callable[[int], set[str]], cause: str
) -> list[str]:
    """Warn of the first label in a column that is not among those known for its row."""
    wrong = [
        (index, label)
        for index, text in enumerate(table[column])
        if text
        for label in map(str.strip, text.split(";") if column == "upgrade_from" else [text])
        if label and label not in known(index)
    ]
    return [
        f"{table.where(index)}: {column} is {quoted(label)}{and_more(len(wrong))}, which {cause}, "
        f"so it has no effect{suggestion(label, known(index) - {''})}"
        for index, label in wrong[:1]
    ]
