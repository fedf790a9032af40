"""Shortages that only a search proves, where rules that can each be kept cannot all be.

The model itself is asked for the least that must go undelivered. Each rule is then lifted in turn,
and those that make a difference are named.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from quotaflow.errors import InfeasibleError, SolverError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.feasibility.needs import amount, hardest_needs, in_period, names, sites_of
from quotaflow.optimizer.methods.milp import solve_model
from quotaflow.optimizer.methods.task import Monitor
from quotaflow.optimizer.model.extensive import extensive_form
from quotaflow.optimizer.model.network import Network

_TOLERANCE = 1e-6
_FLOWS_A_SECOND = 10_000
"""A search is not begun if its model has more flows than this for each second that is left."""


def explain_collision(case: Case, monitor: Monitor) -> list[str]:
    """Say which rules collide, and by how much. The list is empty if nothing was proven in time."""
    settings = case.settings
    if not (case.groups or settings.single_source or settings.must_serve):
        return []
    network = Network(case)
    for scenarios in _trials(network):
        flows = len(network.arcs) * network.periods * len(scenarios)
        if monitor.should_stop() or flows > _FLOWS_A_SECOND * monitor.seconds_left:
            break
        try:
            if reason := _Search(case, scenarios, monitor).explain():
                return [reason]
        except SolverError:
            continue
    return []


def _trials(network: Network) -> Iterator[Sequence[int | None]]:
    """Yield ever larger sets of demands to meet. None is the forecast."""
    case, settings = network.case, network.case.settings
    hardest = list(dict.fromkeys(need.scenario for need in hardest_needs(network)))
    is_capped = any(
        network.is_capped(site, period) for period, site in np.ndindex(network.limit_t.shape)
    )
    if case.groups or settings.single_source or is_capped:
        yield from ([scenario] for scenario in hardest or [None])
    elif len(case.scenarios) == 1:
        return
    everything: list[int | None] = [None] if settings.cover_forecast else []
    everything += range(len(case.scenarios)) if settings.must_serve else []
    if len(everything) > 1:
        yield everything


class _Search:
    """The model with some demands as its scenarios, and what is undelivered as its cost."""

    def __init__(self, case: Case, demands: Sequence[int | None], monitor: Monitor) -> None:
        self._case, self._demands, self._monitor = case, demands, monitor
        forecast = arrays.forecast(case).ravel() * case.settings.cover_forecast
        scenarios = [
            Scenario("", 1.0, tuple(forecast.tolist())) if index is None else case.scenarios[index]
            for index in demands
        ]
        elastic = replace(case, scenarios=tuple(scenarios)).with_settings(
            must_serve=False,
            cover_forecast=False,
            penalty_on="demand",
            baseline_cost=False,
            cvar_weight=0.0,
        )
        network = self._network = Network(elastic)
        model = self._model = extensive_form(network)
        for index, stage in zip(demands, model.scenario.values(), strict=True):
            if index is None:  # Carbon does not limit the baseline.
                for block in stage.period.values():
                    block.covered.deactivate()
        self._blocks = [b for stage in model.scenario.values() for b in stage.period.values()]
        self._unmet = [units for block in self._blocks for units in block.unmet.values()]
        sizes = np.resize(network.size, len(self._unmet)).tolist()
        model.cost.expr = pyo.quicksum(map(math.prod, zip(sizes, self._unmet, strict=True)))

    def explain(self) -> str | None:
        """Return the reason, if a shortage is proven."""
        try:
            found, least = solve_model(self._model, _TOLERANCE, self._monitor)
        except InfeasibleError:
            groups = [group.name for group in self._case.groups]
            return (
                f"the limits on the groups {names(groups)} cannot all be kept" if groups else None
            )
        if not found:
            return None
        size, demand = self._network.size, self._network.demand
        shape = (len(self._demands), *arrays.demand_shape(self._case))
        unmet = np.reshape([units.value or 0.0 for units in self._unmet], shape)
        is_short = unmet > _TOLERANCE * demand.reshape(shape)
        at_stake = float(((demand.reshape(shape) * is_short) @ size).sum())
        if not at_stake or least <= _TOLERANCE * at_stake:
            return None
        is_exact = least >= (unmet @ size).sum() * (1 - 10 * _TOLERANCE)
        what = self._worded(unmet * is_short) if is_exact else f"at least {amount(least)} units"
        rules = self._blamed(least)
        given = f"with {' and '.join(rules)}" if rules else "with every site at its largest"
        return f"{given}, {what} cannot be carried{self._where(is_short, is_exact)}"

    def _worded(self, unmet: Floats) -> str:
        by_product = zip(self._case.products, unmet.sum(axis=(0, 1, 2)), strict=True)
        return " and ".join(
            f"{amount(units)} {'unit' if amount(units) == '1' else 'units'}"
            + (f" of {product.name}" if product.name else "")
            for product, units in by_product
            if units
        )

    def _where(self, is_short: Any, is_exact: bool) -> str:
        """Say which demands fall short, and who goes short in one plan that carries the most."""
        case = self._case
        demands = [
            "the forecast" if index is None else f"scenario {case.scenarios[index].name}"
            for index in self._demands
        ]
        short = [demands[row] for row in np.flatnonzero(is_short.any(axis=(1, 2, 3)))]
        text = f" in {names(short)}"
        if len(demands) > 1:
            served = (
                "the forecast and every scenario" if None in self._demands else "every scenario"
            )
            text = f" if one design serves {served} (short{text})"
        if not is_exact:
            return text
        periods = np.flatnonzero(is_short.any(axis=(0, 2, 3))).tolist()
        text += ",".join(in_period(case, period) for period in periods)
        customers = np.flatnonzero(is_short.any(axis=(0, 1, 3)))
        return f"{text}, such as to {names([case.customers[c].name for c in customers])}"

    def _blamed(self, least: float) -> list[str]:
        """Name the rules without which less would be short, or all if none does that alone."""
        rules, blamed = self._rules(), []
        for words, constraints in rules.items():
            for constraint in constraints:
                constraint.deactivate()
            found, _ = solve_model(self._model, _TOLERANCE, self._monitor)
            if found and pyo.value(self._model.cost) < least * (1 - 10 * _TOLERANCE):
                blamed.append(words)
            for constraint in constraints:
                constraint.activate()
        if blamed:
            return blamed
        for constraint in (each for constraints in rules.values() for each in constraints):
            constraint.deactivate()
        found, _ = solve_model(self._model, _TOLERANCE, self._monitor)
        is_same = found and pyo.value(self._model.cost) >= least * (1 - 10 * _TOLERANCE)
        return [] if is_same else list(rules)

    def _rules(self) -> dict[str, list[Any]]:
        """Give the constraints of each rule that the case has, by the words for it."""
        firsts = list(self._model.first.period.values())
        rules = {
            f"at {bound} {sites_of(group.name, count)}": [
                block.component(family)[index]
                for block in firsts
                if index in block.component(family)
            ]
            for index, group in enumerate(self._case.groups)
            for bound, family, count in (
                ("most", "most_in_group", group.max_sites),
                ("least", "least_in_group", group.min_sites),
            )
        }
        families = {
            "a single source for each customer": "from_its_source",
            "the sites' quotas and purchase limits": "covered",
            "the lanes' capacities": "within_lane_capacity",
            "the sites' capacities by product": "within_product_capacity",
        }
        for words, family in families.items():
            rules[words] = [
                row
                for block in self._blocks
                for row in getattr(block, family, {}).values()
                if row.active
            ]
        return {words: constraints for words, constraints in rules.items() if constraints}
