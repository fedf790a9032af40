"""The solves that are under way, each in a process of its own."""

import json
import math
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

from quotaflow.errors import InputError
from quotaflow.operations.what_if.store import FAILURE, Variant
from quotaflow.optimizer.results.solution import Progress
from quotaflow.optimizer.solving.solve import check_request
from quotaflow.tables.write import replace_file

MOST_AT_ONCE = 4


@dataclass(frozen=True)
class SolveState:
    """A solve that is under way. Its phase is starting, searching, stopping or reporting."""

    phase: str
    progress: Progress


class Solves:
    """Starts, watches and stops the solves of a folder's variants."""

    def __init__(self) -> None:
        self._running: dict[int, _Solve] = {}
        self._starting = threading.Lock()

    def check(self, gap: float, time_limit: float | None) -> None:
        """Raise `InputError` if a solve could not start now on these terms."""
        check_request("auto", gap, time_limit, None)
        if sum(solve.is_alive() for solve in self._running.values()) >= MOST_AT_ONCE:
            raise InputError(f"{MOST_AT_ONCE} solves are under way; wait for one, or stop it")

    def start(self, variant: Variant, gap: float, time_limit: float | None) -> None:
        with self._starting:
            if self.state(variant):
                raise InputError(f"{variant.about.name} is being solved already")
            self.check(gap, time_limit)
            (variant.folder / FAILURE).unlink(missing_ok=True)
            self._running[variant.number] = _Solve(variant, gap, time_limit)

    def state(self, variant: Variant) -> SolveState | None:
        solve = self._running.get(variant.number)
        return solve.state() if solve and solve.is_alive() else None

    def stop(self, variant: Variant) -> None:
        """Ask for the best plan so far. Asked again, it gives up at once."""
        if solve := self._running.get(variant.number):
            solve.stop()


class _Solve(threading.Thread):
    """Follows one worker until it ends, and notes a crash in the variant."""

    def __init__(self, variant: Variant, gap: float, time_limit: float | None) -> None:
        super().__init__(daemon=True)
        self._variant, self._began = variant, time.monotonic()
        self._latest, self._stops = ("starting", math.inf, -math.inf), 0
        arguments = map(str, (variant.folder, gap, time_limit or 0))
        # -P keeps the working folder, which may be anyone's, off the path of imports.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self.start()

    def run(self) -> None:
        with self._process as process:
            for line in process.stdout or ():
                with suppress(ValueError, TypeError):
                    phase, cost, bound = json.loads(line)
                    self._latest = (phase, cost, bound)
        if process.returncode:
            cause = f"The solver's process ended unexpectedly, with code {process.returncode}"
            text = "The solve was given up" if self._stops > 1 else cause
            with suppress(OSError):
                replace_file(self._variant.folder / FAILURE, f"{text}.".encode())

    def state(self) -> SolveState:
        phase, cost, bound = self._latest
        progress = Progress(cost, bound, time.monotonic() - self._began)
        return SolveState("stopping" if self._stops else phase, progress)

    def stop(self) -> None:
        self._stops += 1
        if self._stops > 1:
            self._process.kill()
        elif self._process.stdin:
            self._process.stdin.close()
