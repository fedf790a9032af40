"""What the operations on an existing ledger share: its folder and the way to reach it."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from quotaflow.operations.arguments import PathLike
from quotaflow.operations.connection import Connection

if TYPE_CHECKING:
    from quotaflow.chain.access import Access
    from quotaflow.chain.ledger import Ledger


@dataclass(frozen=True, init=False)
class LedgerHandle:
    """A ledger's folder and a connection. It holds nothing open between calls."""

    folder: Path
    _connection: Connection = field(repr=False)

    def __init__(self, folder: PathLike, connection: Connection | str | None = None) -> None:
        """`connection` may be a node's URL alone."""
        if not isinstance(folder, str | os.PathLike):
            raise TypeError(f"expected the path of a folder, not {type(folder).__name__}")
        if not isinstance(connection, Connection):
            connection = Connection(connection)
        object.__setattr__(self, "folder", Path(folder))
        object.__setattr__(self, "_connection", connection)

    def _read(self) -> "Ledger":
        return self._connection.read(self.folder)

    def _open(self) -> "Ledger":
        from quotaflow.chain.ledger import Ledger

        return Ledger.open(self.folder, self._access)

    @cached_property
    def _access(self) -> "Access":
        """The keys are kept, so that each keystore is decrypted once."""
        return self._connection.access()
