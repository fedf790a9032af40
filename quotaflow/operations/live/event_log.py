"""A ledger's events in words: searching them, and tracing what caused each."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from quotaflow.chain.events import ALERTS as ALERTS
from quotaflow.chain.values import Event
from quotaflow.report.causes import Links, causes_of, effects_of
from quotaflow.report.formats import event_name, moment
from quotaflow.report.sentences import details

_PARTIES = ("buyer", "seller", "sender", "recipient", "owner")
_PLAIN = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "\u0131": "i", "−": "-", "’": "'"})
_UNSEEN = re.compile(r"(?<=\d),(?=\d{3})|[\u0300-\u036f]")
_HASH = re.compile(r"0x[0-9a-f]{16,}")


@dataclass(frozen=True)
class Entry:
    """An event, its details in words, and its direct causes."""

    event: Event
    details: str
    causes: tuple[Event, ...]


class EventLog:
    """Events in the order in which they happened. An event is known by its position."""

    def __init__(self, events: Sequence[Event] = (), texts: Sequence[str] = ()) -> None:
        self.events, self._texts = list(events), list(texts)

    def extended(self, new: Sequence[Event]) -> "EventLog":
        return EventLog([*self.events, *new], [*self._texts, *map(_searchable, new)])

    @cached_property
    def types(self) -> list[str]:
        return sorted({event.name for event in self.events}, key=event_name)

    @cached_property
    def sites(self) -> list[str]:
        return sorted({event.site for event in self.events if event.site}, key=_folded)

    def present_name(self, site: str) -> str:
        """Give the name of the site that has this name, or else of the last that had it."""
        if site in self.sites:
            return site
        renames = (e for e in reversed(self.events) if e.name == "SiteRenamed")
        return next((e.site for e in renames if e.site and e.data["old_name"] == site), site)

    def search(
        self, words: str = "", names: Sequence[str] = (), site: str = "", period: int | None = None
    ) -> list[int]:
        """Find the events that pass every filter and hold every word, newest first."""
        events, found = self.events, list(range(len(self.events) - 1, -1, -1))
        if names:
            found = [at for at in found if events[at].name in names]
        if period is not None:
            found = [at for at in found if events[at].period == period]
        if site:
            found = [at for at in found if _concerns(events[at], site)]
        for term in re.findall(r'"[^"]+"|[^\s"]+', re.sub("[“”]", '"', _folded(words))):
            is_in = _finder(term)
            found = [at for at in found if is_in(self._texts[at])]
        return found

    def find(self, event_id: str) -> int | None:
        return self._positions.get(event_id)

    def entry(self, at: int) -> Entry:
        event = self.events[at]
        causes = (self.events[self._positions[id_]] for id_ in self._causes.get(event.id, ()))
        return Entry(event, details(event), tuple(causes))

    def causes(self, at: int) -> list[int]:
        """Follow an event's causes back to the first, nearest first."""
        return self._reached(at, self._causes)

    def effects(self, at: int) -> list[int]:
        """Follow what an event led to, to the last, nearest first."""
        return self._reached(at, self._effects)

    def _reached(self, at: int, links: Links) -> list[int]:
        queue, seen = [self.events[at].id], {self.events[at].id}
        for event_id in queue:
            queue += (new := [other for other in links.get(event_id, ()) if other not in seen])
            seen.update(new)
        return [self._positions[event_id] for event_id in queue[1:]]

    @cached_property
    def _causes(self) -> Links:
        return causes_of(self.events)

    @cached_property
    def _effects(self) -> Links:
        return effects_of(self._causes)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {event.id: at for at, event in enumerate(self.events)}


def _searchable(event: Event) -> str:
    """Give all that a row shows, and the names by which commands know the event."""
    period = "" if event.period is None else str(event.period)
    shown = (event_name(event.name), moment(event.time), period, event.site or "", details(event))
    return _folded("\n".join([*shown, event.name, event.id, event.tx]))


def _folded(text: str) -> str:
    """Drop letter case, accents and thousands separators, as the report's `search.js` does."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN)
    return _UNSEEN.sub("", text.lower())


def _finder(term: str) -> Callable[[str], bool]:
    """Find a number from its first digit, a phrase or an id whole, and a hash only from "0x"."""
    word = term.strip('"')
    if word.startswith("0x"):
        return lambda text: word in text
    before = r"(?<!\d)(?<!\d[.:])" if word[0].isdigit() else ""
    after = r"(?![\d:])" if re.fullmatch(r"\d+:\d+", word) else r"(?![^\W_])" * (word != term)
    pattern = re.compile(before + re.escape(word) + after)
    return lambda text: word in text and bool(pattern.search(_HASH.sub("", text)))


def _concerns(event: Event, site: str) -> bool:
    return event.site == site or site in map(event.data.get, _PARTIES)
