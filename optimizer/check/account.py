"""A plan once it has been checked, and what each part of it costs."""

import numpy as np

from quotaflow.errors import UnsupportedError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check import chain, terms
from quotaflow.optimizer.check.books import Books, sum_by
from quotaflow.optimizer.check.carbon import Carbon
from quotaflow.optimizer.check.declared import EVALUATORS, TableCheck
from quotaflow.optimizer.check.goods import Goods
from quotaflow.optimizer.check.schedule import PART_OF_CHANGE, PlanError, changes
from quotaflow.optimizer.plan import Plan
from quotaflow.optimizer.results.solution import added_tables

_NOISE = 1e-9
"""A shortfall below this share of what was due is rounding, which a huge penalty must not price."""


class Account:
    """A plan that keeps every rule of its case. Making one raises `PlanError` for any other.

    Its costs are not discounted. They are by scenario and period, with a single row where all
    scenarios share them, and are for one year unless they are paid once.
    """

    def __init__(self, case: Case, plan: Plan) -> None:
        self.case, self.books = case, Books(case, plan)
        books = self.books
        self.baseline, self.goods = Goods(books, "first_stage"), Goods(books, "second_stage")
        books.flows, books.throughput = self.goods.flows, self.goods.throughput
        self.carbon = Carbon(books, self.goods)
        books.outside_t = self.carbon.scope_t.sum(axis=2) - self.carbon.emissions_t.sum(axis=2)

        self.lane_cost = terms.lane_figures(case, "unit_cost")[:, books.lane] * books.lane_units
        self.site_cost = terms.site_products(case, "unit_cost", 0.0)[books.source, books.product]
        ends = np.where(books.customer < 0, books.target, len(books.sites) + books.customer)
        self.borders = chain.Borders(case, books.source, ends, books.product)
        self.sale_price = terms.sale_prices(case)
        self.disposal_cost = np.array([product.disposal_cost or 0.0 for product in case.products])
        usual = case.settings.penalty_per_unit
        self.penalty = np.array(
            [terms.first_given(p.penalty_per_unit, usual) for p in case.products]
        )
        self.short = self._shortfall()

        self.tables = {n: TableCheck(books, n, rows) for n, rows in added_tables(case).items()}
        self.declared = {name: self._cost_of(name, table) for name, table in self.tables.items()}
        if books.unread:
            stage, name = min(books.unread)
            raise PlanError(f"no rule accounts for {name} in the plan's {stage.replace('_', ' ')}")

    def _cost_of(self, name: str, table: TableCheck) -> Floats:
        if name not in EVALUATORS:
            raise UnsupportedError(f"the table {name} has no evaluator function to check a plan")
        return np.zeros(self.books.demand.shape[:2]) + np.asarray(EVALUATORS[name](table))

    def _shortfall(self) -> Floats:
        """The units that the penalty applies to, by scenario, period and product."""
        books, settings, stages = self.books, self.case.settings, (self.baseline, self.goods)
        if settings.penalty_on == "demand":
            done = self.goods.delivered
            due = done if settings.must_serve else books.demand
        elif settings.penalty_on == "customer":
            due, done = (each.delivered for each in stages)
        else:
            owner = books.source
            if settings.penalty_on == "lane":
                pair = books.source * len(books.customers) + books.customer
                owner = np.unique(np.where(books.customer >= 0, pair, -1), return_inverse=True)[1]
            owner, count = np.where(books.customer >= 0, owner, -1), owner.max(initial=-1) + 1
            due, done = (books.by_product(each.flows, owner, count) for each in stages)
        short = due - done
        return np.where(short > _NOISE * due, short, 0.0).sum(axis=2)

    def transport(self, flows: Floats) -> tuple[Floats, Floats]:
        """Give what it costs to move these units, and the tonnes emitted, by period and arc."""
        return flows * self.lane_cost, flows * self.carbon.lane_kg / 1000

    def crossing(self, goods: Goods) -> Floats:
        """Give the units that make each of the borders' crossings."""
        return sum_by(goods.flows, self.borders.of_arc, len(self.borders.crossings))

    def one_off_costs(self) -> dict[str, Floats]:
        """Give what each kind of change is charged, the cash `invested`, and the `residual`."""
        books, period_at = self.books, terms.positions(each.name for each in self.case.periods)
        names = (*PART_OF_CHANGE.values(), "invested", "residual")
        parts = {name: np.zeros((len(books.schedules), len(period_at))) for name in names}
        for row, schedule in enumerate(books.schedules):
            for change in changes(self.case, schedule):
                at = row, period_at[change.period]
                parts[PART_OF_CHANGE[change.action]][at] += change.cost
                parts["invested"][at] += change.paid * (change.action != "close")
                parts["residual"][at] -= change.residual
        return {name: part[books.followed] for name, part in parts.items()}

    def first_stage_costs(self) -> dict[str, Floats]:
        """Give the fixed costs, and the baseline's if they count."""
        baseline = np.zeros((1, len(self.case.periods)))
        if self.case.settings.baseline_cost:
            baseline = sum(self._operating_costs(self.baseline).values(), baseline)
        return {"fixed": self.books.of_option("fixed_cost").sum(axis=2), "baseline": baseline}

    def second_stage_costs(self) -> dict[str, Floats]:
        """Give what the scenarios pay. What they earn is negative."""
        carbon, goods = self.carbon, self.goods
        return self._operating_costs(goods) | {
            "border_carbon": (self.crossing(goods) * self.borders.carbon).sum(axis=2),
            "credits_bought": (carbon.bought_t * carbon.price).sum(axis=2),
            "credits_sold": -(carbon.sold_t * carbon.sale_price).sum(axis=2),
            "penalty": self.short @ self.penalty,
            "revenue": -np.einsum("stcp,tcp->st", goods.delivered, self.sale_price),
            **self.declared,
        }

    def _operating_costs(self, goods: Goods) -> dict[str, Floats]:
        books = self.books
        on_site = goods.throughput * books.of_option("unit_cost")
        if self.site_cost.any():
            on_site = on_site + sum_by(goods.flows, books.source, len(books.sites), self.site_cost)
        making, handling, supplying = (
            on_site @ (books.kinds == kind) for kind in ("producer", "center", "supplier")
        )
        return {
            "purchases": supplying + (goods.purchase * goods.supplies.unit_cost).sum(axis=(2, 3)),
            "production": making + goods.runs @ books.processes.figure("unit_cost"),
            "handling": handling,
            "transport": np.einsum("sta,ta->st", goods.flows, self.lane_cost),
            "holding": (goods.stock * goods.stocks.holding_cost).sum(axis=(2, 3)),
            "disposal": goods.disposal.sum(axis=2) @ self.disposal_cost,
            "duty": (self.crossing(goods) * self.borders.duty).sum(axis=2),
        }
