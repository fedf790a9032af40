"""The values of a setting at which the design changes.

Between two values with different designs, both are costed until the value is found at which they
cost the same. The case is solved there. Either nothing beats them, or a third design divides the
search in two (Eisner and Severance, 1976).
"""

import math
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from quotaflow.errors import InputError, SolverError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.results.roadmap import roadmap
from quotaflow.optimizer.studies import contrast, curves
from quotaflow.optimizer.studies.estimates import money
from quotaflow.optimizer.studies.first_stage import FirstStage
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.knobs import Knob
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.variants import expected_price
from quotaflow.words import capitalized, number

_FIRST_TRIED = 5
_PRECISION = 1e-4
"""A switch is placed to within this share of its value."""
_NOTABLE = 1e-4
"""However wide the gap, a design that saves this share of the cost is a switch."""
_MOST_SOLVES, _MOST_TOLD = 80, 4
_COLUMNS = (
    StudyColumn("from_value", "From"),
    StudyColumn("to_value", "To"),
    StudyColumn("cost", "Cost at first", "cost"),
    *curves.POINT_COLUMNS[2:],
    StudyColumn("change", "From there on", "text", beneath=True),
)

Choice = FirstStage | None
"""A design, or None where the case has no plan."""


@dataclass(frozen=True)
class _Crossing:
    """Where two designs cost the same, or one stops being possible, between two close values."""

    value: float
    low: float
    high: float
    is_abrupt: bool = False


class _Search:
    """Goes up through the values. The `trail` has the best design known at each."""

    def __init__(self, knob: Knob, span: float, request: StudyRequest, runner: Runner) -> None:
        self._knob, self._span, self._request, self._runner = knob, span, request, runner
        self.trail: list[tuple[float, Choice]] = []
        self.solved: dict[float, Point] = {}
        self.crossings: dict[float, _Crossing] = {}
        self.is_whole = True

    def solve(self, values: list[float], start: Choice = None) -> list[Point]:
        jobs = [replace(self._request.job(self._knob.at(v)), start=start) for v in values]
        points = self._runner.run(jobs) if start else self._runner.along(jobs)
        self.solved |= zip(values, points, strict=True)
        return points

    def kept(self, pairs: list[tuple[float, Choice]]) -> list[Point]:
        jobs = [self._request.keeping(self._knob.at(v), design) for v, design in pairs if design]
        points = self._runner.run(jobs)
        if failed := [point.reason for point in points if point.status == "failed"]:
            raise SolverError(f"a design could not be costed: {failed[0]}")
        found = iter(points)
        return [next(found) if design else Point("infeasible") for _, design in pairs]

    def _leads(self, first: Choice, second: Choice, values: list[float]) -> list[float]:
        """Give how much cheaper the first is than the second, or NaN where neither is possible."""
        points = self.kept([(value, design) for value in values for design in (first, second)])
        costs = [math.inf if point.cost is None else point.cost for point in points]
        if first is None or second is None:
            sign = 1 if second is None else -1
            return [
                sign * (math.inf if min(pair) < math.inf else -math.inf)
                for pair in zip(costs[::2], costs[1::2], strict=True)
            ]
        return [b - a for a, b in zip(costs[::2], costs[1::2], strict=True)]

    def _beats(self, found: Point, rival: Choice, value: float) -> bool:
        if not found.has_plan:
            return found.status == "infeasible" and rival is not None
        (kept,) = self.kept([(value, rival)])
        cost = found.optimum
        least = min(self._request.gap, _NOTABLE) * abs(cost.value) + 10 * cost.rounding
        return kept.cost is None or kept.cost - cost.value > least

    def _step(self, value: float) -> float:
        return _PRECISION * max(abs(value), self._span / 100)

    def advance(self, value: float, found: Point) -> None:
        """Go on to a value at which the case has been solved."""
        new = found.design if found.has_plan else None
        old = self.trail[-1][1] if self.trail else new
        if _running(old) == _running(new) or not self._beats(found, old, value):
            self.trail.append((value, new if _running(old) == _running(new) else old))
            return
        high = value
        # The old design may have held only within the gap, from some value on or all along.
        while not self._leads(old, new, [self.trail[-1][0]])[0] > 0:
            high = self.trail.pop()[0]
            if not self.trail or _running(self.trail[-1][1]) != _running(old):
                self.trail += [(high, new), (value, new)]
                return
        start = self.trail[-1][0]
        crossing = self._crossing(old, new, start, high)
        self.is_whole &= len(self.solved) < _MOST_SOLVES
        if self.is_whole:
            places = [crossing.low, crossing.high] if crossing.is_abrupt else [crossing.value]
            places = [place for place in dict.fromkeys(places) if place not in self.solved]
            for place, third in zip(places, self.solve(places, new or old), strict=True):
                rivals = [each for each in (old, new) if each or third.has_plan]
                if all(self._beats(third, rival, place) for rival in rivals):
                    self.trail += [(crossing.low, old)] * (
                        crossing.is_abrupt and place > crossing.low
                    )
                    self.advance(place, third)
                    self.advance(value, found)
                    return
        self.crossings[crossing.high] = crossing
        self.trail += [(crossing.low, old), (crossing.high, new), (value, new)]

    def _crossing(self, old: Choice, new: Choice, low: float, high: float) -> _Crossing:
        """Close in by the secant, or by halves where that fails or a design is not possible."""
        ahead, behind = self._leads(old, new, [low, high])
        may_aim = True
        while True:
            width, is_smooth = high - low, math.isfinite(ahead - behind)
            aim = low + width * (ahead / (ahead - behind) if is_smooth else 0.5)
            if width <= 2.5 * self._step(aim):
                return _Crossing(aim, low, high, not is_smooth)
            values = [low + width / 2]
            if is_smooth and may_aim:
                values = [
                    v for v in (aim - self._step(aim), aim + self._step(aim)) if low < v < high
                ]
            for value, lead in zip(values, self._leads(old, new, values), strict=True):
                if math.isnan(lead):
                    return _Crossing(value, value, value, True)
                if lead > 0 and value < high:
                    low, ahead = value, lead
                elif value < high:
                    high, behind = value, lead
            may_aim = high - low <= 0.51 * width


