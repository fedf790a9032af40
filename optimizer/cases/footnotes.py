"""Notes under a table whose rows need only a name, where they would pass for rows."""

import re
from collections.abc import Sequence

from quotaflow.tables.columns import Column
from quotaflow.tables.findings import Findings, quoted
from quotaflow.tables.table import Table

_START_OF_A_NOTE = re.compile(r"[*†‡#(]|(sources?|notes?|n\.?b\.?)\s*:", re.IGNORECASE)
_WORDS_IN_A_SENTENCE = 4


def check_footnotes(table: Table, columns: Sequence[Column], findings: Findings) -> None:
    """Doubt the last rows if they hold nothing but a name, the first column, that reads as a note.

    That is one that starts as notes do, or has several words and twice as many as the first row's.
    """
    key, *others = columns
    names = [name or "" for name in table[key.name]]
    for index in reversed(range(1, len(table))):
        if any(table[column.name][index] != column.default for column in others):
            return
        is_long = len(names[index].split()) >= max(_WORDS_IN_A_SENTENCE, 2 * len(names[0].split()))
        if not (is_long or _START_OF_A_NOTE.match(names[index])):
            return
        findings.warnings.append(
            f"{table.where(index)}: {quoted(names[index])} counts as a {key.name} like the "
            "others; is it a note?"
        )
