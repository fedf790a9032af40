"""Days, weeks, months, quarters and years as people write them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from datetime import date, timedelta
from typing import Literal, NamedTuple, get_args

Length = Literal["day", "week", "month", "quarter", "year"]
DateOrder = Literal["dmy", "mdy", "ymd"]

LENGTHS: tuple[Length, ...] = get_args(Length)
YEARS = range(1900, 2200)

_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro jänner",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_STARTS = {
    (name[:size], number)
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for size in (3, 4, len(name))
}
_MONTHS = {start: number for start, number in _STARTS if start != "jui"}  # juin or juillet
_TIME = re.compile(
    r"(?:,?\s+|(?<=\d)T)(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*"
    r"(?:[ap]\.?m\.?)?\s*(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_FILLERS = frozenset({"st", "nd", "rd", "th", "of", "de", "年", "月", "日", "년", "월", "일"})
_MARKS = dict.fromkeys(("q", "qtr", "quarter", "quartal", "季度"), "q")
_MARKS |= dict.fromkeys(("w", "wk", "week", "kw", "cw", "周"), "w") | {"m": "m"}
_SERIAL_YEARS = range(1970, 2100)
_YEAR_AND_NUMBER = re.compile(r"(\d{4})[-/. ]?(\d\d?)|(\d\d?)[-/. ](\d{4})")
_HEADED = {
    "W": re.compile(r"week|woche|semaine|semana|周|(?<![a-z])(wk|kw|cw)(?![a-z])"),
    "Q": re.compile(r"quarter|quartal|trimestre|季|(?<![a-z])qtr(?![a-z])"),
}


class Span(NamedTuple):
    """A stretch of the calendar. Weeks are those of ISO 8601, which start on Monday.

    A week 53 that ISO 8601 lacks, as a spreadsheet counts it, is held as starting on 28 December.
    """

    start: date
    length: Length

    @property
    def end(self) -> date:
        """The last day."""
        if self.length in ("day", "week"):
            return self.start + timedelta(6 if self.length == "week" else 0)
        months = self.start.month - 1 + {"month": 1, "quarter": 3, "year": 12}[self.length]
        return date(self.start.year + months // 12, months % 12 + 1, 1) - timedelta(1)

    def within(self, length: Length) -> "Span":
        """Find the longer span that holds this one. A week belongs where its Thursday does."""
        if length == self.length:
            return self
        day = self.start + timedelta(3 if self.length == "week" else 0)
        starts = {
            "day": day,
            "week": day - timedelta(day.weekday()),
            "month": day.replace(day=1),
            "quarter": date(day.year, day.month - (day.month - 1) % 3, 1),
            "year": date(day.year, 1, 1),
        }
        return Span(starts[length], length)

    def following(self) -> "Span":
        """Give the next span of this length."""
        return Span(self.end + timedelta(1), "day").within(self.length)

    @property
    def is_extra_week(self) -> bool:
        """Whether it is a week 53 that ISO 8601 lacks."""
        return self.length == "week" and self.start.weekday() != 0

    def __str__(self) -> str:
        if self.is_extra_week:
            return f"{self.start.year}-W53"
        if self.length == "quarter":
            return f"{self.start.year}-Q{(self.start.month + 2) // 3}"
        forms = {"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m", "year": "%Y"}
        return self.start.strftime(forms[self.length])


Readings = Mapping[DateOrder | None, Span]
"""What a text means in each order of day, month and year, or under None if it needs no order."""


def month_number(text: str) -> int | None:
    """Read a month's name, whole or shortened, in any of seven European languages."""
    return _MONTHS.get(text.casefold().rstrip("."))


def without_time(text: str, *, only_midnight: bool = False) -> str:
    """Drop a time of day, with its zone, from the end of a date."""
    found = _TIME.search(text, max(text.find(":") - 6, 0)) if ":" in text else None
    if not found or (only_midnight and found[1].strip("0:.,")):
        return text
    return text[: found.start()]


def serial_day(text: str, day_zero: date) -> Span | None:
    """Read the number that a spreadsheet shows for a date whose format has been lost."""
    found = re.fullmatch(r"([0-9]{5})(?:[.,][0-9]+)?", text)
    if not found or (day := day_zero + timedelta(int(found[1]))).year not in _SERIAL_YEARS:
        return None
    return Span(day, "day")


def as_headed(text: str, heading: str) -> str:
    """Read 202404 or 2024-4 as a week or a quarter, and not as April, if its heading says so."""
    marks = [mark for mark, words in _HEADED.items() if words.search(heading.casefold())]
    found = _YEAR_AND_NUMBER.fullmatch(text)
    if len(marks) != 1 or not found or int(year := found[1] or found[4]) not in YEARS:
        return text
    return f"{year}-{marks[0]}{int(found[2] or found[3]):0{2 if marks == ['W'] else 1}}"


