"""What a method is given, and what it gives back."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.model.extension import Extension
from quotaflow.optimizer.plan import Plan, Schedule
from quotaflow.optimizer.results.solution import Lessons, Progress

_SAME_PRESS_S = 0.2

Spread = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]
"""Like `map`, but free to run elsewhere: it applies a pure function to each item, in order."""


class Monitor:
    """A solve's clock. It passes progress on, and says when to stop.

    Any thread may set `cancel`, which stops the solve as Ctrl-C does.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        listener: Callable[[Progress], None] | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        self._start = time.monotonic()
        self._limit = math.inf if time_limit is None else time_limit
        self._listener = listener
        self._cancel = cancel or threading.Event()
        self._ctrl_c_pressed = False
        self._failures: list[Exception] | None = None
        self._cost, self._bound = math.inf, -math.inf

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C or the caller has asked the solve to stop."""
        return self._ctrl_c_pressed or self._cancel.is_set() or bool(self._failures)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._limit - self.seconds)

    def end_early(self) -> None:
        """Count the time limit as reached, as what is left is needed to check the plan."""
        self._limit = min(self._limit, self.seconds)

    def should_stop(self) -> bool:
        return self.interrupted or self.seconds >= self._limit

    def begin_with(self, cost: float, bound: float) -> None:
        """Report what is known before the search, and from then on nothing worse."""
        self._cost, self._bound = cost, bound
        self.report(cost, bound)

    def report(self, cost: float, bound: float) -> None:
        if self._listener and not self._failures:
            cost, bound = min(cost, self._cost), max(bound, self._bound)
            try:
                self._listener(Progress(cost, min(bound, cost), self.seconds))
            except Exception as error:
                if self._failures is None:
                    raise
                self._failures.append(error)

    @contextmanager
    def holding_failures(self) -> Iterator[None]:
        """Let an error in the listener stop the search, and raise it afterwards.

        It may arise on a solver's thread, where it would be lost or taken for the solver's own.
        """
        failures = self._failures = []
        try:
            yield
        finally:
            self._failures = None
            if failures:
                raise failures[0] from None

    def silent(self) -> "Monitor":
        """The same clock and signals, for a side problem whose costs are not the case's."""
        return _Silent(self, self.seconds_left)

    def overtime(self) -> "Monitor":
        """The same signals, with no time limit."""
        return _Silent(self, None)

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Make the first Ctrl-C a request to stop. A second one interrupts as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        first_at = math.inf

        def request_stop(*_: object) -> None:
            nonlocal first_at
            # Wrappers such as `timeout` pass one Ctrl-C on twice, in the same instant.
            if self.seconds > first_at + _SAME_PRESS_S:
                raise KeyboardInterrupt
            self._ctrl_c_pressed, first_at = True, min(first_at, self.seconds)

        previous = signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


class _Silent(Monitor):
    def __init__(self, monitor: Monitor, time_limit: float | None) -> None:
        super().__init__(time_limit)
        self._monitor = monitor

    @property
    def interrupted(self) -> bool:
        return self._monitor.interrupted


@dataclass(frozen=True)
class Task:
    """A feasible case, and how closely to solve it."""

    case: Case
    gap: float = 1e-4
    monitor: Monitor = field(default_factory=Monitor)
    emissions_cap_t: float | None = None
    spread: Spread | None = None
    extension: Extension | None = None
    start: Schedule | None = None
    """A design that is worth trying first. It may break the case's rules."""
    lessons: Lessons = field(default_factory=dict)


@dataclass(frozen=True)
class Answer:
    """A method's best plan, if it was not stopped before it had one, and a valid lower bound."""

    plan: Plan | None
    bound: float
    is_heuristic: bool = False
    """The method did not set out to prove the gap, so falling short of it is no fault."""
    lessons: Lessons = field(default_factory=dict)
