"""The least cost for each cap on expected emissions."""

from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.studies import curves
from quotaflow.optimizer.studies.estimates import Objective, difference_fields, money, worded
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.request import StudyRequest, numbers
from quotaflow.optimizer.studies.result import StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.words import number

_SHARES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_CARBON = ("credits_bought", "credits_sold", "border_carbon")
_COLUMNS = (
    StudyColumn("cap_t", "Cap t"),
    *curves.POINT_COLUMNS[:3],
    StudyColumn("extra_cost_share", "Extra cost", "percent"),
    StudyColumn("gross_cost_per_t", "Per t, before credits"),
    StudyColumn("cost_per_t", "Per t, net of credits"),
)


def frontier_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    """Solve the case without a cap, and then under each cap.

    A value is a cap in tonnes or, with a % sign, a share of the emissions without a cap.
    """
    given = request.values or [f"{share:%}" for share in _SHARES]
    shares = numbers([text for text in given if text.endswith("%")], (), "a cap")
    tonnes = numbers([text for text in given if not text.endswith("%")], (), "a cap in tonnes")
    (free,) = runner.run([request.job(case)])
    free_t = free.emissions_t or 0.0
    if free_t < 0 and shares:
        raise InputError("the network removes more than it emits, so a share of that is no cap")
    caps = sorted({free_t, *tonnes, *(share * free_t for share in shares)}, reverse=True)
    # A cap that the uncapped plan meets changes nothing, and none can mend an infeasible case.
    binding = [cap for cap in caps if cap < free_t]
    points = [free] * (len(caps) - len(binding))
    points += runner.along([request.job(case, cap) for cap in binding])
    rows = [_row(cap, point, free) for cap, point in zip(caps, points, strict=True)]

    currency, sentences = case.settings.currency, []
    if free.has_plan:
        verb, cost = "earns" if case.has_prices else "costs", free.optimum.value
        amount = Objective.of(case).amount(cost)
        sentences.append(f"Without a cap the network emits {number(free_t)} t and {verb} {amount}.")
    cuts = [i for i, point in enumerate(points) if point.has_plan and caps[i] < free_t]
    for i in sorted({*cuts[:1], *cuts[-1:]}):
        extra = (points[i].optimum - free.optimum).never_negative()
        amount, verb = (
            worded(extra, free.optimum.value, currency),
            "loses" if case.has_prices else "adds",
        )
        sentences.append(f"A cut of {1 - caps[i] / free_t:.0%} {verb} {amount}.")
        if rows[i]["cost_per_t"]:
            gross, net = (
                money(rows[i][key], currency) for key in ("gross_cost_per_t", "cost_per_t")
            )
            netted = f", and {net} net of those that it saves" * (gross != net)
            sentences.append(f"That is {gross} a tonne before credits{netted}.")
    before, after = (f"{p.fill_rate or 0:.1%}" for p in (free, points[cuts[-1]] if cuts else free))
    if before != after:
        sentences.append(f"Along the way the fill rate goes from {before} to {after}.")
    x_label = "Cap on expected emissions (t CO2)"
    panels = curves.cost_and_cause(x_label, caps, points, currency, (free_t, "no cap"))
    figures = {"uncapped_cost": free.cost, "uncapped_emissions_t": free.emissions_t}
    return StudyResult(sentences, rows, _COLUMNS, panels, figures)


def _row(cap_t: float, point: Point, free: Point) -> dict[str, Any]:
    extra = None if point is free else point.excess_over(free)
    cut_t, net, gross = free.discounted_t - point.discounted_t, None, None
    if extra and extra.sign > 0 and cut_t > 0:
        saved = sum(free.parts.get(part, 0.0) - point.parts.get(part, 0.0) for part in _CARBON)
        net, gross = extra.value / cut_t, (extra.value + saved) / cut_t
    return {
        "cap_t": cap_t,
        **curves.point_row(point),
        **difference_fields("extra_cost", extra, free.cost),
        "cost_per_t": net,
        "gross_cost_per_t": gross,
    }
