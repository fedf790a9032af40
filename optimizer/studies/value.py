"""What it is worth to plan for uncertainty, to wait for news, and to know the future (Table 4).

The mean scenario is solved to a hundredth of the gap, because plans that nearly tie on the mean can
differ on the scenarios. With a CVaR term, z3 weighs the scenarios' own optima by the same mix of
mean and tail.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.studies.curves import cost_panel, point_row, with_unit
from quotaflow.optimizer.studies.estimates import Estimate, difference_fields, worded
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import Panel, Series, StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.variants import mean_case, risk_weighted, total_demands

_PLANS = {"z1": "Plan for all scenarios", "z2": "Plan for the mean", "z3": "Perfect foresight"}
_ON_A_TREE = {
    "z2": "Plan for the mean",
    "fixed": "One fixed schedule",
    "z1": "The policy",
    "z3": "Perfect foresight",
}
_COLUMNS = (
    StudyColumn("measure", "", "text"),
    StudyColumn("plan", "Plan", "text"),
    StudyColumn("cost", "Cost", "cost"),
    StudyColumn("bound", "Bound"),
    StudyColumn("difference_share", "Against z1", "percent"),
)


def value_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    certain, is_tree = case.with_settings(cvar_weight=0.0), bool(case.rows(Branch))
    # With a lead as long as the horizon no news comes in time, so there is one schedule.
    rigid = case.with_settings(lead=len(case.periods)) if is_tree else case
    likely = [scenario for scenario in case.scenarios if scenario.probability > 0]
    # Plans that nearly tie on the mean can differ much on the scenarios, so it gets a finer gap.
    finer = max(request.gap / 100, min(request.gap, 1e-7))
    fixed, for_mean = runner.run(
        [request.job(rigid), replace(request.job(mean_case(certain)), gap=finer)],
        to_come=len(likely) + is_tree + 1,
    )
    stochastic, kept, foreseen = fixed, fixed, [fixed]
    if len(case.scenarios) > 1:
        start = fixed.design if fixed.has_plan else None
        cases = [case, *(certain.with_only(scenario) for scenario in likely)]
        stochastic, *foreseen = runner.run([replace(request.job(c), start=start) for c in cases])
        kept = for_mean
        if for_mean.first_stage:
            (kept,) = runner.run([request.keeping(rigid, for_mean.first_stage)])
    weights = [scenario.probability for scenario in likely]
    known = _wait_and_see(case, weights, foreseen)
    points = {"z1": stochastic, "z2": kept, "z3": known, "fixed": fixed}

    plans = _ON_A_TREE if is_tree else _PLANS
    worth = {
        "vss": kept.excess_over(stochastic),
        "evpi": (evpi := stochastic.excess_over(known)),
        "waiting": fixed.excess_over(stochastic) if is_tree else None,
    }
    against_z1 = {"z2": worth["vss"], "z3": -evpi if evpi else None, "fixed": worth["waiting"]}
    rows = [
        {
            "measure": name,
            "plan": plan,
            **point_row(points[name]),
            **difference_fields("difference", against_z1.get(name), stochastic.cost),
        }
        for name, plan in plans.items()
    ]
    figures = {name: point.cost for name, point in points.items()}
    figures |= {f"{name}_bound": point.bound for name, point in points.items()}
    for name, amount in worth.items():
        figures |= difference_fields(name, amount, stochastic.cost)
    panels = _panels(plans, points, worth, case.settings.currency)
    return StudyResult(_finding(case, points, worth), rows, _COLUMNS, panels, figures)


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


def _finding(case: Case, points: dict[str, Point], worth: dict[str, Estimate | None]) -> list[str]:
    z1, is_tree = points["z1"], bool(case.rows(Branch))
    if len(case.scenarios) == 1 and z1.has_plan:
        return ["With one scenario nothing is uncertain, so the plans are the same."]
    sentences, saves = [], "gains" if case.has_prices else "saves"
    amounts = {
        name: worded(amount, z1.optimum.value, case.settings.currency)
        for name, amount in worth.items()
        if amount
    }
    if "waiting" in amounts:
        sentences.append(
            f"The value of waiting is {amounts['waiting']}: that is what the policy {saves} on the "
            "best fixed schedule."
        )
    elif z1.has_plan and points["fixed"].status == "infeasible":
        sentences.append("No fixed schedule suits every scenario: only a policy that waits does.")
    if "vss" in amounts:
        plan = "The policy, against the plan for the mean," if is_tree else ""
        sentences.append(
            f"{plan or 'Planning for all scenarios, not for their mean,'} {saves} {amounts['vss']}."
        )
    elif z1.has_plan and points["z2"].status == "infeasible":
        sentences.append("The plan for the mean cannot serve every scenario, as the case demands.")
    if "evpi" in amounts:
        sentences.append(
            f"Knowing the scenario before building would {saves[:-1]} {amounts['evpi']}."
        )
    if sentences and case.settings.cvar_weight:
        sentences.append("All of these include the CVaR term.")
    return sentences


def _panels(
    plans: dict[str, str],
    points: dict[str, Point],
    worth: dict[str, Estimate | None],
    currency: str,
) -> list[Panel]:
    order = [name for name in ("z3", "z1", "fixed", "z2") if name in plans]
    labels = [plans[name] + f" ({name})" * (name != "fixed") for name in order]
    titles = {"vss": "Stochastic solution (z2−z1)", "evpi": "Perfect information (z1−z3)"}
    if "fixed" in plans:
        titles["waiting"] = "Waiting (fixed−z1)"
    savings = Series.of_estimates("Value", list(titles.values()), [worth[name] for name in titles])
    return [
        cost_panel("", labels, [points[name] for name in order], currency),
        Panel("", with_unit("Value", currency), [savings]),
    ]
