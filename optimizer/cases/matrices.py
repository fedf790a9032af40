"""Lanes as from × to matrices: `lanes` for costs, with `lanes_kg` and `lanes_km` beside it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.references import names_in
from quotaflow.optimizer.cases.schema import columns_of
from quotaflow.tables.columns import HEADER_WITHIN, REMARKS, Column, Headings, fold, words
from quotaflow.tables.findings import (
    MOST_ALIKE,
    Findings,
    and_more,
    first_few,
    listed,
    quoted,
    suggestion,
)
from quotaflow.tables.guesses import holds_figures
from quotaflow.tables.header import Header
from quotaflow.tables.names import name_key
from quotaflow.tables.read import parse_rows
from quotaflow.tables.sheet import Sheet, as_text, check_size
from quotaflow.tables.table import Table
from quotaflow.tables.units import disagreement, word_set

FIGURES = {"lanes": "unit_cost", "lanes_kg": "unit_kg", "lanes_km": "km"}
"""The column of the lanes that each matrix holds."""

_NO_LANE = frozenset({"-", "--", "---", "–", "—", "−", "－", "n/a", "na", "n.a.", "none", "x"})
_LABELS = (
    Column("mode", required=False, default=""),
    Column("product", required=False, default=""),
)
_KEYS = ("from", "to", "mode", "product")
_SIDE = "the row's name"
_DIRECTIONS = dict.fromkeys(
    word_set("from origin origins source sources von de depuis desde 起点 出发地 始发地"), "from"
) | dict.fromkeys(
    word_set("to destination destinations dest target nach ziel vers destino 终点 目的地"), "to"
)
_PLAIN_WORDS = word_set("ship site sites name city town place location row rows column columns")


@dataclass(frozen=True)
class Ends:
    """The names at which a lane may start and end."""

    sources: frozenset[str]
    centers: frozenset[str]
    customers: frozenset[str]

    @classmethod
    def of(cls, sites: Table, customers: Table) -> "Ends":
        """Take the names from a case's tables."""
        centers = (name for name, kind in sites.rows("site", "kind") if kind == "center")
        names = names_in(sites, "site"), centers, names_in(customers, "customer")
        return cls(*map(frozenset, names))

    def header_in(self, sheet: Sheet) -> int | None:
        """Find the first row that names a place, unless it is a row of a list of lanes."""
        for index, row in enumerate(sheet.rows[:HEADER_WITHIN]):
            is_place = [self.spelled(cell) in self.every for cell in row]
            if any(is_place[1:]):
                below = sheet.rows[index + 1 : index + 2]
                names_side = any(
                    _direction(as_text(cell)) for cell in row if cell not in self.every
                )
                starts_with_figure = any(holds_figures(each[:1]) for each in below)
                return index if not is_place[0] or names_side or starts_with_figure else None
        return None

    @cached_property
    def every(self) -> frozenset[str]:
        """The names of all sites and customers."""
        return self.sources | self.customers

    def spelled(self, cell: object) -> str:
        """Give a cell's text, as the case spells it if it names exactly one place."""
        text = as_text(cell)
        return text if text in self.every else self._by_key.get(name_key(text), text)

    @cached_property
    def _by_key(self) -> dict[str, str]:
        counts = Counter(map(name_key, self.every))
        return {name_key(name): name for name in self.every if counts[name_key(name)] == 1}


def is_matrix(sheet: Sheet, ends: Ends) -> bool:
    """Tell whether a table of lanes has places as headings, and no column `to` above them."""
    headings, top = Headings(columns_of("lanes"), sheet.own_headings), ends.header_in(sheet)
    if top is None or "to" in sheet.own_headings:
        return False
    above = [row for row in sheet.rows[: top + 1] if sum(map(bool, map(as_text, row))) > 1]
    is_listed = any({"from", "to"} <= set(map(headings.name_of, row)) for row in above)
    return not is_listed and not any(sum(map(bool, map(as_text, row))) > 2 for row in above[:-1])


