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
from quotaflow.optimizer.check.schedule import Change, changes
from quotaflow.optimizer.results.roadmap import option_label
from quotaflow.optimizer.results.solution import Solution, cost_labels
from quotaflow.optimizer.studies.estimates import Estimate, percent
from quotaflow.report.flow_tables import flow_tables
from quotaflow.report.formats import count, exact, listing, number, short
from quotaflow.report.plan_totals import carbon_totals
from quotaflow.report.rows import Row, totals, without_unnamed
from quotaflow.report.year_tables import has_roadmap

_LANE = ("from", "to", "mode", "product")
_DONE = {
    "build": ("built", "built as {}"),
    "convert": ("converted", "converted to {}"),
    "renew": ("renewed", "renewed"),
    "close": ("closed", "closed"),
}
_EMITTED = ("carbon", "Emissions", "t CO₂")
_COUNTED = ("carbon", "Emissions that need credits", "t CO₂")
_SAME = 1e-7
"""Figures that agree to this share are equal but for the solver's rounding."""

Summarized = tuple[Solution, Row]


@dataclass(frozen=True)
class Comparison:
    """What differs between two solutions, A and B. Every difference is B less A.

    Attributes
    ----------
    headline : str
        The difference in cost, in words.
    notes : tuple of str
        What else changes, and what to bear in mind.
    within_gaps : bool
        Whether the costs tie, which they do only if `difference_range` holds zero.
    gaps : tuple of float
        Each solve's proven gap. It is None for a solve without a bound.
    figures : tuple of dict
        Each has `topic` (cost, service or carbon), `figure`, `unit`, `a`, `b`, `difference` and
        `within_gaps`. The gaps bound the total cost alone, so the last is false for the rest.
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

    def summary(self) -> dict[str, Any]:
        """Give what `compare --json` prints."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}


def comparison_of(a: Solution, b: Solution) -> Comparison:
    cost = Estimate.of_cost(b.objective, b.bound) - Estimate.of_cost(a.objective, a.bound)
    same_money = a.case.settings.currency == b.case.settings.currency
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
        notes += _range_in_words(cost, a)
    if within_gaps and (changed or flows):
        notes.append("As the costs tie, the other differences may be the solver's free choice.")
    settings = _settings(a, b)
    if tables := differing_tables(a.case, b.case):
        notes.append(f"The cases differ in their tables: {listing(tables)}.")
    if len(a.case.periods) != len(b.case.periods):
        notes.append("The plans cover different numbers of periods.")
    notes += [
        f"{name} is not proven optimal, so a better plan may exist."
        for name, solution in (("A", a), ("B", b))
        if solution.status != "optimal"
    ]
    return Comparison(
        headline=_headline(a, cost) if same_money else "The costs are in different currencies.",
        notes=tuple(notes),
        within_gaps=within_gaps,
        gaps=(_finite(a.gap), _finite(b.gap)),
        figures=(*_costs(a, b, within_gaps, same_money), *_service_and_carbon(*summaries)),
        sites=sites,
        flows=flows,
        settings=settings,
        difference_range=(_finite(cost.low), _finite(cost.high)) if same_money else (None, None),
    )


def differing_tables(a: Case, b: Case) -> list[str]:
    """Name the tables that differ. Lanes that follow from other tables and settings are not one."""
    in_a, in_b = (case_to_json(case) for case in (a, b))
    for tables in (in_a, in_b):
        tables |= {"lanes": tables.pop("listed_lanes", None), "settings": None}
    return [name for name in in_a | in_b if (in_a.get(name) or None) != (in_b.get(name) or None)]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _range_in_words(cost: Estimate, a: Solution) -> list[str]:
    """Say how far the gaps could move the difference, unless that is too little to show."""
    low, high = (short(end, a.case.settings.currency) for end in (cost.low, cost.high))
    if low == high or not math.isfinite(cost.high - cost.low):
        return []
    if cost.high - cost.low <= _SAME * abs(a.objective):
        return []
    return [f"Given the gaps, the cost of B's best plan less that of A's is from {low} to {high}."]


def _headline(a: Solution, cost: Estimate) -> str:
    if not _difference(a.objective, a.objective + cost.value):
        return "A and B cost the same."
    amount = short(abs(cost.value), a.case.settings.currency)
    share = f" ({percent(abs(cost.value / a.objective))})" if a.objective else ""
    doubt = ", which is within the solver's gaps" if cost.within_gaps else ""
    return f"B costs {amount}{share} {'more' if cost.value > 0 else 'less'} than A{doubt}."


