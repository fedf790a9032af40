"""Telling whether two results came from the same model and methods."""

import functools
import hashlib
from pathlib import Path

_SOURCES = (
    "plan.py",
    "model/*.py",
    "methods/**/*.py",
    "check/*.py",
    "feasibility/*.py",
    "solving/*.py",
    "results/solution.py",
    "studies/first_stage.py",
    "studies/jobs.py",
    "studies/limits.py",
    "studies/lower_bound.py",
    "studies/perform.py",
)


@functools.cache
def code_fingerprint() -> str:
    """A hash of the code that solves a case. A version number would miss a researcher's edits."""
    digest = hashlib.sha256()
    for pattern in _SOURCES:
        paths = sorted(Path(__file__).parents[1].glob(pattern), key=Path.as_posix)
        if not paths:
            raise FileNotFoundError(f"no source file of the optimizer matches {pattern}")
        for path in paths:
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()
