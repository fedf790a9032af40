"""Cost against any setting, a factor on a column of the case's tables, or one of their cells."""

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.studies import curves
from quotaflow.optimizer.studies.estimates import Objective
from quotaflow.optimizer.studies.knobs import Knob
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import Axis, StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.words import number


def sweep_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    knob, objective = Knob.of(case, request.setting or "scale.price"), Objective.of(case)
    key, cases = knob.key, knob.cases(request.values)
    points = runner.along([request.job(each) for each in cases.values()])
    rows = [
        {"setting": key, "value": value, **curves.point_row(point)}
        for value, point in zip(cases, points, strict=True)
    ]
    figures, mark = {"setting": key}, None
    x: Axis
    if knob.is_number:
        x, labels = list(cases), list(map(number, cases))
        sentences = curves.describe_curve(key, labels, points, objective)
        mark = None if knob.own is None else (knob.own, "the case")
        figures["shape"] = curves.shape(points)
    else:
        x = labels = [str(value).lower() for value in cases]
        sentences = curves.extremes(curves.with_plans([f"{key}={v}" for v in x], points), objective)
    sentences += [*curves.describe_roadmaps(labels, points), *knob.out_of_reach()]
    column = StudyColumn("value", key, "number" if knob.is_number else "text")
    panels = curves.cost_and_cause(knob.label, x, points, objective.currency, mark, "emissions_t")
    return StudyResult(sentences, rows, (column, *curves.POINT_COLUMNS), panels, figures)