def _difference(a: float, b: float) -> float:
    return 0.0 if math.isclose(a, b, rel_tol=_SAME, abs_tol=1e-9) else b - a


def _figure(topic: str, name: str, unit: str, a: float, b: float) -> Row:
    values = {"a": float(a), "b": float(b), "difference": float(_difference(a, b))}
    return {"topic": topic, "figure": name, "unit": unit, **values, "within_gaps": False}


def _costs(a: Solution, b: Solution, is_tie: bool, same_money: bool) -> Iterator[Row]:
    labels = {"total": "Total cost"} | cost_labels(a.case) | cost_labels(b.case)
    in_a, in_b = ({"total": s.objective} | s.outcome.costs.parts() for s in (a, b))
    for part, label in labels.items():
        if part == "total" or in_a.get(part) or in_b.get(part):
            row = _figure("cost", label, "", in_a.get(part, 0.0), in_b.get(part, 0.0))
            if same_money:
                is_doubtful = is_tie and part == "total" and row["difference"] != 0
                yield row | {"unit": a.case.settings.currency, "within_gaps": is_doubtful}
            else:
                yield row | {"difference": None}


def _service_and_carbon(a: Summarized, b: Summarized) -> Iterator[Row]:
    in_a, in_b = _measures(*a), _measures(*b)
    if not any(_difference(side[_COUNTED], side[_EMITTED]) for side in (in_a, in_b)):
        del in_a[_COUNTED], in_b[_COUNTED]
    for measure in in_a | in_b:
        values = in_a.get(measure, 0.0), in_b.get(measure, 0.0)
        if any(values) or measure[1] in ("Demand met", "Emissions"):
            yield _figure(*measure, *values)


def _measures(solution: Solution, summary: Row) -> dict[tuple[str, str, str], float]:
    outcome, carbon = solution.outcome, carbon_totals(summary["sites"])
    probability = [scenario.probability for scenario in solution.case.scenarios]
    return {
        ("service", "Demand", "units"): probability @ outcome.by_period.demand.sum(axis=1),
        ("service", "Demand met", "%"): 100 * summary["fill_rate"],
        ("service", "Demand met at worst", "%"): 100 * outcome.scenario_fill_rate.min(),
        _EMITTED: summary["emissions_t"],
        _COUNTED: carbon.counted_t,
        ("carbon", "Quota", "t CO₂"): carbon.quota_t,
        ("carbon", "Quota of sites that are not built", "t CO₂"): carbon.idle_quota_t,
        ("carbon", "Credits bought", "t"): carbon.bought_t,
        ("carbon", "Credits sold", "t"): carbon.sold_t,
    }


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
    steps: dict[str, list[Change]] = defaultdict(list)
    for change in changes(solution.case, solution.design) if has_roadmap(solution.case) else ():
        steps[change.site].append(change)
    rows = {}
    for row in summary["sites"]:
        own = steps[name := row["site"]]
        at_first = own[0].before if own else solution.design.get(name)
        rows[name] = row | {"runs": _course(at_first, own), "used": row["built"] or bool(own)}
    return rows


def _course(at_first: Option | None, steps: list[Change]) -> str:
    """Say what a site does, as in "gas; converted to electric in 2029; closed in 2033"."""
    phrases = [option_label(at_first) or "runs"] if at_first else []
    for step in steps:
        label = option_label(step.after) if step.after else ""
        done, with_label = _DONE[step.action]
        what = with_label.format(label) if label else done
        phrases.append(f"{what} in {step.period}" if step.period else what)
    return "; ".join(phrases) or "not running"


def _flows(a: Solution, b: Solution) -> tuple[Row, ...]:
    in_a, in_b = (
        {
            tuple(row[part] for part in _LANE): row["expected"]
            for row in totals(flow_tables(solution)["flows"], _LANE, ["expected"])
        }
        for solution in (a, b)
    )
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
    change = row["difference"]
    if not change:
        return write(row["a"]), write(row["b"]), "–" if change is None else "same"
    signed = f"+{number(change)}" if change > 0 else number(change)
    if row.get("within_gaps"):
        signed += " (within gaps)"
    return write(row["a"]), write(row["b"]), signed
