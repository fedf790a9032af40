"""Joining the pages in which forecasts, demand, designs and plans are posted.

An event of generation 1 has no `page`, and is a whole posting by itself.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from quotaflow.chain.values import Event


def postings(events: Iterable[Event]) -> Iterator[list[Event]]:
    """Yield the pages of each whole posting as its last one comes. Any other event comes alone."""
    begun: dict[tuple[Any, ...], list[Event]] = {}
    for event in events:
        page = event.data.get("page")
        if page is None:
            yield [event]
            continue
        step = event.data.get("step")
        topic = (event.name, event.data.get("party"), step, step is not None and event.period)
        if page["start"] == 0:
            begun[topic] = []
        begun.setdefault(topic, []).append(event)
        if page["end"] == page["total"]:
            yield begun.pop(topic)


def whole(events: Iterable[Event]) -> list[Event]:
    """Put one event in place of each whole posting of demand or a plan, and drop the unfinished."""
    return [joined(pages) for pages in postings(events)]


def joined(pages: Sequence[Event]) -> Event:
    """Return the last page, with the lists and tables of them all."""
    if len(pages) == 1:
        return pages[0]
    data: dict[str, Any] = {}
    for page in pages:
        _merge(data, page.data)
    return replace(pages[-1], data=data)


def _merge(data: dict[str, Any], more: Mapping[str, Any]) -> None:
    for key, value in more.items():
        if isinstance(value, list):
            data.setdefault(key, []).extend(value)
        elif isinstance(value, Mapping):
            _merge(data.setdefault(key, {}), value)
        else:
            data[key] = value
