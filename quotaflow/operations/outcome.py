"""The result of writing to a ledger, and the names that a front door needs to show events."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, TextIO

from quotaflow.chain.units import tonnes_text
from quotaflow.chain.values import Event
from quotaflow.report.sentences import details

if TYPE_CHECKING:
    from quotaflow.chain.ledger import Ledger

__all__ = [
    "CountProgress",
    "Event",
    "Posting",
    "details",
    "ignore_count",
    "tonnes_text",
    "write_csv",
]

CountProgress = Callable[[int, int], None]
"""A function that is told how many items are done, and of how many."""


def ignore_count(done: int, total: int) -> None:
    """Take no notice of progress."""


def write_csv(stream: TextIO, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write rows as CSV in which text cannot become a spreadsheet's formula."""
    from quotaflow.tables.write import write_csv_stream

    write_csv_stream(stream, headers, rows)


@dataclass(frozen=True)
class Posting:
    """What a request wrote to a ledger.

    Attributes
    ----------
    events
        The events of its transactions. There are none if the ledger already said so.
    head
        The hash of the newest block afterwards.
    notes
        What the caller should know besides, in sentences.
    """

    events: tuple[Event, ...]
    head: str
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, ledger: "Ledger", events: Sequence[Event], **more: Any) -> Self:
        """Make the result of some events, at the ledger's present head."""
        return cls(tuple(events), ledger.head().hash, **more)

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {"events": [event.as_dict() for event in self.events], "head": self.head}
