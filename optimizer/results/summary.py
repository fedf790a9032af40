"""A solution as the plain values that commands print."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.account import Account
from quotaflow.optimizer.plan import Policy, Schedule, schedules_of
from quotaflow.optimizer.results.business import business_case_of
from quotaflow.optimizer.results.cash import cash_flows
from quotaflow.optimizer.results.cautions import cautions, resale
from quotaflow.optimizer.results.chain_tables import chain_tables
from quotaflow.optimizer.results.footprints import footprints
from quotaflow.optimizer.results.nodes import Node, design_nodes, nodes_of
from quotaflow.optimizer.results.roadmap import decisions, in_words, option_label, policy, roadmap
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
    probability = terms.probabilities(case)
    summary = {
        "case": case.settings.name,
        "currency": case.settings.currency,
        "status": solution.status,
        "method": solution.method,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "proof": _proof(solution),
        "seconds": solution.seconds,
        "design": _design(solution),
        "design_given": solution.design_given,
        "costs": outcome.costs.parts(),
        "fill_rate": outcome.fill_rate,
        "emissions_t": outcome.emissions_t,
        "scopes": _scopes(
            outcome.by_period.years @ np.tensordot(probability, outcome.by_period.scope_t, 1)
        ),
        "cash_flows": cash_flows(case, outcome),
        "sites": _sites(solution),
        "doubt": solution.doubt or None,
        "warnings": cautions(solution),
    }
    if additions := solution.plan.additions:
        summary["extension"] = {"name": additions.name, "duals": dict(additions.duals)}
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
    if case.has_prices:
        summary |= {"profit": 0.0 - solution.objective, "revenue": 0.0 - outcome.costs.revenue}
    if business := business_case_of(solution):
        summary["business_case"] = business.summary()
    if case.rows(Branch):
        summary |= {"policy": policy(case, solution.design), "nodes": _nodes(solution)}
    tables = {name: _declared(solution, name) for name in outcome.by_table}
    if case.has_products or case.settings.format >= 3:
        account = Account(case, solution.plan)
        summary["footprints"], by_period = footprints(account)
        tables |= chain_tables(account)
        if len(case.periods) > 1 and by_period:
            tables["footprints_by_period"] = by_period
    return summary | ({"tables": tables} if tables else {})


def _proof(solution: Solution) -> str | None:
    """Tell whether the bound was worked out again from duals, or is a MILP solver's word."""
    case = solution.case
    if not np.isfinite(solution.bound):
        return None
    is_own_search = solution.method == "benders" and len(case.periods) == 1
    return "duals" if is_own_search and not case.rows(Branch) else "solver"


def _scopes(tonnes: Floats) -> Row:
    return {f"scope_{scope}_t": each for scope, each in enumerate(tonnes.tolist(), 1)}


def _placed(solution: Solution, node: Node) -> Row:
    """Give the columns that say on which branch a policy does something."""
    is_policy = isinstance(solution.design, Policy)
    return {"node": node.name, "probability": node.probability} if is_policy else {}


def _followed(solution: Solution) -> Iterator[tuple[Row, int, Schedule]]:
    """Go through the periods, and a policy's nodes, each with the schedule that it follows."""
    case, schedules = solution.case, schedules_of(solution.design, solution.case)
    if not isinstance(solution.design, Policy):
        yield from ((_dated(case, t), t, schedules[0]) for t in range(len(case.periods)))
        return
    for node in design_nodes(case):
        place = _dated(case, node.period) | _placed(solution, node)
        yield place, node.period, schedules[node.scenarios[0]]


def _dated(case: Case, period: int) -> Row:
    return {"period": case.periods[period].name} if case.has_periods else {}


def _design(solution: Solution) -> list[Row]:
    """Give a row for each period and site that runs. An unlimited capacity is None."""

    def figures(option: Option) -> Row:
        values = {name: getattr(option, name) for name in _OF_AN_OPTION}
        return values | ({"capacity": None} if option.capacity == math.inf else {})

    return [
        {
            **place,
            "site": site.name,
            "kind": site.kind,
            **figures(schedule.periods[t][site.name]),
        }
        for place, t, schedule in _followed(solution)
        for site in solution.case.sites
        if site.name in schedule.periods[t]
    ]


