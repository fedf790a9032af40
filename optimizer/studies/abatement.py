"""The marginal abatement curve: what each measure costs for a tonne, before any credits.

Every tonne is given one price in place of the case's markets, quotas and caps. As that price rises
the best plan changes in steps, and each step's extra cost over the tonnes that it cuts is the price
at which it starts to pay.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.cases.questions import OutsideCharge
from quotaflow.optimizer.cases.scales import scale_quota
from quotaflow.optimizer.cases.tables import Border, Market, MarketPrice
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.studies import contrast
from quotaflow.optimizer.studies.decisions import named
from quotaflow.optimizer.studies.estimates import money
from quotaflow.optimizer.studies.first_stage import FirstStage
from quotaflow.optimizer.studies.jobs import Point
from quotaflow.optimizer.studies.request import StudyRequest, numbers
from quotaflow.optimizer.studies.result import Panel, Series, StudyColumn, StudyResult
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.variants import expected_price
from quotaflow.words import capitalized, number

_TOP, _TOP_FACTOR = 500.0, 3.0
"""By default the price rises to this, or to this many times the case's highest if that is more."""
_SMALL = 0.02
"""A step of one measure that cuts less than this share of the whole is not divided further."""
_NOISE = 1e-6
_MOST_SOLVES, _MOST_TOLD = 40, 3
_COLUMNS = (
    StudyColumn("measure", "Measure", "text"),
    StudyColumn("cost_per_t", "Per t, before credits"),
    StudyColumn("tonnes", "t a year, in place"),
    StudyColumn("cumulative_mean_tonnes", "Total t a year, all years"),
    StudyColumn("change", "What changes", "text", beneath=True),
    StudyColumn("costs_moved", "Costs that move", "text", beneath=True),
)


@dataclass(frozen=True)
class _Found:
    """The best plan found at a price."""

    price: float
    point: Point

    @property
    def tonnes(self) -> float:
        return self.point.discounted_t

    @property
    def cost(self) -> float:
        """The cost without that of carbon."""
        return self.point.optimum.value - self.price * self.tonnes

    @property
    def doubt(self) -> float:
        """How much less it may cost to emit no more than this plan."""
        return self.point.optimum.high - self.point.optimum.low


_Step = tuple[_Found, _Found]


def at_one_price(case: Case, price: float) -> Case:
    """The case in which every tonne costs the same, wherever it is emitted, and none is free."""
    case = scale_quota(case, 0.0).with_settings(
        price_per_t=price, spread_per_t=0.0, trading=True, bank_share=0.0, cvar_weight=0.0
    )
    case = replace(
        case,
        sites=tuple(
            replace(s, purchase_limit_t=math.inf, banked_t=0.0, quotas=()) for s in case.sites
        ),
        periods=tuple(replace(p, price_per_t=None, cap_t=math.inf) for p in case.periods),
        scenarios=tuple(replace(s, price_per_t=None, prices=()) for s in case.scenarios),
    )
    return (
        case.with_rows(Market, (Market(row.market, price) for row in case.rows(Market)))
        .with_rows(MarketPrice, ())
        .with_rows(Border, (replace(row, embedded_kg=0.0) for row in case.rows(Border)))
        .with_rows(OutsideCharge, [OutsideCharge(price)])
    )


