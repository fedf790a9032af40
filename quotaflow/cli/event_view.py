"""Events on the terminal. Lines are laid out by hand, since there may be 100,000."""

import itertools
import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from quotaflow.cli.common import note, print_json, printable, say
from quotaflow.operations.outcome import Event, Posting, details, tonnes_text, write_csv

MOST_SHOWN = 10
"""How many alerts or sites a command lists, before it gives only their number."""
_PLACE = ("event", "id", "block", "tx", "site", "period")


def print_event_table(batches: Iterable[Sequence[Event]], *, timed: bool = False) -> None:
    """Print events in columns that fit the first of them, and grow if later ones need more."""
    shown = [0, 1, 2, 3, 4, 5] if timed else [0, 2, 3, 4, 5]
    header: list[Sequence[object]] = [("Id", "Time", "Period", "Event", "Site", "Details")]
    widths = [0] * (len(shown) - 1)
    for events in filter(None, batches):
        cells = ((e.id, e.time, e.period or "", e.name, e.site or "", details(e)) for e in events)
        rows = [[_one_line(row[column]) for column in shown] for row in [*header, *cells]]
        header = []
        for column in range(len(widths)):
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
    """Print events with a column for each field, or one column of JSON if the feed is endless."""
    fields = ["data"]
    if not endless:
        batches = list(batches)
        fields = list({key: None for e in itertools.chain(*batches) for key in e.data})

    def rows() -> Iterator[list[Any]]:
        for events in batches:
            for e in events:
                values = [e.data] if endless else [e.data.get(key) for key in fields]
                yield [
                    e.name,
                    e.id,
                    e.block,
                    e.tx,
                    *map(_cell, [e.site, e.period, *values]),
                    e.time,
                ]
            sys.stdout.flush()

    write_csv(sys.stdout, [*_PLACE, *fields, "time"], rows())


def print_posting(posting: Posting, as_json: bool) -> None:
    """Print what a command's transactions did."""
    print_notes(posting.notes)
    if as_json:
        print_json(posting.summary())
    elif posting.events:
        print_event_table([posting.events])
    else:
        say("Nothing changed: the ledger already says so.")


def print_notes(notes: Iterable[str]) -> None:
    """Print what an operation wants its caller to know besides."""
    for sentence in notes:
        note(f"Note: {sentence}")


def figure(value: float) -> str:
    """Write a figure to six decimals, without trailing zeros."""
    return tonnes_text(value).removesuffix(" t")


def _one_line(value: object) -> str:
    return printable(value).replace("\n", "\\n")


def _cell(value: Any) -> Any:
    if isinstance(value, Mapping | list):
        value = json.dumps(value, ensure_ascii=False)
    return printable(value) if isinstance(value, str) and sys.stdout.isatty() else value
