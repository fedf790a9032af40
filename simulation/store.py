"""A run's own files in its folder, and its summary. Loads without web3."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from quotaflow.errors import InputError
from quotaflow.simulation.result import Period, PolicyScore, Run
from quotaflow.tables.write import replace_file

FORMAT = 1
RUN_FILE = "run.json"

Stored = TypeVar("Stored")


def save_run(run: Run, folder: Path) -> None:
    write_stored(Path(folder) / RUN_FILE, run)


def has_run(folder: Path) -> bool:
    return (Path(folder) / RUN_FILE).is_file()


def load_run(folder: Path) -> Run:
    if not has_run(folder):
        raise InputError(f"{folder} holds no finished run: there is no {RUN_FILE}")
    return read_stored(Path(folder) / RUN_FILE, Run)


def summarize_run(run: Run) -> dict[str, Any]:
    """The JSON of `run`."""
    return {
        "objective": run.objective,
        "ledger_cost": run.ledger_cost,
        "periods": len(run.periods),
        "alerts": run.alerts,
        "orders": run.orders,
        "head": run.head,
        "costs": run.costs.parts(),
        "fill_rate": run.fill_rate,
        "emissions_t": run.emissions_t,
        "policies": {name: _score(score) for name, score in run.policies.items()},
        "by_period": [_period(period) for period in run.periods],
    }


def write_stored(path: Path, value: Any) -> None:
    """Write a dataclass as JSON, with the format's version."""
    text = json.dumps({"format": FORMAT} | asdict(value), ensure_ascii=False, allow_nan=False)
    replace_file(path, text.encode())


def read_stored(path: Path, kind: type[Stored]) -> Stored:
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format"]
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged: it is not the JSON that a run writes") from error
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this version reads format {FORMAT}")
    try:
        return TypeAdapter(kind).validate_python(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path} is damaged at {place}: {first['msg']}") from error


def _score(score: PolicyScore) -> dict[str, float]:
    return asdict(score) | {"fill_rate": score.fill_rate}


def _period(period: Period) -> dict[str, Any]:
    summary = asdict(period)
    del summary["flows"]
    summary["policies"] = {name: _score(score) for name, score in period.policies.items()}
    for line, site in zip(summary["sites"], period.sites, strict=True):
        line.update(emissions_t=site.emissions_t, bought_t=site.bought_t, sold_t=site.sold_t)
    return summary
