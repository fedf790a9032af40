"""A solution as plain data: the summary that commands print, and its file in a folder."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Customer, Lane, Option, Scenario, Settings, Site
from quotaflow.optimizer.evaluate import PlanError, evaluate
from quotaflow.optimizer.solution import Plan, Solution
from quotaflow.tables.write import replace_file

SOLUTION_FILE = "solution.json"
_FORMAT = 1
_FACTS = ("status", "method", "bound", "seconds", "design_given", "interrupted")


def summarize(solution: Solution) -> dict[str, Any]:
    """What `solve --json` prints. A site's figures are expected values."""
    case, outcome = solution.case, solution.outcome
    probability = np.array([scenario.probability for scenario in case.scenarios])
    by_site = {
        "throughput": probability @ outcome.site_throughput,
        "emissions_t": probability @ outcome.site_emissions_t,
        "bought_t": probability @ outcome.site_bought_t,
        "sold_t": probability @ outcome.site_sold_t,
    }
    return {
        "case": case.settings.name,
        "currency": case.settings.currency,
        "status": solution.status,
        "method": solution.method,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "seconds": solution.seconds,
        "design": [
            {"site": site.name, "kind": site.kind, **asdict(solution.design[site.name])}
            for site in case.sites
            if site.name in solution.design
        ],
        "design_given": solution.design_given,
        "costs": asdict(outcome.costs),
        "fill_rate": outcome.fill_rate,
        "emissions_t": outcome.emissions_t,
        "sites": [
            {
                "site": site.name,
                "kind": site.kind,
                "built": site.name in solution.design,
                "quota_t": site.quota_t
                * (site.name in solution.design or case.settings.quota_for_closed_sites),
                **{key: float(values[position]) for key, values in by_site.items()},
            }
            for position, site in enumerate(case.sites)
        ],
    }


def save_solution(solution: Solution, folder: Path) -> None:
    """Store the plan with the case as it was solved. Its costs are worked out again on loading."""
    case, plan = solution.case, solution.plan
    stored = {
        "format": _FORMAT,
        **{fact: getattr(solution, fact) for fact in _FACTS},
        "design": [case.options.index(option) for option in plan.design.values()],
        "baseline_flow": plan.baseline_flow.tolist(),
        "flows": plan.flows.tolist(),
        "case": {
            "settings": vars(case.settings),
            # JSON has no infinity, so a site without a purchase limit leaves the key out.
            "sites": [{k: v for k, v in vars(s).items() if v != math.inf} for s in case.sites],
            "options": [vars(option) for option in case.options],
            "customers": [vars(customer) for customer in case.customers],
            "lanes": [vars(lane) for lane in case.lanes],
            "scenarios": [vars(s) | {"available": dict(s.available)} for s in case.scenarios],
        },
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    text = json.dumps(stored, separators=(",", ":"), allow_nan=False)
    replace_file(Path(folder) / SOLUTION_FILE, text.encode())


def load_solution(folder: Path) -> Solution:
    path = Path(folder) / SOLUTION_FILE
    if not path.is_file():
        raise InputError(f"{folder} holds no {SOLUTION_FILE}; `solve --out` and `run` write one")
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format"]
        if version == _FORMAT:
            return _solution(stored)
    except (ValueError, LookupError, TypeError, PlanError) as error:
        raise InputError(f"{path} is damaged: {error}") from error
    raise InputError(f"{path} has format {version}, and this quotaflow reads format {_FORMAT}")


def _solution(stored: dict[str, Any]) -> Solution:
    tables = stored["case"]
    case = Case(
        settings=Settings(**tables["settings"]),
        sites=tuple(Site(**row) for row in tables["sites"]),
        options=tuple(Option(**row) for row in tables["options"]),
        customers=tuple(Customer(**row) for row in tables["customers"]),
        lanes=tuple(Lane(**row) for row in tables["lanes"]),
        scenarios=tuple(
            Scenario(**row | {"demand": tuple(row["demand"])}) for row in tables["scenarios"]
        ),
    )
    plan = Plan(
        design={case.options[index].site: case.options[index] for index in stored["design"]},
        baseline_flow=np.array(stored["baseline_flow"], dtype=float),
        flows=np.array(stored["flows"], dtype=float),
    )
    facts = {fact: stored[fact] for fact in _FACTS}
    return Solution(case=case, plan=plan, outcome=evaluate(case, plan), **facts)
