"""A solution's file in a folder."""

import json
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeInt, ValidationError

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.stored import case_from_json, case_to_json
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check.evaluate import PlanError, evaluate
from quotaflow.optimizer.check.schedule import check_statuses, checked_schedules
from quotaflow.optimizer.plan import Additions, Design, Plan, Policy, Schedule
from quotaflow.optimizer.results.business import keeping_case
from quotaflow.optimizer.results.solution import Kept, Solution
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


class _StoredSchedule(BaseModel):
    """A schedule. A design holds positions in the case's options."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    design: list[NonNegativeInt]
    later_designs: list[list[NonNegativeInt]] = []
    sources: list[dict[str, str]] = []
    renewals: list[list[str]] = []


class _StoredPlan(_StoredSchedule):
    """A plan. A policy has `other_schedules`, and says which of them all each scenario `follows`.

    Format 3 holds a plan's arrays by name, each as rows that are flat over periods. Format 2 has
    keys for three of them. So has format 1, which has one period and lists every flow.
    """

    other_schedules: list[_StoredSchedule] = []
    follows: list[NonNegativeInt] = []
    first_stage: dict[str, list[_Sparse]] = {}
    second_stage: dict[str, list[_Sparse]] = {}
    baseline_flow: list[float] | _Sparse | None = None
    flows: list[list[float] | _Sparse] | None = None
    banked_t: list[list[list[float]]] | None = None
    additions: Additions | None = None


class _StoredKept(BaseModel):
    """Today's network, as it was costed for the business case."""

    model_config = ConfigDict(extra="forbid")

    plan: _StoredPlan | None
    note: str
    covers_forecast: bool
    is_infeasible: bool


class _StoredSolution(_StoredFormat, _StoredPlan):
    """A solution file."""

    status: Literal["optimal", "feasible"]
    method: str
    bound: float | None
    seconds: float
    design_given: bool
    interrupted: bool
    doubt: str = ""
    notes: tuple[str, ...] = ()
    case: dict[str, Any]
    kept: _StoredKept | None = None


def save_solution(solution: Solution, folder: Path) -> None:
    """Store the plan with the case as it was solved. Its costs are worked out again on loading."""
    case, plan = solution.case, solution.plan
    arrays = _in_format_2(plan) if case.settings.format < 3 and not solution.kept else None
    stored = {
        "format": 2 if arrays else _FORMAT,
        **{fact: getattr(solution, fact) for fact in _FACTS},
        **_design_to_json(case, plan.design),
        **(arrays or _by_name(plan)),
        "case": case_to_json(case),
    }
    if plan.additions:
        stored["additions"] = asdict(plan.additions)
    if kept := solution.kept:
        stored["kept"] = {fact: getattr(kept, fact) for fact in _StoredKept.model_fields} | {
            "plan": kept.plan
            and _design_to_json(keeping_case(case), kept.plan.design) | _by_name(kept.plan)
        }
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
    plan = _plan(stored, case, stored.format)
    facts = {fact: getattr(stored, fact) for fact in _FACTS}
    if stored.bound is None:
        facts["bound"] = -math.inf
    if stored.kept:
        kept = Kept(None, None, **stored.kept.model_dump(exclude={"plan"}))
        if stored.kept.plan:
            keeping = _plan(stored.kept.plan, case, stored.format)
            outcome = evaluate(keeping_case(case, kept.covers_forecast), keeping)
            kept = replace(kept, plan=keeping, outcome=outcome)
        facts["kept"] = kept
    outcome = evaluate(case, plan)
    if not stored.design_given:
        check_statuses(case, plan.design)
    return Solution(case=case, plan=plan, outcome=outcome, **facts)


def _plan(stored: _StoredPlan, case: Case, version: int) -> Plan:
    schedules = [_schedule(each, case) for each in (stored, *stored.other_schedules)]
    design = schedules[0]
    if stored.follows:
        pairs = zip(case.scenarios, stored.follows, strict=True)
        design = Policy({scenario.name: schedules[at] for scenario, at in pairs})
    stages: list[dict[str, Any]] = [getattr(stored, stage) for stage in _STAGES]
    if version < 3:
        stages = [{"flow": [stored.baseline_flow]}, {"flow": stored.flows or [None]}]
        if stored.banked_t is not None:
            stages[1]["banked_t"] = stored.banked_t
    before, after = ({name: _dense(rows, case) for name, rows in each.items()} for each in stages)
    return Plan(design, before, after, stored.additions)


def _schedule(stored: _StoredSchedule, case: Case) -> Schedule:
    first, *later = (
        {case.options[index].site: case.options[index] for index in design}
        for design in (stored.design, *stored.later_designs)
    )
    return Schedule(first, later, stored.sources, stored.renewals)


def _design_to_json(case: Case, design: Design) -> dict[str, Any]:
    position = {option: index for index, option in enumerate(case.options)}
    schedules, follows = checked_schedules(case, design)
    found: list[dict[str, Any]] = []
    for schedule in schedules:
        first, *later = ([position[o] for o in each.values()] for each in schedule.periods)
        found.append({"design": first, "later_designs": later, "sources": schedule.sources})
        if any(schedule.renewals):
            found[-1]["renewals"] = [sorted(sites) for sites in schedule.renewals]
    if isinstance(design, Policy):
        follows = np.broadcast_to(follows, len(case.scenarios))
        found[0] |= {"other_schedules": found[1:], "follows": follows.tolist()}
    return found[0]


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


def _by_name(plan: Plan) -> dict[str, Any]:
    return {
        stage: {
            n: [_sparse(row.ravel()) for row in rows] for n, rows in getattr(plan, stage).items()
        }
        for stage in _STAGES
    }


def _sparse(values: Floats) -> dict[str, Any]:
    at = np.flatnonzero(values)
    return {"size": len(values), "at": at.tolist(), "units": values[at].tolist()}


def _dense(rows: list[Any], case: Case) -> Floats:
    """Unpack an array, unless it claims a size that no array of this case can have."""
    items = max(len(case.lanes), len(case.sites), *map(len, case.other_tables.values()))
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
