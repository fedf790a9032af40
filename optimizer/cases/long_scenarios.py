"""The scenarios in long form: a row for each scenario, customer, product and period with demand."""

from collections.abc import Mapping, Sequence
from itertools import product as every
from math import prod
from operator import itemgetter
from typing import Any

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.references import names_in
from quotaflow.optimizer.cases.schema import columns_of
from quotaflow.tables.columns import Headings
from quotaflow.tables.findings import Findings, and_more, quoted
from quotaflow.tables.sheet import MOST_ROWS, Sheet
from quotaflow.tables.table import Table

_BY_NAME = {c.name: c for c in (*columns_of("demand", 2), *columns_of("scenarios", 2))}
_NAMES = ("scenario", "probability", "period", "price_per_t", "customer", "product", "demand")
COLUMNS = tuple(_BY_NAME[name] for name in _NAMES)
_KEYS = ("scenario", "period", "customer", "product")


def is_long(sheet: Sheet, customers: Sequence[str]) -> bool:
    """Tell whether a table of scenarios has the columns customer and demand."""
    headings = Headings(COLUMNS, sheet.own_headings)
    header = sheet.rows[headings.find_row(sheet)]
    named = {headings.name_of(cell) for cell in header if cell not in customers}
    return {"customer", "demand"} <= named


def long_table(
    scenarios: Sequence[Scenario],
    periods: Sequence[str],
    customers: Sequence[str],
    products: Sequence[str],
) -> tuple[list[str], list[list[Any]]]:
    """Lay scenarios out in long form. Zeros are left out, but each period keeps a row."""
    is_equal = all(each.probability == 1 / len(scenarios) for each in scenarios)
    rows = []
    for each in scenarios:
        demand = np.reshape(each.demand, (len(periods), -1))
        for at, period in enumerate(periods):
            price = each.prices[at] if each.prices else None
            start = [each.name, None if is_equal else each.probability, period or None]
            start.append(each.price_per_t if price is None else price)
            for place in np.flatnonzero(demand[at]).tolist() or [0]:
                customer, product = divmod(place, len(products))
                names = customers[customer], products[product] or None
                rows.append([*start, *names, demand.item(at, place)])
    kept = [at for at in range(len(COLUMNS)) if any(row[at] is not None for row in rows)]
    return [COLUMNS[at].name for at in kept], [*map(list, map(itemgetter(*kept), rows))]


def split_long(
    long: Table, tables: Mapping[str, Table | None], findings: Findings
) -> dict[str, Table]:
    """Turn the long form into the scenarios, and rows that join the case's demand and prices."""
    if long.faulty:
        raise InputError
    has_paths = any(long["period"])
    first = {name: index for index, name in reversed(list(enumerate(long["scenario"])))}
    names = names_in(long, "scenario")
    chances = _one_each(long, "probability", ["scenario"])
    prices = _one_each(long, "price_per_t", ["scenario", "period"])
    columns: dict[str, list[Any]] = {
        "scenario": names,
        "probability": [chances.get((name,), (None,))[0] for name in names],
        "price_per_t": [prices.get((name, ""), (None,))[0] for name in names],
    }
    numbers = [long.row_numbers[first[name]] for name in names]
    split = {"scenarios": Table(long.source, numbers, columns, frozenset(columns))}

    rows: dict[str, list[tuple[Any, ...]]] = {
        "demand": [*long.rows(*_KEYS, "demand"), *_zeros(long, tables, findings)],
        "prices": [(*key, price) for key, (price, _) in prices.items() if key[1]],
    }
    places = {
        "demand": [*long.row_numbers, *[long.row_numbers[0]] * (len(rows["demand"]) - len(long))]
        if len(long)
        else [],
        "prices": [number for key, (_, number) in prices.items() if key[1]],
    }
    headers = {"demand": (*_KEYS, "demand"), "prices": ("scenario", "period", "price_per_t")}
    for name, header in headers.items():
        if rows[name] and (name == "demand" or has_paths):
            values = dict(zip(header, map(list, zip(*rows[name], strict=True)), strict=True))
            values = {c.name: [c.default] * len(rows[name]) for c in columns_of(name)} | values
            table = Table(long.source, places[name], values, frozenset(header))
            split[name] = table.after(earlier) if (earlier := tables.get(name)) else table
    return split


def _one_each(
    table: Table, column: str, keys: Sequence[str]
) -> dict[tuple[str, ...], tuple[float, int]]:
    """Gather a figure that rows with the same keys repeat or leave blank, with its row's number."""
    found: dict[tuple[str, ...], tuple[float, int]] = {}
    for index, (value, *key) in enumerate(table.rows(column, *keys) if table.has(column) else ()):
        if value is not None:
            earlier, number = found.setdefault(tuple(key), (value, table.row_numbers[index]))
            if earlier != value:
                raise InputError(
                    f"{table.where(index)}: {column} is {value:g}, but row {number} of "
                    f"{quoted(key[0])} has {earlier:g}"
                )
    return found


def _zeros(
    long: Table, tables: Mapping[str, Table | None], findings: Findings
) -> list[tuple[Any, ...]]:
    """Give a row of no demand for each that is left out, which would else be the forecast."""
    customers, products = tables["customers"], tables.get("products")
    assert customers is not None, "the scenarios are read only once the customers are"
    axes = [
        names_in(long, "scenario"),
        names_in(customers, "customer"),
        names_in(products, "product") if products else [""],
    ]
    if prod(map(len, axes)) > 4 * MOST_ROWS:
        raise InputError(
            f"{long.source}: scenarios × customers × products is over the limit of "
            f"{4 * MOST_ROWS:,} for the long form; use fewer scenarios"
        )
    served = set(long.rows("scenario", "customer"))
    if absent := [pair for pair in every(*axes[:2]) if pair not in served]:
        findings.warnings.append(
            f"{long.source}: {quoted(absent[0][1])} has no row in {quoted(absent[0][0])}"
            f"{and_more(len(absent))}, and so no demand there"
        )
    given = set(long.rows(*_KEYS))
    keys = ((scenario, "", customer, product) for scenario, customer, product in every(*axes))
    return [(*key, 0.0) for key in keys if key not in given]
