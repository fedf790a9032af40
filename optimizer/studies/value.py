"""What planning for uncertainty is worth, and what knowing the future would be (Table 4)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.studies.curves import cost_panel, point_row, with_unit
from quotaflow.optimizer.studies.estimates import Estimate, difference_fields, worded
from quotaflow.optimizer.studies.jobs import Job, Point
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import Panel, Series, StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.variants import mean_scenario, risk_weighted, total_demands

_PLANS = {"z1": "Plan for all scenarios", "z2": "Plan for the mean", "z3": "Perfect foresight"}
_COLUMNS = (
    StudyColumn("measure", "", "text"),
    StudyColumn("plan", "Plan", "text"),
    StudyColumn("cost", "Cost", "cost"),
    StudyColumn("bound", "Bound"),
    StudyColumn("difference_share", "Against z1", "percent"),
)


def value_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    certain = case.with_settings(cvar_weight=0.0)
    likely = [scenario for scenario in case.scenarios if scenario.probability > 0]
    # Plans that nearly tie on the mean can differ much on the scenarios, so it gets a finer gap.
    finer = max(request.gap / 100, min(request.gap, 1e-7))
    stochastic, for_mean, *foreseen = runner.run(
        [
            request.job(case),
            replace(request.job(certain.with_only(mean_scenario(case))), gap=finer),
            *(request.job(certain.with_only(scenario)) for scenario in likely),
        ]
    )
    kept = for_mean
    if len(case.scenarios) == 1:
        kept, foreseen = stochastic, [stochastic]
    elif for_mean.first_stage:
        (kept,) = runner.run([Job(case, first_stage=for_mean.first_stage)])
    weights = [scenario.probability for scenario in likely]
    points = {"z1": stochastic, "z2": kept, "z3": _wait_and_see(case, weights, foreseen)}

    vss, evpi = kept.excess_over(stochastic), stochastic.excess_over(points["z3"])
    against_z1 = {"z1": None, "z2": vss, "z3": -evpi if evpi else None}
    rows = [
        {
            "measure": name,
            "plan": _PLANS[name],
            **point_row(point),
            **difference_fields("difference", against_z1[name], stochastic.cost),
        }
        for name, point in points.items()
    ]
    figures = {name: point.cost for name, point in points.items()}
    figures |= {f"{name}_bound": points[name].bound for name in ("z1", "z3")}
    figures |= difference_fields("vss", vss, stochastic.cost)
    figures |= difference_fields("evpi", evpi, stochastic.cost)
    panels = _panels(points, vss, evpi, case.settings.currency)
    return StudyResult(_finding(case, points, vss, evpi), rows, _COLUMNS, panels, figures)


def _wait_and_see(case: Case, weights: Sequence[float], points: Sequence[Point]) -> Point:
    """The scenarios' own optima, weighed as the objective weighs outcomes.

    Each is at most what the stochastic plan costs in its scenario, and both the mean and CVaR
    keep that order. So Z3 <= Z1 holds with a risk term too.
    """
    for point in points:
        if not point.has_plan:
            return point
    probability = np.array(weights)
    wanted = probability * total_demands(case)[arrays.probabilities(case) > 0]
    served = float(wanted @ np.array([point.fill_rate for point in points]))
    return Point(
        "optimal" if all(point.status == "optimal" for point in points) else "feasible",
        cost=risk_weighted(case, probability, np.array([point.cost for point in points])),
        bound=risk_weighted(case, probability, np.array([point.bound for point in points])),
        fill_rate=served / float(wanted.sum()) if wanted.any() else 1.0,
    )


def _finding(
    case: Case, points: dict[str, Point], vss: Estimate | None, evpi: Estimate | None
) -> list[str]:
    z1 = points["z1"]
    if len(case.scenarios) == 1 and z1.has_plan:
        return ["With one scenario nothing is uncertain, so the three plans are the same."]
    currency, sentences = case.settings.currency, []
    if vss:
        amount = worded(vss, z1.optimum.value, currency)
        sentences.append(f"Planning for all scenarios, not for their mean, saves {amount}.")
    elif z1.has_plan and points["z2"].status == "infeasible":
        sentences.append("The plan for the mean cannot serve every scenario, as the case demands.")
    if evpi:
        amount = worded(evpi, z1.optimum.value, currency)
        sentences.append(f"Knowing the scenario before building would save {amount}.")
    if sentences and case.settings.cvar_weight:
        sentences.append("All three costs include the CVaR term.")
    return sentences


def _panels(
    points: dict[str, Point], vss: Estimate | None, evpi: Estimate | None, currency: str
) -> list[Panel]:
    order = ("z3", "z1", "z2")
    labels = [f"{_PLANS[name]} ({name})" for name in order]
    savings = Series.of_estimates(
        "Value", ["Stochastic solution (z2−z1)", "Perfect information (z1−z3)"], [vss, evpi]
    )
    return [
        cost_panel("", labels, [points[name] for name in order], currency),
        Panel("", with_unit("Value", currency), [savings]),
    ]
