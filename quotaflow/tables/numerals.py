"""Numbers as people write them: 1,234.5, 1.234,5, 1 234, 1'234, 12.5% and €40."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

_SPACES = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_AFFIXES = re.compile(r"([+-]?)\s*([$€£¥]?)\s*([+-]?)(.*?)\s*([$€£¥%]?)", re.DOTALL)
_NEGATIVE = re.compile(r"\((.+)\)|(.*\d)-")
"""A negative number as accounts and ERP systems write it: (5) and 5-."""
_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_FORMS = {
    # Groups of two before the last three are the Indian style, as in 12,34,567.
    ".": re.compile(
        rf"(?:\d+\.?\d*|\.\d+){_EXPONENT}|[1-9](?:\d{{0,2}}(?:,\d{{3}})*|\d?(?:,\d\d)+),\d{{3}}(?:\.\d*)?",
        re.ASCII,
    ),
    ",": re.compile(
        rf"(?:\d+,?\d*|,\d+){_EXPONENT}|[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d*)?", re.ASCII
    ),
}
AMBIGUOUS_POINT = re.compile(r"(?<![\d.])[1-9]\d{0,2}\.\d{3}(?![\deE])")
"""A pattern for numbers such as 1.234, whose point may mark decimals or thousands."""


def readings(text: str) -> dict[str, Decimal]:
    """Read `text` under each decimal mark, "." or ",", that makes sense of it."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip().removeprefix("'")
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    parts = _AFFIXES.fullmatch(text) if len(text) <= 400 else None
    if not parts or (parts[1] and parts[3]):
        return {}
    sign, digits, spaced = parts[1] or parts[3], *_SPACES.subn("", parts[4])
    values = {}
    for mark, form in _FORMS.items():
        grouping = "," if mark == "." else "."
        if form.fullmatch(digits) and not (spaced and grouping in digits):
            value = Decimal(sign + digits.replace(grouping, "").replace(",", "."))
            values[mark] = value.scaleb(-2) if parts[5] == "%" else value
    return values


def marks_shown(cells: Iterable[Any]) -> set[str]:
    """Find the decimal marks that these cells prove, as 0,5 and 1.234,5 prove the comma."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            values = readings(cell)
            if len(values) == 1:
                marks.update(values)
    return marks
