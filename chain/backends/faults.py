"""What a node means by an error.

The clients share no codes: -32005 alone is a rate limit, a range that is too wide, or a
transaction that is too large for a block. So an error is told by its words.
"""

import enum
import re
from typing import Any

from quotaflow.chain.errors import UnavailableError


class Fault(enum.Enum):
    """A kind of error that the client can act on."""

    DROPPED = enum.auto()
    """No answer came, so the request may or may not have been carried out."""
    RATE_LIMITED = enum.auto()
    BUSY = enum.auto()
    """The node's pool is full, it is syncing, or it has met a limit that it does not name."""
    BEHIND = enum.auto()
    """The node that answered has not yet seen a block or an earlier transaction, or indexed it."""
    PRUNED = enum.auto()
    TOO_MANY_LOGS = enum.auto()
    OUT_OF_GAS = enum.auto()
    """The call needs more gas than it was given, or was given more than the node allows."""
    OVER_FEE_CAP = enum.auto()
    """The transaction's gas times its price is more than the node lets anyone offer."""
    OVERSIZED = enum.auto()
    UNDERPRICED = enum.auto()
    ALREADY_KNOWN = enum.auto()
    NONCE_USED = enum.auto()
    FORBIDDEN = enum.auto()
    """The node does not offer the method, or not to this caller."""
    OTHER = enum.auto()


PASSING = frozenset({Fault.DROPPED, Fault.RATE_LIMITED, Fault.BUSY, Fault.BEHIND})
"""The faults that waiting may cure."""

# The first match counts.
_WORDS = {
    Fault.RATE_LIMITED: (
        r"\brate\b|ratelimit|too many requests|request (count|limit)|per second|compute units"
    ),
    Fault.BEHIND: (
        r"indexing is in progress|(header|block|resource) not found|unknown block|outofrange"
        r"|invalid block tag|beyond (the )?(current head|latest)|could not be found"
        r"|world state unavailable|no state available|nonce too high|noncegap"
    ),
    Fault.PRUNED: r"missing trie node|historical state|state.* not available|pruned",
    Fault.OUT_OF_GAS: (
        r"out ?of ?gas|gas required exceeds|intrinsic gas|floor data gas|insufficient.gas"
        r"|block gas limit|gas limit (reached|too high|cap)|gaslimitexceeded"
        r"|max transaction gas|greater than the cap|completed due to an exception"
    ),
    Fault.OVER_FEE_CAP: r"exceeds the configured cap|transaction fee cap exceeded",
    Fault.OVERSIZED: (
        r"oversized|transaction size|(transaction|tx) (is )?too (large|big)|maxtxsize"
        r"|(request|entity|payload|body|content length) (is )?too (large|big)"
    ),
    Fault.TOO_MANY_LOGS: r"too many logs|\brange\b|more than \d+|max results|response (size|is)",
    Fault.UNDERPRICED: (
        r"underpriced|fee ?too ?low|gas price (is )?(below|too low)|less than block base fee"
        r"|too low for the next block|replacementnotallowed|tip cap.*minimum needed"
        r"|priority fee below"
    ),
    Fault.ALREADY_KNOWN: r"already ?(known|imported)|\bknown transaction",
    Fault.NONCE_USED: r"nonce (is )?too low|oldnonce",
    Fault.BUSY: r"pool is full|account limit|too (distant|far)|syncing|sync is still|yet in sync",
    Fault.FORBIDDEN: r"method.* not (found|enabled|supported|available|allowed|whitelisted)",
    Fault.DROPPED: r"time(d)? ?out|deadline exceeded",
}
_LIMIT_EXCEEDED = -32005
_NO_SUCH_METHOD = -32601
_REVERTED = 3


class NodeError(UnavailableError):
    """A node gave an error or no answer. `retry_after_s` is the pause that it asked for."""

    def __init__(self, message: str, fault: Fault = Fault.OTHER, retry_after_s: float = 0) -> None:
        super().__init__(message)
        self.fault = fault
        self.retry_after_s = retry_after_s


def fault_of(status: int, code: Any = None, text: str = "") -> Fault:
    """Tell an error's kind from its HTTP status, its JSON-RPC code and its words."""
    for fault, words in _WORDS.items():
        if re.search(words, text, re.IGNORECASE):
            return fault
    if 429 in (status, code):
        return Fault.RATE_LIMITED
    if status in (401, 403) or code == _NO_SUCH_METHOD:
        return Fault.FORBIDDEN
    if status == 413:
        return Fault.OVERSIZED
    if code == _LIMIT_EXCEEDED:
        return Fault.BUSY
    if status == 408 or status >= 500:
        return Fault.DROPPED
    return Fault.OTHER


def revert_data(code: Any, text: str, data: Any) -> bytes | None:
    """Return what a contract reverted with, or None if the error is no revert.

    Nethermind's older releases say "VM execution error", with "Reverted 0x..." as the data.
    """
    if code != _REVERTED and "revert" not in f"{text} {data}".lower():
        return None
    found = re.search(r"0x((?:[0-9a-fA-F]{2})*)$", str(data or text))
    return bytes.fromhex(found[1]) if found else b""
