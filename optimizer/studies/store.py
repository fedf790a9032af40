"""Finished points on disk, each under a hash of everything that decided it."""

import hashlib
import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.fingerprint import code_fingerprint
from quotaflow.optimizer.studies.jobs import FirstStage, Job, Point
from quotaflow.tables.write import replace_file

_FORMAT = 1


def digest(case: Case, *details: Any) -> str:
    """Names a case together with any details that JSON can hold."""
    content = [case_hash(case), [float(site.banked_t) for site in case.sites], *details]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def job_key(job: Job) -> str:
    details = vars(job) | {"case": None, "first_stage": job.first_stage and vars(job.first_stage)}
    return digest(job.case, details, code_fingerprint())


class PointStore:
    """A file for each point, written whole or not at all, so a kill at any moment does no harm."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, key: str) -> Point | None:
        """A file that is damaged or in another format counts as missing, and is solved again."""
        try:
            stored = json.loads((self._folder / f"{key}.json").read_bytes())
            if stored["format"] != _FORMAT or stored["check"] != _check(key, stored["point"]):
                return None
            point, first = Point(**stored["point"]), stored["point"]["first_stage"]
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            return None
        if first is None:
            return point
        design = tuple(tuple(choice) for choice in first["design"])
        return replace(point, first_stage=FirstStage(design, tuple(first["baseline_flow"])))

    def put(self, key: str, point: Point) -> None:
        fields = asdict(point)
        stored = {"format": _FORMAT, "check": _check(key, fields), "point": fields}
        self._folder.mkdir(parents=True, exist_ok=True)
        replace_file(self._folder / f"{key}.json", json.dumps(stored).encode())


def _check(key: str, fields: Any) -> str:
    return hashlib.sha256(json.dumps([key, fields]).encode()).hexdigest()[:16]
