"""A history's periods: one name for each, and dated rows summed by week, month, quarter or year."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Literal

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.optimizer.scenarios.history.records import Records
from quotaflow.tables.dates import (
    LENGTHS,
    DateOrder,
    Readings,
    Span,
    date_readings,
    month_number,
    possible_orders,
    serial_day,
    without_time,
)
from quotaflow.tables.findings import Findings, and_more, first_few, listed, quoted
from quotaflow.tables.names import one_spelling

Per = Literal["year", "quarter", "month", "week"]

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def names_a_period(text: str) -> bool:
    """Tell whether a text is a date, a period such as 2024-Q1, or the name of a month."""
    return bool(date_readings(without_time(text)) or month_number(text) or _is_quarter(text))


def form_of(label: str) -> str:
    """Say what kind of label this is, such as a month, or "week 9" for "Week 12"."""
    if readings := date_readings(without_time(label)):
        return f"a {next(iter(readings.values())).length}"
    if month_number(label):
        return "a month"
    return re.sub(r"\d+", "9", label.casefold()) if re.search(r"\d", label) else ""


def is_a_series(labels: Sequence[str]) -> bool:
    """Tell whether there are several labels, which differ only as dates or numbers do."""
    forms = set(map(form_of, labels))
    return len(labels) > 1 and len(forms) == 1 and forms != {""}


def joined_date(part: str, year: str, *rest: str) -> str:
    """Write a year and the `part` of it that other columns give as one label."""
    label, first = " ".join(filter(None, [year, *rest])), rest[0]
    if not all([year, *rest]):
        return label
    if len(rest) == 1 and re.search(r"\d{4}", first) and date_readings(without_time(first)):
        return first
    if first.isdigit() and part != "month":
        label = f"{year}-{part[0].upper()}{first}"
    span = date_readings(label).get(None)
    return str(span) if span else label


def with_one_name_each(records: Records, order: DateOrder | None, findings: Findings) -> Records:
    """Merge the spellings of each period, and refuse periods of different lengths."""
    names = records.axes["scenario"].names
    readings = {name: date_readings(without_time(name, only_midnight=True)) for name in names}
    # The order matters only if it decides which labels are the same day.
    styles = {
        re.sub(r"\d+", "", name) + str(None in readings[name]) for name in names if readings[name]
    }
    spans = _spans(records, readings, order) if len(styles) > 1 or order else {}
    spans = spans or {
        name: next(iter(found.values())) for name, found in readings.items() if len(found) == 1
    }
    first: dict[Span, str] = {}
    same = {name: first.setdefault(span, name) for name, span in spans.items()}
    same = one_spelling(name for name in names if name not in spans) | same
    if merged := [name for name in names if same.get(name, name) != name]:
        findings.warnings.append(
            f"{records.where_is('scenario', merged[0])}: {quoted(merged[0])} is read as the same "
            f"period as {quoted(same[merged[0]])}{and_more(len(merged))}"
        )
    return records.renamed("scenario", lambda name: same.get(name, name))


def check_lengths(records: Records, names: Sequence[str], findings: Findings) -> None:
    """Refuse periods of different lengths, and doubt a label that stands out among dates."""
    forms = {name: form_of(name) for name in names}
    dated = {name: form for name, form in forms.items() if form.removeprefix("a ") in LENGTHS}
    if 2 * len(dated) <= len(names):
        return
    ((usual, _),) = Counter(dated.values()).most_common(1)
    example = next(name for name in dated if dated[name] == usual)
    if odd := [name for name in dated if dated[name] != usual]:
        raise InputError(
            f"{records.where_is('scenario', odd[0])}: {quoted(odd[0])} is {dated[odd[0]]}, but "
            f"{quoted(example)} is {usual}; periods must be equally long, so delete it if it is "
            f"a total{and_more(len(odd))}"
        )
    if undated := [name for name in names if name not in dated]:
        findings.warnings.append(
            f"{records.where_is('scenario', undated[0])}: {quoted(undated[0])} is read as a period,"
            f" though {quoted(example)} is {usual}; if it is a total or an average, delete it"
            + and_more(len(undated))
        )


def are_uneven_days(names: Collection[str]) -> bool:
    """Tell whether labels are days at uneven intervals, as the dates of orders are."""
    readings = [date_readings(without_time(name)) for name in names]
    orders = possible_orders(readings)
    if not all(readings) or not orders:
        return False
    for order in orders:
        spans = [found.get(None) or found[order] for found in readings]
        gaps = [(b - a).days for a, b in pairwise(sorted({span.start for span in spans}))]
        if spans[0].length != "day" or not gaps or max(gaps) - min(gaps) <= 4:
            return False
    return True


def summed_per(
    records: Records, per: Per, order: DateOrder | None, whole_only: bool, findings: Findings
) -> Records:
    """Label each figure with the week, month, quarter or year that holds its date."""
    spans = _every_span(records, order, findings)
    check_lengths(records, [name for name in spans if date_readings(name)], findings)
    name, span = next(iter(spans.items()))
    if LENGTHS.index(span.length) > LENGTHS.index(per):
        start = f"{records.where_is('scenario', name)}: {quoted(name)} is a {span.length}"
        raise InputError(Advice(f"{start}, which is too long for ", Argument("per", per)))
    periods = {name: span.within(per) for name, span in spans.items()}
    ordered = sorted(set(periods.values()))
    records = records.renamed("scenario", lambda name: str(periods[name]), [*map(str, ordered)])

    source = records.table.source
    if empty := _between(ordered):
        findings.warnings.append(f"{source}: left out, as no row falls in them: {listed(empty, 6)}")
    for period, cause in _incomplete(sorted(set(spans.values())), ordered).items():
        start = f"{source}: {period} looks incomplete, as {cause}"
        if whole_only:
            findings.warnings.append(f"{start}, and is left out")
            records = records.without(records.cells_of("scenario", str(period)))
        else:
            advice = f"{start}, so it may understate demand; to leave it out, pass "
            findings.warnings.append(Advice(advice, Argument("whole_periods", True)))
    return records


def _is_quarter(text: str) -> bool:
    return bool(re.fullmatch(r"q(?:tr)? ?[1-4]", text, re.IGNORECASE))


def _every_span(records: Records, order: DateOrder | None, findings: Findings) -> dict[str, Span]:
    readings = {name: date_readings(name) for name in records.axes["scenario"].names}
    serials = {name: day for name in readings if (day := serial_day(name, records.day_zero))}
    if bad := [name for name, found in readings.items() if not found and name not in serials]:
        raise InputError(
            *first_few(
                records.table.source,
                range(len(bad)),
                lambda i: (
                    f"{records.where_is('scenario', bad[i])}: {quoted(bad[i])} is not a date; "
                    "write it as in 2024-01-31, 2024-Q1, or 2024-W05 for an ISO week from 1 to 53"
                ),
            )
        )
    findings.warnings += [
        f"{records.where_is('scenario', name)}: {name} is read as a spreadsheet's number for {day}"
        for name, day in list(serials.items())[:1]
    ]
    spans = _spans(records, readings, order) | serials
    findings.warnings += [
        f"{records.where_is('scenario', name)}: {span.start.year} has 52 ISO weeks, so week 53 is "
        "taken as its last days, as a spreadsheet counts; it may be shorter than the others"
        for name, span in spans.items()
        if span.is_extra_week
    ][:1]
    _doubt_half_converted(records, readings, spans, findings)
    return spans


def _spans(
    records: Records, readings: Mapping[str, Readings], order: DateOrder | None
) -> dict[str, Span]:
    """Read all dates in one order of day and month: that given, or the only one that fits."""
    needing = {name: found for name, found in readings.items() if found and None not in found}
    orders = [order] if order else possible_orders(needing.values())
    if len(orders) > 1:
        name = next(n for n, found in needing.items() if found[orders[0]] != found[orders[1]])
        one, other = orders[:2]
        raise InputError(
            Advice(
                f"{records.where_is('scenario', name)}: {quoted(name)} may be {needing[name][one]} "
                f"or {needing[name][other]}, and no other date settles which; pass ",
                *(Argument("date_order", one), " or ", Argument("date_order", other)),
            )
        )
    votes = Counter(each for found in needing.values() for each in found if each)
    usual = orders[0] if orders else votes.most_common(1)[0][0]
    if odd := [name for name, found in needing.items() if usual not in found]:
        reason = "as was asked" if order else "as the other dates have"
        raise InputError(
            f"{records.where_is('scenario', odd[0])}: {quoted(odd[0])} is no date with the "
            f"{_ORDERS[usual]}, {reason}{and_more(len(odd))}"
        )
    return {name: found.get(None) or found[usual] for name, found in readings.items() if found}


def _doubt_half_converted(
    records: Records,
    readings: Mapping[str, Readings],
    spans: Mapping[str, Span],
    findings: Findings,
) -> None:
    """Spot dates that a spreadsheet converted, the wrong way round, only where it could."""
    left = [
        span.start.day
        for name, span in spans.items()
        if readings[name] and None not in readings[name]
    ]
    taken = [
        span.start.day
        for name, span in spans.items()
        if not readings[name] or None in readings[name]
    ]
    if len(left) > 2 and len(taken) > 2 and max(taken) <= 12 < min(left):
        findings.warnings.append(
            f"{records.table.source}: days up to the 12th are spelled one way and later days "
            "another, so a spreadsheet may have swapped their days and months; check the dates"
        )


def _between(periods: Sequence[Span]) -> list[Span]:
    absent = []
    for before, after in pairwise(periods):
        while (before := before.following()) < after:
            absent.append(before)
    return absent


def _incomplete(spans: Sequence[Span], periods: Sequence[Span]) -> dict[Span, str]:
    """Find a first or last period that the dates leave more of than their usual gaps explain."""
    days = [span.start for span in spans]
    stand_for_months = all(day.day == 1 for day in days) or all(map(_ends_a_month, days))
    if spans[0].length == "day" and len(spans) > 2 and stand_for_months:
        spans = [span.within("month") for span in spans]
    longest_gap = max(((b.start - a.end).days - 1 for a, b in pairwise(spans)), default=0)
    first, last = periods[0], periods[-1]
    length = (first.end - first.start).days + 1
    slack = min(longest_gap, max(2 if length == 7 else 6, length // 10))
    if spans[0].length == "week":
        slack = 3
    causes: dict[Span, list[str]] = {}
    if (spans[0].start - first.start).days > slack:
        causes.setdefault(first, []).append(f"start on {spans[0].start}")
    if (last.end - spans[-1].end).days > slack:
        causes.setdefault(last, []).append(f"end on {spans[-1].end}")
    return {period: f"the dates {' and '.join(found)}" for period, found in causes.items()}


def _ends_a_month(day: date) -> bool:
    return Span(day, "day").within("month").end == day
