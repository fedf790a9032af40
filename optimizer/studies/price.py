"""The regret of a first stage that was chosen at the wrong carbon price (Figure 8)."""

from collections.abc import Sequence
from dataclasses import replace

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.scales import scale_price
from quotaflow.optimizer.studies.curves import point_series, with_unit
from quotaflow.optimizer.studies.estimates import Estimate, difference_fields, worded
from quotaflow.optimizer.studies.first_stage import FirstStage
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.request import StudyRequest, numbers
from quotaflow.optimizer.studies.result import TOTAL_COST, Panel, Series, StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.variants import expected_price

_ERRORS = (0.1, 0.15, 0.2, 0.25, 0.3)
_COLUMNS = (
    StudyColumn("error", "Price error", "percent"),
    StudyColumn("price_per_t", "True price"),
    StudyColumn("kept_cost", "Plan kept", "cost"),
    StudyColumn("cost", "Best plan", "cost"),
    StudyColumn("regret_share", "Regret", "percent"),
)


def price_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    errors = numbers(request.values, _ERRORS, "a price error (0.3 is 30% dearer)", least=-1)
    cases = [scale_price(case, 1 + error) for error in errors]
    (chosen,) = runner.run([request.job(case)], to_come=2 * len(cases))
    kept, best = kept_and_best(chosen.first_stage, cases, request, runner)
    kept = kept or [chosen] * len(cases)
    regrets = [regret_of_keeping(chosen, *pair) for pair in zip(kept, best, strict=True)]
    rows = [
        {
            "error": errors[i],
            "price_per_t": expected_price(cases[i]),
            "kept_status": kept[i].status,
            "kept_cost": kept[i].cost,
            "status": best[i].status,
            "cost": best[i].cost,
            "bound": best[i].bound,
            **difference_fields("regret", regrets[i], best[i].cost),
            "same_design": _same_design(chosen, best[i]),
            "reason": kept[i].reason or best[i].reason,
        }
        for i in range(len(errors))
    ]
    currency, sentences = case.settings.currency, []
    known = [each for each in zip(regrets, best, errors, strict=True) if each[0]]
    worst, at, error = max(known, key=_severity, default=(None, chosen, 0.0))
    if worst:
        span = " to ".join(dict.fromkeys(f"{e:+.0%}" for e in (known[0][2], known[-1][2])))
        amount = worded(worst, at.optimum.value, currency)
        regret = amount if worst.within_gaps else f"up to {amount}, at {error:+.0%}"
        sentences.append(f"If the price is off by {span}, keeping the plan loses {regret}.")
        if all(row["same_design"] for row in rows):
            sentences.append("The same design would have been built at each of these prices.")
        if not case.settings.trading:
            sentences.append("Trading is off, so the price plays no part.")

    x, x_label = [100 * error for error in errors], "True price against the planned one (%)"
    shares = [
        loss.share_of(point.optimum.value) if loss else None
        for loss, point in zip(regrets, best, strict=True)
    ]
    costs = [
        point_series("Plan kept", x, kept),
        point_series("Best plan at the true price", x, best),
    ]
    regret_series = Series.of_estimates("Regret", x, shares, costs[1].missing)
    panels = [
        Panel(x_label, with_unit(TOTAL_COST, currency), costs),
        Panel(x_label, "Regret (% of the least cost)", [regret_series], "percent"),
    ]
    return StudyResult(
        sentences, rows, _COLUMNS, panels, difference_fields("regret", worst, at.cost)
    )


def kept_and_best(
    first_stage: FirstStage | None, cases: Sequence[Case], request: StudyRequest, runner: Runner
) -> tuple[list[Point], list[Point]]:
    """Run each case as a first stage says, if there is one, and solve it again from there."""
    start = first_stage and FirstStage(first_stage.paths)
    keeping = [request.keeping(each, first_stage) for each in cases] if first_stage else []
    points = runner.run([*(replace(request.job(each), start=start) for each in cases), *keeping])
    return points[len(cases) :], points[: len(cases)]


def regret_of_keeping(chosen: Point, kept: Point, best: Point) -> Estimate | None:
    """What the kept plan costs over the best one for how things turn out.

    The kept plan may be off by its own gap even if they turn out as planned. That is no regret.
    """
    if not (kept.has_plan and best.has_plan):
        return None
    own_gap = chosen.optimum.high - chosen.optimum.low
    kept_cost = Estimate.of_cost(kept.optimum.value, kept.optimum.value - own_gap)
    return (kept_cost - best.optimum).never_negative()


def _severity(each: tuple[Estimate | None, Point, float]) -> tuple[int, float]:
    regret = each[0]
    return (regret.sign, regret.high) if regret else (0, 0.0)


def _same_design(chosen: Point, best: Point) -> bool | None:
    if chosen.first_stage and best.first_stage:
        return chosen.first_stage.running == best.first_stage.running
    return None
