"""The result of writing to a ledger, and the names that a front door needs to show events."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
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
    "describe_shortages",
    "details",
    "ignore_count",
    "shortage_notes",
    "shortages",
    "standing_notes",
    "tonnes_text",
    "write_csv",
]

_FEW_SITES = 10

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
        The hash of the ledger's newest block afterwards.
    notes
        What the caller should know besides, in sentences.
    """

    events: tuple[Event, ...]
    head: str
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, ledger: "Ledger", events: Sequence[Event], **more: Any) -> Self:
        """Make the result of some events, at the ledger's present head."""
        return cls(tuple(events), ledger.last_block().hash, **more)

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {"events": [event.as_dict() for event in self.events], "head": self.head}


def shortages(ledger: "Ledger", sites: Collection[str]) -> dict[str, float]:
    """Return the tonnes that each of these sites lacks, for those that are short of credits."""
    if len(sites) > _FEW_SITES:
        positions = [held for held in ledger.positions().values() if held.site in sites]
    else:
        positions = [ledger.position(site) for site in sorted(sites)]
    return {held.site: held.short_t for held in positions if held.short_t}


def shortage_notes(ledger: "Ledger", sites: Collection[str]) -> tuple[str, ...]:
    """Say which of these sites are short of credits."""
    return describe_shortages(shortages(ledger, sites))


def standing_notes(ledger: "Ledger", site: str) -> tuple[str, ...]:
    """Say what a site lacks, what it owes or is owed in fines, and why it may not sell."""
    held, currency = ledger.position(site), ledger.manifest.currency
    notes = list(describe_shortages({site: held.short_t} if held.short_t else {}))
    if held.fines_due:
        notes.append(f"{site} owes {f'{held.fines_due:,.2f} {currency}'.strip()} in fines.")
    if held.fines_overpaid:
        money = f"{held.fines_overpaid:,.2f} {currency}".strip()
        notes.append(f"{site} has overpaid {money} in fines, which `quotaflow refund` gives back.")
    if held.barred:
        reasons = ", and ".join(ledger.calendar.compliance().bars(site, held))
        notes.append(f"{site} cannot sell or transfer credits: it {reasons}.")
    return tuple(notes)


def describe_shortages(short: Mapping[str, float]) -> tuple[str, ...]:
    """Put shortages into a few sentences."""
    if len(short) > _FEW_SITES:
        total = tonnes_text(sum(short.values()))
        return (f"{len(short):,} sites are short of credits, by {total} in all.",)
    return tuple(f"{site} is {tonnes_text(t)} short of credits." for site, t in short.items())
