"""The form of the report's tables: rows by column, and tables by name."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from quotaflow.optimizer.cases.case import Case

Row = dict[str, Any]
Tables = dict[str, list[Row]]

_LABELS = ("period", "mode", "product")


def without_unnamed(rows: list[Row]) -> list[Row]:
    """Drop the columns for the period, the mode and the product, where the case names none."""
    unnamed = {key for key in _LABELS if not any(row.get(key) for row in rows)}
    return [{key: value for key, value in row.items() if key not in unnamed} for row in rows]


def totals(rows: Iterable[Row], by: Sequence[str], figures: Sequence[str]) -> list[Row]:
    """Add up these figures over the rows that agree in the columns `by`. A missing one is blank."""
    sums: dict[tuple[Any, ...], Row] = defaultdict(lambda: dict.fromkeys(figures, 0.0))
    for row in rows:
        group = sums[tuple(row.get(column, "") for column in by)]
        for figure in figures:
            group[figure] += row[figure]
    return [dict(zip(by, key, strict=True)) | group for key, group in sums.items()]


def over_years(
    case: Case, rows: Iterable[Row], by: Sequence[str], figures: Sequence[str]
) -> list[Row]:
    """Add up figures that are for one year of their period, over all the years."""
    years = {period.name: period.years for period in case.periods}
    return totals(
        (row | {key: row[key] * years[row.get("period", "")] for key in figures} for row in rows),
        by,
        figures,
    )
