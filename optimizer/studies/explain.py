"""Why this plan: what reversing each decision would cost, and what each limit is worth.

A reversal that takes over 2 CPU seconds, and over half the plan's own time, ends as `feasible` once
its regret is known to within half, or is below 0.1% of the cost. Both shrink with the gap. When one
site is asked about, every reversal is solved to the gap.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.studies import contrast
from quotaflow.optimizer.studies.curves import with_unit
from quotaflow.optimizer.studies.decisions import Decision, dates_of, decisions_of, reversals
from quotaflow.optimizer.studies.estimates import Estimate, Objective, difference_fields, worded
from quotaflow.optimizer.studies.jobs import Enough, Point
from quotaflow.optimizer.studies.limits import Limit
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import Panel, Series, StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.tables.columns import fold
from quotaflow.tables.findings import quoted, suggestion
from quotaflow.words import capitalized

_PRECISION_PER_GAP, _LEAST_PRECISION = 5000, 0.5
"""A slow regret is wanted to this many times the gap as a share of itself, and to half at worst."""
_SMALL_PER_GAP = 10
"""Of a regret below this many times the gap, the upper end says enough."""
_MOST_BARS, _MOST_LIMITS = 20, 4
_COLUMNS = (
    StudyColumn("decision", "Decision", "text"),
    StudyColumn("in_plan", "In the plan", "text"),
    StudyColumn("regret", "To reverse", "cost"),
    StudyColumn("regret_low", "At least"),
    StudyColumn("regret_high", "At most"),
    StudyColumn("instead", "If reversed", "text", beneath=True),
    StudyColumn("costs_moved", "Costs that move", "text", beneath=True),
)


def explain_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    site = _known_site(case, request.site)
    (best,) = runner.run([replace(request.job(case), finds_limits=True)])
    figures: dict[str, Any] = {"cost": best.cost, "bound": best.bound, "site": site}
    if not best.has_plan:
        return StudyResult([], [], _COLUMNS, [], figures | {"decisions": [], "limits": []})
    decisions = [each for each in decisions_of(case, best.design) if site in (None, each.site)]
    decisions += dates_of(case, best.design, site) if site else ()
    cost, gap = best.optimum.value, 0.0 if site else request.gap
    share = min(_PRECISION_PER_GAP * gap, _LEAST_PRECISION)
    enough = Enough(cost, share, _SMALL_PER_GAP * gap * abs(cost))
    points = reversals(case, best, decisions, enough, request, runner)
    regrets = [point.excess_over(best) for point in points]
    rows = [_row(case, best, *each) for each in zip(decisions, points, strict=True)]
    limits = [each for each in best.limits if not site or site in each.where]
    worths = _worths(case, best, limits, request, runner)

    listed = [
        row | {"costs": contrast.cost_changes(best, point) if point.has_plan else {}}
        for row, point in zip(rows, points, strict=True)
    ]
    figures["decisions"] = [each for each in listed if each["kind"] != "date"]
    figures["dates"] = [each for each in listed if each["kind"] == "date"]
    figures["limits"] = [
        {"limit": limit.kind, "where": list(limit.where), "change": limit.words}
        | {"periods": list(filter(None, limit.periods))}
        | difference_fields("worth", worth, best.cost)
        for limit, worth in worths
    ]
    order = sorted(range(len(rows)), key=lambda i: _rank(rows[i]))
    ranked = [(rows[i], regrets[i]) for i in order]
    sentences = _finding(case, best, ranked, site) + _limits_in_words(case, best, worths)
    if any(
        point.has_plan and (point.optimum - best.optimum.exactly()).high < -best.optimum.rounding
        for point in points
    ):
        sentences.append("Some reversals gave a better plan than this one, within its gap.")
    panels = _panels(ranked, case.settings.currency)
    return StudyResult(
        sentences, [row for row, _ in ranked], _COLUMNS, panels, figures, counts_infeasible=False
    )


def _known_site(case: Case, given: str | None) -> str | None:
    names = [site.name for site in case.sites]
    if given is None or given in names:
        return given
    if len(alike := [name for name in names if fold(name) == fold(given)]) == 1:
        return alike[0]
    raise InputError(f"the case has no site {quoted(given)}{suggestion(given, names, cutoff=0)}")


def _row(case: Case, best: Point, decision: Decision, point: Point) -> dict[str, Any]:
    regret, one = point.excess_over(best), decision.kind != "site"
    row = {
        "decision": capitalized(decision.words),
        "kind": decision.kind,
        "site": decision.site,
        "option": decision.option,
        "capacity_level": decision.options[0].capacity_level if one else None,
        "control_level": decision.options[0].control_level if one else None,
        "chosen": decision.is_taken(case, best.design),
        "in_plan": decision.standing(case, best.design),
        "words": decision.words,
        **difference_fields(
            "regret", regret and replace(regret, value=max(regret.value, 0.0)), best.cost
        ),
        "status": point.status,
        "reason": point.reason,
    }
    if not point.has_plan:
        return row | dict.fromkeys(("instead", "costs_moved", "extra_emissions_t", "fill_rate"))
    return row | {
        "instead": contrast.instead(case, best.design, point.design),
        "costs_moved": contrast.costs_in_words(case, best, point),
        "extra_emissions_t": (point.emissions_t or 0.0) - (best.emissions_t or 0.0),
        "fill_rate": point.fill_rate,
    }


def _is_kept(row: dict[str, Any]) -> bool:
    return str(row["words"]).startswith("keeping ")


def _rank(row: dict[str, Any]) -> tuple[bool, bool, float]:
    """Put what is taken first, from the dearest to reverse, and then the rest from the cheapest."""
    regret = row["regret"] or 0.0
    return not row["chosen"], row["regret"] is None, -regret if row["chosen"] else regret


def _worths(
    case: Case, best: Point, limits: Sequence[Limit], request: StudyRequest, runner: Runner
) -> list[tuple[Limit, Estimate | None]]:
    """Loosen each limit in turn. One on flows is costed with the design kept."""
    if not limits:
        return []
    searching = request.job(case)
    jobs = [
        replace(searching, case=limit.loosened(case), start=best.design)
        if limit.is_on_design
        else request.keeping(limit.loosened(case), best.design)
        for limit in limits
    ]
    kept, *points = runner.run([request.keeping(case, best.design), *jobs])
    worths = [
        (limit, (best if limit.is_on_design else kept).excess_over(point))
        for limit, point in zip(limits, points, strict=True)
    ]
    return sorted(worths, key=lambda each: -each[1].value if each[1] else 0.0)


def _finding(
    case: Case,
    best: Point,
    ranked: Sequence[tuple[dict[str, Any], Estimate | None]],
    site: str | None,
) -> list[str]:
    objective, whole = Objective.of(case), best.optimum.value
    plan = roadmap(case, best.design.schedule(case))
    sentences = [f"The plan has a {objective.noun} of {objective.amount(whole)}. {plan}"]
    # Several decisions often have one answer, which is told of an option if it can be.
    distinct: dict[str, tuple[dict[str, Any], Estimate]] = {}
    for row, regret in sorted(ranked, key=lambda e: (_is_kept(e[0]), e[0]["kind"] != "option")):
        if regret:
            distinct.setdefault(row["instead"], (row, regret))
    ordered = sorted(distinct.values(), key=lambda each: _rank(each[0]))
    taken, left = ([each for each in ordered if each[0]["chosen"] == yes] for yes in (True, False))
    for row, regret in ordered if site else taken[:1] + taken[1:][-1:] + left[:2]:
        verb = "doing without " if row["chosen"] else "insisting on "
        if _is_kept(row):
            verb = "not " * row["chosen"]
        subject, amount = verb + row["words"], worded(regret, whole, objective.currency)
        sentences.append(f"{capitalized(subject)} would cost {amount}: {row['instead']}.")
    if needed := [r["words"] for r, _ in ranked if r["chosen"] and r["status"] == "infeasible"]:
        sentences.append(f"Every plan must include {contrast.some(needed)}.")
    if barred := [r["words"] for r, _ in ranked if not r["chosen"] and r["status"] == "infeasible"]:
        sentences.append(f"The case rules out {contrast.some(barred)}.")
    if len(case.periods) > 1 and not site:
        sentences.append("A reversal comes when it costs least; ask about one site for its dates.")
    return sentences


def _limits_in_words(
    case: Case, best: Point, worths: Sequence[tuple[Limit, Estimate | None]]
) -> list[str]:
    whole, currency = best.optimum.value, case.settings.currency
    binding = [
        f"{limit.words} is worth {worded(worth, whole, currency)}"
        for limit, worth in worths
        if worth and worth.sign > 0
    ]
    if not binding:
        return ["No limit that the plan reaches was shown to cost anything."] * bool(worths)
    more = f"; and {len(binding) - _MOST_LIMITS} more bind" * (len(binding) > _MOST_LIMITS)
    return [f"Of the limits that bind, {'; '.join(binding[:_MOST_LIMITS])}{more}."]


def _panels(ranked: Sequence[tuple[dict[str, Any], Estimate | None]], currency: str) -> list[Panel]:
    panels = []
    for is_chosen, label in ((True, "Cost of doing without it"), (False, "Cost of forcing it")):
        shown = [each for each in ranked if each[0]["chosen"] == is_chosen][:_MOST_BARS]
        if shown:
            names, missing = ([row[key] for row, _ in shown] for key in ("decision", "status"))
            bars = Series.of_estimates("Regret", names, [regret for _, regret in shown], missing)
            panels.append(Panel("decision", with_unit(label, currency), [bars], kind="across"))
    return panels
