"""A table's rows for the page: the first of them as markup, and all of them for its script."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from markupsafe import Markup

_CELL = re.compile(r"<t[dh]\b.*?</t[dh]>", re.DOTALL)
"""A cell. The templates escape what users wrote, so no name can look like one."""
_SLACK = 2
"""How many rows too many a table may have and still be shown whole."""


@dataclass(frozen=True)
class PagedRows:
    """The cells of each row on the first page and, if there are more pages, every column."""

    first: Sequence[Markup]
    columns: Sequence[dict[str, Any]]


def paged(
    rows: Sequence[Any], cells_of: Callable[[Any], str | tuple[str, ...]], page_size: int
) -> PagedRows:
    """Render each row with `cells_of`, which gives the markup of its cells, joined or apart.

    A page size of 0 keeps them all on one page.
    """
    rendered = list(map(cells_of, rows))
    is_whole = not page_size or len(rows) <= page_size + _SLACK
    first = [
        Markup(row if isinstance(row, str) else "".join(row))
        for row in (rendered if is_whole else rendered[:page_size])
    ]
    if is_whole:
        return PagedRows(first, ())
    cells = (_CELL.findall(row) if isinstance(row, str) else row for row in rendered)
    return PagedRows(first, [_packed(column) for column in zip_longest(*cells, fillvalue="")])


def _packed(cells: Sequence[str]) -> dict[str, Any]:
    """Keep each distinct cell once, without the tags with which they all begin and end."""
    positions: dict[str, int] = {}
    codes = [positions.setdefault(cell, len(positions)) for cell in cells]
    start = _shared_start(list(positions))
    start = start[: start.rfind(">") + 1]
    values = [cell[len(start) :] for cell in positions]
    end = _shared_start([value[::-1] for value in values])
    end = end[: end.rfind("<") + 1][::-1]
    return {
        "start": start,
        "end": end,
        "values": [value[: len(value) - len(end)] for value in values],
        "codes": codes if len(values) < len(codes) else None,
    }


def _shared_start(texts: Sequence[str]) -> str:
    first, last = min(texts), max(texts)
    differences = (at for at, (a, b) in enumerate(zip(first, last, strict=False)) if a != b)
    return first[: next(differences, len(first))]
