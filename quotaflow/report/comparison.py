"""Two solutions side by side: what differs in cost, service, carbon, sites and flows."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.cases.settings import settings_by_key
from quotaflow.optimizer.cases.stored import case_to_json
from quotaflow.optimizer.results.roadmap import option_label
from quotaflow.optimizer.results.solution import Solution, cost_labels
from quotaflow.optimizer.studies.estimates import Estimate, percent
from quotaflow.report.compared_figures import MONEY, PROFIT, TOPICS, TOTAL_COST, plan_figures
from quotaflow.report.flow_tables import flow_tables
from quotaflow.report.formats import count, exact, listing, number, short
from quotaflow.report.rows import Row, without_unnamed

_LANE = ("from", "to", "mode", "product")
_DONE = {
    "build": ("built", "built as {}"),
    "convert": ("converted", "converted to {}"),
    "renew": ("renewed", "renewed"),
    "close": ("closed", "closed"),
}
_TWO_CURRENCIES = "The costs are in different currencies."
_SAME = 1e-7
"""Figures that agree to this share are equal but for the solver's rounding."""

Summarized = tuple[Solution, Row]


@dataclass(frozen=True)
class Comparison:
    """What differs between two solutions, A and B. Every difference is B less A.

    Attributes
    ----------
    headline : str
        The difference in cost, or in profit where both cases have prices, in words.
    notes : tuple of str
        What else changes, and what to bear in mind.
    within_gaps : bool
        Whether either could be the better one, because `difference_range` holds zero.
    gaps : tuple of float
        Each solve's proven gap. It is None for a solve without a bound.
    figures : tuple of dict
        Each has `topic` (cost, cash, service or carbon), `figure`, `unit`, `a`, `b`, `difference`
        and `within_gaps`. The gaps bound the total alone, so the last is false for the rest. A
        figure that one plan has no value for, such as a payback, is None there.
    sites : tuple of dict
        Each site that either plan runs or closes: `site`, `kind`, what it does in `a` and `b`,
        `changed`, and `throughput_a`, `throughput_b`, `emissions_t_a` and `emissions_t_b`.
    flows : tuple of dict
        Each flow that differs, largest difference first, in expected units over all periods.
    settings : tuple of dict
        Each setting that differs, as `key`, `a` and `b`.
    difference_range : tuple of float
        The least and the most by which B's optimum can exceed A's: B's bound less A's cost, and
        B's cost less A's bound. An end is None without a bound, or with two currencies.
    roadmaps : tuple of str
        What each plan builds, converts and closes, and on what news. It is blank with no roadmap.
    periods : tuple of dict
        If the plans have the same periods, each `period` with `investment_a` and `investment_b`
        in cash, and a year's `emissions_t_a` and `emissions_t_b`.
    """

    headline: str
    notes: tuple[str, ...]
    within_gaps: bool
    gaps: tuple[float | None, ...]
    figures: tuple[Row, ...]
    sites: tuple[Row, ...]
    flows: tuple[Row, ...]
    settings: tuple[Row, ...]
    difference_range: tuple[float | None, ...] = (None, None)
    roadmaps: tuple[str, ...] = ("", "")
    periods: tuple[Row, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Give what `compare --json` prints."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}


def comparison_of(a: Solution, b: Solution) -> Comparison:
    cost = Estimate.of_cost(b.objective, b.bound) - Estimate.of_cost(a.objective, a.bound)
    same_money = a.case.settings.currency == b.case.settings.currency
    as_profit = a.case.has_prices and b.case.has_prices
    summaries = [(solution, solution.summary()) for solution in (a, b)]
    within_gaps, sites = same_money and cost.within_gaps, tuple(_sites(*summaries))
    flows, changed = _flows(a, b), [row["site"] for row in sites if row["changed"]]
    notes = [
        f"{count(len(changed), 'site')} {'differs' if len(changed) == 1 else 'differ'}: "
        f"{listing(changed)}."
        if changed
        else "Both run the same sites in the same way."
    ]
    if same_money:
        notes += _range_in_words(-cost if as_profit else cost, a, as_profit)
    if within_gaps and _difference(a.objective, b.objective):
        notes.append("Solve both to a smaller gap to tell. Their sites and flows may change too.")
    elif within_gaps and (changed or flows):
        notes.append("Where plans are as good as each other, the solver may give either.")
    settings = _settings(a, b)
    if tables := differing_tables(a.case, b.case):
        notes.append(f"The cases differ in their tables: {listing(tables)}.")
    if len({sum(period.years for period in side.case.periods) for side in (a, b)}) > 1:
        notes.append("The plans cover different numbers of years.")
    if a.case.has_prices != b.case.has_prices:
        notes.append("Only one case has selling prices, and its cost is net of its revenue.")
    notes += [
        f"{name} is not proven optimal, so a better plan may exist."
        for name, solution in (("A", a), ("B", b))
        if solution.status != "optimal"
    ]
    return Comparison(
        headline=_headline(a, cost, as_profit) if same_money else _TWO_CURRENCIES,
        notes=tuple(notes),
        within_gaps=within_gaps,
        gaps=(_finite(a.gap), _finite(b.gap)),
        figures=tuple(_figures(summaries[0], summaries[1], within_gaps, as_profit)),
        sites=sites,
        flows=flows,
        settings=settings,
        difference_range=(_finite(cost.low), _finite(cost.high)) if same_money else (None, None),
        roadmaps=tuple(summary.get("roadmap", "") for _, summary in summaries),
        periods=_periods(*(summary for _, summary in summaries)),
    )


def differing_tables(a: Case, b: Case) -> list[str]:
    """Name the tables that differ. Lanes that follow from other tables and settings are not one."""
    in_a, in_b = (case_to_json(case) for case in (a, b))
    for tables in (in_a, in_b):
        tables |= {"lanes": tables.pop("listed_lanes", None), "settings": None}
    return [name for name in in_a | in_b if (in_a.get(name) or None) != (in_b.get(name) or None)]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _range_in_words(cost: Estimate, a: Solution, as_profit: bool) -> list[str]:
    """Say how far the gaps could move the difference, unless that is too little to show."""
    low, high = (short(end, a.case.settings.currency) for end in (cost.low, cost.high))
    if low == high or not math.isfinite(cost.high - cost.low):
        return []
    if cost.high - cost.low <= _SAME * abs(a.objective):
        return []
    what = "profit" if as_profit else "cost"
    return [f"Given the gaps, B's best {what} less A's is between {low} and {high}."]


def _headline(a: Solution, cost: Estimate, as_profit: bool) -> str:
    if not _difference(a.objective, a.objective + cost.value):
        return f"A and B {'make the same profit' if as_profit else 'cost the same'}."
    amount = short(abs(cost.value), a.case.settings.currency)
    share = f" ({percent(abs(cost.value / a.objective))})" if a.objective else ""
    more = "more" if (cost.value > 0) != as_profit else "less"
    claim = f"makes {amount}{share} {more} profit" if as_profit else f"costs {amount}{share} {more}"
    if cost.within_gaps:
        return f"Too close to call: B's plan {claim} than A's, but the gaps could reverse that."
    return f"B {claim} than A."


def _difference(a: float, b: float) -> float:
    return 0.0 if math.isclose(a, b, rel_tol=_SAME, abs_tol=1e-9) else b - a


def _figures(a: Summarized, b: Summarized, is_tie: bool, as_profit: bool) -> Iterator[Row]:
    """Give each figure that either plan has. Money in two currencies has no difference."""
    in_a, in_b = (plan_figures(*side, as_profit) for side in (a, b))
    currency, *others = {side[0].case.settings.currency for side in (a, b)}
    labels = cost_labels(a[0].case) | cost_labels(b[0].case)
    for figure in sorted(in_a | in_b, key=lambda each: list(TOPICS).index(each.topic)):
        first, second = (side.get(figure, figure.otherwise) for side in (in_a, in_b))
        repeats = figure.part_of and all(
            not _difference(side.get(figure) or 0.0, side[figure.part_of] or 0.0)
            for side in (in_a, in_b)
        )
        if repeats or not (first or second or figure.is_always_shown):
            continue
        unit = figure.unit if figure.unit != MONEY else "" if others else currency
        is_unknown = first is None or second is None or (figure.unit == MONEY and others)
        difference = None if is_unknown else _difference(first or 0.0, second or 0.0)
        yield {
            "topic": figure.topic,
            "figure": labels.get(figure.name, figure.name),
            "unit": unit,
            **{"a": first, "b": second, "difference": difference},
            "within_gaps": is_tie and figure in (TOTAL_COST, PROFIT) and bool(difference),
        }


def _periods(a: Row, b: Row) -> tuple[Row, ...]:
    """Set the periods of two summaries side by side, if they have the same."""
    names = [[row["period"] for row in summary.get("periods", ())] for summary in (a, b)]
    if names[0] != names[1] or len(names[0]) < 2:
        return ()
    rows = [{"period": name} for name in names[0]]
    for table, figure in (("cash_flows", "investment"), ("periods", "emissions_t")):
        for row, in_a, in_b in zip(rows, a[table], b[table], strict=True):
            row |= {f"{figure}_a": in_a[figure], f"{figure}_b": in_b[figure]}
    return tuple(rows)


def _sites(a: Summarized, b: Summarized) -> Iterator[Row]:
    """List the sites that either plan runs or closes, with those that differ first."""
    in_a, in_b = _by_site(*a), _by_site(*b)
    absent = {"runs": "not in the case", "used": False, "throughput": 0.0, "emissions_t": 0.0}
    rows = []
    for name, either in (in_a | in_b).items():
        left, right = in_a.get(name, absent), in_b.get(name, absent)
        if left["used"] or right["used"]:
            row = {"site": name, "kind": either["kind"], "a": left["runs"], "b": right["runs"]}
            row["changed"] = left["runs"] != right["runs"]
            for figure in ("throughput", "emissions_t"):
                row |= {f"{figure}_a": left[figure], f"{figure}_b": right[figure]}
            rows.append(row)
    yield from sorted(rows, key=lambda row: not row["changed"])


def _by_site(solution: Solution, summary: Row) -> dict[str, Row]:
    steps: dict[str, list[Row]] = defaultdict(list)
    for change in summary.get("changes", ()):
        steps[change["site"]].append(change)
    at_first = dict(solution.design)
    if "changes" in summary:
        at_first = {site: option for site, option in at_first.items() if site not in steps}
        at_first |= {option.site: option for option in solution.case.options if option.existing}
    return {
        name: row
        | {"runs": _course(at_first.get(name), steps[name]), "used": row["built"] or steps[name]}
        for name, row in ((row["site"], row) for row in summary["sites"])
    }


def _course(at_first: Option | None, steps: list[Row]) -> str:
    """Say what a site does, as in "gas; converted to electric in 2029; closed in 2033"."""
    branches: dict[str, list[Row]] = defaultdict(list)
    for step in steps:
        done, with_label = _DONE[step["action"]]
        what = with_label.format(step["after"]) if step["after"] else done
        branches[f"{what} in {step['period']}" if step["period"] else what].append(step)
    phrases = [option_label(at_first) or "runs"] if at_first else []
    phrases += [what + _condition(same) for what, same in branches.items()]
    return "; ".join(phrases) or "not running"


def _condition(steps: list[Row]) -> str:
    """Say on which branches a policy takes a step, unless it does so on all."""
    chance = sum(step.get("probability", 1.0) for step in steps)
    if chance > 1 - _SAME:
        return ""
    nodes = listing([f"“{step['node']}”" for step in steps], most=3)
    return f" after {nodes} ({chance:.0%} likely)"


def _moved(solution: Solution) -> dict[tuple[str, ...], float]:
    years = {period.name: period.years for period in solution.case.periods}
    moved: dict[tuple[str, ...], float] = defaultdict(float)
    for row in flow_tables(solution)["flows"]:
        lane = tuple(row.get(part, "") for part in _LANE)
        moved[lane] += row["expected"] * years[row.get("period", "")]
    return moved


def _flows(a: Solution, b: Solution) -> tuple[Row, ...]:
    in_a, in_b = _moved(a), _moved(b)
    rows = []
    for lane in in_a | in_b:
        units = {"a": in_a.get(lane, 0.0), "b": in_b.get(lane, 0.0)}
        if difference := _difference(*units.values()):
            rows.append(dict(zip(_LANE, lane, strict=True)) | units | {"difference": difference})
    return tuple(without_unnamed(sorted(rows, key=lambda row: -abs(row["difference"]))))


def _settings(a: Solution, b: Solution) -> tuple[Row, ...]:
    in_a, in_b = (settings_by_key(solution.case.settings) for solution in (a, b))
    keys = [key for key in in_a if key in in_b and key != "name" and in_a[key] != in_b[key]]
    return tuple({"key": key, "a": in_a[key], "b": in_b[key]} for key in keys)


def shown_figure(row: Row) -> tuple[str, str, str]:
    """Write a row's A, B and difference. The last says so if the gaps could explain it."""
    write = partial(exact, decimals=2) if row.get("unit") == "%" else number
    a, b = ("–" if row[side] is None else write(row[side]) for side in "ab")
    if not (change := row["difference"]):
        return a, b, "–" if change is None else "same"
    signed = f"+{number(change)}" if change > 0 else number(change)
    if row.get("within_gaps"):
        signed += " (within gaps)"
    return a, b, signed
