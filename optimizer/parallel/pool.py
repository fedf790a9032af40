"""What local processes and a cluster have in common."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from functools import partial
from itertools import islice
from typing import Any, TypeVar

T = TypeVar("T")

_QUEUED_PER_WORKER = 16
_SECONDS_BETWEEN_CHECKS = 0.5


class Pool:
    """Somewhere to run calls. This one runs them here, one after another."""

    workers = 1

    def completed(self, calls: Iterable[Callable[[], T]]) -> Iterator[tuple[int, T]]:
        """Yield each call's position and result, as soon as it has one."""
        for position, call in enumerate(calls):
            yield position, call()

    def map(self, function: Callable[[Any], T], items: list[Any]) -> list[T]:
        """Apply a function to each item, keeping their order. This is a `Spread` for `solve`."""
        results = dict(self.completed(partial(function, item) for item in items))
        return [results[position] for position in range(len(items))]


class ExecutorPool(Pool):
    """Keeps an executor's workers fed, without a copy of every call in memory at once.

    `check` is called while nothing finishes, and raises if nothing ever will.
    """

    def __init__(
        self, executor: Executor, workers: int, check: Callable[[], object] = lambda: None
    ) -> None:
        self._executor, self.workers, self._check = executor, workers, check

    def completed(self, calls: Iterable[Callable[[], T]]) -> Iterator[tuple[int, T]]:
        waiting = enumerate(calls)
        running: dict[Future[T], int] = {}
        while True:
            room = _QUEUED_PER_WORKER * self.workers - len(running)
            for position, call in islice(waiting, room):
                running[self._executor.submit(call)] = position
            if not running:
                return
            done, _ = wait(running, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED)
            # Results come first, so that the caller can keep them before an error is raised.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                yield running.pop(future), future.result()
            if not done:
                self._check()
