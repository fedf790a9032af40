"""What the operations on an existing ledger share: its folder and the way to reach it."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from quotaflow.operations.arguments import PathLike
from quotaflow.operations.connection import Connection
from quotaflow.tables.findings import Warn, issue_warning

if TYPE_CHECKING:
    from quotaflow.chain.access import Access
    from quotaflow.chain.ledger import Ledger


@dataclass(frozen=True, init=False)
class LedgerHandle:
    """A ledger's folder and a connection. It holds nothing open between calls."""

    folder: Path
    _connection: Connection = field(repr=False)
    _warn: Warn = field(repr=False, compare=False)

    def __init__(
        self,
        folder: PathLike,
        connection: Connection | str | None = None,
        *,
        warn: Warn = issue_warning,
    ) -> None:
        """`connection` may be a node's URL alone."""
        if not isinstance(folder, str | os.PathLike):
            raise TypeError(f"expected the path of a folder, not {type(folder).__name__}")
        if not isinstance(connection, Connection):
            connection = Connection(connection)
        object.__setattr__(self, "folder", Path(folder))
        object.__setattr__(self, "_connection", connection)
        object.__setattr__(self, "_warn", warn)

    def _read(self) -> "Ledger":
        return self._connection.read(self.folder)

    def _open(self) -> "Ledger":
        from quotaflow.chain.ledger import Ledger
        from quotaflow.chain.manifest import successor

        if new := successor(self.folder):
            self._warn(f"{self.folder} was migrated to {new}, which will not know of this")
        return Ledger.open(self.folder, self._access)

    @cached_property
    def _access(self) -> "Access":
        """The keys are kept, so that each keystore is decrypted once."""
        return self._connection.access()
