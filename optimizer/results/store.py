"""A solution's file in a folder."""

import json
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeInt, ValidationError

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.stored import case_from_json, case_to_json
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.evaluate import PlanError, evaluate
from quotaflow.optimizer.plan import Additions, Plan, Schedule
from quotaflow.optimizer.results.solution import Solution
from quotaflow.optimizer.results.summary import summarize as summarize
from quotaflow.tables.write import replace_file

SOLUTION_FILE = "solution.json"
_FORMAT = 2
_FACTS = ("status", "method", "bound", "seconds", "design_given", "interrupted", "doubt", "notes")


class _StoredFormat(BaseModel):
    """The one key that a solution file of any format has."""

    format: int


class _SparseFlows(BaseModel):
    """The flows that are not zero, each with its position among all."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    size: NonNegativeInt
    at: list[NonNegativeInt]
    units: list[float]


class _StoredSolution(_StoredFormat):
    """A solution file. A design holds positions in the case's options.

    Format 1 has one period, and lists every flow.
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
    baseline_flow: list[float] | _SparseFlows
    flows: list[list[float] | _SparseFlows]
    banked_t: list[list[list[float]]] | None = None
    case: dict[str, Any]
    additions: Additions | None = None


def save_solution(solution: Solution, folder: Path) -> None:
    """Store the plan with the case as it was solved. Its costs are worked out again on loading."""
    case, plan = solution.case, solution.plan
    schedule = Schedule.of(plan.design, len(case.periods))
    first, *later = ([*map(case.options.index, each.values())] for each in schedule.periods)
    stored = {
        "format": _FORMAT,
        **{fact: getattr(solution, fact) for fact in _FACTS},
        "design": first,
        "later_designs": later,
        "sources": schedule.sources,
        "baseline_flow": _sparse(plan.baseline_flow),
        "flows": [_sparse(flows) for flows in plan.flows],
        "banked_t": None if plan.banked_t is None else plan.banked_t.tolist(),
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
    most = len(case.periods) * len(case.lanes) * len(case.products)
    plan = Plan.of_flows(
        Schedule(first, later, stored.sources),
        _dense(stored.baseline_flow, most),
        np.array([_dense(flows, most) for flows in stored.flows]),
        len(case.periods),
    )
    if stored.banked_t is not None:
        plan = plan.with_second_stage(banked_t=np.array(stored.banked_t, dtype=float))
    plan = replace(plan, additions=stored.additions)
    facts = {fact: getattr(stored, fact) for fact in _FACTS}
    if stored.bound is None:
        facts["bound"] = -math.inf
    return Solution(case=case, plan=plan, outcome=evaluate(case, plan), **facts)


def _sparse(flows: Floats) -> dict[str, Any]:
    at = np.flatnonzero(flows)
    return {"size": len(flows), "at": at.tolist(), "units": flows[at].tolist()}


def _dense(stored: list[float] | _SparseFlows, most: int) -> Floats:
    if isinstance(stored, list):
        return np.array(stored, dtype=float)
    if stored.size > most or len(stored.at) != len(stored.units):
        raise ValueError("its flows do not fit its case")
    flows = np.zeros(stored.size)
    flows[stored.at] = stored.units
    return flows
