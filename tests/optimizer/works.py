"""One site with several ways to run, whose schedules are written by hand."""

import warnings

import numpy as np

import quotaflow
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.plan import Plan, Policy, Schedule
from quotaflow.optimizer.results.solution import Solution

OPTIONS = {
    "coal": {"existing": True, "unit_cost": 50, "unit_kg": 1000, "build_cost": 9000},
    "gas": {"unit_cost": 20, "unit_kg": 500, "upgrade_cost": 6000, "renew_cost": 2000, "life": 4},
    "new": {"unit_cost": 10, "build_cost": 20_000, "life": 20},
    "shed": {"capacity": 100, "unit_cost": 10, "upgrade_cost": 10, "upgrade_from": "new"},
}


def works(*overrides, options=OPTIONS, **tables):
    """A works makes 100 units a year in 2030, 2032, 2034 and 2036, each of two years."""
    own = {
        "sites": [{"site": "Works", "kind": "producer", "close_cost": 300}],
        "options": [
            {"site": "Works", "control_level": level, "capacity": 200} | figures
            for level, figures in options.items()
        ],
        "customers": [{"customer": "Town", "demand": 100}],
        "lanes": [{"from": "Works", "to": "Town", "unit_cost": 0, "unit_kg": 0}],
        "periods": {"period": [2030, 2032, 2034, 2036]},
    }
    settings = {
        "format": 3,
        "name": "works",
        "currency": "EUR",
        "demand": {"cover_forecast": False, "penalty_per_unit": 1000},
        "horizon": {"discount_rate": 0.1},
    }
    with warnings.catch_warnings(action="ignore"):
        case = quotaflow.case_from_tables(settings, **own | tables)
        return quotaflow.with_overrides(case, list(overrides))


def schedule(case, words):
    """Read "coal gas gas+ -": a level for each period, with + if it is renewed, or - for none."""
    levels = {option.control_level: option for option in case.options}
    first, *later = ({} if w == "-" else {"Works": levels[w.rstrip("+")]} for w in words.split())
    return Schedule(first, later, renewals=[["Works"] * w.endswith("+") for w in words.split()])


def following(case, *paths, output=100.0):
    """The solution in which all scenarios follow one path, or each its own."""
    schedules = [schedule(case, words) for words in paths]
    names = [scenario.name for scenario in case.scenarios]
    design = Policy(dict(zip(names, schedules, strict=True))) if paths[1:] else schedules[0]
    runs = np.array([[bool(running) for running in each.periods] for each in schedules])
    flow = np.broadcast_to(runs * np.array(output), (len(names), len(case.periods)))[..., None]
    plan = Plan(design, {"flow": np.zeros_like(flow[:1])}, {"flow": flow.copy()})
    return Solution(case, "feasible", "by hand", -np.inf, 0.0, plan, evaluate(case, plan))


def tree(*overrides):
    """The works where the price turns out high or low in 2032, and again in 2034."""
    paths = ["high high", "high low", "low high", "low low"]
    return works(
        *overrides,
        scenarios=[{"scenario": path} for path in paths],
        branches=[
            {"scenario": path, "period": period, "branch": f"price {label}"}
            for path in paths
            for period, label in zip((2032, 2034), path.split(), strict=True)
        ],
    )