def abatement_study(case: Case, request: StudyRequest, runner: Runner) -> StudyResult:
    usual = max(_TOP, _TOP_FACTOR * float(terms.prices(case).max()))
    top, *others = numbers(request.values, [usual], "the highest cost of a tonne", least=1e-6)
    if others:
        raise InputError("the abatement study takes one value: the highest cost of a tonne")
    ends = runner.run([request.job(at_one_price(case, price)) for price in (0.0, top)])
    figures: dict[str, Any] = {"highest_price_per_t": top, "price_per_t": expected_price(case)}
    if not all(point.has_plan for point in ends):
        return StudyResult([], [], _COLUMNS, [], figures)
    free, dear = _Found(0.0, ends[0]), _Found(top, ends[1])
    found, is_whole = _search(case, free, dear, request, runner)
    curve = _hull(found)
    today = _today(case, request, runner)
    if today and _cuts((today, curve[0])) and today.cost > curve[0].cost:
        curve.insert(0, today)

    by_measure: dict[object, list[_Step]] = defaultdict(list)
    for position, step in enumerate(pairwise(curve)):
        measures = _measures(case, step)
        by_measure[measures if any(measures) else position].append(step)
    rows = sorted((_row(case, each) for each in by_measure.values()), key=lambda r: r["cost_per_t"])
    for row, total in zip(rows, accumulate(row["mean_tonnes"] for row in rows), strict=True):
        row["cumulative_mean_tonnes"] = total
    figures["emissions_t"] = curve[0].tonnes / float(terms.yearly_discounts(case).sum())
    sentences = _finding(case, rows, figures)
    if not is_whole:
        sentences.append("The search reached its most solves, so some steps hold several measures.")
    names, costs, tonnes = (
        [row[key] for row in rows] for key in ("measure", "cost_per_t", "mean_tonnes")
    )
    label = f"Cost before credits ({case.settings.currency or 'money'} per t)"
    blocks = Panel(
        "Emissions cut (t CO2 a year, averaged over the horizon)",
        label,
        [Series("Cost", names, costs, widths=tonnes)],
        kind="blocks",
    )
    return StudyResult(
        sentences, rows, _COLUMNS, [blocks] * bool(rows), figures, counts_infeasible=False
    )


def _cuts(step: _Step) -> bool:
    before, after = step
    return before.tonnes - after.tonnes > _NOISE * max(abs(before.tonnes), abs(after.tonnes))


def _slope(step: _Step) -> float:
    before, after = step
    return (after.cost - before.cost) / (before.tonnes - after.tonnes)


def _search(
    case: Case, free: _Found, dear: _Found, request: StudyRequest, runner: Runner
) -> tuple[list[_Found], bool]:
    """Solve at the price at which two plans tie, until no plan between them is better there."""
    found, steps, solves = [free, dear], [(free, dear)], 2
    small = _SMALL * (free.tonnes - dear.tonnes)
    while steps := [
        step
        for step in steps
        if _cuts(step) and (step[0].tonnes - step[1].tonnes > small or _measures(case, step)[0][1:])
    ]:
        if solves >= _MOST_SOLVES:
            return found, False
        steps.sort(key=lambda step: step[1].tonnes - step[0].tonnes)
        now, steps = steps[: _MOST_SOLVES - solves], steps[_MOST_SOLVES - solves :]
        prices = [min(max(_slope(step), step[0].price), step[1].price) for step in now]
        jobs = [
            replace(request.job(at_one_price(case, price)), start=step[1].point.design)
            for price, step in zip(prices, now, strict=True)
        ]
        solves += len(jobs)
        for step, price, point in zip(now, prices, runner.run(jobs), strict=True):
            if point.has_plan:
                new, tie = _Found(price, point), min(e.cost + price * e.tonnes for e in step)
                least = min(request.gap, 1e-4) * abs(tie) / 10 + 10 * point.optimum.rounding
                if tie - point.optimum.value > least:
                    found.append(new)
                    if _cuts((step[0], new)) and _cuts((new, step[1])):
                        steps += [(step[0], new), (new, step[1])]
    return found, True


def _hull(found: Sequence[_Found]) -> list[_Found]:
    """Keep the plans that are the best of these at some price, from the cheapest on."""
    curve = [min(found, key=lambda each: each.cost)]
    for each in sorted(found, key=lambda each: (-each.tonnes, each.cost)):
        if _cuts((curve[-1], each)):
            while curve[1:] and _slope((curve[-1], each)) <= _slope((curve[-2], curve[-1])):
                curve.pop()
            curve.append(each)
    return curve


def _today(case: Case, request: StudyRequest, runner: Runner) -> _Found | None:
    """Cost today's network with no price, if there is one and it can be kept throughout."""
    running = {option.site: option for option in case.options if option.existing}
    if not running:
        return None
    kept = FirstStage(FirstStage.paths_of(case, Schedule.of(running, len(case.periods))))
    (point,) = runner.run([request.keeping(at_one_price(case, 0.0), kept)])
    return _Found(0.0, point) if point.has_plan else None


