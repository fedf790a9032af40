"""Events on the terminal. Lines are laid out by hand, since there may be 100,000."""

import itertools
import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import Block, Event
from quotaflow.cli.common import print_json, printable, say
from quotaflow.report.sentences import details

_PLACE = ("event", "id", "block", "tx", "site", "period")


def print_event_table(batches: Iterable[Sequence[Event]]) -> None:
    """Columns are as wide as the first events need, and grow if later ones need more."""
    header = [("Id", "Period", "Event", "Site", "Details")]
    widths = [0] * 4
    for events in filter(None, batches):
        cells = ((e.id, e.period or "", e.name, e.site or "", details(e)) for e in events)
        rows = header + [tuple(map(_one_line, row)) for row in cells]
        header = []
        for column in range(4):
            widths[column] = max(widths[column], *map(cell_len, {row[column] for row in rows}))
        for *left, last in rows:
            padded = (
                text + " " * (n - cell_len(text)) for text, n in zip(left, widths, strict=True)
            )
            print("  ".join([*padded, last]).rstrip())
        sys.stdout.flush()


def print_event_lines(batches: Iterable[Sequence[Event]]) -> None:
    for events in batches:
        sys.stdout.writelines(json.dumps(event.as_dict()) + "\n" for event in events)
        sys.stdout.flush()


def print_event_csv(batches: Iterable[Sequence[Event]], *, endless: bool) -> None:
    """A column for each field. An endless feed cannot know those, and has one of JSON instead."""
    from quotaflow.tables.write import write_csv_stream

    fields = ["data"]
    if not endless:
        batches = list(batches)
        fields = list({key: None for e in itertools.chain(*batches) for key in e.data})

    def rows() -> Iterator[list[Any]]:
        for events in batches:
            for e in events:
                values = [e.data] if endless else [e.data.get(key) for key in fields]
                yield [e.name, e.id, e.block, e.tx, *map(_cell, [e.site, e.period, *values])]
            sys.stdout.flush()

    write_csv_stream(sys.stdout, [*_PLACE, *fields], rows())


def print_outcome(events: Sequence[Event], head: Block, as_json: bool, **more: Any) -> None:
    """What a command's transactions did."""
    if as_json:
        print_json(more | {"events": [event.as_dict() for event in events], "head": head.hash})
    elif events:
        print_event_table([events])
    else:
        say("Nothing changed: the ledger already says so.")


def figure(value: float) -> str:
    """To six decimals, without trailing zeros."""
    return tonnes_text(value).removesuffix(" t")


def _one_line(value: object) -> str:
    return printable(value).replace("\n", "\\n")


def _cell(value: Any) -> Any:
    if isinstance(value, Mapping | list):
        value = json.dumps(value, ensure_ascii=False)
    return printable(value) if isinstance(value, str) and sys.stdout.isatty() else value