def _sites(solution: Solution) -> list[Row]:
    """Give a row for each site, with its sums over all periods."""
    case, outcome = solution.case, solution.outcome
    probability = terms.probabilities(case)
    by_site = {
        "quota_t": outcome.by_period.years @ outcome.by_period.allowance_t,
        "throughput": probability @ outcome.site_throughput,
        "emissions_t": probability @ outcome.site_emissions_t,
        "bought_t": probability @ outcome.site_bought_t,
        "sold_t": probability @ outcome.site_sold_t,
    }
    if any(site.benchmark_kg for site in case.sites) or outcome.by_period.earned_t.any():
        by_site["earned_t"] = probability @ (outcome.by_period.years @ outcome.by_period.earned_t)
    by_site["highest_emissions_t"] = outcome.site_emissions_t.max(axis=0)
    by_site["chance_over_quota"] = outcome.site_chance_over_quota
    built = solution.built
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
    decided = decisions(solution.case, solution.design)
    if not isinstance(solution.design, Policy):
        decided = [(node, made) for node, made in decided if node.scenarios[0] == 0]
    return [
        {
            "period": change.period or None,
            **_placed(solution, node),
            "site": change.site,
            "action": change.action,
            "before": change.before and option_label(change.before),
            "after": change.after and option_label(change.after),
            "paid": change.paid,
            "cost": change.cost,
            "residual": change.residual,
        }
        for node, made in decided
        for change in made
    ]


def _nodes(solution: Solution) -> list[Row]:
    """Give a row for each node of the tree, with what is expected once it is reached."""
    case, figures, prices = solution.case, solution.outcome.by_period, terms.prices(solution.case)
    done = {
        (n.period, s): made for n, made in decisions(case, solution.design) for s in n.scenarios
    }
    rows, ids = [], {}
    for number, node in enumerate(nodes_of(case), 1):
        t, weights, at = node.period, node.weights(case), (node.scenarios, node.period)
        made, demand = done[t, node.scenarios[0]], float(weights @ figures.demand[at])
        ids[node.labels] = number
        rows.append(
            {
                "id": number,
                "parent": ids.get(node.labels[:-1]),
                **_dated(case, t),
                "node": node.name,
                "branch": node.labels[-1],
                "probability": node.probability,
                "scenarios": [case.scenarios[position].name for position in node.scenarios],
                "decision": in_words(case, made),
                "investment": sum((each.paid for each in made if each.action != "close"), 0.0),
                "price_per_t": float(weights @ prices[..., 0][at]),
                "emissions_t_per_year": float(weights @ figures.network_emissions_t[at]),
                "fill_rate": float(weights @ figures.delivered[at]) / demand if demand else 1.0,
            }
        )
    return rows


def _periods(solution: Solution) -> list[Row]:
    """Give a row for each period. Its money is not discounted, and the rest is for one year."""
    case, figures = solution.case, solution.outcome.by_period
    probability = terms.probabilities(case)
    demand, delivered = probability @ figures.demand, probability @ figures.delivered
    columns = {
        "demand": demand,
        "fill_rate": np.divide(delivered, demand, out=np.ones_like(demand), where=demand > 0),
        "price_per_t": probability @ terms.prices(case)[..., 0],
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
            "years": period.years,
            "discount": float(figures.discount[position]),
            "cost": figures.costs[position].total,
            "costs": figures.costs[position].parts(),
            **{key: float(values[position]) for key, values in columns.items()},
            **_scopes(probability @ figures.scope_t[:, position]),
        }
        for position, period in enumerate(case.periods)
    ]


def _declared(solution: Solution, table: str) -> list[Row]:
    """Give each row of a declared table in each period, with the plan's expected values for it."""
    case, probability = solution.case, terms.probabilities(solution.case)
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
    return [
        {**place, "customer": customer.name, "site": schedule.sources[t][customer.name]}
        for place, t, schedule in _followed(solution)
        for customer in solution.case.customers
        if customer.name in schedule.sources[t]
    ]
