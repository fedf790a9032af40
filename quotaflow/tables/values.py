"""Turning a table's cells into checked text and numbers."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from quotaflow.tables.columns import Column, fold
from quotaflow.tables.findings import quoted, suggestion
from quotaflow.tables.numerals import AMBIGUOUS_POINT, marks_shown, readings
from quotaflow.tables.sheet import Sheet, Unreadable, as_text

LONGEST_TEXT = 1000

_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")
_CUSTOMARY = {(",", "."): ".", (",", ","): ".", (";", ","): ",", ("", "."): "."}
"""The decimal mark to assume, by the file's delimiter and the sign in a number like 1,234."""


class CellError(ValueError):
    """What is wrong with a cell, worded to follow its column's name."""


class Converter:
    """A converter of one table's cells to text and numbers.

    A number like 1,234 is settled by the others in its column, else by those in its table, else
    by related files with the same delimiter, else by what is customary with that delimiter.
    """

    def __init__(
        self, sheet: Sheet, cells: Mapping[Column, Sequence[Any]], related: Sequence[Sheet] = ()
    ) -> None:
        self._delimiter = sheet.delimiter or ""
        self._cells = cells
        self._related = [other for other in related if other.delimiter == sheet.delimiter]
        self._column_marks: dict[Column, set[str]] = {}
        self.assumptions: list[str] = []

    def convert(self, column: Column) -> tuple[list[Any], dict[int, str]]:
        """Give a column's values, with None for each bad one, and the fault of each by row."""
        cells = self._cells[column]
        if column.kind == "number" and (plain := self._plain_numbers(column)) is not None:
            return plain, {}
        if column.kind == "text" and not column.choices and _is_plain_text(cells):
            return list(cells), {}
        values, faults = [], {}
        seen: dict[str | date, Any] = {}
        for index, cell in enumerate(cells):
            try:
                if type(cell) is not str and type(cell) is not date:
                    value = self._value(cell, column)
                elif (value := seen.get(cell)) is None:
                    value = seen[cell] = self._value(cell, column)
            except CellError as error:
                value, faults[index] = None, f"{column.name} {error}"
            values.append(value)
        return values, faults

    def _plain_numbers(self, column: Column) -> list[float] | None:
        """Convert a column at once if every cell is a clean number in range, or else give None."""
        cells = self._cells[column]
        kinds = set(map(type, cells))
        if kinds == {str}:
            text = " ".join(cells)
            if _NOT_PLAIN.search(text):
                return None
            doubtful = self._delimiter != "," or self._has_commas
            if doubtful and AMBIGUOUS_POINT.search(text):
                return None
        elif not kinds <= {float, int}:
            return None
        try:
            values = [float(cell) + 0.0 for cell in cells]  # Adding zero turns -0.0 into 0.0.
        except (ValueError, OverflowError):
            return None
        in_range = not values or (column.minimum <= min(values) and max(values) <= column.maximum)
        return values if in_range and math.isfinite(sum(values)) else None

    def _value(self, cell: Any, column: Column) -> Any:
        if isinstance(cell, Unreadable):
            raise CellError(cell.reason)
        text = as_text(cell)
        if not text:
            if column.required:
                raise CellError("is blank")
            return column.default
        if column.kind == "text":
            return _text(text, column)
        if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
            number = Decimal(str(cell))
        else:
            number = self._parse(text, column)
        _check_range(number, text, column)
        return number if column.kind == "decimal" else float(number) + 0.0

    def _parse(self, text: str, column: Column) -> Decimal:
        values = _readings_in_range(text, column)
        if not values:
            if fold(text) in ("nan", "inf", "infinity", "∞"):
                return Decimal("nan")
            raise CellError(f"must be a number, not {quoted(text)}")
        if text[-1] in "%％" and column.maximum != 1:
            raise CellError(f"must be an amount, not a percentage ({quoted(text)})")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))

        marks = self._marks_of(column) or self._table_marks
        if not marks and (self._delimiter, "." in text) != (",", True):
            marks = self._related_marks
        if len(marks) == 1:
            return values[next(iter(marks))]
        sign = "." if "." in text else ","
        mark = _CUSTOMARY.get((self._delimiter, sign)) or _CUSTOMARY.get(("", sign))
        if marks or mark is None or (self._delimiter, sign) == (";", "."):
            large, other = max(values.values(), key=abs), "," if sign == "." else "."
            fix = f"write {large} or {text}0"
            if not marks:
                fix = f"to settle all such numbers, write {text}{other}0 or {text}0"
            raise CellError(
                f"{quoted(text)} is ambiguous: {quoted(sign)} may mark thousands or decimals; {fix}"
            )
        if (self._delimiter, sign) != (",", "."):
            role = "decimals" if mark == sign else "thousands"
            self.assumptions.append(f"{quoted(sign)} is taken to mark {role}, as in {quoted(text)}")
        return values[mark]

    def _marks_of(self, column: Column) -> set[str]:
        if column not in self._column_marks:
            texts = {cell for cell in self._cells[column] if isinstance(cell, str)}
            found = (_readings_in_range(text, column) for text in texts)
            self._column_marks[column] = {m for values in found if len(values) == 1 for m in values}
        return self._column_marks[column]

    @cached_property
    def _numeric(self) -> list[Column]:
        return [column for column in self._cells if column.kind != "text"]

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in "".join(self._cells[column]) for column in self._numeric)

    @cached_property
    def _table_marks(self) -> set[str]:
        return {mark for column in self._numeric for mark in self._marks_of(column)}

    @cached_property
    def _related_marks(self) -> set[str]:
        return marks_shown({cell for other in self._related for row in other.rows for cell in row})


