"""One writer at a time for each folder. The system frees the lock when its holder dies."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from quotaflow.chain.errors import LedgerError
from quotaflow.chain.manifest import LOCK

if TYPE_CHECKING:
    from filelock import FileLock


class WriterLock:
    """The lock on a ledger's folder. Its holder may take it again."""

    def __init__(self, folder: Path, wait_s: float) -> None:
        self._folder = folder
        self._wait_s = wait_s

    @cached_property
    def _lock(self) -> "FileLock":
        from filelock import FileLock  # Slow to load, and a reader never needs it.

        return FileLock(self._folder / LOCK)

    @property
    def held(self) -> bool:
        return "_lock" in vars(self) and self._lock.is_locked

    @contextmanager
    def holding(self) -> Iterator[None]:
        try:
            self._lock.acquire(timeout=self._wait_s, poll_interval=0.01)
        except TimeoutError:
            raise LedgerError(
                f"another process is writing to {self._folder}, and did not finish within "
                f"{self._wait_s:g} s"
            ) from None
        try:
            yield
        finally:
            self._lock.release()
