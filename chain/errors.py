"""What can go wrong with a ledger."""

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

from quotaflow.errors import QuotaflowError

if TYPE_CHECKING:
    from quotaflow.chain.sent import Sent


class LedgerError(QuotaflowError):
    """The ledger refused a request, or could not be reached, read or written."""

    sent: "Sent | None" = None
    """What had been sent before the failure, if anything had."""


class UnavailableError(LedgerError):
    """A node or a disk was out of reach, or would not answer. The ledger may be sound."""


class DamagedError(LedgerError):
    """A ledger's database is not as it was written."""


class LedgerInputError(LedgerError, ValueError):
    """The request itself was wrong: an unknown site, a missing key, a folder with no ledger."""


class RefusedError(LedgerError):
    """A contract reverted. `reason` is the name of its Solidity error."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


class RevertError(LedgerError):
    """A revert as the chain gives it, before it is put into words."""

    def __init__(self, data: bytes) -> None:
        super().__init__(f"the call reverted with 0x{data.hex()}")
        self.data = data


def refuse(problems: list[str]) -> None:
    """Raise all of a request's problems at once, if it has any."""
    shown = problems[:20]
    if len(problems) > len(shown):
        shown.append(f"... and {len(problems) - len(shown):,} more")
    if shown:
        raise LedgerInputError("\n".join(shown))


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint to append to a message about an unknown word."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f' (did you mean "{close[0]}"?)' if close else ""
