"""Operations that say who takes part in a ledger: keys and roles."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.values import Role
from quotaflow.operations.arguments import PathLike
from quotaflow.operations.connection import Connection, Password
from quotaflow.operations.handle import LedgerHandle
from quotaflow.operations.outcome import Posting


class Office(StrEnum):
    """A role that the regulator can give."""

    REGULATOR = "regulator"
    VERIFIER = "verifier"
    FEED = "feed"
    PLANNER = "planner"


@dataclass(frozen=True)
class NewKey:
    """A new key's `address`, and the `keystore` file that holds it."""

    address: str
    keystore: Path

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {"address": self.address, "keystore": str(self.keystore)}


def keygen(file: PathLike, password: Password = None) -> NewKey:
    """Make a party's key, and write it encrypted to a file that only its owner can read.

    Parameters
    ----------
    file
        The keystore to write, usually ending in .json.
    password
        Its password, or a function that gives it for the file. By default it is
        QUOTAFLOW_PASSWORD.

    Returns
    -------
    NewKey
        The key's address and its file.

    Raises
    ------
    LedgerError
        If the file exists, or there is no password.
    """
    from quotaflow.chain.keys import create_keystore

    path = Path(file)
    return NewKey(create_keystore(path, Connection(password=password).password_for(path)), path)


class GovernanceMethods(LedgerHandle):
    """The methods of a `LedgerClient` that say who takes part."""

    def appoint(self, role: str, address: str, *, dismiss: bool = False) -> Posting:
        """As the regulator, give a role to an address, or take it away.

        Parameters
        ----------
        role
            "regulator", "verifier", "feed" or "planner".
        address
            The party's account.
        dismiss
            Whether to take the role away.

        Returns
        -------
        Posting
            The change of role. There are no events if the ledger already said so.

        Raises
        ------
        LedgerError
            If the role or address is wrong, the regulator's key is missing, or the last
            regulator would be dismissed.
        """
        if role not in list(Office):
            raise LedgerInputError(f'unknown role "{role}": the roles are {", ".join(Office)}')
        with self._open() as ledger:
            events = ledger.appoint(Role[Office(role).name], address, dismiss=dismiss)
            return Posting.of(ledger, events)
