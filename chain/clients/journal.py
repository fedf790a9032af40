"""The terms of a close that is under way, for generation 1, whose contracts cannot keep them."""

import os

from pydantic import BaseModel, ValidationError

from quotaflow.chain.clients.positions import Terms
from quotaflow.chain.session import Session

_FILE = "closing.json"


class _Note(BaseModel):
    registry: str
    period: int
    changes: dict[int, Terms]


def write(session: Session, period: int, changes: dict[int, Terms]) -> None:
    """Note the terms before the close's first page is sent. An embedded chain has no pages."""
    if session.manifest.embedded:
        return
    note = _Note(registry=session.manifest.contracts["registry"], period=period, changes=changes)
    with (session.folder / _FILE).open("w", encoding="utf-8") as stream:
        stream.write(note.model_dump_json())
        stream.flush()
        os.fsync(stream.fileno())


def read(session: Session, period: int) -> dict[int, Terms] | None:
    """Return the terms noted for this close, or None if it began in another folder."""
    try:
        note = _Note.model_validate_json((session.folder / _FILE).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None
    is_ours = (note.registry, note.period) == (session.manifest.contracts["registry"], period)
    return note.changes if is_ours else None


def discard(session: Session) -> None:
    """Forget the terms, once the close is complete."""
    (session.folder / _FILE).unlink(missing_ok=True)
