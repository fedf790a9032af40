"""A ledger as a Python object."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from quotaflow.operations.arguments import PathLike, as_folder

if TYPE_CHECKING:
    from quotaflow.chain.access import Access
    from quotaflow.chain.ledger import Ledger
    from quotaflow.chain.values import Event, Position


@dataclass(frozen=True)
class LedgerView:
    """Reads a ledger. It holds nothing open, and each call sees the newest block."""

    folder: Path
    _rpc: str | None = field(default=None, repr=False)

    def head(self) -> str:
        """The hash of the newest block."""
        with self._open() as ledger:
            return ledger.head().hash

    def period(self) -> int:
        """The number of the open period."""
        with self._open() as ledger:
            return ledger.period()

    def positions(self) -> "dict[str, Position]":
        """Where each site stands in the open period."""
        with self._open() as ledger:
            return ledger.positions()

    def events(
        self, *names: str, site: str | None = None, period: int | None = None
    ) -> "list[Event]":
        """Events in order, all of them unless some are named. A trade counts for both sites."""
        with self._open() as ledger:
            return ledger.events(names, site, period)

    def _open(self) -> "Ledger":
        from quotaflow.chain.ledger import Ledger

        return Ledger.open(self.folder, _access(self._rpc))


def open_ledger(folder: PathLike, *, rpc: str | None = None) -> LedgerView:
    """Open the ledger of a run or a deployment for reading, or raise `LedgerError`."""
    view = LedgerView(as_folder(folder), rpc)
    view.head()
    return view


def _access(rpc: str | None) -> "Access | None":
    if rpc is None:
        return None
    from quotaflow.chain.access import Access

    return Access(rpc)
