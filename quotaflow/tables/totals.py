"""Rows that add up other rows, told by their labels and their sums."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate
from typing import Any

from quotaflow.tables.columns import Column, fold, words
from quotaflow.tables.findings import Findings, quoted
from quotaflow.tables.table import Table
from quotaflow.tables.units import word_set

TOTALS = word_set(
    "total totals grandtotal subtotal subtotals sum summe gesamt gesamtsumme gesamtergebnis "
    "zwischensumme insgesamt totale totaal totalgénéral totalgeneral soustotal suma razem итого "
    "всего 合计 总计 小计 汇总 合計 総計"
)
"""Labels that mean a total, in the form of `fold`."""

_HINTS = TOTALS | {"all", "alle", "overall", "together", "combined", "ergebnis", "ytd", "全部"}
_MAY_HINT = re.compile("|".join(sorted({hint[:3] for hint in _HINTS})), re.IGNORECASE)
_FEWEST_UNLABELLED = 3
"""A row with an ordinary label is doubted only if it is the sum of at least this many."""


def hints_at_total(label: str) -> bool:
    """Tell whether a label may mean a total, as "All" and "2023 Total" may."""
    if not _MAY_HINT.search(label):
        return False
    inside = any(hint in label for hint in _HINTS if hint >= "\u4e00")
    return inside or fold(label) in _HINTS or not _HINTS.isdisjoint(words(label))


def without_totals(table: Table, columns: Sequence[Column], findings: Findings) -> Table:
    """Refuse each row that is labelled as a total and adds up others, and doubt a likely one."""
    present = [column for column in columns if table.has(column.name)]
    names = [table[c.name] for c in present if c.kind == "text" and not c.choices]
    if len(table) < 2 or not names:
        return table
    labels: dict[int, str] = {}
    for values in names:
        # A label that is used again refers to another table, which must define it.
        once = {name for name, count in Counter(values).items() if name and count == 1}
        if hinting := set(filter(hints_at_total, once)):
            labels |= {at: name for at, name in enumerate(values) if name in hinting}
    figures = [table[column.name] for column in present if column.kind != "text"]
    if not labels:
        _doubt_unlabelled(table, names[0], figures, findings)
        return table

    sums = [_running_sums(values, labels) for values in figures]
    edges = [-1, *sorted(labels), len(table)]
    totals = set()
    for before, at, after in zip(edges, edges[1:], edges[2:], strict=False):
        is_plain = fold(labels[at]) in TOTALS
        blocks = [(before + 1, at), (at + 1, after), (0, len(table))]
        fewest = 1 if is_plain else 2
        adds_up = any(
            _agree(_number(values[at]), running[stop] - running[start])
            for values, running in zip(figures, sums, strict=True)
            for start, stop in blocks
            if stop - start - (start <= at < stop) >= fewest
        )
        start_text = f"{table.where(at)}: {quoted(labels[at])}"
        if adds_up or (is_plain and at in table.faulty):
            findings.problems.append(f"{start_text} is a row of totals; delete it")
            totals.add(at)
        elif is_plain:
            findings.warnings.append(
                f"{start_text} is read as a name; if this is a row of totals, delete it"
            )
    return table.without(totals)


def _doubt_unlabelled(
    table: Table, names: Sequence[Any], figures: Sequence[Sequence[Any]], findings: Findings
) -> None:
    if len(table) <= _FEWEST_UNLABELLED:
        return
    for at in (0, len(table) - 1):
        filled = [values for values in figures if _number(values[at])]
        if filled and all(_is_sum_of_the_rest(values, at) for values in filled):
            findings.warnings.append(
                f"{table.where(at)}: {quoted(names[at])} is read as a name, but its figures are "
                "the sums of all the other rows; if this is a row of totals, delete it"
            )


def _is_sum_of_the_rest(values: Sequence[Any], at: int) -> bool:
    own, rest = _number(values[at]), -_number(values[at])
    parts = -1
    for number in map(_number, values):
        rest, parts = rest + number, parts + (number > 0)
        if rest > 2 * own:
            return False
    return parts >= _FEWEST_UNLABELLED and _agree(own, rest)


def _running_sums(values: Sequence[Any], left_out: dict[int, str]) -> list[float]:
    kept = (0.0 if at in left_out else _number(value) for at, value in enumerate(values))
    return [0.0, *accumulate(kept)]


def _number(value: Any) -> float:
    return float(value) if isinstance(value, float | Decimal) and math.isfinite(value) else 0.0


def _agree(total: float, parts: float) -> bool:
    return total > 0 and math.isclose(total, parts, rel_tol=1e-3)
