"""Cost against the forecast, and against the scenarios' demand (Figure 4)."""

from collections.abc import Sequence

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.scales import scale_forecast, scale_scenario_demand
from quotaflow.optimizer.studies import variants
from quotaflow.optimizer.studies.curves import (
    POINT_COLUMNS,
    cost_panel,
    describe_curve,
    point_row,
    shape,
)
from quotaflow.optimizer.studies.estimates import Objective, money
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.request import StudyRequest, numbers
from quotaflow.optimizer.studies.result import StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.words import number

_FACTORS = (0.5, 0.625, 0.75, 0.875, 1, 1.125, 1.25, 1.5, 2)
_COLUMNS = (
    StudyColumn("varied", "Varied", "text"),
    StudyColumn("factor", "Factor"),
    StudyColumn("units", "Units"),
    *POINT_COLUMNS,
)


def demand_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    factors = numbers(request.values, _FACTORS, "a factor on demand")
    scales = (scale_forecast, scale_scenario_demand)
    found = runner.along([request.job(scale(case, f)) for scale in scales for f in factors])
    forecast, expected = variants.total_forecast(case), variants.expected_demand(case)
    curves = (
        ("forecast", "the forecast", forecast, found[: len(factors)], "scenario demand", expected),
        ("scenarios", "scenario demand", expected, found[len(factors) :], "the forecast", forecast),
    )
    currency = case.settings.currency
    sentences, rows, panels, figures = [], [], [], {}
    for varied, subject, total, points, other, other_total in curves:
        units = [factor * total for factor in factors]
        rows += [
            {"varied": varied, "factor": factor, "units": amount, **point_row(point)}
            for factor, amount, point in zip(factors, units, points, strict=True)
        ]
        sentences += describe_curve(
            subject, [f"{number(u)} units" for u in units], points, Objective.of(case)
        )
        sentences += _slopes(units, points, other_total, other, Objective.of(case))
        x_label = "Total forecast" if varied == "forecast" else "Expected total scenario demand"
        mark = (other_total, f"equal to {other}")
        panels.append(cost_panel(f"{x_label} (units)", units, points, currency, mark))
        figures[f"{varied}_shape"] = shape(points)
    return StudyResult(sentences, rows, _COLUMNS, panels, figures)


def _slopes(
    units: Sequence[float], points: Sequence[Point], middle: float, other: str, objective: Objective
) -> list[str]:
    """The mean cost of a unit on each side of the point where the two demands meet."""
    solved = [(u, point.optimum) for u, point in zip(units, points, strict=True) if point.has_plan]
    if len(solved) < 3:
        return []
    turn = min(solved, key=lambda each: abs(each[0] - middle))
    sides = [(b[0] - a[0], b[1] - a[1]) for a, b in ((solved[0], turn), (turn, solved[-1]))]
    if not all(run for run, _ in sides) or all(rise.within_gaps for _, rise in sides):
        return []
    currency = objective.currency
    worse, better = ("loses", "earns") if objective.earns else ("adds", "saves")
    below, above = (
        "changes nothing beyond the gaps"
        if rise.within_gaps
        else f"{worse if rise.value > 0 else better} {money(abs(rise.value) / run, currency)}"
        for run, rise in sides
    )
    return [f"On average a unit {below} up to about {other}, and {above} beyond it."]
