"""How an operation reaches a ledger and finds its keys. Importing this loads no chain library."""

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from quotaflow.chain.errors import LedgerInputError
from quotaflow.operations.arguments import PathLike

if TYPE_CHECKING:
    from quotaflow.chain.access import Access
    from quotaflow.chain.ledger import Ledger

PASSWORD_VARIABLE = "QUOTAFLOW_PASSWORD"
MAX_FEE_VARIABLE = "QUOTAFLOW_MAX_FEE_GWEI"
DEVELOPMENT_VARIABLE = "QUOTAFLOW_DEVELOPMENT_KEYS"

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
    max_fee_gwei
        The ceiling on the price of a unit of gas, up to which a stuck transaction's fee is raised.
        By default it is QUOTAFLOW_MAX_FEE_GWEI. With neither, no fee is raised.
    development_keys
        Insist on keys that anyone can work out, on a node that is not one for development.
        QUOTAFLOW_DEVELOPMENT_KEYS=1 does the same.
    """

    rpc: str | None = field(default=None, repr=False)
    keys: Keys = field(default=None, repr=False)
    keystores: Keystores = None
    password: Password = field(default=None, repr=False)
    confirmations: int | None = None
    max_fee_gwei: float | None = None
    development_keys: bool = False

    def access(self) -> "Access":
        """Return the access for writing, with all the keys."""
        from quotaflow.chain.access import Access
        from quotaflow.chain.keys import Keyring, environment_keys, parse_keys

        keys = environment_keys() if self.keys is None else parse_keys(self.keys, "keys")
        stores = self.keystores or ()
        paths = [stores] if isinstance(stores, str | os.PathLike) else stores
        keyring = Keyring(keys, map(Path, paths), self.password_for)
        insists = os.environ.get(DEVELOPMENT_VARIABLE, "").lower() in ("1", "true", "yes")
        return Access(
            self.rpc,
            keyring,
            self.confirmations,
            max_fee_gwei=_ambient_ceiling() if self.max_fee_gwei is None else self.max_fee_gwei,
            development_keys=self.development_keys or insists,
        )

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


def reporting() -> AbstractContextManager[Collection[object]]:
    """Treat requests as cut short, and so as safe to repeat, until this block has printed them.

    It gives the requests that are waiting for that.
    """
    from quotaflow.chain import attempts

    return attempts.reporting()


def _ambient_ceiling() -> float | None:
    text = os.environ.get(MAX_FEE_VARIABLE)
    try:
        return float(text) if text else None
    except ValueError:
        raise LedgerInputError(f"{MAX_FEE_VARIABLE} is not a number") from None
