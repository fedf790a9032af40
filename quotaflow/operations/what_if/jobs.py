"""The solves and studies that are under way, each in a process of its own."""

import json
import math
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from quotaflow.errors import InputError
from quotaflow.operations.what_if.changes import Terms
from quotaflow.operations.what_if.store import FAILURE, clear_drafts
from quotaflow.tables.write import replace_file

MOST_AT_ONCE = 4


class Job(threading.Thread):
    """Follows the worker on one folder until it ends, and notes a crash in that folder."""

    def __init__(self, kind: str, folder: Path, terms: Terms) -> None:
        super().__init__(daemon=True)
        self.folder, self.terms, self._began = folder, terms, time.monotonic()
        self._told: dict[str, Any] = {"phase": "starting"}
        self.is_stopping = self._is_given_up = False
        arguments = map(str, (kind, folder, terms.gap, terms.time_limit or 0))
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
                    self._told = self._told | json.loads(line)
        if process.returncode:
            cause = f"The solver's process ended unexpectedly, with code {process.returncode}."
            with suppress(OSError):
                clear_drafts(self.folder, process.pid)
                text = "It was given up." if self._is_given_up else cause
                replace_file(self.folder / FAILURE, text.encode())

    def progress(self) -> dict[str, Any]:
        """Give the worker's figures, with None for any that is not known yet, and its phase.

        That is starting, searching, stopping or reporting.
        """
        told = dict.fromkeys(("cost", "bound", "gap")) | self._told
        told |= {key: None for key, value in told.items() if value in (math.inf, -math.inf)}
        told["seconds"] = time.monotonic() - self._began
        return told | {"phase": "stopping"} if self.is_stopping else told

    def stop(self) -> None:
        """Ask for what has been found so far. To ask again changes nothing."""
        self.is_stopping = True
        if self._process.stdin:
            self._process.stdin.close()

    def give_up(self) -> None:
        """End the process at once. What was stored before stays."""
        self.is_stopping = self._is_given_up = True
        self._process.kill()


class Jobs:
    """Starts jobs, at most one on a folder, and finds them by their folders."""

    def __init__(self) -> None:
        self._jobs: dict[Path, Job] = {}
        self._starting, self._started = threading.Lock(), 0

    @property
    def running(self) -> list[Job]:
        return [job for job in list(self._jobs.values()) if job.is_alive()]

    @property
    def version(self) -> int:
        """A number that differs once a job has started, been asked to stop or ended."""
        with self._starting:
            return hash((self._started, *((job.folder, job.is_stopping) for job in self.running)))

    def on(self, folder: Path) -> Job | None:
        return next((job for job in self.running if job.folder == folder), None)

    def require_room(self) -> None:
        if len(self.running) >= MOST_AT_ONCE:
            raise InputError(f"{MOST_AT_ONCE} solves are under way; wait for one, or stop it")

    def start(self, kind: str, folder: Path, terms: Terms) -> None:
        """Start a "solve" on a variant's folder, or a "study" on a question's."""
        with self._starting:
            if self.on(folder):
                raise InputError("it is being solved already")
            self.require_room()
            (folder / FAILURE).unlink(missing_ok=True)
            self._jobs[folder] = Job(kind, folder, terms)
            self._started += 1
