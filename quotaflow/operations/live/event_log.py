"""A ledger's events in words: searching them, and tracing what caused each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from quotaflow.chain.events import ALERTS as ALERTS
from quotaflow.chain.values import Event
from quotaflow.report.sentences import details

_ENTRIES = ("EmissionsReported", "EmissionsEstimated", "EmissionsCorrected", "QuotaChanged")
_PARTIES = ("buyer", "seller", "sender", "recipient")


@dataclass(frozen=True)
class Entry:
    """An event, its details in words, and the event that caused it, if one is known."""

    event: Event
    details: str
    cause: Event | None


class EventLog:
    """Events in the order in which they happened. An event is known by its position."""

    def __init__(self, events: Sequence[Event] = (), texts: Sequence[str] = ()) -> None:
        self.events, self._texts = list(events), list(texts)

    def extended(self, new: Sequence[Event]) -> "EventLog":
        return EventLog([*self.events, *new], [*self._texts, *map(_searchable, new)])

    @cached_property
    def types(self) -> list[str]:
        return sorted({event.name for event in self.events})

    def search(
        self, words: str = "", names: Sequence[str] = (), site: str = "", period: int | None = None
    ) -> list[int]:
        """Find the events that pass every filter and hold every word, newest first."""
        events, found = self.events, list(range(len(self.events) - 1, -1, -1))
        if names:
            found = [at for at in found if events[at].name in names]
        if period is not None:
            found = [at for at in found if events[at].period == period]
        for word in (*words.casefold().split(), site.casefold()):
            found = [at for at in found if word in self._texts[at]]
        return [at for at in found if _concerns(events[at], site)] if site else found

    def find(self, event_id: str) -> int | None:
        return self._positions.get(event_id)

    def entry(self, at: int) -> Entry:
        event, cause = self.events[at], self._cause(at)
        return Entry(event, details(event), None if cause is None else self.events[cause])

    def causes(self, at: int) -> Iterator[int]:
        """Follow the causes of an event back to the first."""
        while (cause := self._cause(at)) is not None:
            yield (at := cause)

    def effects(self, at: int) -> list[int]:
        return [later for later in range(at + 1, len(self.events)) if self._cause(later) == at]

    def _cause(self, at: int) -> int | None:
        """An order or a plan names its cause. An alert's is its entry, and a fill's its order."""
        event = self.events[at]
        if event.name in ALERTS:
            return self._entry_before(at)
        if event.name == "OrderFilled":
            orders = [self._orders[event.data[side]] for side in ("buy_order", "sell_order")]
            return max(orders, key=lambda at: (bool(self.events[at].data["cause"]), at))
        named = self.find(event.data["cause"]) if event.data.get("cause") else None
        return named if named is not None and named < at else None

    def _entry_before(self, at: int) -> int | None:
        alert = self.events[at]
        for earlier in range(at - 1, -1, -1):
            if (event := self.events[earlier]).tx != alert.tx:
                break
            if event.name in _ENTRIES and event.site == alert.site:
                return earlier
        return None

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {event.id: at for at, event in enumerate(self.events)}

    @cached_property
    def _orders(self) -> dict[int, int]:
        return {e.data["order"]: at for at, e in enumerate(self.events) if e.name == "OrderPlaced"}


def _searchable(event: Event) -> str:
    parts = (event.name, event.id, event.time, event.site or "", details(event), event.tx)
    return " ".join(parts).casefold()


def _concerns(event: Event, site: str) -> bool:
    return event.site == site or any(event.data.get(party) == site for party in _PARTIES)
