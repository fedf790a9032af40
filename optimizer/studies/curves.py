"""What the studies of cost against one quantity share: rows, panels and the curve in words."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from quotaflow.optimizer.results.solution import relative_gap
from quotaflow.optimizer.studies.estimates import Objective, trend, worded
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.result import TOTAL_COST, Axis, Mark, Panel, Series, StudyColumn

POINT_COLUMNS = (
    StudyColumn("cost", "Cost", "cost"),
    StudyColumn("gap", "Gap", "percent"),
    StudyColumn("fill_rate", "Fill rate", "percent"),
    StudyColumn("emissions_t", "Emissions t"),
)


def point_row(point: Point) -> dict[str, Any]:
    """Give a point's fields. Over several periods, its design is the roadmap."""
    design = point.roadmap
    if point.first_stage and not design:
        design = "; ".join(
            f"{site} {'/'.join(filter(None, levels))}".strip()
            for site, *levels in point.first_stage.paths[0].periods[0]
        )
    return {
        "status": point.status,
        "cost": point.cost,
        "bound": point.bound,
        "gap": relative_gap(point.optimum.value, point.optimum.low) if point.has_plan else None,
        "fill_rate": point.fill_rate,
        "emissions_t": point.emissions_t,
        "penalty": point.penalty,
        "producers": point.producers,
        "centers": point.centers,
        "design": design,
        "reason": point.reason,
    }


def with_unit(label: str, currency: str) -> str:
    return f"{label} ({currency or 'money'})"


def point_series(label: str, x: Axis, points: Collection[Point], attribute: str = "cost") -> Series:
    values = [getattr(point, attribute) for point in points]
    return Series(label, x, values, missing=[point.status for point in points])


def cost_panel(
    x_label: str, x: Axis, points: Sequence[Point], currency: str, mark: Mark | None = None
) -> Panel:
    costs = point_series("Cost", x, points)
    ranged = replace(costs, low=[point.bound for point in points], high=costs.y)
    return Panel(x_label, with_unit(TOTAL_COST, currency), [ranged], mark=mark)


def cost_and_cause(
    x_label: str,
    x: Axis,
    points: Sequence[Point],
    currency: str,
    mark: Mark | None,
    cause: str = "fill_rate",
) -> list[Panel]:
    """Chart the cost, and beside it the fill rate or the emissions, which say how it came about."""
    series = [point_series(cause, x, points, cause)]
    beside = Panel(x_label, "Expected emissions (t CO2)", series)
    if cause == "fill_rate":
        beside = Panel(x_label, "Fill rate (% of demand)", series, "percent")
    return [cost_panel(x_label, x, points, currency, mark), beside]


def with_plans(labels: Sequence[str], points: Sequence[Point]) -> list[tuple[str, Point]]:
    return [(label, point) for label, point in zip(labels, points, strict=True) if point.has_plan]


def shape(points: Sequence[Point]) -> str:
    return trend([point.optimum for point in points if point.has_plan])


def describe_curve(
    subject: str, labels: Sequence[str], points: Sequence[Point], objective: Objective
) -> list[str]:
    """Say which way the cost moves along ordered points, how far, and where it levels off."""
    solved, noun = with_plans(labels, points), objective.noun
    if len(solved) < 2:
        return [
            f"With {subject} at {label} the {noun} is {objective.amount(point.optimum.value)}."
            for label, point in solved
        ]
    (start, first), (end, last) = solved[0], solved[-1]
    span, kind = f"As {subject} goes from {start} to {end}", shape(points)
    change = last.optimum - first.optimum
    if kind == "flat":
        return [f"{span}, the {noun} stays the same within the solver's gaps."]
    if kind == "mixed" or change.within_gaps:
        return [f"{span}, the {noun} follows no one direction.", *extremes(solved, objective)]
    sentences = [f"{span}, {objective.moves(change, first.optimum.value)}."]
    level = len(solved) - 1
    while (solved[level - 1][1].optimum - last.optimum).within_gaps:
        level -= 1
    if level < len(solved) - 1:
        sentences.append(f"From {solved[level][0]} on it is level, within the solver's gaps.")
    return sentences


def describe_roadmaps(labels: Sequence[str], points: Sequence[Point]) -> list[str]:
    """Say how the schedule differs between the two ends of a curve, in a case with periods."""
    found = [(label, point.roadmap) for label, point in with_plans(labels, points) if point.roadmap]
    if len(found) < 2:
        return []
    if len(distinct := {roadmap for _, roadmap in found}) == 1:
        return [f"The roadmap is the same throughout: {found[0][1]}"]
    other = next(each for each in reversed(found) if each[1] != found[0][1])
    return [
        f"There are {len(distinct)} different roadmaps.",
        *(f"At {label}: {roadmap}" for label, roadmap in (found[0], other)),
    ]


def extremes(solved: Sequence[tuple[str, Point]], objective: Objective) -> list[str]:
    """Compare the cheapest points, and all that tie with them within the gaps, to the dearest."""
    if not solved:
        return []
    least = min((point.optimum for _, point in solved), key=lambda cost: cost.value)
    dearest, most = max(solved, key=lambda each: each[1].optimum.value)
    ties = [label for label, point in solved if (point.optimum - least).within_gaps]
    if len(ties) == len(solved):
        same = ", the same at each value within the solver's gaps" if len(solved) > 1 else ""
        return [f"The {objective.noun} is {objective.amount(least.value)}{same}."]
    where = ties[0] if len(ties) == 1 else f"{', '.join(ties)} (alike within the solver's gaps)"
    extra = worded(most.optimum - least, least.value, objective.currency)
    best, worst, verb = ("least cost", "dearest", "adds")
    if objective.earns:
        best, worst, verb = ("highest profit", "worst", "loses")
    return [
        f"The {best} is {objective.amount(least.value)}, at {where}; "
        f"the {worst} value, {dearest}, {verb} {extra}."
    ]
