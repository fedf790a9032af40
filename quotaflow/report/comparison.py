"""Two solutions side by side: what differs in cost, service, carbon, sites and flows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from quotaflow.optimizer.cases.case import Option
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.settings import settings_by_key
from quotaflow.optimizer.results.roadmap import option_label
from quotaflow.optimizer.results.solution import Solution, cost_labels
from quotaflow.optimizer.studies.estimates import Estimate, percent
from quotaflow.report.flow_tables import flow_tables
from quotaflow.report.formats import count, exact, listing, number, short
from quotaflow.report.rows import Row, totals, without_unnamed

_LANE = ("from", "to", "mode", "product")
_SAME = 1e-7
"""Figures that agree to this share are equal but for the solver's rounding."""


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
        Whether the two solves' gaps could explain all of the difference in cost.
    gaps : tuple of float
        Each solve's proven gap. It is None for a solve without a bound.
    figures : tuple of dict
        Each has `topic` (cost, service or carbon), `figure`, `unit`, `a`, `b`, `difference` and
        `within_gaps`. The gaps bound money alone, so the last is false for other figures.
    sites : tuple of dict
        Each site that either plan runs: `site`, `kind`, what it runs in `a` and `b`, `changed`,
        and `throughput_a`, `throughput_b`, `emissions_t_a` and `emissions_t_b`.
    flows : tuple of dict
        Each flow that differs, largest difference first, in expected units over all periods.
    settings : tuple of dict
        Each setting that differs, as `key`, `a` and `b`.
    """

    headline: str
    notes: tuple[str, ...]
    within_gaps: bool
    gaps: tuple[float | None, ...]
    figures: tuple[Row, ...]
    sites: tuple[Row, ...]
    flows: tuple[Row, ...]
    settings: tuple[Row, ...]

    def summary(self) -> dict[str, Any]:
        """Give what `compare --json` prints."""
        return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}


def comparison_of(a: Solution, b: Solution) -> Comparison:
    cost = Estimate.of_cost(b.objective, b.bound) - Estimate.of_cost(a.objective, a.bound)
    same_money = a.case.settings.currency == b.case.settings.currency
    within_gaps, sites = same_money and cost.within_gaps, tuple(_sites(a, b))
    flows, changed = _flows(a, b), [row["site"] for row in sites if row["changed"]]
    notes = [
        f"{count(len(changed), 'site')} {'differs' if len(changed) == 1 else 'differ'}: "
        f"{listing(changed)}."
        if changed
        else "Both run the same sites in the same way."
    ]
    if within_gaps and (changed or flows):
        notes.append("As the costs tie, the other differences may be the solver's free choice.")
    settings = _settings(a, b)
    if not settings and case_hash(a.case) != case_hash(b.case):
        notes.append("The cases have the same settings, and differ in their tables.")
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
        gaps=tuple(s.gap if math.isfinite(s.gap) else None for s in (a, b)),
        figures=(*_costs(a, b, cost.doubt, same_money), *_service_and_carbon(a, b)),
        sites=sites,
        flows=flows,
        settings=settings,
    )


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


def _costs(a: Solution, b: Solution, doubt: float, same_money: bool) -> Iterator[Row]:
    labels = {"total": "Total cost"} | cost_labels(a.case) | cost_labels(b.case)
    in_a, in_b = ({"total": s.objective} | s.outcome.costs.parts() for s in (a, b))
    for part, label in labels.items():
        if part == "total" or in_a.get(part) or in_b.get(part):
            row = _figure("cost", label, "", in_a.get(part, 0.0), in_b.get(part, 0.0))
            if same_money:
                is_doubtful = 0 < abs(row["difference"]) <= doubt
                yield row | {"unit": a.case.settings.currency, "within_gaps": is_doubtful}
            else:
                yield row | {"difference": None}


def _service_and_carbon(a: Solution, b: Solution) -> Iterator[Row]:
    for (topic, name, unit), *values in zip(_measures(a), *map(_values, (a, b)), strict=True):
        if any(values) or name in ("Demand met", "Emissions"):
            yield _figure(topic, name, unit, *values)


def _measures(solution: Solution) -> dict[tuple[str, str, str], float]:
    outcome = solution.outcome
    probability = [scenario.probability for scenario in solution.case.scenarios]
    return {
        ("service", "Demand", "units"): probability @ outcome.by_period.demand.sum(axis=1),
        ("service", "Demand met", "%"): 100 * outcome.fill_rate,
        ("service", "Demand met at worst", "%"): 100 * outcome.scenario_fill_rate.min(),
        ("carbon", "Emissions", "t CO₂"): outcome.emissions_t,
        ("carbon", "Quota", "t CO₂"): outcome.by_period.allowance_t.sum(),
        ("carbon", "Credits bought", "t"): probability @ outcome.site_bought_t.sum(axis=1),
        ("carbon", "Credits sold", "t"): probability @ outcome.site_sold_t.sum(axis=1),
    }


def _values(solution: Solution) -> list[float]:
    return list(_measures(solution).values())


def _sites(a: Solution, b: Solution) -> Iterator[Row]:
    """List the sites that either plan runs, with those that differ first."""
    in_a, in_b = _by_site(a), _by_site(b)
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


def _by_site(solution: Solution) -> dict[str, Row]:
    case, outcome, schedule = solution.case, solution.outcome, solution.schedule
    probability = [scenario.probability for scenario in case.scenarios]
    throughput = (probability @ outcome.site_throughput).tolist()
    emissions_t = (probability @ outcome.site_emissions_t).tolist()
    rows = {}
    for place, site in enumerate(case.sites):
        options = [design.get(site.name) for design in schedule]
        rows[site.name] = {
            "kind": site.kind,
            "runs": _course(options, [period.name for period in case.periods]),
            "used": any(options),
            "throughput": throughput[place],
            "emissions_t": emissions_t[place],
        }
    return rows


def _course(options: list[Option | None], periods: list[str]) -> str:
    """Say what a site runs, as in "gas; electric from 2029"."""
    labels = [(option_label(option) or "runs") if option else "not running" for option in options]
    later = [
        f"{label} from {period}"
        for before, label, period in zip(labels, labels[1:], periods[1:], strict=False)
        if label != before
    ]
    return "; ".join([labels[0], *later])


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