def _measures(case: Case, step: _Step) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Name what is done for longer after a step, and the new options that it displaces."""
    gained: dict[Option, float] = defaultdict(float)
    for sign, each in zip((-1, 1), step, strict=True):
        for schedule, chance in contrast.paths_of(case, each.point.design):
            for period, running in zip(case.periods, schedule.periods, strict=True):
                for option in running.values():
                    gained[option] += sign * chance * period.years
    done, displaced = [], []
    for site in case.sites:
        own = {option: gained[option] for option in case.options if option.site == site.name}
        done += [named(o) for o, years in own.items() if years > _NOISE and not o.existing]
        displaced += [named(o) for o, years in own.items() if years < -_NOISE and not o.existing]
        if sum(own.values()) < -_NOISE and any(o.existing and own[o] < -_NOISE for o in own):
            done.append(f"closing {site.name}")
    return tuple(done), tuple(displaced)


def _in_words(case: Case, steps: Sequence[_Step]) -> str:
    done, displaced = _measures(case, steps[0])
    if sum((a.point.fill_rate or 0.0) - (b.point.fill_rate or 0.0) for a, b in steps) > 1e-4:
        done += ("serving less demand",)
    words = contrast.some(done, 4) if done else "running the sites differently"
    return f"{words} in place of {contrast.some(displaced, 3)}" if displaced else words


def _row(case: Case, steps: Sequence[_Step]) -> dict[str, Any]:
    """Add up the steps of one measure, such as making a change and then making it sooner."""
    cost = sum(after.cost - before.cost for before, after in steps)
    cut_t = sum(before.tonnes - after.tonnes for before, after in steps)
    yearly_t = sum(
        np.subtract(before.point.yearly_t, after.point.yearly_t) for before, after in steps
    )
    is_in_place = np.asarray(yearly_t) > _SMALL * np.max(yearly_t)
    (before, after), last = steps[0], steps[-1][1]
    measure = _in_words(case, steps)
    plain = [replace(each.point, parts=_without_carbon(each.point)) for each in (before, after)]
    changes = [contrast.instead(case, a.point.design, b.point.design) for a, b in steps]
    return {
        "measure": capitalized(measure),
        "cost_per_t": cost / cut_t,
        "cost_per_t_low": (cost - sum(after.doubt for _, after in steps)) / cut_t,
        "cost_per_t_high": (cost + sum(before.doubt for before, _ in steps)) / cut_t,
        "tonnes": cut_t / float(terms.yearly_discounts(case) @ is_in_place),
        "mean_tonnes": cut_t / float(terms.yearly_discounts(case).sum()),
        "from_period": case.periods[int(np.argmax(is_in_place))].name or None,
        "discounted_t": cut_t,
        "discounted_cost": cost,
        "fill_rate": last.point.fill_rate,
        "words": measure,
        "change": "; then ".join(changes),
        "costs_moved": contrast.costs_in_words(case, *plain) if len(steps) == 1 else None,
    }


def _without_carbon(point: Point) -> dict[str, float]:
    carbon = ("credits_bought", "credits_sold", "outside_charge")
    return {part: cost for part, cost in point.parts.items() if part not in carbon}


def _finding(case: Case, rows: Sequence[dict[str, Any]], figures: dict[str, Any]) -> list[str]:
    currency, price = case.settings.currency, figures["price_per_t"]
    top = f"up to {money(figures['highest_price_per_t'], currency)} a tonne"
    start = (
        f"the {number(figures['emissions_t'])} t a year that would be emitted with no carbon price"
    )
    if not rows:
        return [f"No measure was found that cuts {start}, at {top}."]
    share = rows[-1]["cumulative_mean_tonnes"]
    part = f"{share / figures['emissions_t']:.0%}" if figures["emissions_t"] > 0 else "some"
    sentences = [f"Measures that cost {top}, before credits, cut {part} of {start}."]
    largest = sorted(rows, key=lambda row: -row["discounted_t"])[:_MOST_TOLD]
    for row in (row for row in rows if row in largest):
        low, high = (row[f"cost_per_t_{end}"] for end in ("low", "high"))
        when = f" from {row['from_period']}" * (len(case.periods) > 1)
        sentences.append(
            f"{row['measure']} cuts {number(row['tonnes'])} t a year{when}, at "
            f"{money(row['cost_per_t'], currency)} a tonne"
            + f" ({number(low)} to {number(high)} given the gaps)"
            * (high - low > 0.005 * abs(high))
            + "."
        )
    below = sum(row["cost_per_t_high"] < price for row in rows)
    sentences.append(
        f"{below or 'None'} of the curve's steps {'is' if below < 2 else 'are'} shown to cost less "
        f"than the case's mean carbon price of {money(price, currency)}."
    )
    return sentences