def as_percentages(cells: Sequence[Any]) -> Sequence[Any]:
    """Put the sign of a heading such as "Available (%)" on its cells, unless they are shares."""
    texts = list(map(as_text, cells))
    if all(value <= 1 for text in texts for value in readings(text).values()):
        return cells
    return [
        f"{text}%" if readings(text) and "%" not in text else cell
        for text, cell in zip(texts, cells, strict=True)
    ]


def _is_plain_text(cells: Sequence[Any]) -> bool:
    """Tell whether every cell is a name that reading would leave as it is."""
    return set(map(type, cells)) == {str} and all(
        0 < len(cell) <= LONGEST_TEXT and "\ufffd" not in cell and as_text(cell) == cell
        for cell in set(cells)
    )


def _readings_in_range(text: str, column: Column) -> dict[str, Decimal]:
    """Keep the readings that fit the column: a latitude of 31.249 has only one."""
    values = readings(text)
    fitting = {m: value for m, value in values.items() if column.minimum <= value <= column.maximum}
    return fitting or dict(sorted(values.items(), key=lambda item: abs(item[1]))[:1])


def _text(text: str, column: Column) -> str:
    if len(text) > LONGEST_TEXT:
        raise CellError(f"is longer than {LONGEST_TEXT:,} characters")
    if "\ufffd" in text:
        raise CellError(f"{quoted(text)} has lost a character to a wrong encoding")
    if not column.choices:
        return text
    for word, choice in (*zip(column.choices, column.choices, strict=True), *column.synonyms):
        if fold(word) == fold(text):
            return choice
    allowed = " or ".join(column.choices)
    raise CellError(f"must be {allowed}, not {quoted(text)}{suggestion(text, column.choices)}")


def _check_range(number: Decimal, text: str, column: Column) -> None:
    if not number.is_finite():
        hint = "" if column.required else "; leave it blank if there is none"
        raise CellError(f"must be a finite number, not {quoted(text)}{hint}")
    if number < 0 and column.minimum == 0:
        raise CellError(f"must not be negative, but is {text}")
    if not column.minimum <= number <= column.maximum:
        hint = f"; for a percentage write {text}%" if column.maximum == 1 < number <= 100 else ""
        hint = "" if "%" in text else hint
        raise CellError(
            f"must be between {column.minimum:g} and {column.maximum:g}, but is {text[:40]}{hint}"
        )
