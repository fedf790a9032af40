"""Checks of what a node allows anyone: sending, logs, old state, and a current chain."""

import time
from collections.abc import Callable
from typing import Any

from quotaflow.chain.backends.blocks import Header, number_of
from quotaflow.chain.backends.faults import Fault, NodeError
from quotaflow.chain.backends.logs import WIDEST_PAGE_BLOCKS
from quotaflow.chain.backends.rpc import Patience, Rpc
from quotaflow.chain.doctor.checks import NodeCheck
from quotaflow.chain.events import NOBODY
from quotaflow.words import counted

_NARROW_BLOCKS = 100
_FEW_STATES = 64
_MANY_STATES = 1024
_STALE_S = 600
_AHEAD_S = 60
_LAG_S = 1.0


def check_progress(rpc: Rpc, head: Header, *, is_development: bool) -> NodeCheck:
    """Check that the node has caught up, and that its chain keeps time."""
    if _lacks_blocks(_answer(rpc, "eth_syncing")[0]):
        detail = "The node is still syncing, so it would show old state and refuse transactions."
        return NodeCheck("blocks", "failed", detail)
    if is_development:  # Its blocks come on demand, so their dates say nothing.
        return NodeCheck("blocks", "ok", f"Block {number_of(head):,} is the newest.")
    age_s = round(time.time() - int(head["timestamp"], 16))
    newest = f"Block {number_of(head):,}, the newest,"
    if age_s < -_AHEAD_S:
        detail = f"{newest} is dated {-age_s:,} s ahead of this computer. Check both clocks."
        return NodeCheck("blocks", "warning", detail)
    if age_s > _STALE_S:
        detail = (
            f"{newest} is {age_s // 60:,} minutes old. Unless blocks are made on demand, the "
            "network has stopped, and every write would wait in vain."
        )
        return NodeCheck("blocks", "warning", detail)
    return NodeCheck("blocks", "ok", f"{newest} is {max(age_s, 0):,} s old.")


def check_sending(rpc: Rpc) -> NodeCheck:
    """Check that the node takes transactions, from how it refuses empty bytes."""
    _, error = _answer(rpc, "eth_sendRawTransaction", "0x")
    if error and error.fault is Fault.FORBIDDEN:
        return NodeCheck("sending", "failed", f"Every write would fail, because {error}.")
    return NodeCheck("sending", "ok", "The node takes signed transactions.")


def check_logs(rpc: Rpc, head: Header) -> NodeCheck:
    """Find how many blocks one query for logs may span."""

    def refusal(blocks: int) -> NodeError | None:
        first = hex(number_of(head) - blocks + 1)
        query = {"address": [NOBODY], "fromBlock": first, "toBlock": head["number"]}
        return _answer(rpc, "eth_getLogs", query)[1]

    if error := refusal(1):
        return NodeCheck("logs", "failed", f"Events could not be queried, because {error}.")
    tried = min(number_of(head) + 1, WIDEST_PAGE_BLOCKS)
    widest = _largest(lambda blocks: not refusal(blocks), tried)
    if widest == tried:
        return NodeCheck(
            "logs", "ok", f"A query may span {counted(tried, 'block')}, the most tried."
        )
    detail = (
        f"A query may span {counted(widest, 'block')}, so events are read in pages of that size."
    )
    if widest < _NARROW_BLOCKS:
        return NodeCheck("logs", "warning", f"{detail} A long history will be slow to read.")
    return NodeCheck("logs", "ok", detail)


def check_states(rpc: Rpc, head: Header) -> NodeCheck:
    """Find for how many blocks the node keeps the state."""

    def has_state(depth: int) -> bool:
        block = hex(number_of(head) - depth + 1)
        return _answer(rpc, "eth_getBalance", NOBODY, block)[0] is not None

    tried = min(number_of(head) + 1, _MANY_STATES)
    kept = _largest(has_state, tried)
    if kept == tried:
        return NodeCheck("state", "ok", f"It is kept for {counted(kept, 'block')}, the most tried.")
    detail = f"It is kept for the last {counted(kept, 'block')}"
    if kept < _FEW_STATES:
        detail += ", so `verify` may not finish on a busy chain."
        return NodeCheck("state", "warning", detail)
    return NodeCheck("state", "ok", f"{detail}, which is enough.")


def _lacks_blocks(progress: Any) -> bool:
    """geth also reports progress while it only indexes transactions, as on a chain of no blocks."""
    if not isinstance(progress, dict) or "txIndexRemainingBlocks" not in progress:
        return bool(progress)
    indexing, current, highest = (
        int(progress.get(key, "0x0"), 16)
        for key in ("txIndexRemainingBlocks", "currentBlock", "highestBlock")
    )
    return current < highest or not indexing


def _largest(allows: Callable[[int], bool], most: int) -> int:
    """Return the largest number up to `most` that is allowed, or 1."""
    if allows(most):
        return most
    low, high = 1, most
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if allows(middle) else (low, middle)
    return low


def _answer(rpc: Rpc, method: str, *params: Any) -> tuple[Any, NodeError | None]:
    """Return a result or the refusal. A rate limit or a lagging replica is not a refusal."""
    patience, began = Patience(rpc), time.monotonic()
    while True:
        try:
            return rpc.once(method, *params), None
        except NodeError as error:
            # Besu and Nethermind use the same words for state that is gone and state that is due.
            may_lag = error.fault is Fault.BEHIND and time.monotonic() - began < _LAG_S
            if error.fault is not Fault.RATE_LIMITED and not may_lag:
                return None, error
            patience.wait_or_raise(error)
