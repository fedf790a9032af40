"""The studies by name, and running one."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.plan import extension_name
from quotaflow.optimizer.studies.abatement import abatement_study
from quotaflow.optimizer.studies.alternatives import alternatives_study
from quotaflow.optimizer.studies.breakeven import breakeven_study
from quotaflow.optimizer.studies.capacity import capacity_study
from quotaflow.optimizer.studies.demand import demand_study
from quotaflow.optimizer.studies.explain import explain_study
from quotaflow.optimizer.studies.frontier import frontier_study
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.methods import methods_study
from quotaflow.optimizer.studies.price import price_study
from quotaflow.optimizer.studies.quota import quota_study
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import TOTAL_COST, Row, Study, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.sweep import sweep_study
from quotaflow.optimizer.studies.tornado import tornado_study
from quotaflow.optimizer.studies.trading import trading_study
from quotaflow.optimizer.studies.value import value_study
from quotaflow.tables.findings import quoted


@dataclass(frozen=True)
class StudyKind:
    """A study's function, its title, its question and the options that it takes."""

    run: Callable[[Case, StudyRequest, Runner], StudyResult]
    title: str
    question: str
    values_hint: str = ""
    """What its values are. Without this it takes none."""
    others: tuple[str, ...] = ("method",)

    @property
    def takes(self) -> tuple[str, ...]:
        return ("values",) * bool(self.values_hint) + self.others


_SET = ("method", "setting")
STUDIES = {
    "explain": StudyKind(
        explain_study,
        "Why this plan",
        "What would it cost to reverse each decision, and which limits bind?",
        others=("method", "site"),
    ),
    "breakeven": StudyKind(
        breakeven_study,
        "Where the design changes",
        "At which values of a setting, such as the carbon price, does the design change?",
        "the lowest and the highest, such as 0.5,2",
        _SET,
    ),
    "alternatives": StudyKind(
        alternatives_study,
        "Plans that are nearly as good",
        "Which other plans come close, and what do all of them agree on?",
        "the share of the best cost, such as 2%",
    ),
    "tornado": StudyKind(
        tornado_study,
        "The assumptions that matter",
        "What if each main assumption is wrong, with the plan kept or made again?",
        "the step down and up, such as 20%",
        _SET,
    ),
    "abatement": StudyKind(
        abatement_study,
        "The cost of cutting a tonne",
        "What does each measure cost for a tonne, and how much does it cut?",
        "the highest cost of a tonne, such as 500",
    ),
    "value": StudyKind(
        value_study,
        "The value of planning for uncertainty",
        "What is it worth to plan for uncertainty, to wait for news, or to know the future?",
    ),
    "sweep": StudyKind(
        sweep_study,
        "Cost against a setting",
        "How does cost move with any setting, or with the number of sites?",
        "the setting's values, such as 0.5,1,2",
        _SET,
    ),
    "frontier": StudyKind(
        frontier_study,
        "Cost against a cap on emissions",
        "What does each cap on emissions cost?",
        "caps in tonnes or percent, such as 90%,70%",
    ),
    "price": StudyKind(
        price_study,
        "The regret of a wrong carbon price",
        "What is lost if the plan was made at the wrong carbon price?",
        "errors in the price, such as -20%,30%",
    ),
    "demand": StudyKind(
        demand_study,
        "Cost against demand",
        "How does cost move with the forecast, and with the scenarios' demand?",
        "factors on demand, such as 0.5,1,2",
    ),
    "quota": StudyKind(
        quota_study,
        "Cost against the split of quota",
        "How should a fixed total quota be split between producers and centers?",
        "ratios of producers' to centers' quota, such as 0.5,1,2",
    ),
    "capacity": StudyKind(
        capacity_study,
        "Cost against the producers' lowest capacity",
        "What does a larger lowest level at the producers save?",
        "factors on capacity, such as 1,2,4",
    ),
    "trading": StudyKind(
        trading_study,
        "The benefit of trading",
        "What does trading credits save, by demand and by size?",
        "factors on demand, such as 0.5,1,1.5",
        ("method", "sizes"),
    ),
    "methods": StudyKind(
        methods_study,
        "Cost, bound and time by method",
        "How do the methods compare in cost, bound and time?",
        "names of methods, such as benders,extensive",
        (),
    ),
}


def find_study(name: str, request: StudyRequest) -> StudyKind:
    """Look a study up by name, and refuse an option that it would ignore."""
    if name not in STUDIES:
        raise InputError(f"unknown study {quoted(name)}; choose from {', '.join(STUDIES)}")
    for option in ("values", "method", "sizes", "setting", "site"):
        given = getattr(request, option) != getattr(StudyRequest(), option)
        if given and option not in STUDIES[name].takes:
            raise InputError(f"the {name} study takes no {option}")
    return STUDIES[name]


def conduct(name: str, case: Case, request: StudyRequest, runner: Runner) -> Study:
    """Run a study on a runner of its own."""
    kind = find_study(name, request)
    report = kind.run(case, request, runner)
    points, sentences = runner.points.values(), list(report.sentences)
    if case.has_prices:
        report = _as_profit(report)
    sentences += _caveats(report.rows if report.counts_infeasible else (), points)
    if request.extend:
        sentences.append(
            f"Every plan keeps to the extension {extension_name(request.extend)}".strip() + "."
        )
    return Study(
        name=name,
        title=kind.title,
        case=case.settings.name,
        currency=case.settings.currency,
        finding=" ".join(sentences),
        rows=tuple(map(_finite, report.rows)),
        columns=tuple(report.columns),
        panels=tuple(report.panels),
        figures=_finite(report.figures),
        status=_status(points),
    )


def _as_profit(report: StudyResult) -> StudyResult:
    """Show objectives as the profits that they are. Rows keep their costs, and gain a `profit`."""
    columns = [
        replace(each, heading=each.heading.replace("Cost", "Profit"), negated=True)
        if each.key in ("bound", "difference_share")
        or (each.kind == "cost" and each.key.endswith("cost"))
        else each
        for each in report.columns
    ]
    panels = [
        replace(
            each,
            y_label=each.y_label.replace(TOTAL_COST, "Profit"),
            series=[
                replace(one.negated(), label=one.label.replace("Cost", "Profit"))
                for one in each.series
            ],
        )
        if each.y_label.startswith(TOTAL_COST)
        else each
        for each in report.panels
    ]
    rows = [
        {**row, "profit": row["cost"] and -row["cost"]} if "cost" in row else row
        for row in report.rows
    ]
    return replace(report, rows=rows, columns=columns, panels=panels)


def _finite(value: Any) -> Any:
    """Give None for the ends of a range that no bound closes, which JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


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
