"""The studies by name, and running one."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.studies.capacity import capacity_study
from quotaflow.optimizer.studies.demand import demand_study
from quotaflow.optimizer.studies.frontier import frontier_study
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.methods import methods_study
from quotaflow.optimizer.studies.price import price_study
from quotaflow.optimizer.studies.quota import quota_study
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import Row, Study, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.sweep import sweep_study
from quotaflow.optimizer.studies.trading import trading_study
from quotaflow.optimizer.studies.value import value_study
from quotaflow.tables.findings import quoted


@dataclass(frozen=True)
class StudyKind:
    """A study's function, its title and the options that it takes."""

    run: Callable[[Case, StudyRequest, Runner], StudyResult]
    title: str
    takes: tuple[str, ...] = ("values", "method")


STUDIES = {
    "methods": StudyKind(methods_study, "Cost, bound and time by method", ("values",)),
    "value": StudyKind(value_study, "The value of planning for uncertainty", ("method",)),
    "demand": StudyKind(demand_study, "Cost against demand"),
    "quota": StudyKind(quota_study, "Cost against the split of quota"),
    "capacity": StudyKind(capacity_study, "Cost against the producers' lowest capacity"),
    "trading": StudyKind(trading_study, "The benefit of trading", ("values", "method", "sizes")),
    "price": StudyKind(price_study, "The regret of a wrong carbon price"),
    "frontier": StudyKind(frontier_study, "Cost against a cap on emissions"),
    "sweep": StudyKind(sweep_study, "Cost against a setting", ("values", "method", "setting")),
}


def find_study(name: str, request: StudyRequest) -> StudyKind:
    """Look a study up by name, and refuse an option that it would ignore."""
    if name not in STUDIES:
        raise InputError(f"unknown study {quoted(name)}; choose from {', '.join(STUDIES)}")
    for option in ("values", "method", "sizes", "setting"):
        given = getattr(request, option) != getattr(StudyRequest(), option)
        if given and option not in STUDIES[name].takes:
            raise InputError(f"the {name} study takes no {option}")
    return STUDIES[name]


def conduct(name: str, case: Case, request: StudyRequest, runner: Runner) -> Study:
    """Run a study on a runner of its own."""
    kind = find_study(name, request)
    report = kind.run(case, request, runner)
    points = runner.points.values()
    return Study(
        name=name,
        title=kind.title,
        case=case.settings.name,
        currency=case.settings.currency,
        finding=" ".join([*report.sentences, *_caveats(report.rows, points)]),
        rows=tuple(report.rows),
        columns=tuple(report.columns),
        panels=tuple(report.panels),
        figures=report.figures,
        status=_status(points),
    )


def _caveats(rows: Sequence[Row], points: Collection[Point]) -> list[str]:
    counts: Counter[str] = Counter(point.status for point in points)
    if counts["infeasible"] == len(points):
        return [f"No point has a plan: {next(iter(points)).reason}."]
    sentences = [
        f"{counts[status]} of {len(points)} solves {what}."
        for status, what in (
            ("feasible", "ended without proving the gap asked for"),
            ("failed", "failed, and will be tried again on the next run"),
        )
        if counts[status]
    ]
    if counts["infeasible"]:
        statuses = [[row[key] for key in row if key.endswith("status")] for row in rows]
        if count := sum("infeasible" in each for each in statuses):
            sentences.append(
                f"{count} of {len(rows)} points {'are' if count > 1 else 'is'} infeasible."
            )
    return sentences


def _status(points: Collection[Point]) -> Literal["optimal", "feasible", "infeasible", "failed"]:
    statuses = {point.status for point in points}
    if all(point.bound is None for point in points):
        return "infeasible" if "infeasible" in statuses else "failed"
    return "feasible" if statuses & {"feasible", "stopped", "failed"} else "optimal"
