"""Finding a table's columns in its header, and saying what would mend one that lacks some."""

import difflib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.tables.columns import HEADER_WITHIN, REMARKS, Column, Headings, fold, looks_like
from quotaflow.tables.findings import Findings, first_few, listed, quoted, suggestion
from quotaflow.tables.guesses import likely_headings
from quotaflow.tables.sheet import Sheet, as_text
from quotaflow.tables.units import disagreement, may_be_tonnes, unit_of

_MOST_PAIRS = 10_000
"""With more pairs of absent columns and strange headings, no likeness is looked for."""


@dataclass(frozen=True)
class Header:
    """A header: the index of its row, its texts, and the position of each column that it has."""

    top: int
    texts: Sequence[str]
    positions: Mapping[str, int]


def find_header(sheet: Sheet, columns: Sequence[Column], findings: Findings) -> Header:
    """Find the position of each column that is present, or raise if the header is unusable."""
    headings = Headings(columns, sheet.own_headings)
    top = headings.find_row(sheet)
    texts = [as_text(cell) for cell in sheet.rows[top]]
    where = sheet.where(top)
    positions, problems = _own_positions(sheet, columns, texts, where)
    problems += _add_usual_positions(headings, texts, positions, where)
    problems += _unit_problems(sheet, columns, texts, positions, where, findings)

    joined = {fold(part) for heading in sheet.own_headings.values() for part in heading.split("+")}
    used = {*positions.values(), *(at for at, text in enumerate(texts) if fold(text) in joined)}
    strangers = [t for at, t in enumerate(texts) if at not in used and t and fold(t) not in REMARKS]
    absent = [
        column
        for column in columns
        if column.name not in positions
        and (column.name not in sheet.own_headings or (column.required and not problems))
    ]
    comparable = absent if len(absent) * len(strangers) <= _MOST_PAIRS else []
    # Whoever maps headings has seen the others, so a likeness is then no sign of a slip.
    misspelt = {} if sheet.own_headings else _misspelt(strangers, comparable)
    problems += [
        f"{where}: unknown column {quoted(text)}; did you mean {quoted(name)}?"
        for name, text in misspelt.items()
    ]
    missing = [c.name for c in absent if c.required and c.name not in misspelt]
    problems += first_few(
        where, range(len(missing)), lambda i: f"{where}: column {quoted(missing[i])} is missing"
    )
    below = sheet.rows[top + 1 : top + HEADER_WITHIN]
    samples = {
        text: [row[at] for row in below if at < len(row)]
        for at, text in enumerate(texts)
        if comparable and text in strangers
    }
    likely = likely_headings(comparable, samples)
    if problems:
        if missing or (misspelt and likely):
            problems.append(_found_and_likely(sheet, where, texts, likely))
        raise InputError(*problems)
    findings.warnings += _ignored(sheet, where, strangers, likely)
    return Header(top, texts, positions)


def mapping_advice(sheet: Sheet, start: str, mapping: Mapping[str, str], end: str = "") -> str:
    """Write a message round a mapping of columns to headings, as the user would give it."""
    if not sheet.section:
        return Advice(start, Argument("columns", dict(mapping)), end)
    keys = [f"{_toml_key(name)} = {_toml_text(heading)}" for name, heading in mapping.items()]
    return f"{start}{', '.join(keys)} under [{sheet.section}] in the settings{end}"


def _toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _toml_key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _toml_text(name)


def _own_positions(
    sheet: Sheet, columns: Sequence[Column], texts: Sequence[str], where: str
) -> tuple[dict[str, int], list[str]]:
    """Place the columns that the user has mapped to headings."""
    names = [column.name for column in columns]
    positions, problems = {}, []
    for name, heading in sheet.own_headings.items():
        found = [at for at, text in enumerate(texts) if text == as_text(heading)]
        found = found or [at for at, text in enumerate(texts) if fold(text) == fold(heading)]
        if name not in names:
            problems.append(
                f"{sheet.source}: there is no column {quoted(name)} to map; the columns are "
                f"{', '.join(names[:30])}{suggestion(name, names)}"
            )
        elif heading and len(found) == 1:
            positions[name] = found[0]
        elif heading and found:
            problems.append(f"{where}: heading {quoted(heading)} appears twice")
        elif heading:
            parts = [part.strip() for part in heading.split("+")]
            absent = next((part for part in parts if fold(part) not in map(fold, texts)), heading)
            problems.append(
                f"{where}: there is no heading {quoted(absent)} for column {name}; the headings "
                f"are {listed(filter(None, texts))}{suggestion(absent, texts)}"
            )
    return positions, problems


