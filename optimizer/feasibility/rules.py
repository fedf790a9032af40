"""The rules of a case that can leave it without a plan, and how each is lifted.

The search knows supplies, capacities, outages, by-products, stocks, caps, budgets, lives, dates,
final changes, groups, single sourcing and purchase limits.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.cases.tables import Process, Product, Stock, Supply
from quotaflow.optimizer.feasibility import limits
from quotaflow.optimizer.feasibility.elastic import CLOSING_STOCK, Elastic
from quotaflow.optimizer.feasibility.needs import amount, names, sites_of
from quotaflow.optimizer.model.network import Network, ScheduledCase

Edit = Callable[[Case, float], Case]
"""Lifts a rule from a case. A capacity is multiplied by the factor, which may be infinite."""


@dataclass(frozen=True, eq=False)
class Rule:
    """It is lifted by dropping a family of the model's rows, or by editing the case.

    An edit is needed wherever the model derives bounds or variables from the rule.
    """

    words: str
    family: str = ""
    edit: Edit | None = None
    measure: limits.Measure | None = None
    parts: tuple["Rule", ...] = ()
    """The same rule for each row of the case, among which the blame can be narrowed."""


def rules_of(network: Network, elastic: Elastic) -> list[Rule]:
    """List the rules that a case has."""
    on_rows = [rule for rule in _on_rows(network.case) if elastic.rows(rule.family).size]
    return [*on_rows, *_on_goods(network), *_on_time(network.case)]


def _on_rows(case: Case) -> Iterator[Rule]:
    for index, group in enumerate(case.groups):
        for bound, count in (("most", group.max_sites), ("least", group.min_sites)):
            yield Rule(f"at {bound} {sites_of(group.name, count)}", f"{bound}_in_{index}")
    yield Rule("a single source for each customer", "from_its_source")
    if not case.settings.trading or np.isfinite(arrays.purchase_limits_t(case)).any():
        yield Rule("the sites' quotas and purchase limits", "covered")
    yield Rule("the lanes' capacities", "within_lane_capacity")
    yield Rule("the sites' capacities by product", "within_product_capacity")
    yield Rule("the cap on emissions", "within_cap", measure=limits.caps)
    yield Rule("the budget", "within_budget", measure=limits.budgets)


def _on_goods(network: Network) -> Iterator[Rule]:
    case, chain = network.case, network.chain
    capacities = [
        ("the supplies on offer", chain.supply_capacity, _more_supplies, limits.supplies),
        ("the processes' capacities", chain.process_capacity, _more(Process), limits.processes),
        ("the sites' capacities", network.capacity, _more(Option), limits.sites),
        ("the stocks' capacities", chain.stock_capacity, _more(Stock), limits.stores),
    ]
    for words, capacity, edit, measure in capacities:
        if np.isfinite(capacity).any():
            yield Rule(words, edit=edit, measure=measure)
    joint = chain.outputs[chain.recipe[(chain.outputs > 0).sum(axis=1)[chain.recipe] > 1]]
    if stuck := {p for p in joint.indices.tolist() if math.isnan(chain.disposal_cost[p])}:
        change = _changing(Product, lambda p, _: {"disposal_cost": 0.0}, stuck)
        yield Rule("by-products that have no disposal_cost", edit=change, measure=limits.outlets)
    if chain.closing.any():
        yield Rule("the closing stocks", CLOSING_STOCK, measure=limits.closing_stocks)
    yield from _each_row(
        case,
        Stock,
        {"opening": 0.0},
        lambda row: f"the opening stock of {amount(row.opening)} {row.product}".strip(),
    )
    if (is_out := (network.available < 1).any(axis=(0, 1))).any():
        sites = [case.sites[site].name for site in np.flatnonzero(is_out)]
        yield _of_parts([Rule(f"the outage at {s}", edit=partial(_in_action, s)) for s in sites])


def _on_time(case: Case) -> Iterator[Rule]:
    def of(option: Option) -> str:
        levels = " ".join(filter(None, (option.capacity_level, option.control_level)))
        return f" of {levels}" if levels else ""

    if case.settings.format > 2:
        yield from _each_row(
            case, Option, {"life": None}, lambda o: f"the {amount(o.life)}-year life{of(o)}"
        )
    yield from _each_row(
        case, Option, {"last_period": ""}, lambda o: f"the last_period {o.last_period}{of(o)}"
    )
    yield from _each_row(
        case, Option, {"from_period": ""}, lambda o: f"the from_period {o.from_period}{of(o)}"
    )
    yield from _each_row(
        case, Option, {"buildable": True}, lambda o: f"the blank build_cost{of(o)}"
    )
    if arrays.changes_are_final(case) and len(case.periods) > 1:
        yield Rule(
            "changes that are final (horizon.reversible is false)",
            edit=lambda case, _: case.with_settings(reversible=True),
        )


def _each_row(
    case: Case, of: type, lifted: dict[str, Any], words: Callable[[Any], str]
) -> Iterator[Rule]:
    """Yield the rule that some cells make, if any row has them."""
    rows: tuple[Any, ...] = case.rows(of)
    parts = [
        Rule(f"{words(row)} at {row.site}", edit=_changing(of, lambda *_: lifted, {position}))
        for position, row in enumerate(rows)
        if replace(row, **lifted) != row
    ]
    if parts:
        yield _of_parts(parts)


def _of_parts(parts: list[Rule]) -> Rule:
    def edit(case: Case, factor: float) -> Case:
        for part in parts:
            case = part.edit(case, factor) if part.edit else case
        return case

    return Rule(names([part.words for part in parts]), edit=edit, parts=tuple(parts))


def _changing(
    of: type, changes: Callable[[Any, float], dict[str, Any]], positions: set[int] | None = None
) -> Edit:
    """Give the edit that changes some rows of a table, or all."""

    def edit(case: Case, factor: float) -> Case:
        old: tuple[Any, ...] = case.rows(of)
        new = [
            replace(row, **changes(row, factor)) if positions is None or at in positions else row
            for at, row in enumerate(old)
        ]
        if of is Option and isinstance(case, ScheduledCase):
            exchanged = dict(zip(old, new, strict=True))
            case = replace(case, schedule=case.schedule.with_options(exchanged.__getitem__))
        return case.with_rows(of, new)

    return edit


def _more(of: type) -> Edit:
    def larger(row: Any, factor: float) -> dict[str, Any]:
        # An option with no capacity stands for a site that is mothballed.
        if row.capacity is None or (of is Option and not row.capacity):
            return {}
        return {"capacity": (row.capacity or 1.0) * factor}

    return _changing(of, larger)


def _more_supplies(case: Case, factor: float) -> Case:
    """Offer more, also in the periods and scenarios that have no row, and in the forecast."""
    rows = _more(Supply)(case, factor).rows(Supply)
    general = {(row.site, row.product): Supply(row.site, row.product) for row in rows}
    general |= {(r.site, r.product): r for r in rows if not (r.period or r.scenario)}
    return case.with_rows(Supply, [*general.values(), *(r for r in rows if r.period or r.scenario)])


def _in_action(site: str, case: Case, _: float) -> Case:
    scenarios = tuple(
        replace(
            each,
            available={name: share for name, share in each.available.items() if name != site},
            available_in={key: share for key, share in each.available_in.items() if key[0] != site},
        )
        for each in case.scenarios
    )
    return replace(case, scenarios=scenarios)
