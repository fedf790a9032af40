"""The independent costing of a plan: plain numpy, sharing no code with the model."""

from dataclasses import replace
from typing import Any

import numpy as np

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.lanes import lengths_km
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.declared import EVALUATORS, TableCheck
from quotaflow.optimizer.check.rules import Books, sum_by
from quotaflow.optimizer.check.schedule import PART_OF_CHANGE, changes
from quotaflow.optimizer.check.schedule import PlanError as PlanError
from quotaflow.optimizer.plan import Plan
from quotaflow.optimizer.results.solution import (
    Costs,
    ModeFigures,
    Outcome,
    PeriodFigures,
    ProductFigures,
    added_tables,
)

_NOISE = 1e-9
"""A shortfall below this share of what was due is rounding, which a huge penalty must not price."""


def evaluate(case: Case, plan: Plan) -> Outcome:
    """Cost a plan, or raise `PlanError` naming the first rule that it breaks."""
    account = _Account(case, plan)
    probability, discount, books = account.probability, account.discount, account.books
    first, second = account.first_stage_costs(), account.second_stage_costs()
    second |= account.declared
    by_period = first | {name: probability @ part for name, part in second.items()}
    period_cost = np.sum(list(second.values()), axis=0)
    scenario_cost, added, risk = period_cost @ discount, 0.0, 0.0
    if plan.additions:
        scenario_cost += plan.additions.scenario_cost
        added = plan.additions.cost + float(probability @ plan.additions.scenario_cost)
    if case.settings.cvar_weight > 0:
        tail = conditional_value_at_risk(scenario_cost, probability, case.settings.cvar_level)
        risk = case.settings.cvar_weight * (tail - float(probability @ scenario_cost))

    def costs(weights: Floats) -> Costs:
        parts: dict[str, Any] = {
            name: float(part @ weights) + 0.0 for name, part in by_period.items()
        }
        declared = {name: parts.pop(name) for name in account.declared}
        return Costs(risk=0.0, declared=declared, **parts)

    periods = PeriodFigures(
        discount=discount,
        costs=tuple(map(costs, np.eye(len(discount)))),
        cost=period_cost,
        demand=books.demand.sum(axis=2) @ books.sizes,
        delivered=books.delivered.sum(axis=2) @ books.sizes,
        network_emissions_t=account.emissions_t.sum(axis=2) + account.uncounted_t(),
        allowance_t=account.allowance_t,
        throughput=books.throughput,
        emissions_t=account.emissions_t,
        earned_t=account.earned_t,
        bought_t=account.bought_t,
        sold_t=account.sold_t,
        banked_t=account.banked_t,
    )
    wanted, served = periods.demand.sum(axis=1), periods.delivered.sum(axis=1)
    expected_demand = float(probability @ wanted)
    by_mode, by_product = account.breakdowns()
    return Outcome(
        costs=replace(costs(discount), risk=risk, added=added),
        fill_rate=float(probability @ served) / expected_demand if expected_demand else 1.0,
        emissions_t=float(probability @ periods.network_emissions_t.sum(axis=1)),
        scenario_cost=scenario_cost,
        scenario_fill_rate=np.divide(served, wanted, out=np.ones_like(wanted), where=wanted > 0),
        site_throughput=periods.throughput.sum(axis=1),
        site_emissions_t=periods.emissions_t.sum(axis=1),
        site_bought_t=periods.bought_t.sum(axis=1),
        site_sold_t=periods.sold_t.sum(axis=1),
        by_period=periods,
        by_mode=by_mode,
        by_product=by_product,
        by_table={name: table.arrays for name, table in account.tables.items()},
    )


def conditional_value_at_risk(costs: Floats, probability: Floats, level: float) -> float:
    """The mean of the worst `1 - level` of outcomes."""
    return float(tail_weights(costs, probability, level) @ costs)


def tail_weights(costs: Floats, probability: Floats, level: float) -> Floats:
    """Give each outcome's weight in the mean of the worst `1 - level`."""
    worst_first, weights = np.argsort(-costs), np.zeros(len(costs))
    ahead = np.append(0.0, np.cumsum(probability[worst_first])[:-1])
    weights[worst_first] = np.clip(1 - level - ahead, 0.0, probability[worst_first])
    return weights / (1 - level)


