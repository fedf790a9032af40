"""Closing a period on generation 1, whose contracts cannot keep the terms of a close."""

import os
from typing import Any

from pydantic import BaseModel, ValidationError

from quotaflow.chain.clients.calendar import Calendar, Changes, needs_first_terms
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.values import Event

_FILE = "closing.json"


class _Note(BaseModel):
    registry: str
    period: int
    changes: Changes


class FirstCalendar(Calendar):
    """The calendar that notes the terms of an unfinished close in the ledger's folder."""

    def close(self, *args: Any, **options: Any) -> list[Event]:
        with self._session.writing():
            events = super().close(*args, **options)
            if not self.is_closing():
                (self._session.folder / _FILE).unlink(missing_ok=True)
            return events

    def _begin(self, period: int, changes: Changes) -> list[Event]:
        session = self._session
        if not session.manifest.embedded:  # An embedded chain keeps a whole close or none of it.
            note = _Note(registry=session.address("registry"), period=period, changes=changes)
            with (session.folder / _FILE).open("w", encoding="utf-8") as stream:
                stream.write(note.model_dump_json())
                stream.flush()
                os.fsync(stream.fileno())
        return []

    def _unannounced(self, period: int, given: Changes | None) -> Changes:
        """Read the note or, if the close began in another folder, go by the sites that are done."""
        if (noted := self._noted(period)) is not None:
            return noted
        changed, done = super()._unannounced(period, given), self._allocated(period)
        if given is None and changed:
            raise LedgerInputError(needs_first_terms(period))
        return changed | {site: new for site, new in (given or {}).items() if site not in done}

    def _noted(self, period: int) -> Changes | None:
        session = self._session
        try:
            note = _Note.model_validate_json((session.folder / _FILE).read_bytes())
        except (FileNotFoundError, ValidationError):
            return None
        is_ours = (note.registry, note.period) == (session.address("registry"), period)
        return note.changes if is_ours else None
