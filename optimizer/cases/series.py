"""Figures that are given for some periods only: filling in the others, and warning of gaps.

A series is a column's cells in the rows that differ only in their period.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Period
from quotaflow.optimizer.cases.schema import TABLES, CaseColumn
from quotaflow.optimizer.cases.tables import Market
from quotaflow.tables.findings import and_more, listed, quoted
from quotaflow.tables.table import Table

Tables = Mapping[str, Table]
Key = tuple[Any, ...]

_YEARS = range(1900, 2201)


def are_years(names: Sequence[str]) -> bool:
    """Tell whether there are several periods, all named as years, in their order."""
    years = [int(name) for name in names if len(name) == 4 and name.isdecimal()]
    is_rising = all(year < later for year, later in pairwise(years))
    return 1 < len(years) == len(names) and is_rising and years[0] in _YEARS and years[-1] in _YEARS


def default_years(names: Sequence[str]) -> list[int]:
    """Give the step from each period to the next, if they are named as years, or else 1."""
    if not are_years(names):
        return [1] * len(names)
    steps = [int(later) - int(year) for year, later in pairwise(names)]
    return [*steps, steps[-1]]


def with_years(periods: Table) -> Table:
    """Give each period whose `years` are blank its default."""
    pairs = zip(periods["years"], default_years(periods["period"]), strict=True)
    return replace(periods, columns={**periods.columns, "years": [a or b for a, b in pairs]})


def filled(tables: Tables, how: str) -> dict[str, Table]:
    """Fill in every series from its first period on, by "line" or "hold"."""
    if how == "none" or "periods" not in tables:
        return dict(tables)
    periods = tables["periods"]
    starts = [0, *accumulate(periods["years"])]
    return {name: _filled(name, t, periods["period"], starts, how) for name, t in tables.items()}


def _keys(name: str) -> list[str]:
    return [key for key in TABLES[name].keys if key != "period"]


def _rows_by_key(name: str, table: Table, periods: Sequence[str]) -> dict[Key, dict[int, int]]:
    """Find the row of each key in each period that has one."""
    position = {period: at for at, period in enumerate(periods)}
    found: dict[Key, dict[int, int]] = {}
    for index, (period, *key) in enumerate(table.rows("period", *_keys(name))):
        if period:
            found.setdefault(tuple(key), {})[position[period]] = index
    return found


def _given(cells: Sequence[Any], rows: Mapping[int, int]) -> dict[int, Any]:
    return {at: cells[rows[at]] for at in sorted(rows) if cells[rows[at]] not in (None, "")}


def _filled(
    name: str, table: Table, periods: Sequence[str], starts: Sequence[float], how: str
) -> Table:
    series = [c for c in TABLES[name].columns if c.series == "filled"]
    if not series:
        return table
    cells = {column: list(values) for column, values in table.columns.items()}
    like = list(range(len(table)))  # A new row is said to be where its series starts.
    for key, rows in _rows_by_key(name, table, periods).items():
        for column, given in [(c, _given(table[c.name], rows)) for c in series]:
            for start, end in pairwise([*given, len(periods)]):
                for at in range(start + 1, end):
                    if at not in rows:
                        rows[at] = len(like)
                        like.append(like[rows[start]])
                        own = dict(zip(_keys(name), key, strict=True), period=periods[at])
                        for each in TABLES[name].columns:
                            cells[each.name].append(own.get(each.name, each.default))
                    value = given[start]
                    if how == "line" and end in given and _is_amount(column):
                        share = (starts[at] - starts[start]) / (starts[end] - starts[start])
                        value += share * (given[end] - value)
                    cells[column.name][rows[at]] = value
    origins = [table.origins[index] for index in like] if table.origins else ()
    numbers = [table.row_numbers[index] for index in like]
    return replace(table, columns=cells, row_numbers=numbers, origins=origins)


def _is_amount(column: CaseColumn) -> bool:
    return column.kind == "number" and not column.whole


def gap_warnings(case: Case, tables: Tables) -> Iterator[str]:
    """Warn, once for each column, of a series that drops back to a default after it has begun."""
    periods = [period.name for period in case.periods]
    for name, table in tables.items():
        series = [c for c in TABLES[name].columns if c.series and _is_amount(c)]
        found = _rows_by_key(name, table, periods) if series else {}
        for column in series:
            gaps = []
            for key, rows in found.items():
                given = _given(table[column.name], rows)
                begun = range(min(given, default=len(periods)), len(periods))
                missed = [at for at in begun if at not in given]
                if missed and not _is_long_form(name, tables, rows[min(given)]):
                    gaps.append((key, rows[min(given)], missed))
            for key, first, missed in gaps[:1]:
                names = dict(zip(_keys(name), key, strict=True))
                whose = ", ".join(quoted(each) for each in key if each)
                used = [_used(case, name, table, column, names, case.periods[t]) for t in missed]
                yield (
                    f"{table.where(first)}: {column.name}{whose and f' for {whose}'}"
                    f"{and_more(len(gaps))} is not given for "
                    f"{listed((periods[at] for at in missed), 12)}, where it drops back to "
                    f"{' or '.join(list(dict.fromkeys(used))[:4])}; {_advice(case, column)}"
                )


def _is_long_form(name: str, tables: Tables, index: int) -> bool:
    """Tell a row of demand that came with the scenarios, where one that is left out means 0."""
    scenarios = tables.get("scenarios")
    return (
        name == "demand"
        and scenarios is not None
        and tables[name].where(index).startswith(f"{scenarios.source}, row")
    )


def _advice(case: Case, column: CaseColumn) -> str:
    if column.series != "filled":
        return "give it for every period that it should limit"
    first = "`format = 3` and " if case.settings.format < 3 else ""
    return f'give it for each period, or set {first}`horizon.fill` to "line" or "hold"'


def _used(
    case: Case, name: str, table: Table, column: CaseColumn, key: Mapping[str, str], period: Period
) -> str:
    """Say what stands in for a series in a period for which it is not given."""
    at, value = case.periods.index(period), column.fallback
    scenario = next((s for s in case.scenarios if s.name == key.get("scenario")), None)
    if name == "demand" and column.name == "demand":
        amounts = arrays.demands(case.with_only(scenario))[0] if scenario else arrays.forecast(case)
        customer = [each.name for each in case.customers].index(key["customer"])
        value = amounts[at, customer, [each.name for each in case.products].index(key["product"])]
    elif column.name == "price_per_t" and not key.get("market"):
        value = case.price_in(scenario or case.scenarios[0], at)
    elif name == "quotas":
        site = next(site for site in case.sites if site.name == key["site"])
        value = getattr(site, column.name) * (period.quota_factor if column.required else 1)
    elif name in ("demand", "supplies", "borders", "prices"):
        rows = {row[:-1]: row[-1] for row in table.rows(*key, "period", column.name)}
        keys = [tuple(key.values()), tuple({**key, "scenario": ""}.values())[: len(key)]]
        order = [(*each, when) for each in keys for when in (period.name, "")]
        value = next((rows[each] for each in order if rows.get(each) is not None), None)
        if name == "supplies" and not rows.keys() & order:
            return "no supply at all"
        if name == "borders" and value is None:
            region = next((s.region for s in case.sites if s.name == key["from"]), "")
            order = [(region, *each[1:]) for each in order]
            value = next((rows[each] for each in order if rows.get(each) is not None), None)
        if name == "demand" and value is None:
            value = next(p.price or 0.0 for p in case.products if p.name == key["product"])
        if name == "prices" and value is None:
            value = next(m.price_per_t for m in case.rows(Market) if m.market == key["market"])
    if value is None:
        return column.blank.replace("`", "")
    return f"{value:,.10g}".replace("inf", "no limit")
