"""How many years, or other periods, the dates of some order lines cover."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from statistics import median
from typing import Any

from quotaflow.errors import InputError
from quotaflow.tables.dates import (
    Readings,
    Span,
    as_headed,
    date_readings,
    possible_orders,
    serial_day,
    without_time,
)
from quotaflow.tables.findings import Findings, first_few, quoted
from quotaflow.tables.table import Table

_DAYS = {"year": 365.25, "quarter": 365.25 / 4, "month": 365.25 / 12, "week": 7.0}
_ORDERS = ("dmy", "mdy", "ymd")
_SETTINGS = "under [tables.orders] in the settings"


def periods_covered(
    lines: Table, day_zero: date, findings: Findings, per: str, date_order: str
) -> tuple[float, str]:
    """Give the number of periods, and words for it. Lines without dates are one period's."""
    for key, value, choices in (("per", per, _DAYS), ("date_order", date_order, _ORDERS)):
        if value and value not in choices:
            raise InputError(
                f"{lines.source}: {key} {_SETTINGS} must be {' or '.join(choices)}, "
                f"not {quoted(value)}"
            )
    if not lines.has("date"):
        findings.warnings.append(
            f"{lines.source}: has no column date, so all its lines count as one period's; if they "
            f"span more or less, name that column {_SETTINGS}"
        )
        return 1.0, ""
    per, readings = per or "year", _readings(lines, day_zero)
    orders: Sequence[Any] = [date_order] if date_order else possible_orders(readings.values())
    usual = orders[0] if orders else "dmy"
    if odd := [text for text, found in readings.items() if not {None, usual} & found.keys()]:
        raise InputError(
            f"{lines.where(lines['date'].index(odd[0]))}: {quoted(odd[0])} does not have the "
            "order of day, month and year that "
            + ("date_order gives" if date_order else "the other dates have")
        )
    covered = [
        _covered(sorted({found.get(None) or found[order] for found in readings.values()}), per)
        for order in orders
    ]
    if len({count for count, *_ in covered}) > 1:
        raise InputError(
            f"{lines.source}: no date shows whether the day or the month comes first; give "
            f'date_order = "{orders[0]}" or "{orders[1]}" {_SETTINGS}'
        )
    count, first, last = covered[0]
    if count < 1:
        findings.warnings.append(
            f"{lines.source}: its dates, {first} to {last}, cover {count:.0%} of a {per}, and are "
            f"scaled up to a whole one; if the case's costs are for a shorter period, give per "
            f"{_SETTINGS}"
        )
    return count, f" for a {per}: they run from {first} to {last}, and are divided by {count:.3g}"


def _readings(lines: Table, day_zero: date) -> dict[str, Readings]:
    """Read each day once, however many times of it there are."""
    known: dict[str, Readings] = {}
    readings = {}
    for text in dict.fromkeys(lines["date"]):
        if (day := without_time(text)) not in known:
            serial = serial_day(day, day_zero)
            headed = as_headed(day, lines.headings["date"])
            readings[text] = known[day] = {None: serial} if serial else date_readings(headed)
    bad = [text for text, found in readings.items() if not found]

    def describe(at: int) -> str:
        where = lines.where(lines["date"].index(bad[at]))
        return f"{where}: {quoted(bad[at])} is not a date; write it as in 2024-01-31"

    if bad:
        raise InputError(*first_few(lines.source, range(len(bad)), describe))
    return readings


def _covered(spans: Sequence[Span], per: str) -> tuple[float, date, date]:
    """Count the periods. It is a whole number if the usual gaps between orders explain the rest."""
    first, last = spans[0].start, max(span.end for span in spans)
    gaps = [max((b.start - a.end).days - 1, 0) for a, b in pairwise(spans)] or [0]
    days, length = (last - first).days + 1, _DAYS[per]
    whole = max(round(days / length), 1)
    # Calendar months and years of 53 weeks differ a little from the mean.
    play = min(7.0, length / 12)
    is_whole = -play <= whole * length - days <= play + min(max(gaps), length / 4)
    return whole if is_whole else (days + median(gaps)) / length, first, last
