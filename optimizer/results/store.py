"""A solution's file in a folder."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeInt, ValidationError

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.stored import case_from_json, case_to_json
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.evaluate import PlanError, evaluate
from quotaflow.optimizer.plan import Additions, Plan, Schedule
from quotaflow.optimizer.results.solution import Solution, added_tables
from quotaflow.optimizer.results.summary import summarize as summarize
from quotaflow.tables.write import replace_file

SOLUTION_FILE = "solution.json"
_FORMAT = 3
_STAGES = ("first_stage", "second_stage")
_FACTS = ("status", "method", "bound", "seconds", "design_given", "interrupted", "doubt", "notes")


class _StoredFormat(BaseModel):
    """The one key that a solution file of any format has."""

    format: int


class _Sparse(BaseModel):
    """The values that are not zero, each with its position among all."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    size: NonNegativeInt
    at: list[NonNegativeInt]
    units: list[float]


class _StoredSolution(_StoredFormat):
    """A solution file. A design holds positions in the case's options.

    Format 3 holds a plan's arrays by name, each as rows that are flat over periods. Format 2 has
    keys for three of them. So has format 1, which has one period and lists every flow.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    status: Literal["optimal", "feasible"]
    method: str
    bound: float | None
    seconds: float
    design_given: bool
    interrupted: bool
    doubt: str = ""
    notes: tuple[str, ...] = ()
    design: list[NonNegativeInt]
    later_designs: list[list[NonNegativeInt]] = []
    sources: list[dict[str, str]] = []
    first_stage: dict[str, list[_Sparse]] = {}
    second_stage: dict[str, list[_Sparse]] = {}
    baseline_flow: list[float] | _Sparse | None = None
    flows: list[list[float] | _Sparse] | None = None
    banked_t: list[list[list[float]]] | None = None
    case: dict[str, Any]
    additions: Additions | None = None


def save_solution(solution: Solution, folder: Path) -> None:
    """Store the plan with the case as it was solved. Its costs are worked out again on loading."""
    case, plan = solution.case, solution.plan
    schedule = Schedule.of(plan.design, len(case.periods))
    first, *later = ([*map(case.options.index, each.values())] for each in schedule.periods)
    arrays = _in_format_2(plan)
    stored = {
        "format": 2 if arrays else _FORMAT,
        **{fact: getattr(solution, fact) for fact in _FACTS},
        "design": first,
        "later_designs": later,
        "sources": schedule.sources,
        **(arrays or {stage: _by_name(getattr(plan, stage)) for stage in _STAGES}),
        "case": case_to_json(case),
    }
    if plan.additions:
        stored["additions"] = asdict(plan.additions)
    if solution.bound == -math.inf:
        stored["bound"] = None
    Path(folder).mkdir(parents=True, exist_ok=True)
    text = json.dumps(stored, separators=(",", ":"), allow_nan=False)
    replace_file(Path(folder) / SOLUTION_FILE, text.encode())


def load_solution(folder: str | Path) -> Solution:
    """Read the solution that a solve or a run stored, and check its plan again.

    Parameters
    ----------
    folder
        The folder that `solve --out`, `run` or `write_report` wrote.

    Returns
    -------
    Solution
        The stored plan with the case as it was solved. Its costs are worked out anew.

    Raises
    ------
    InputError
        If the folder holds no solution, or one that is damaged or in a newer format.
    """
    path = Path(folder) / SOLUTION_FILE
    if not path.is_file():
        raise InputError(f"{folder} holds no {SOLUTION_FILE}; `solve --out` and `run` write one")
    content = path.read_bytes()
    try:
        version = _StoredFormat.model_validate_json(content).format
        if 1 <= version <= _FORMAT:
            return _solution(_StoredSolution.model_validate_json(content))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the file"
        raise InputError(f"{path} is damaged: {place}: {first['msg']}") from error
    except (ValueError, LookupError, OverflowError, PlanError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    raise InputError(f"{path} has format {version}, and this quotaflow reads up to {_FORMAT}")


def _solution(stored: _StoredSolution) -> Solution:
    case = case_from_json(stored.case)
    first, *later = (
        {case.options[index].site: case.options[index] for index in design}
        for design in (stored.design, *stored.later_designs)
    )
    stages: list[dict[str, Any]] = [getattr(stored, stage) for stage in _STAGES]
    if stored.format < 3:
        stages = [{"flow": [stored.baseline_flow]}, {"flow": stored.flows or [None]}]
        if stored.banked_t is not None:
            stages[1]["banked_t"] = stored.banked_t
    before, after = ({name: _dense(rows, case) for name, rows in each.items()} for each in stages)
    plan = Plan(Schedule(first, later, stored.sources), before, after, stored.additions)
    facts = {fact: getattr(stored, fact) for fact in _FACTS}
    if stored.bound is None:
        facts["bound"] = -math.inf
    return Solution(case=case, plan=plan, outcome=evaluate(case, plan), **facts)


def _in_format_2(plan: Plan) -> dict[str, Any] | None:
    """Give a plan's arrays under the keys of format 2, or None if they have no place there."""
    names = [set(plan.first_stage), set(plan.second_stage) - {"banked_t"}]
    if names != [{"flow"}, {"flow"}] or len(plan.first_stage["flow"]) > 1:
        return None
    return {
        "baseline_flow": _sparse(plan.baseline_flow),
        "flows": [_sparse(flows) for flows in plan.flows],
        "banked_t": None if plan.banked_t is None else plan.banked_t.tolist(),
    }


def _by_name(arrays: Mapping[str, Floats]) -> dict[str, Any]:
    return {name: [_sparse(row.ravel()) for row in rows] for name, rows in arrays.items()}


def _sparse(values: Floats) -> dict[str, Any]:
    at = np.flatnonzero(values)
    return {"size": len(values), "at": at.tolist(), "units": values[at].tolist()}


def _dense(rows: list[Any], case: Case) -> Floats:
    """Unpack an array, unless it claims a size that no array of this case can have."""
    items = max(len(case.lanes), len(case.sites), *map(len, added_tables(case).values()))
    most, dense = len(case.periods) * items * len(case.products), []
    for row in rows[: len(case.scenarios) + 1]:
        if isinstance(row, list):
            dense.append(np.ravel(row))
        elif row is None or row.size > most or len(row.at) != len(row.units):
            raise ValueError("its plan does not fit its case")
        else:
            dense.append(np.zeros(row.size))
            dense[-1][row.at] = row.units
    values = np.array(dense, dtype=float)
    return values.reshape(len(values), len(case.periods), values[0].size // len(case.periods))