def date_readings(text: str) -> Readings:
    """List what a text may mean as a date or a period. Anything else has no readings."""
    if len(text) > 60:
        return {}
    plain = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).casefold())
    tokens = [token for token in _TOKEN.findall(plain) if token not in _FILLERS]
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    names = [token for token in tokens if token not in numbers]
    if len(names) > 1 or not numbers:
        return {}
    if names and names[0] in _MARKS:
        return _only(lambda: _numbered(_MARKS[names[0]], tokens, numbers))
    if names:
        month = month_number(names[0])
        return _with_month_name(month, tokens, numbers) if month else {}
    if len(numbers) == 3 and len(numbers[0]) < 4:
        first, second, third = numbers
        orders: dict[DateOrder | None, tuple[str, str, str]] = {
            "dmy": (third, second, first),
            "mdy": (third, first, second),
            "ymd": (first, second, third),
        }
        return _valid(orders)
    return _only(lambda: _in_digits(numbers))


def possible_orders(texts: Iterable[Readings]) -> list[DateOrder]:
    """List the orders that make sense of every text that needs one, and that differ in effect.

    Two-digit years come first only if that packs the dates closer than any other order does.
    """
    needing = [readings for readings in texts if readings and None not in readings]
    days = {
        order: tuple(readings[order].start for readings in needing)
        for order in get_args(DateOrder)
        if all(order in readings for readings in needing)
    }
    if needing and "ymd" in days and len(days) > 1:
        reach = {order: max(found) - min(found) for order, found in days.items()}
        if reach.pop("ymd") >= min(reach.values()):
            del days["ymd"]
    return [order for order in days if order == next(o for o in days if days[o] == days[order])]


def _only(read: Callable[[], Span]) -> Readings:
    try:
        return {None: read()}
    except ValueError:
        return {}


def _valid(orders: Mapping[DateOrder | None, tuple[str, str, str]]) -> Readings:
    readings = {}
    for order, parts in orders.items():
        try:
            readings[order] = _day(*parts)
        except ValueError:
            continue
    return readings


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        return year + (2000 if year < 70 else 1900)
    if len(digits) != 4 or year not in YEARS:
        raise ValueError(f"{digits} is not a year")
    return year


def _day(year: str, month: str, day: str) -> Span:
    if len(month) > 2 or len(day) > 2:
        raise ValueError("not a day and a month")
    return Span(date(_year(year), int(month), int(day)), "day")


def _month(year: str, month: str) -> Span:
    return Span(_day(year, month, "1").start, "month")


def _in_digits(numbers: list[str]) -> Span:
    if len(numbers) == 1 and len(digits := numbers[0]) in (6, 8):
        numbers = [part for part in (digits[:4], digits[4:6], digits[6:]) if part]
    if len(numbers) == 2:
        numbers = sorted(numbers, key=len, reverse=True)
    if len(numbers[0]) != 4 or len(numbers) > 3:
        raise ValueError("no year")
    if len(numbers) == 1:
        return Span(date(_year(numbers[0]), 1, 1), "year")
    return _month(*numbers) if len(numbers) == 2 else _day(*numbers)


def _numbered(mark: str, tokens: list[str], numbers: list[str]) -> Span:
    """Read a quarter, a week or a month that is given by its number, as in 2024-Q1 and 1Q24."""
    first, second = numbers
    is_year_first = len(first) > len(second) or (len(first) == len(second) and tokens[0] == first)
    year, number = (first, second) if is_year_first else (second, first)
    if len(number) > 2:
        raise ValueError("two years")
    if mark == "w" and int(number) == 53:
        last = date(_year(year), 12, 28)
        is_iso = last.isocalendar().week == 53
        return Span(last - timedelta(last.weekday() if is_iso else 0), "week")
    if mark == "w":
        return Span(date.fromisocalendar(_year(year), int(number), 1), "week")
    if mark == "q":
        return Span(date(_year(year), 3 * int(number) - 2, 1), "quarter")
    return _month(year, number)


def _with_month_name(month: int, tokens: list[str], numbers: list[str]) -> Readings:
    if len(numbers) == 1:
        # "24 Jan" is a day without a year, while "Jan-24" is how spreadsheets show a month.
        has_year = len(numbers[0]) == 4 or tokens[-1] == numbers[0]
        return _only(lambda: _month(numbers[0], str(month))) if has_year else {}
    if len(numbers) > 2:
        return {}
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _only(lambda: _day(year, str(month), day))
