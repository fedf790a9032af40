"""Keeping a case's outages and prices when its scenarios get other demand.

Each period of a history is paired with each distinct set of outages and prices. Draws are shared
out among those sets, with at least one each; with fewer draws than sets they are paired too.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.schema import declaration_of
from quotaflow.optimizer.cases.tables import Branch
from quotaflow.optimizer.scenarios.sampling import check_count, has_own_price, seeded
from quotaflow.tables.findings import listed

Keep = Literal["all", "outages", "prices", "none"]
OwnRows = Mapping[str, frozenset[object]]


def own_rows(case: Case) -> OwnRows:
    """Give by scenario the rows of other tables, such as supplies, that hold in it alone."""
    found = defaultdict(set)
    for of, rows in case.other_rows.items():
        for name in (c.field for c in declaration_of(of).columns if c.refers == "scenarios"):
            for row in rows if of is not Branch else ():
                if scenario := getattr(row, name):
                    found[scenario].add(replace(row, **{name: ""}))
    return {scenario: frozenset(rows) for scenario, rows in found.items()}


def risk_of(scenario: Scenario, rows: OwnRows) -> Hashable:
    """Give all that a scenario has but its demand, so that those alike in it can be joined."""
    outages = frozenset(scenario.available.items()), frozenset(scenario.available_in.items())
    return scenario.price_per_t, scenario.prices, outages, rows.get(scenario.name)


def with_only(scenario: Scenario, keep: Keep) -> Scenario:
    """Copy a scenario with only the outages or prices that are to be kept."""
    if keep not in ("all", "outages"):
        scenario = replace(scenario, available={}, available_in={})
    return scenario if keep in ("all", "prices") else replace(scenario, price_per_t=None, prices=())


def describe_risks(scenarios: Sequence[Scenario], keep: Keep = "all") -> str:
    """Name the outages and prices that these scenarios have, or give "" if they have none."""
    risks = [with_only(each, keep) for each in scenarios]
    sites = {site: None for r in risks for site in (*r.available, *(s for s, _ in r.available_in))}
    failing = [each.name for each in risks if each.available or each.available_in]
    priced = [each.name for each in risks if has_own_price(each)]
    parts = [f"the outages of {listed(sites, 4)} in {listed(failing, 4)}"] if failing else []
    return " and ".join(parts + ([f"the carbon prices of {listed(priced, 4)}"] if priced else []))


def with_risks(demands: Sequence[Scenario], case: Case, keep: Keep, drawn: bool, seed: int) -> Case:
    """Give the case these demands, with its outages and prices independent and as likely as before.

    Each demand meets each distinct risk. Demands that were `drawn` are instead shared out among
    the risks, if there are enough to go round.
    """
    old = [with_only(each, keep) for each in case.scenarios if each.probability > 0]
    risks = _distinct(old, own_rows(case))
    if not drawn or len(demands) < len(risks):
        check_count(len(demands) * len(risks), len(demands[0].demand))
        pairs = [(demand, risk) for demand in demands for risk in risks]
        made = [_joined(d, r, d.probability * r.probability, len(risks) > 1) for d, r in pairs]
        return case.with_scenarios(made, [risk.name for _, risk in pairs])
    # Each risk takes one draw and its share of the rest, so that a rare one is never lost.
    edges = np.cumsum([risk.probability for risk in risks]) * (len(demands) - len(risks))
    counts = 1 + np.diff(np.round(edges).astype(int), prepend=0)
    owners = seeded(seed).permutation(np.repeat(np.arange(len(risks)), counts)).tolist()
    made = [
        _joined(demand, risks[at], risks[at].probability / counts.item(at), False)
        for demand, at in zip(demands, owners, strict=True)
    ]
    return case.with_scenarios(made, [risks[at].name for at in owners])


def _distinct(risks: Sequence[Scenario], rows: OwnRows) -> list[Scenario]:
    found: dict[object, Scenario] = {}
    for risk in risks:
        first = found.get(key := risk_of(risk, rows))
        found[key] = (
            replace(first, probability=first.probability + risk.probability) if first else risk
        )
    return list(found.values())


def _joined(demand: Scenario, risk: Scenario, probability: float, name_both: bool) -> Scenario:
    priced = risk if has_own_price(risk) else demand
    return replace(
        risk,
        name=f"{demand.name} {risk.name}" if name_both else demand.name,
        probability=probability,
        demand=demand.demand,
        price_per_t=priced.price_per_t,
        prices=priced.prices,
    )
