"""A run's folder: claiming it, and remembering what was asked so that the run can resume."""

import itertools
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from quotaflow.chain.access import Consortium
from quotaflow.chain.errors import LedgerError
from quotaflow.chain.manifest import LOCK, has_ledger
from quotaflow.errors import Advice, Argument, InputError
from quotaflow.simulation.store import read_stored, write_stored

REQUEST_FILE = "request.json"
_RUN_LOCK = "run.lock"


@dataclass(frozen=True)
class RunRequest:
    """The options that a run was started with."""

    case_hash: str
    periods: int | Literal["all"] = 3
    steps: int = 1
    seed: int = 0
    method: str = "auto"
    gap: float = 1e-4
    time_limit: float | None = None
    consortium: Consortium = field(default_factory=Consortium)
    scenario: str | None = None


def new_folder(name: str) -> Path:
    """Make an empty folder under runs/ that nobody else has."""
    stem = "".join(letter if letter.isalnum() else "-" for letter in name[:40]).strip("-") or "run"
    stem += time.strftime("-%Y%m%d-%H%M%S")
    Path("runs").mkdir(exist_ok=True)
    for attempt in itertools.count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def has_begun(folder: Path) -> bool:
    """Tell whether a folder holds something to resume."""
    return (folder / REQUEST_FILE).is_file() or has_ledger(folder)


def load_request(folder: Path) -> RunRequest | None:
    path = folder / REQUEST_FILE
    return read_stored(path, RunRequest) if path.is_file() else None


def save_request(request: RunRequest, folder: Path) -> None:
    write_stored(folder / REQUEST_FILE, request)


@contextmanager
def claimed(folder: Path, *, resume: bool) -> Iterator[None]:
    """Keep a second run out of the folder, and refuse one that holds other work."""
    _refuse_to_overwrite(folder, resume)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _RUN_LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise LedgerError(f"another run is writing to {folder}") from None
    try:
        _refuse_to_overwrite(folder, resume)
        yield
    finally:
        lock.release()


def _refuse_to_overwrite(folder: Path, resume: bool) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file, not a folder")
    if has_begun(folder):
        if not resume:
            raise InputError(
                Advice(
                    f"{folder} already holds a run or a ledger: choose another folder, "
                    "or continue it with ",
                    Argument("resume", True),
                )
            )
    elif folder.exists() and not all(map(_is_leftover, folder.iterdir())):
        raise InputError(f"{folder} is not empty, and holds no run: choose another folder")


def _is_leftover(path: Path) -> bool:
    """Tell whether a file is one that a run leaves if it stops before it has begun."""
    return path.name in (_RUN_LOCK, LOCK) or path.name.startswith(f".{REQUEST_FILE}.")
