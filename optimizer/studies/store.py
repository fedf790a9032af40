"""Finished points on disk, each under a hash of everything that decided it."""

import hashlib
import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.solving.fingerprint import code_fingerprint
from quotaflow.optimizer.studies.jobs import Job, Point
from quotaflow.tables.write import replace_file

_FORMAT = 1


def digest(case: Case, *details: Any) -> str:
    """Names a case together with any details that JSON can hold."""
    content = [case_hash(case), [float(site.banked_t) for site in case.sites], *details]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def job_key(job: Job) -> str:
    """Name a job, without its start and patience: any point that is close enough will do."""
    details = asdict(replace(job, case=None, start=None, extend=None, patience_s=0.0))  # type: ignore[arg-type]
    return digest(job.case, details, bool(job.extend), code_fingerprint())


class _StoredPoint(BaseModel):
    """A point's file. `check` is a hash of the point and of the key that it is stored under."""

    format: int
    check: str
    point: Point


class PointStore:
    """A file for each point, written whole or not at all, so a kill at any moment does no harm."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, key: str) -> Point | None:
        """Return a stored point. One that is damaged or in another format counts as missing."""
        try:
            stored = _StoredPoint.model_validate_json((self._folder / f"{key}.json").read_bytes())
        except (FileNotFoundError, ValidationError):
            return None
        is_sound = stored.format == _FORMAT and stored.check == _check(key, stored.point)
        return stored.point if is_sound else None

    def put(self, key: str, point: Point) -> None:
        stored = {"format": _FORMAT, "check": _check(key, point), "point": asdict(point)}
        self._folder.mkdir(parents=True, exist_ok=True)
        replace_file(self._folder / f"{key}.json", json.dumps(stored).encode())


def _check(key: str, point: Point) -> str:
    return hashlib.sha256(json.dumps([key, asdict(point)]).encode()).hexdigest()[:16]
