"""Plans that are nearly as good and really differ, and what every such plan agrees on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.studies import contrast, curves
from quotaflow.optimizer.studies.decisions import Decision, decisions_of, reversals
from quotaflow.optimizer.studies.estimates import difference_fields, money, worded
from quotaflow.optimizer.studies.jobs import Enough, Point
from quotaflow.optimizer.studies.request import StudyRequest, numbers
from quotaflow.optimizer.studies.result import Panel, Series, StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner

_SHARE = 0.02
_MOST_BARS = 15
_COLUMNS = (
    StudyColumn("plan", "Plan", "text"),
    StudyColumn("cost", "Cost", "cost"),
    StudyColumn("extra_cost", "Worse by"),
    StudyColumn("extra_cost_share", "Share", "percent"),
    *curves.POINT_COLUMNS[2:],
    StudyColumn("instead", "Unlike the best", "text", beneath=True),
)


def alternatives_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    """Reverse each decision. If that must cost more than the margin, all plans within agree."""
    share, *others = numbers(
        request.values, [_SHARE], "a share of the best cost (2% or 0.02)", most=1
    )
    if others:
        raise InputError("the alternatives study takes one share, such as 2%")
    (best,) = runner.run([replace(request.job(case), finds_limits=True)])
    if not best.has_plan:
        return StudyResult([], [], _COLUMNS, [], {"share": share})
    margin = share * abs(best.optimum.value)
    most = best.optimum.value + margin + best.optimum.rounding
    decisions = decisions_of(case, best.design, by=(len(case.periods) - 1) // 2)
    points = reversals(case, best, decisions, Enough(most, 0.999), request, runner)

    standing: dict[str, list[Decision]] = {"agreed": [], "disputed": [], "undecided": []}
    for decision, point in zip(decisions, points, strict=True):
        if point.status == "infeasible" or (point.has_plan and point.optimum.low > most):
            standing["agreed"].append(decision)
        else:
            is_within = point.has_plan and point.optimum.value <= most
            standing["disputed" if is_within else "undecided"].append(decision)
    near = sorted((p for p in points if p.has_plan and p.optimum.value <= most), key=_cost)
    distinct: dict[tuple[bool, ...], Point] = {}
    for point in (best, *near):
        distinct.setdefault(tuple(each.is_taken(case, point.design) for each in decisions), point)
    plans = list(distinct.values())
    rows = [_row(case, number, point, best) for number, point in enumerate(plans, 1)]

    figures: dict[str, Any] = {"share": share, "margin": margin}
    for name, members in standing.items():
        figures[name] = [
            {"decision": each.words, "site": each.site, "option": each.option}
            | {"chosen": each.is_taken(case, best.design)}
            for each in members
        ]
    currency = case.settings.currency
    within = f"within {100 * share:g}% of the best one found ({money(margin, currency)})"
    sentences = [f"No plan that differs in a decision was found {within}."]
    if len(plans) > 1:
        count = "1 other plan was" if len(plans) == 2 else f"{len(plans) - 1} other plans were"
        extra = worded(plans[1].optimum.exactly() - best.optimum, best.optimum.value, currency)
        sentences = [
            f"{count} found {within}. The next best is worse by {extra}: {rows[1]['instead']}."
        ]
    sentences += _agreement(case, best, standing)
    return StudyResult(
        sentences, rows, _COLUMNS, _panels(rows, currency), figures, counts_infeasible=False
    )


def _cost(point: Point) -> float:
    return point.optimum.value


def _row(case: Case, number: int, point: Point, best: Point) -> dict[str, Any]:
    extra = None if point is best else point.optimum.exactly() - best.optimum
    return {
        "plan": "The best" if point is best else f"Plan {number}",
        **curves.point_row(point),
        **difference_fields("extra_cost", extra, best.cost),
        "instead": None if point is best else contrast.instead(case, best.design, point.design),
    }


def _agreement(case: Case, best: Point, standing: dict[str, list[Decision]]) -> list[str]:
    agreed, is_policy = standing["agreed"], bool(case.rows(Branch))
    taken = [each for each in agreed if each.is_taken(case, best.design)]
    left = [each for each in agreed if each not in taken]
    # An option says more than its site when it is taken, and less when it is not.
    by_option = {each.site for each in taken if each.kind == "option"}
    by_site = {each.site for each in left if each.kind == "site"}
    lists = {
        "Every such plan includes {}" + ", at least on some branch" * is_policy: [
            each for each in taken if each.kind == "option" or each.site not in by_option
        ],
        "None includes {}" + " on every branch" * is_policy: [
            each for each in left if each.kind == "site" or each.site not in by_site
        ],
        "They differ on {}": standing["disputed"],
        "The gaps leave open whether they agree on {}": standing["undecided"],
    }
    return [
        text.format(contrast.some([each.words for each in members])) + "."
        for text, members in lists.items()
        if members
    ]


def _panels(rows: Sequence[dict[str, Any]], currency: str) -> list[Panel]:
    extra = [row["extra_cost"] or 0.0 for row in rows]
    label = curves.with_unit("Worse than the best by", currency)
    bars = Series("Extra cost", [row["plan"] for row in rows[:_MOST_BARS]], extra[:_MOST_BARS])
    tonnes = [row["emissions_t"] for row in rows]
    dots = [Series("The best", tonnes[:1], extra[:1]), Series("Others", tonnes[1:], extra[1:])]
    return [
        Panel("plan", label, [bars], kind="across"),
        Panel("Expected emissions (t CO2)", label, dots[: len(rows)], kind="points"),
    ]
