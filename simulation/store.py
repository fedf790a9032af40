"""A run's own files in its folder. Loads without web3."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from quotaflow.errors import InputError
from quotaflow.simulation.result import Run
from quotaflow.tables.write import replace_file

FORMAT = 1
RUN_FILE = "run.json"

Stored = TypeVar("Stored")


class _Header(BaseModel):
    format: int


def save_run(run: Run, folder: Path) -> None:
    write_stored(Path(folder) / RUN_FILE, run)


def has_run(folder: Path) -> bool:
    return (Path(folder) / RUN_FILE).is_file()


def load_run(folder: Path) -> Run:
    if not has_run(folder):
        raise InputError(f"{folder} holds no finished run: there is no {RUN_FILE}")
    return read_stored(Path(folder) / RUN_FILE, Run)


def write_stored(path: Path, value: Any) -> None:
    """Write a dataclass as JSON, with the format's version."""
    text = json.dumps({"format": FORMAT} | asdict(value), ensure_ascii=False, allow_nan=False)
    replace_file(path, text.encode())


def read_stored(path: Path, kind: type[Stored]) -> Stored:
    """Read what `write_stored` wrote, or say where it is damaged."""
    text = path.read_bytes()
    try:
        version = _Header.model_validate_json(text).format
    except ValidationError as error:
        raise InputError(f"{path} is damaged: it is not the JSON that a run writes") from error
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this version reads format {FORMAT}")
    try:
        return TypeAdapter(kind).validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path} is damaged at {place}: {first['msg']}") from error
