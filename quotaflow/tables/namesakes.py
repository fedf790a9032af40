"""Towns of one name that a table tells apart only by a column that is not read."""

from collections import defaultdict
from operator import itemgetter

from quotaflow.tables.findings import and_more, listed, quoted
from quotaflow.tables.header import Header, mapping_advice
from quotaflow.tables.names import name_key
from quotaflow.tables.sheet import Sheet, as_text
from quotaflow.tables.units import heading_words, word_set

_AREAS = word_set(
    "state province prov st bundesland kanton canton estado provincia département 省份 省 county "
    "country land pays país 国家 region"
)


def names_an_area(heading: str) -> bool:
    """Tell whether a heading is one for a state, a country or the like."""
    return not set(heading_words(heading)).isdisjoint(_AREAS)


def merged_namesakes(sheet: Sheet, header: Header, column: str) -> list[str]:
    """Warn if some names in a column stand beside several states or countries."""
    at, read = header.positions[column], set(header.positions.values())
    others = [i for i, text in enumerate(header.texts) if i not in read and names_an_area(text)]
    others.sort(key=lambda i: "region" in heading_words(header.texts[i]))
    for other in others:
        rows = (row for row in sheet.rows[header.top + 1 :] if len(row) > max(at, other))
        areas: dict[str, dict[str, str]] = defaultdict(dict)
        for name, area in dict.fromkeys(map(itemgetter(at, other), rows)):
            if as_text(name) and as_text(area):
                areas[as_text(name)].setdefault(name_key(as_text(area)), as_text(area))
        if shared := [name for name in areas if len(areas[name]) > 1]:
            start = (
                f"{sheet.source}: {quoted(shared[0])}{and_more(len(shared))} counts as one "
                f"{column}, though its {quoted(header.texts[other])} may be "
                f"{listed(areas[shared[0]].values(), 4)}; to tell them apart, give "
            )
            both = f"{header.texts[at]} + {header.texts[other]}"
            return [mapping_advice(sheet, start, {column: both})]
    return []
