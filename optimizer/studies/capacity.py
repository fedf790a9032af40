"""Cost against the capacity of the producers' lowest level (Figure 6)."""

import math
from dataclasses import replace
from statistics import fmean

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.studies import curves
from quotaflow.optimizer.studies.estimates import Objective
from quotaflow.optimizer.studies.request import StudyRequest, numbers
from quotaflow.optimizer.studies.result import StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.words import number

_FACTORS = (0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6)
_COLUMNS = (
    StudyColumn("factor", "Factor"),
    StudyColumn("lowest_capacity", "Lowest level"),
    StudyColumn("producers", "Producers"),
    *curves.POINT_COLUMNS[:3],
)


def capacity_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    if not (lowest := _lowest_capacity(case)):
        raise InputError("no producer has an option with a capacity to scale")
    own = fmean(lowest.values())
    factors = numbers(request.values, _FACTORS, "a factor on capacity")
    points = runner.along([request.job(with_lowest_level(case, factor)) for factor in factors])
    units = [factor * own for factor in factors]
    rows = [
        {"factor": factor, "lowest_capacity": amount, **curves.point_row(point)}
        for factor, amount, point in zip(factors, units, points, strict=True)
    ]
    currency, labels = case.settings.currency, [f"{number(amount)} units" for amount in units]
    sentences = curves.describe_curve(
        "the producers' lowest level", labels, points, Objective.of(case)
    )
    built = [point.producers for point in points if point.has_plan]
    if built and built[0] != built[-1]:
        sentences.append(f"The number of producers built goes from {built[0]} to {built[-1]}.")
    x_label = "Mean capacity of the producers' lowest level (units)"
    panels = curves.cost_and_cause(x_label, units, points, currency, (own, "the case"))
    return StudyResult(sentences, rows, _COLUMNS, panels, {"shape": curves.shape(points)})


def with_lowest_level(case: Case, factor: float) -> Case:
    """Scale each producer's lowest level, and lift any level that it passes. Costs stay."""
    lowest = _lowest_capacity(case)

    def resized(option: Option) -> Option:
        if option.site not in lowest or not option.capacity:
            return option
        floor = lowest[option.site] * factor
        is_lowest = option.capacity == lowest[option.site]
        return replace(option, capacity=floor if is_lowest else max(option.capacity, floor))

    return replace(case, options=tuple(map(resized, case.options)))


def _lowest_capacity(case: Case) -> dict[str, float]:
    producers = {site.name for site in case.sites if site.kind == "producer"}
    lowest: dict[str, float] = {}
    for option in case.options:
        if option.site in producers and 0 < option.capacity < math.inf:
            lowest[option.site] = min(lowest.get(option.site, math.inf), option.capacity)
    return lowest
