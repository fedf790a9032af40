"""How an operation reaches a ledger and finds its keys. Importing this loads no chain library."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from quotaflow.chain.errors import LedgerInputError

if TYPE_CHECKING:
    from quotaflow.chain.access import Access
    from quotaflow.chain.ledger import Ledger

PASSWORD_VARIABLE = "QUOTAFLOW_PASSWORD"

PathLike = str | os.PathLike[str]
Keys = str | Sequence[str] | None
Keystores = PathLike | Sequence[PathLike] | None
Password = str | Callable[[Path], str] | None


@dataclass(frozen=True)
class Connection:
    """The node that holds a ledger, and the keys that may sign for its parties.

    Attributes
    ----------
    rpc
        The URL of an Ethereum JSON-RPC node. Without it, a new ledger gets an embedded chain,
        and an existing one is found where its folder says.
    keys
        Private keys in hexadecimal. By default they are those in QUOTAFLOW_KEY.
    keystores
        Files of encrypted keys, or folders of them. Each is opened only when its key is needed.
    password
        The keystores' password, or a function that gives it for a file. By default it is
        QUOTAFLOW_PASSWORD.
    confirmations
        How deep a block on a node must be to count. By default it is as at deployment, or 1.
    """

    rpc: str | None = field(default=None, repr=False)
    keys: Keys = field(default=None, repr=False)
    keystores: Keystores = None
    password: Password = field(default=None, repr=False)
    confirmations: int | None = None

    def access(self) -> "Access":
        """Return the access for writing, with all the keys."""
        from quotaflow.chain.access import Access
        from quotaflow.chain.keys import Keyring, environment_keys, parse_keys

        keys = environment_keys() if self.keys is None else parse_keys(self.keys, "keys")
        stores = self.keystores or ()
        paths = [stores] if isinstance(stores, str | os.PathLike) else stores
        keyring = Keyring(keys, map(Path, paths), self.password_for)
        return Access(self.rpc, keyring, self.confirmations)

    def reading_access(self) -> "Access":
        """Return the access for reading, which has no keys whatever the environment holds."""
        from quotaflow.chain.access import Access

        return Access(self.rpc, confirmations=self.confirmations)

    def open(self, folder: PathLike) -> "Ledger":
        """Open a folder's ledger for writing. The caller closes it."""
        from quotaflow.chain.ledger import Ledger

        return Ledger.open(Path(folder), self.access())

    def read(self, folder: PathLike) -> "Ledger":
        """Open a folder's ledger for reading. The caller closes it."""
        from quotaflow.chain.ledger import Ledger

        return Ledger.open(Path(folder), self.reading_access())

    def password_for(self, keystore: Path) -> str:
        """Return the password of a keystore."""
        if callable(self.password):
            return self.password(keystore)
        if self.password is not None:
            return self.password
        if PASSWORD_VARIABLE not in os.environ:
            raise LedgerInputError(f"{keystore} needs a password: set {PASSWORD_VARIABLE}")
        return os.environ[PASSWORD_VARIABLE]


DEFAULT_CONNECTION = Connection()
"""The chain that the folder names, with the keys in the environment."""