def _running(design: Choice) -> object:
    return design and design.running


def breakeven_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    knob = Knob.of(case, request.setting or "scale.price")
    if not knob.is_number or knob.column.whole:
        raise InputError(f"{knob.key} has no values in between to search; use the sweep study")
    values = list(knob.cases(request.values))
    if len(values) < 2:
        raise InputError("give the lowest and the highest value to search, such as 50,200")
    if len(values) == 2 or not request.values:
        values = np.linspace(values[0], values[-1], _FIRST_TRIED).tolist()
    search = _Search(knob, values[-1] - values[0], request, runner)
    for value, point in zip(values, search.solve(values), strict=True):
        if point.status != "failed":
            search.advance(value, point)

    stretches = [list(each) for _, each in groupby(search.trail, lambda step: _running(step[1]))]
    switches = [
        _switch(case, search, before[-1], after[0]) for before, after in pairwise(stretches)
    ]
    ends = sorted(
        {step[0]: step for each in stretches for step in (each[0], each[-1])}.values(),
        key=lambda step: step[0],
    )
    points = dict(zip((value for value, _ in ends), search.kept(ends), strict=True))
    edges = [
        *(v for v, _ in search.trail[:1]),
        *(s["value"] for s in switches),
        *(v for v, _ in search.trail[-1:]),
    ]
    rows = [
        {"from_value": edges[i], "to_value": edges[i + 1]}
        | curves.point_row(_as_found(points[value], search.solved.get(value)))
        | {"change": switches[i - 1]["change"] if i else _plan(case, design)}
        for i, ((value, design), *_) in enumerate(stretches)
    ]
    figures = {"setting": knob.key, "own_value": knob.own, "switches": switches}
    panels = []
    if rows:
        drawn = {
            v: p for v, p in search.solved.items() if v in values and p.status != "failed"
        } | points
        x, mark = sorted(drawn), None if knob.own is None else (knob.own, "the case")
        panels = curves.cost_and_cause(
            knob.label, x, [drawn[v] for v in x], case.settings.currency, mark, "emissions_t"
        )
    has_plans = any(design for _, design in search.trail)
    sentences = _finding(knob, search, rows, switches) if has_plans else []
    return StudyResult(sentences, rows, _COLUMNS, panels, figures, counts_infeasible=False)


def _as_found(kept: Point, solved: Point | None) -> Point:
    """Give a kept design's point the bound of a search at its value, or none if there was none."""
    if not kept.has_plan:
        return solved or kept
    if solved and solved.has_plan:
        return replace(kept, status=solved.status, bound=solved.bound)
    return replace(kept, status="feasible", bound=-math.inf)


def _plan(case: Case, design: Choice) -> str:
    return roadmap(case, design.schedule(case)).removesuffix(".") if design else "there is no plan"


def _switch(
    case: Case, search: _Search, before: tuple[float, Choice], after: tuple[float, Choice]
) -> dict[str, Any]:
    (low, old), (high, new) = before, after
    value = search.crossings[high].value if high in search.crossings else high
    near = [point for at, point in search.solved.items() if low <= at <= high and point.has_plan]
    return {
        "value": value,
        "value_low": low,
        "value_high": high,
        "before": _plan(case, old),
        "after": _plan(case, new),
        "change": contrast.instead(case, old, new) if old and new else _plan(case, new),
        "gap": max((curves.point_row(point)["gap"] for point in near), default=None),
    }


def _finding(
    knob: Knob, search: _Search, rows: list[dict[str, Any]], switches: list[dict[str, Any]]
) -> list[str]:
    span = (
        f"As {knob.key} goes from {number(rows[0]['from_value'])} to {number(rows[-1]['to_value'])}"
    )
    is_proven = all(
        curves.point_row(point)["gap"] <= 1.01 * _NOTABLE
        if point.has_plan
        else point.status == "infeasible"
        for point in search.solved.values()
    )
    design = "the best design" if is_proven and search.is_whole else "the best design found"
    if not switches:
        same = f"{span}, {design} is the same at each of {len(search.solved)} values tried"
        return [f"{same}. {capitalized(rows[0]['change'])}.", *knob.out_of_reach()]
    times = {1: "once", 2: "twice"}.get(len(switches), f"{len(switches)} times")
    sentences, own = [f"{span}, {design} changes {times}."], knob.own
    nearest = sorted(switches, key=lambda switch: abs(switch["value"] - (own or 0.0)))
    for switch in sorted(nearest[:_MOST_TOLD], key=lambda switch: switch["value"]):
        price = ""
        if knob.key == "scale.price":
            mean = money(switch["value"] * expected_price(knob.case), knob.case.settings.currency)
            price = f" (a mean price of {mean} a tonne)"
        value = format(float(format(switch["value"], ".5g")), ",.12g")
        sentences.append(f"Above {value}{price}: {switch['change']}.")
    for row in rows:
        if own is not None and row["from_value"] < own < row["to_value"]:
            ends = " to ".join(number(row[key]) for key in ("from_value", "to_value"))
            sentences.append(f"What holds at the case's own {number(own)} holds from {ends}.")
    if not search.is_whole:
        sentences.append("The search reached its most solves, so a narrower range may show more.")
    return sentences + knob.out_of_reach()