class _Account:
    """What a checked plan moves, emits and trades, by scenario and period."""

    def __init__(self, case: Case, plan: Plan) -> None:
        books = self.books = Books(case, plan)
        self.case, self.discount = case, terms.discounts(case)
        self.probability = np.array([scenario.probability for scenario in case.scenarios], float)
        usual = case.settings.penalty_per_unit
        self.penalty = np.array(
            [terms.first_given(p.penalty_per_unit, usual) for p in case.products]
        )
        self.lane_cost = case.lanes.unit_cost[books.lane] * books.lane_units
        self.lane_kg = case.lanes.unit_kg[books.lane] * books.lane_units
        self.site_cost, self.site_kg = (
            terms.site_products(case, figure, 0.0)[books.source, books.product]
            for figure in ("unit_cost", "unit_kg")
        )
        self._trade()
        self.short = self._shortfall()
        self.tables = {
            name: TableCheck(books, name, rows) for name, rows in added_tables(case).items()
        }
        self.declared = {name: self._cost_of(name, table) for name, table in self.tables.items()}
        if books.unread:
            stage, name = min(books.unread)
            raise PlanError(f"no rule accounts for {name} in the plan's {stage.replace('_', ' ')}")

    def _cost_of(self, name: str, table: TableCheck) -> Floats:
        if name not in EVALUATORS:
            raise UnsupportedError(f"the table {name} has no evaluator function to check a plan")
        return np.zeros(self.books.demand.shape[:2]) + np.asarray(EVALUATORS[name](table))

    def _trade(self) -> None:
        books, settings = self.books, self.case.settings
        arc_kg = self.site_kg + self.lane_kg * settings.count_transport
        option_kg = books.of_option("unit_kg")
        on_site_kg = books.of_option("fixed_kg") + option_kg * books.throughput
        self.emissions_t = (on_site_kg + self._by_site(books.flows, arc_kg)) / 1000
        self.earned_t = books.benchmark_kg * books.throughput / 1000
        self.banked_t = books.take("second_stage", "banked_t", len(books.sites))
        most_kg = arc_kg.max(initial=0.0) + option_kg.max(initial=0.0) * books.size.max(initial=0.0)
        self.allowance_t, self.bought_t, surplus_t = books.check_credits(
            self.emissions_t, self.earned_t, self.banked_t, most_kg / 1000
        )
        self.price = terms.prices(self.case)
        self.sale_price = self.price - settings.spread_per_t
        self.sold_t = surplus_t * (settings.trading & (self.sale_price >= 0))[..., None]

    def _shortfall(self) -> Floats:
        """The units that the penalty applies to, by scenario, period and product."""
        books, penalty_on = self.books, self.case.settings.penalty_on
        if penalty_on in ("demand", "customer"):
            due, done = books.demand if penalty_on == "demand" else books.promised, books.delivered
            if penalty_on == "demand" and self.case.settings.must_serve:
                due = done
        else:
            owner = books.source
            if penalty_on == "lane":
                pair = books.source * len(self.case.customers) + books.customer
                owner = np.unique(np.where(books.customer >= 0, pair, -1), return_inverse=True)[1]
            owner, count = np.where(books.customer >= 0, owner, -1), owner.max(initial=-1) + 1
            due, done = (books.by_product(f, owner, count) for f in (books.baseline, books.flows))
        short = due - done
        return np.where(short > _NOISE * due, short, 0.0).sum(axis=2)

    def _by_site(self, flows: Floats, weight: Floats) -> Floats:
        return sum_by(flows, self.books.source, len(self.books.sites), weight)

    def uncounted_t(self) -> Floats | float:
        """The lanes' emissions, if they lie outside the sites' quotas."""
        return 0.0 if self.case.settings.count_transport else self.books.flows @ self.lane_kg / 1000

    def first_stage_costs(self) -> dict[str, Floats]:
        """Give each part by period, before discounting."""
        books, periods = self.books, [period.name for period in self.case.periods]
        baseline = (books.planned[0] * books.of_option("unit_cost")).sum(axis=1)
        baseline += books.baseline[0] @ (self.lane_cost + self.site_cost)
        parts = {name: np.zeros(len(periods)) for name in PART_OF_CHANGE.values()}
        for change in changes(self.case, books.schedule):
            parts[PART_OF_CHANGE[change.action]][periods.index(change.period)] += change.cost
        return parts | {
            "fixed": books.of_option("fixed_cost").sum(axis=1),
            "baseline": baseline * self.case.settings.baseline_cost,
        }

    def second_stage_costs(self) -> dict[str, Floats]:
        """Give each part by scenario and period, before discounting."""
        books = self.books
        on_site = books.throughput * books.of_option("unit_cost")
        if self.site_cost.any():
            on_site += self._by_site(books.flows, self.site_cost)
        return {
            "production": on_site @ ~books.is_center,
            "handling": on_site @ books.is_center,
            "transport": books.flows @ self.lane_cost,
            "credits_bought": self.bought_t.sum(axis=2) * self.price,
            "credits_sold": -self.sold_t.sum(axis=2) * self.sale_price,
            "penalty": self.short @ self.penalty,
        }

    def breakdowns(self) -> tuple[tuple[ModeFigures, ...], tuple[ProductFigures, ...]]:
        """Give the expected figures of each mode and of each product, over all periods."""
        case, books, lanes = self.case, self.books, self.case.lanes
        mean = np.tensordot(self.probability, books.flows, 1)
        units, discounted = mean.sum(axis=0), self.discount @ mean

        def by_mode(values: Floats) -> list[float]:
            return sum_by(values, lanes.modes.codes[books.lane], len(lanes.modes.names)).tolist()

        def by_product(values: Floats) -> list[float]:
            return sum_by(values, books.product, books.products).tolist()

        def of_source(figure: str) -> Floats:
            return books.of_option(figure)[:, books.source] * books.size

        modes = zip(
            lanes.modes.names,
            by_mode(units * books.size),
            by_mode(discounted * self.lane_cost),
            by_mode(units * self.lane_kg / 1000),
            by_mode(np.where(units > 0, units * books.size * lengths_km(case)[books.lane], 0.0)),
            strict=True,
        )
        unit_cost = self.lane_cost + self.site_cost + of_source("unit_cost")
        unit_kg = self.lane_kg + self.site_kg + of_source("unit_kg")
        short = self.discount @ np.tensordot(self.probability, self.short, 1)
        products = zip(
            [product.name for product in case.products],
            (self.probability @ books.demand.sum(axis=(1, 2))).tolist(),
            (self.probability @ books.delivered.sum(axis=(1, 2))).tolist(),
            by_product(self.discount @ (mean * unit_cost)),
            (short * self.penalty).tolist(),
            by_product((mean * unit_kg).sum(axis=0) / 1000),
            strict=True,
        )
        return (
            tuple(
                ModeFigures(mode, moved, cost, emissions_t, None if np.isnan(km) else km)
                for mode, moved, cost, emissions_t, km in modes
            ),
            tuple(ProductFigures(*figures) for figures in products),
        )