def read_matrix(
    sheet: Sheet, figure: str, ends: Ends, findings: Findings, related: Sequence[Sheet]
) -> Table:
    """Read a matrix as a table of lanes with this one figure."""
    top = ends.header_in(sheet)
    if top is None:
        raise InputError(f"{sheet.source}: must be a matrix, with sites or customers as headings")
    header, places = _header(sheet, top, figure, ends, findings)
    at = set(map(header.positions.get, places))
    rows = [
        [("" if i in at and _says_no_lane(cell) else cell) for i, cell in enumerate(row)]
        for row in sheet.rows[top + 1 :]
    ]
    columns = [Column(_SIDE), *_LABELS, *(Column(name, "number", False) for name in places)]
    cleared = replace(sheet, rows=[*sheet.rows[: top + 1], *rows])
    matrix = parse_rows(cleared, header, columns, findings, related)
    sides = [name and ends.spelled(name) for name in matrix[_SIDE]]
    matrix = replace(matrix, columns={**matrix.columns, _SIDE: sides})
    findings.problems += matrix.duplicates(*filter(matrix.has, (_SIDE, "mode", "product")))
    every = ends.every
    findings.problems += [
        f"{matrix.where(index)}: {quoted(name)} is no site or customer{suggestion(name, every)}"
        for index, name in enumerate(matrix[_SIDE])
        if name is not None and name not in every
    ][:MOST_ALIKE]
    is_turned = _is_turned(sheet, header, set(matrix[_SIDE]), set(places), ends)
    return _lanes(matrix, places, is_turned, figure, ends, findings)


def with_figure(lanes: Table, other: Table, figure: str, findings: Findings) -> Table:
    """Fill a figure of the lanes from a matrix, where they leave it blank."""
    given = {tuple(key): value for *key, value in other.rows(*_KEYS, figure)}
    values = list(lanes[figure])
    for index, (source, target, mode, product) in enumerate(lanes.rows(*_KEYS)):
        # A distance holds for any product, but emissions are for a unit of one.
        for key in (
            (mode, product),
            ("", product),
            *([(mode, ""), ("", "")] if figure == "km" else []),
        ):
            if values[index] is None:
                values[index] = given.get((source, target, *key))
    if blank := [index for index, value in enumerate(values) if value is None]:
        source, target = (quoted(lanes[end][blank[0]]) for end in ("from", "to"))
        findings.warnings.append(
            f"{other.source}: has no figure for the lane from {source} to {target}"
            f"{and_more(len(blank))}, so its {figure} counts as blank"
        )
    return replace(
        lanes, columns={**lanes.columns, figure: values}, present=lanes.present | {figure}
    )


def in_the_only_mode(lanes: Table, modes: Table | None) -> Table:
    """Give the lanes of a matrix that names no mode the case's mode, if it has just one."""
    if lanes.has("mode") or modes is None or len(modes) != 1:
        return lanes
    columns = {**lanes.columns, "mode": modes["mode"] * len(lanes)}
    return replace(lanes, columns=columns, present=lanes.present | {"mode"})


