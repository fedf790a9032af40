"""Building a ledger's database again from its sources, and finding where the stored one differs."""

from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import Any

from quotaflow.chain.backends.embedded import EmbeddedChain
from quotaflow.chain.backends.protocol import Log
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError, UnavailableError
from quotaflow.chain.index import COLUMNS, TIMESTAMP

# A writer adds two tables for its own notes. No reader looks at them.
_LAYOUT = """SELECT name, sql FROM sqlite_master
    WHERE tbl_name NOT IN ('outbox', 'attempts') OR type = 'trigger' ORDER BY name"""


def replay(stored: Store, chain: EmbeddedChain, on_block: Callable[[int], None]) -> Iterator[Log]:
    """Run the stored signed transactions on a new chain. Raises at the first block that differs."""
    blocks = stored.query("SELECT number, hash, timestamp FROM blocks ORDER BY number")
    if not blocks:
        raise LedgerError("the ledger has no blocks")
    for expected, (number, stored_hash, timestamp) in enumerate(blocks):
        if number != expected:
            raise LedgerError(f"block {expected} is missing")
        rows = stored.query(
            "SELECT signed FROM transactions WHERE block = ? ORDER BY position", number
        )
        try:
            if number == 0:
                block, logs = chain.start(timestamp), []
            else:
                mined = chain.mine([signed for (signed,) in rows], timestamp)
                block, logs = mined.block, mined.logs
        except (UnavailableError, MemoryError):
            raise
        except Exception as error:  # Altered bytes can break the EVM's decoders in any way.
            raise LedgerError(
                f"block {number}: its stored transactions cannot be replayed: {error}"
            ) from None
        if block.hash != stored_hash:
            raise LedgerError(
                f"block {number}: its stored transactions and time replay to {block.hash}, "
                f"not to the stored hash {stored_hash}"
            )
        yield from logs
        on_block(number)


def differences(stored: Store, rebuilt: Store, up_to: int | None = None) -> Iterator[str]:
    """Yield each table's first difference. With `up_to`, compare only events up to that block."""
    if stored.query(_LAYOUT) != rebuilt.query(_LAYOUT):
        yield "the database's tables are not those that quotaflow makes"
        return
    if (verdict := stored.value("PRAGMA integrity_check(1)")) != "ok":
        yield f"the database is damaged: {verdict}"
        return
    condition = "1" if up_to is None else f"block <= {up_to:d}"
    columns = COLUMNS if up_to is None else f"{COLUMNS}, {TIMESTAMP}"
    events = f"SELECT block, log, {columns} FROM events WHERE {condition} ORDER BY serial"
    if found := _first_difference(stored, rebuilt, events, 2):
        (block, log, name, *_), fault = found
        yield f"block {block}: event {block}:{log} ({name}) in the event index {fault}"
    if up_to is not None:
        return
    if found := _first_difference(stored, rebuilt, "SELECT * FROM transactions ORDER BY 1, 2", 2):
        (block, position, _), fault = found
        yield f"block {block}: stored transaction {position} {fault}"
    if found := _first_difference(stored, rebuilt, "SELECT * FROM state ORDER BY key", 1):
        (key, _), fault = found
        place = f"0x{key.hex()}" if isinstance(key, bytes) else key
        yield f"the stored state at key {place} {fault}"


def _first_difference(
    stored: Store, rebuilt: Store, sql: str, key_columns: int
) -> tuple[Any, str] | None:
    """The first row that differs, and what is wrong with it. Rows are sorted by their keys."""
    for have, want in zip_longest(stored.scan(sql), rebuilt.scan(sql)):
        if have == want:
            continue
        if have and want and have[:key_columns] == want[:key_columns]:
            return want, "has been altered"
        if want is None or (have and _precedes(have[:key_columns], want[:key_columns])):
            return have, "does not come from any transaction"
        return want, "is missing"
    return None


def _precedes(first: Any, second: Any) -> bool:
    try:
        return bool(first < second)
    except TypeError:
        return True