def _add_usual_positions(
    headings: Headings, texts: Sequence[str], positions: dict[str, int], where: str
) -> list[str]:
    """Place the other columns: first by their own names, then by names with a unit or the like."""
    mapped = set(positions.values())
    required = {column.name for column in headings.columns if column.required}
    problems = []
    for match in (headings.plain_name_of, headings.longer_name_of):
        settled = {*positions, *headings.own}
        used = set(positions.values()) - mapped
        for at, text in enumerate(texts):
            name = None if at in used else match(text)
            if name is None or name in settled or (at in mapped and name not in required):
                continue
            if positions.setdefault(name, at) != at:
                both = f"{quoted(texts[positions[name]])} and {quoted(text)}"
                problems.append(f"{where}: column {quoted(name)} appears twice, as {both}")
    return problems


def _unit_problems(
    sheet: Sheet,
    columns: Sequence[Column],
    texts: Sequence[str],
    positions: Mapping[str, int],
    where: str,
    findings: Findings,
) -> list[str]:
    problems = []
    for column in columns:
        if column.kind == "text" or column.name not in positions:
            continue
        text = texts[positions[column.name]]
        if fold(text) == fold(column.name) or not (cause := disagreement(text, column.name)):
            continue
        needed = unit_of(column.name)
        has_unit = needed.mass or needed.per_mass or needed.length
        if may_be_tonnes(text, column.name) and column.name in sheet.own_headings:
            findings.warnings.append(f"{where}: {quoted(text)} is read as metric tons")
        elif may_be_tonnes(text, column.name):
            start = f"{where}: {quoted(text)} {cause}; if they are metric tons, say so with "
            problems.append(mapping_advice(sheet, start, {column.name: text}))
        elif column.name in sheet.own_headings and not has_unit:
            findings.warnings.append(
                f"{where}: {quoted(text)} {cause}; they are read as they stand"
            )
        else:
            problems.append(f"{where}: {quoted(text)} {cause}; convert the figures and the heading")
    return problems


def _misspelt(strangers: Sequence[str], absent: Sequence[Column]) -> dict[str, str]:
    """Find the heading that looks like a slip for each absent column."""
    misspelt: dict[str, str] = {}
    for text in strangers:
        alike = [c.name for c in absent if c.name not in misspelt and looks_like(text, c.name)]
        if alike:
            (meant,) = difflib.get_close_matches(text, alike, n=1, cutoff=0)
            misspelt[meant] = text
    return misspelt


def _found_and_likely(
    sheet: Sheet, where: str, texts: Sequence[str], likely: Mapping[str, Sequence[str]]
) -> str:
    found = f"{where}: the headings found are {listed(filter(None, texts))}"
    if not likely:
        return found
    rivals = [
        f"; {name} could also be {listed(headings[1:])}"
        for name, headings in likely.items()
        if headings[1:]
    ]
    best = {name: headings[0] for name, headings in likely.items()}
    return mapping_advice(sheet, f"{found}\nThis would probably mend it: ", best, "".join(rivals))


def _ignored(
    sheet: Sheet, where: str, strangers: Sequence[str], likely: Mapping[str, Sequence[str]]
) -> list[str]:
    if not strangers:
        return []
    if len(strangers) == 1:
        message = f"{where}: unknown column {quoted(strangers[0])} is ignored"
    else:
        message = f"{where}: unknown columns {listed(strangers)} are ignored"
    if not likely:
        return [message]
    best = {name: headings[0] for name, headings in likely.items()}
    return [mapping_advice(sheet, f"{message}; if that is wrong, give ", best)]
