"""Each event's fields, with names and units.

The index stores these, and `verify` compares them, so what a released generation's events give
must never change. A field that an older generation's event lacks is left out.
"""

from collections.abc import Callable, Mapping
from typing import Any

from quotaflow.chain import units
from quotaflow.chain.codec import Garbled
from quotaflow.chain.directory import Directory
from quotaflow.chain.generations import Feature

Args = Mapping[str, Any]
Data = dict[str, Any]
Describer = Callable[[Args, Directory], Data]


def identified(directory: Directory, **ids: str) -> Data:
    """Give ids under their keys, and the bytes of any that is not text, so that it can be named."""
    raw = {f"{key}_hex": text.raw.hex() for key, text in ids.items() if isinstance(text, Garbled)}
    return ids | raw if raw and directory.manifest.adapter.has(Feature.RESTATEMENT) else dict(ids)


def by_scope(grams: list[int]) -> dict[str, float]:
    """Give the tonnes outside the quota by scope, without those that have none."""
    rows = zip(units.SCOPES, grams, strict=True)
    return {str(scope): units.TONNES.from_chain(own) for scope, own in rows if own}