def _says_no_lane(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip().casefold() in _NO_LANE


def _direction(corner: str) -> str | None:
    """Say whether a text calls the rows origins ("from") or destinations ("to")."""
    return next((_DIRECTIONS[word] for word in words(corner) if word in _DIRECTIONS), None)


def _is_turned(sheet: Sheet, header: Header, sides: set[str], tops: set[str], ends: Ends) -> bool:
    """Tell whether the rows are destinations: by the names if they can tell, else by the corner."""
    only_targets = ends.customers - ends.sources
    only_sources = ends.sources - ends.centers - ends.customers
    if not only_targets.isdisjoint(tops | sides):
        return only_targets.isdisjoint(tops)
    if only_sources.isdisjoint(tops) != only_sources.isdisjoint(sides):
        return only_sources.isdisjoint(sides)
    corner = header.texts[header.positions[_SIDE]]
    if fold(corner) == fold(sheet.own_headings.get("from", "")):
        return False
    if _direction(corner) is None:
        side = header.positions[_SIDE]  # "From" may stand over the headings instead.
        above = [as_text(cell) for row in sheet.rows[: header.top] for cell in row[side + 1 :]]
        return any(set(map(_direction, words(text))) == {"from"} for text in above)
    if _direction(corner) == "to" and not _says_no_more(re.split(r"[\\/|(]", corner)[0]):
        raise InputError(
            f"{sheet.where(header.top)}: {quoted(corner)} may say that the rows are destinations; "
            "write 'to \\ from' there if they are, and 'from \\ to' if they are origins"
        )
    return _direction(corner) == "to"


def _says_no_more(text: str) -> bool:
    """Tell "Ship to" from "Cost to serve"."""
    return set(words(text)) <= {*_DIRECTIONS, *_PLAIN_WORDS}


def _header(
    sheet: Sheet, top: int, figure: str, ends: Ends, findings: Findings
) -> tuple[Header, list[str]]:
    """Place the column of names, any of mode and product, and a column for each place."""
    texts, where = [ends.spelled(cell) for cell in sheet.rows[top]], sheet.where(top)
    every, labels = ends.every, Headings(_LABELS, sheet.own_headings)
    below = sheet.rows[top + 1 : top + HEADER_WITHIN]
    used = (at for row in below for at, cell in enumerate(row) if ends.spelled(cell) in every)
    counts = Counter(at for at in used if at < len(texts) and texts[at] not in every)
    side = max(counts, key=lambda at: (bool(_direction(texts[at])), counts[at], -at), default=0)
    for text in (ends.spelled(cell) for row in sheet.rows[: top + 1] for cell in row):
        if text not in every and (cause := disagreement(text, figure)):
            raise InputError(
                f"{where}: {quoted(text)} {cause}; convert the figures and the heading"
            )
    positions: dict[str, int] = {_SIDE: side}
    places = []
    strange: list[str] = []
    ignored: list[str] = []
    first_place = next((at for at, text in enumerate(texts) if text in every), 0)
    for at, text in enumerate(texts):
        name = text if text in every else labels.name_of(text)
        if at == side or not text or (not name and fold(text) in REMARKS):
            continue
        if name is None:
            # Figures under a strange heading among the places may be those of a misspelt place.
            cells = [row[at] for row in below if at < len(row) and not _says_no_lane(row[at])]
            has_words = any(map(as_text, cells)) and not holds_figures(cells)
            is_before = at < side < first_place
            (ignored if has_words or is_before else strange).append(text)
        elif positions.setdefault(name, at) != at:
            raise InputError(f"{where}: column {quoted(text)} appears twice")
        elif text in every:
            places.append(text)
    if strange:
        raise InputError(
            *first_few(
                where,
                range(len(strange)),
                lambda i: (
                    f"{where}: the heading {quoted(strange[i])} is no site or customer"
                    + suggestion(strange[i], every)
                ),
            )
        )
    if ignored:
        findings.warnings.append(f"{where}: not read, as they name no place: {listed(ignored)}")
    texts[side] = texts[side] or _SIDE
    return Header(top, texts, positions), places


def _lanes(
    matrix: Table,
    places: Sequence[str],
    is_turned: bool,
    figure: str,
    ends: Ends,
    findings: Findings,
) -> Table:
    targets = ends.centers | ends.customers
    lanes, numbers, impossible = [], [], []
    for index, (side, mode, product, *values) in enumerate(
        matrix.rows(_SIDE, "mode", "product", *places)
    ):
        for place, value in zip(places, values, strict=True):
            source, target = (place, side) if is_turned else (side, place)
            if value is None or (
                source == target and not {source} <= ends.sources & ends.customers
            ):
                continue
            if source in ends.sources and target in targets:
                lanes.append((source, target, mode, product, value))
                numbers.append(matrix.row_numbers[index])
            elif side in ends.sources or side in ends.customers:
                impossible.append((index, source, target))
    check_size(f"{matrix.source}, as lanes", len(lanes), 1)
    if is_turned:
        findings.notes.append(f"{matrix.source}: lanes run from the headings to the rows' names")
    findings.warnings += [
        f"{matrix.where(index)}: the figure from {quoted(source)} to {quoted(target)}"
        f"{and_more(len(impossible))} is ignored, as a lane runs from a site to a center or a "
        "customer"
        for index, source, target in impossible[:1]
    ]
    free = [at for at, lane in enumerate(lanes) if not lane[-1] and lane[0] != lane[1]]
    findings.warnings += [
        f"{matrix.source}, row {numbers[at]}: the 0 to {quoted(lanes[at][1])}{and_more(len(free))} "
        "is a lane that costs nothing; for no lane, leave the cell blank"
        for at in (free[:1] if figure != "unit_kg" else [])
    ]
    columns: Mapping[str, list] = {
        c.name: [c.default] * len(lanes) for c in columns_of("lanes")
    } | {name: [lane[at] for lane in lanes] for at, name in enumerate((*_KEYS, figure))}
    present = {"from", "to", figure} | (matrix.present & {"mode", "product"})
    return Table(matrix.source, numbers, columns, frozenset(present))
