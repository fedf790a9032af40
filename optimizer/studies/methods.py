"""Cost, bound and time by method, beside the paper's lower bound (Tables 2 and 3)."""

from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.studies import curves
from quotaflow.optimizer.studies.estimates import Objective, money, percent, share, worded
from quotaflow.optimizer.studies.jobs import LOWER_BOUND, Job, Point
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import TOTAL_COST, Panel, Series, StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.tables.findings import quoted

TIME_LIMIT = 60.0
_COLUMNS = (
    StudyColumn("method", "Method", "text"),
    StudyColumn("status", "Status", "text"),
    StudyColumn("cost", "Cost"),
    StudyColumn("bound", "Bound"),
    StudyColumn("gap", "Gap", "percent"),
    StudyColumn("seconds", "Seconds"),
)


def methods_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    from quotaflow.optimizer.solving.solve import METHODS

    known = [*METHODS, LOWER_BOUND]
    names = list(dict.fromkeys(request.values or [name for name in known if name != "auto"]))
    for name in names:
        if name not in known:
            raise InputError(f"unknown method {quoted(name)}; choose from {', '.join(known)}")
    limit = request.time_limit or TIME_LIMIT
    jobs = [
        Job(case, name, request.gap, limit, may_refuse=True, extend=request.extend)
        for name in names
    ]
    points = dict(zip(names, runner.run(jobs), strict=True))
    relaxed = points.get(LOWER_BOUND)
    lower_bound = relaxed.bound if relaxed else None
    rows = [_row(name, point, lower_bound) for name, point in points.items()]

    currency = case.settings.currency
    bounds = curves.point_series("Lower bound", names, points.values(), "bound")
    costs = [Series("Cost of its plan", names, [point.cost for point in points.values()]), bounds]
    times = [p.seconds if p.has_plan or p.bound is not None else None for p in points.values()]
    panels = [
        Panel("", curves.with_unit(TOTAL_COST, currency), costs),
        Panel("", "Time (s)", [Series("Time", names, times, missing=bounds.missing)]),
    ]
    figures = {"time_limit": limit, "lower_bound": lower_bound}
    return StudyResult(_finding(points, Objective.of(case)), rows, _COLUMNS, panels, figures)


def _row(name: str, point: Point, lower_bound: float | None) -> dict[str, Any]:
    above = None
    if point.cost is not None and lower_bound is not None:
        above = share(point.cost - lower_bound, lower_bound)
    return {
        "method": name,
        **curves.point_row(point),
        "above_lower_bound": above,
        "seconds": point.seconds,
        "cpu_seconds": point.cpu_seconds,
    }


def _finding(points: dict[str, Point], objective: Objective) -> list[str]:
    relaxed, currency = points.get(LOWER_BOUND), objective.currency
    planned = {name: point for name, point in points.items() if point.has_plan}
    if not planned:
        bound = relaxed.bound if relaxed else None
        return [] if bound is None else [f"No plan costs less than {money(bound, currency)}."]
    best = min((point.optimum for point in planned.values()), key=lambda cost: cost.value)
    sentences = [
        f"The best plan {'earns' if objective.earns else 'costs'} {objective.amount(best.value)}."
    ]
    by_time = sorted(planned.items(), key=lambda each: each[1].seconds)
    if proofs := [f"{name} in {p.seconds:.2f} s" for name, p in by_time if p.status == "optimal"]:
        sentences.append(f"It is proven within the gap by {', '.join(proofs)}.")
    for name, point in by_time:
        if point.status != "optimal":
            # What this plan costs is known exactly, however weak its method's bound.
            excess = point.optimum.exactly() - best
            verdict = f"costs {worded(excess, best.value, currency)} more"
            if excess.within_gaps:
                verdict = "matches it within the gaps"
            sentences.append(
                f"After {point.seconds:.1f} s {name} has no proof; its plan {verdict}."
            )
    if relaxed and relaxed.bound and (above := share(best.value - relaxed.bound, relaxed.bound)):
        early = ", which ran out of time and would rise" if relaxed.status == "stopped" else ""
        sentences.append(f"The best plan is {percent(above)} above the paper's lower bound{early}.")
    return sentences
