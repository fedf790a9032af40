"""Each main assumption moved down and up, with the plan kept and with a new one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.scales import scale_scenario_demand
from quotaflow.optimizer.studies import contrast
from quotaflow.optimizer.studies.curves import with_unit
from quotaflow.optimizer.studies.estimates import Objective, difference_fields, money, worded
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.knobs import Knob
from quotaflow.optimizer.studies.price import kept_and_best, regret_of_keeping
from quotaflow.optimizer.studies.request import StudyRequest, numbers
from quotaflow.optimizer.studies.result import Panel, Series, StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.words import capitalized

_STEP = 0.2
_ASSUMPTIONS = {
    "scale.price": "carbon price",
    "scale.demand": "demand",
    "scale.sale_price": "sale prices",
    "scale.supply_cost": "supply costs",
    "scale.unit_cost": "unit costs",
    "scale.fixed_cost": "fixed costs",
    "scale.build_cost": "investment costs",
    "scale.freight": "freight rates",
    "scale.quota": "free allocation",
    "horizon.discount_rate": "discount rate",
}
_COLUMNS = (
    StudyColumn("assumption", "Assumption", "text"),
    StudyColumn("moved", "Moved", "text"),
    StudyColumn("kept_cost", "Plan kept", "cost"),
    StudyColumn("cost", "Planned again", "cost"),
    StudyColumn("regret", "Gain from that"),
    StudyColumn("instead", "Planned again", "text", beneath=True),
)


def tornado_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    step, *others = numbers(request.values, [_STEP], "a step (20% or 0.2)", least=1e-6, most=1)
    if others:
        raise InputError("the tornado study takes one step, such as 20%")
    moves = _moves(case, request.setting, step)
    (chosen,) = runner.run([request.job(case)], to_come=2 * len(moves))
    figures: dict[str, Any] = {"step": step, "cost": chosen.cost, "bound": chosen.bound}
    if not chosen.has_plan:
        return StudyResult([], [], _COLUMNS, [], figures)
    found = zip(
        moves, *kept_and_best(chosen.design, list(moves.values()), request, runner), strict=True
    )
    points = {move: (kept, best) for move, kept, best in found}
    rows = [_row(case, chosen, *move, *pair) for move, pair in points.items()]
    swings = {key: _swing([row for row in rows if row["setting"] == key]) for key, _ in moves}
    rows.sort(key=lambda row: -swings[row["setting"]])
    figures["swings"] = {row["setting"]: swings[row["setting"]] for row in rows}

    objective, whole = Objective.of(case), chosen.optimum.value
    top = [
        f"{_ASSUMPTIONS.get(key, key)} ({money(swing, objective.currency)})"
        for key, swing in list(figures["swings"].items())[:3]
    ]
    sentences = [
        f"With the plan kept, a change of {100 * step:g}% moves the {objective.noun} of "
        f"{objective.amount(whole)} furthest for {contrast.some(top)}."
    ]
    if broken := [_name(row) for row in rows if row["kept_status"] == "infeasible"]:
        sentences.append(f"The plan cannot be kept with {contrast.some(broken)}.")
    regrets = [(regret_of_keeping(chosen, *points[r["setting"], r["change"]]), r) for r in rows]
    if known := [(regret, row) for regret, row in regrets if regret]:
        regret, row = max(known, key=lambda each: (each[0].sign, each[0].high))
        amount = worded(regret, whole, objective.currency)
        count = sum(each.sign > 0 for each, _ in known)
        sentences.append(
            f"Planning again gains beyond the gaps in {count} of {len(rows)} moves. With "
            f"{_name(row)} it gains {amount}: {row['instead']}."
            if count
            else f"Where the plan can be kept, planning again gains {amount}."
        )
    return StudyResult(sentences, rows, _COLUMNS, _panels(rows, objective), figures)


def _moves(case: Case, keys: str | None, step: float) -> dict[tuple[str, float], Case]:
    """Give the case under each move. An assumption that the case does not make is left out."""
    settings, moves = case.settings, dict[tuple[str, float], Case]()
    for key in keys.split(",") if keys else _ASSUMPTIONS:
        knob = Knob.of(case, key)
        if not knob.is_number or knob.column.whole or not knob.own:
            if keys:
                raise InputError(f"{knob.key} is not an amount in this case, so it has no share")
            continue
        cases = {change: knob.at(knob.own * (1 + change)) for change in (-step, step)}
        if knob.key == "scale.demand" and settings.penalty_on == "demand":
            # It is the demand that comes which is in doubt, and not the forecast to be carried.
            cases = {change: scale_scenario_demand(case, 1 + change) for change in cases}
        if keys or cases[step] != case:
            moves |= {(knob.key, change): each for change, each in cases.items()}
    if not moves:
        raise InputError("the case has no price, cost or demand to move")
    return moves


def _row(
    case: Case, chosen: Point, key: str, change: float, kept: Point, best: Point
) -> dict[str, Any]:
    regret, whole = regret_of_keeping(chosen, kept, best), chosen.optimum.value
    if kept.has_plan and best.has_plan and kept.optimum.value < best.optimum.value:
        best = replace(kept, status=best.status, bound=best.bound)
    is_new = best.has_plan and best.design.running != chosen.design.running
    return {
        "assumption": capitalized(name) if (name := _ASSUMPTIONS.get(key)) else key,
        "setting": key,
        "change": change,
        "moved": f"{100 * change:+g}%",
        "kept_status": kept.status,
        "kept_cost": kept.cost,
        "kept_extra_cost": None if kept.cost is None else kept.cost - whole,
        "kept_fill_rate": kept.fill_rate,
        "status": best.status,
        "cost": best.cost,
        "bound": best.bound,
        "extra_cost": None if best.cost is None else best.cost - whole,
        **difference_fields("regret", regret, whole),
        "instead": contrast.instead(case, chosen.design, best.design) if is_new else None,
        "reason": kept.reason or best.reason,
    }


def _swing(rows: Sequence[dict[str, Any]]) -> float:
    return max(abs(row["kept_extra_cost"] or 0.0) for row in rows)


def _name(row: dict[str, Any]) -> str:
    return f"{_ASSUMPTIONS.get(row['setting'], row['setting'])} {row['moved']}"


def _panels(rows: Sequence[dict[str, Any]], objective: Objective) -> list[Panel]:
    panels = []
    for prefix, title in (("kept_", "plan kept"), ("", "planned again")):
        bars = [
            Series(
                side[0]["moved"],
                [row["assumption"] for row in side],
                [row[f"{prefix}extra_cost"] for row in side],
                missing=[row[f"{prefix}status"] for row in side],
            )
            for side in (rows[::2], rows[1::2])
        ]
        label = with_unit(f"Change in {objective.noun}, {title}", objective.currency)
        shown = [each.negated() if objective.earns else each for each in bars]
        panels.append(Panel("assumption", label, shown, kind="across"))
    return panels
