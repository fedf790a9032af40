"""Keeping a case's outages and prices when its scenarios get other demand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.scenarios.sampling import check_count, has_own_price, seeded
from quotaflow.tables.findings import listed

Keep = Literal["all", "outages", "prices", "none"]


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


def with_risks(
    demands: Sequence[Scenario], old: Sequence[Scenario], keep: Keep, drawn: bool, seed: int
) -> tuple[Scenario, ...]:
    """Give demands the outages and prices of `old` scenarios, independently and as likely as there.

    Each demand meets each distinct risk. Demands that were `drawn` are instead shared out among
    the risks, if there are enough to go round.
    """
    risks = _distinct([with_only(each, keep) for each in old if each.probability > 0])
    if not drawn or len(demands) < len(risks):
        check_count(len(demands) * len(risks), len(demands[0].demand))
        return tuple(
            _joined(demand, risk, demand.probability * risk.probability, len(risks) > 1)
            for demand in demands
            for risk in risks
        )
    # Each risk takes one draw and its share of the rest, so that a rare one is never lost.
    edges = np.cumsum([risk.probability for risk in risks]) * (len(demands) - len(risks))
    counts = 1 + np.diff(np.round(edges).astype(int), prepend=0)
    owners = seeded(seed).permutation(np.repeat(np.arange(len(risks)), counts))
    return tuple(
        _joined(demand, risks[at], risks[at].probability / counts.item(at), False)
        for demand, at in zip(demands, owners.tolist(), strict=True)
    )


def _distinct(risks: Sequence[Scenario]) -> list[Scenario]:
    found: dict[object, Scenario] = {}
    for risk in risks:
        outages = frozenset(risk.available.items()), frozenset(risk.available_in.items())
        first = found.get(key := (risk.price_per_t, risk.prices, outages))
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
