"""A solution as the plain values that commands print."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.check.schedule import changes
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.results.cautions import cautions, resale
from quotaflow.optimizer.results.roadmap import option_label, roadmap
from quotaflow.optimizer.results.solution import Solution, added_tables

Row = dict[str, Any]

_OF_AN_OPTION = (
    "capacity_level",
    "control_level",
    "fixed_cost",
    "capacity",
    "unit_cost",
    "fixed_kg",
    "unit_kg",
)


def summarize(solution: Solution) -> Row:
    """Return what `solve --json` prints. Amounts that depend on the scenario are expected values.

    A part that the case has no use for, such as `periods` or `products`, is left out.
    """
    case, outcome = solution.case, solution.outcome
    summary = {
        "case": case.settings.name,
        "currency": case.settings.currency,
        "status": solution.status,
        "method": solution.method,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "seconds": solution.seconds,
        "design": _design(solution),
        "design_given": solution.design_given,
        "costs": outcome.costs.parts(),
        "fill_rate": outcome.fill_rate,
        "emissions_t": outcome.emissions_t,
        "sites": _sites(solution),
        "doubt": solution.doubt or None,
        "warnings": cautions(solution),
    }
    if case.has_periods or any(option.existing for option in case.options):
        summary |= {"roadmap": roadmap(case, solution.design), "changes": _changes(solution)}
    if case.has_periods:
        summary |= {"periods": _periods(solution), "resale": asdict(resale(solution))}
    if any(figures.mode for figures in outcome.by_mode):
        summary["modes"] = list(map(asdict, outcome.by_mode))
    if case.has_products:
        summary["products"] = list(map(asdict, outcome.by_product))
    if case.settings.single_source:
        summary["sources"] = _sources(solution)
    if outcome.by_table:
        summary["tables"] = {name: _declared(solution, name) for name in outcome.by_table}
    return summary


def _dated(case: Case, period: int) -> Row:
    return {"period": case.periods[period].name} if case.has_periods else {}


def _design(solution: Solution) -> list[Row]:
    """Give a row for each period and site that runs. An unlimited capacity is None."""

    def figures(option: Option) -> Row:
        values = {name: getattr(option, name) for name in _OF_AN_OPTION}
        return values | ({"capacity": None} if option.capacity == math.inf else {})

    return [
        {
            **_dated(solution.case, period),
            "site": site.name,
            "kind": site.kind,
            **figures(running[site.name]),
        }
        for period, running in enumerate(solution.schedule)
        for site in solution.case.sites
        if site.name in running
    ]


def _sites(solution: Solution) -> list[Row]:
    """Give a row for each site, with its sums over all periods."""
    case, outcome = solution.case, solution.outcome
    probability = arrays.probabilities(case)
    by_site = {
        "quota_t": outcome.by_period.allowance_t.sum(axis=0),
        "throughput": probability @ outcome.site_throughput,
        "emissions_t": probability @ outcome.site_emissions_t,
        "bought_t": probability @ outcome.site_bought_t,
        "sold_t": probability @ outcome.site_sold_t,
    }
    if any(site.benchmark_kg for site in case.sites):
        by_site["earned_t"] = probability @ outcome.by_period.earned_t.sum(axis=1)
    built = {site for running in solution.schedule for site in running}
    return [
        {
            "site": site.name,
            "kind": site.kind,
            "built": site.name in built,
            **{key: float(values[position]) for key, values in by_site.items()},
        }
        for position, site in enumerate(case.sites)
    ]


def _changes(solution: Solution) -> list[Row]:
    return [
        {
            "period": change.period or None,
            "site": change.site,
            "action": change.action,
            "before": change.before and option_label(change.before),
            "after": change.after and option_label(change.after),
            "cost": change.cost,
        }
        for change in changes(solution.case, solution.design)
    ]


def _periods(solution: Solution) -> list[Row]:
    """Give a row for each period. Its money is not discounted."""
    case, figures = solution.case, solution.outcome.by_period
    probability = arrays.probabilities(case)
    demand, delivered = probability @ figures.demand, probability @ figures.delivered
    columns = {
        "demand": demand,
        "fill_rate": np.divide(delivered, demand, out=np.ones_like(demand), where=demand > 0),
        "price_per_t": probability @ arrays.prices(case),
        "emissions_t": probability @ figures.network_emissions_t,
        "allowance_t": figures.allowance_t.sum(axis=1),
        **{
            name: probability @ getattr(figures, name).sum(axis=2)
            for name in ("earned_t", "bought_t", "sold_t", "banked_t")
        },
    }
    return [
        {
            "period": period.name,
            "discount": float(figures.discount[position]),
            "cost": figures.costs[position].total,
            "costs": figures.costs[position].parts(),
            **{key: float(values[position]) for key, values in columns.items()},
        }
        for position, period in enumerate(case.periods)
    ]


def _declared(solution: Solution, table: str) -> list[Row]:
    """Give each row of a declared table in each period, with the plan's expected values for it."""
    case, probability = solution.case, arrays.probabilities(solution.case)
    means = {
        name: values[0] if len(values) == 1 else np.tensordot(probability, values, 1)
        for name, values in solution.outcome.by_table[table].items()
    }
    return [
        {column: None if cell == math.inf else cell for column, cell in asdict(row).items()}
        | _dated(case, t)
        | {name: mean.item(t, at) for name, mean in means.items()}
        for t, period in enumerate(case.periods)
        for at, row in enumerate(added_tables(case)[table])
        if getattr(row, "period", None) in (None, "", period.name)
    ]


def _sources(solution: Solution) -> list[Row]:
    case = solution.case
    return [
        {**_dated(case, period), "customer": customer.name, "site": sources[customer.name]}
        for period, sources in enumerate(Schedule.of(solution.design, len(case.periods)).sources)
        for customer in case.customers
        if customer.name in sources
    ]
