"""Shortages that only a search proves, where rules that can each be kept cannot all be.

The model itself is asked for the least that must go undelivered. Each rule is then lifted in turn,
and those that make a difference are named.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quotaflow.errors import InfeasibleError, SolverError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.feasibility.needs import amount, hardest_needs, in_period, names, sites_of
from quotaflow.optimizer.methods.extensive import tight_form
from quotaflow.optimizer.methods.milp import solve_program
from quotaflow.optimizer.methods.task import Monitor, Task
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
    if case.groups or settings.single_source or network.is_capped.any():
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
        elastic = case.with_scenarios(
            scenarios, like=[each.name for each in scenarios]
        ).with_settings(
            must_serve=False,
            cover_forecast=False,
            penalty_on="demand",
            baseline_cost=False,
            cvar_weight=0.0,
        )
        assembly = self._assembly = tight_form(Task(elastic))
        self._network = assembly.compiled.network
        self._unmet = assembly.column[:, assembly.compiled.second.columns["unmet"]] - 1
        cost = np.zeros(len(assembly.lower))
        cost[self._unmet] = np.resize(self._network.size, self._unmet.shape)
        self._program = replace(assembly.program(), cost=cost, offset=0.0)
        # Carbon does not limit the baseline.
        is_forecast = [index is None for index in demands]
        self._never = self._rows("covered")[is_forecast].ravel()

    def _rows(self, family: str) -> Ints:
        return self._assembly.row[:, self._assembly.rows.family(family)]

    def _solve(self, *lifted: Ints) -> tuple[Floats | None, float]:
        """Solve without some rows."""
        program, rows = self._program, np.concatenate([self._never, *map(np.ravel, lifted)])
        kept = np.setdiff1d(np.arange(len(program.row_upper)), rows)
        limits = {"row_lower": program.row_lower[kept], "row_upper": program.row_upper[kept]}
        program = replace(program, matrix=program.matrix[kept], **limits)
        return solve_program(program, _TOLERANCE, self._monitor)

    def explain(self) -> str | None:
        """Return the reason, if a shortage is proven."""
        try:
            values, least = self._solve()
        except InfeasibleError:
            groups = [group.name for group in self._case.groups]
            return (
                f"the limits on the groups {names(groups)} cannot all be kept" if groups else None
            )
        if values is None:
            return None
        size, demand = self._network.size, self._network.demand
        unmet = values[self._unmet].reshape(demand.shape)
        is_short = unmet > _TOLERANCE * demand
        at_stake = float(((demand * is_short) @ size).sum())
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
        rules = {
            words: rows for words, rows in self._rules() if len(np.setdiff1d(rows, self._never))
        }

        def helps(*lifted: Ints) -> bool:
            values, _ = self._solve(*lifted)
            return values is not None and self._program.cost @ values < least * (
                1 - 10 * _TOLERANCE
            )

        blamed = [words for words, rows in rules.items() if helps(rows)]
        return blamed or (list(rules) if rules and helps(*rules.values()) else [])

    def _rules(self) -> Iterator[tuple[str, Ints]]:
        """Yield the words for each rule, and its rows."""
        for index, group in enumerate(self._case.groups):
            for bound, count in (("most", group.max_sites), ("least", group.min_sites)):
                yield f"at {bound} {sites_of(group.name, count)}", self._rows(f"{bound}_in_{index}")
        families = {
            "a single source for each customer": "from_its_source",
            "the sites' quotas and purchase limits": "covered",
            "the lanes' capacities": "within_lane_capacity",
            "the sites' capacities by product": "within_product_capacity",
        }
        yield from ((words, self._rows(family)) for words, family in families.items())
