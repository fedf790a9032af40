"""The independent costing of a plan: plain numpy, sharing no code with the model."""

import numpy as np

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.lanes import lengths_km
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.account import Account
from quotaflow.optimizer.check.books import sum_by
from quotaflow.optimizer.check.schedule import PlanError as PlanError
from quotaflow.optimizer.plan import Plan
from quotaflow.optimizer.results.solution import (
    Costs,
    ModeFigures,
    Outcome,
    PeriodFigures,
    ProductFigures,
)


def evaluate(case: Case, plan: Plan) -> Outcome:
    """Cost a plan, or raise `PlanError` naming the first rule that it breaks."""
    account = Account(case, plan)
    books, goods, carbon = account.books, account.goods, account.carbon
    probability, mean, years = books.probability, books.mean, books.years
    discount, yearly_discount = terms.discounts(case), terms.yearly_discounts(case)
    once, first = account.one_off_costs(), account.first_stage_costs()
    second = account.second_stage_costs()
    invested, residual = once.pop("invested"), once.pop("residual") @ discount

    present = {name: part @ discount for name, part in once.items()} | {"residual": residual}
    present |= {name: part @ yearly_discount for name, part in (first | second).items()}
    expected = {name: float(mean(part)) for name, part in present.items()}
    # Under a policy, a path also bears what its own first stage costs above the mean.
    scenario_cost = np.zeros(len(probability))
    for name, part in present.items():
        scenario_cost += part if name in second else part - expected[name]
    if plan.additions:
        scenario_cost += plan.additions.scenario_cost
        expected["added"] = plan.additions.cost + float(probability @ plan.additions.scenario_cost)
    if case.settings.cvar_weight > 0:
        tail = conditional_value_at_risk(scenario_cost, probability, case.settings.cvar_level)
        expected["risk"] = case.settings.cvar_weight * (tail - float(probability @ scenario_cost))

    parts = once | {name: part * years for name, part in (first | second).items()}
    means = {name: mean(part) for name, part in parts.items()}
    period_cost = np.zeros((len(probability), len(years)))
    for name, part in parts.items():
        period_cost += part if name in second else part - means[name]
    periods = PeriodFigures(
        years=years,
        discount=discount,
        yearly_discount=yearly_discount,
        costs=tuple(Costs.of({n: means[n][t] for n in means}) for t in range(len(years))),
        parts=parts,
        invested=invested,
        cost=period_cost,
        demand=books.demand.sum(axis=2) @ books.sizes,
        delivered=goods.delivered.sum(axis=2) @ books.sizes,
        network_emissions_t=carbon.scope_t.sum(axis=2),
        scope_t=carbon.scope_t,
        allowance_t=mean(carbon.allowance_t),
        throughput=goods.throughput,
        emissions_t=carbon.emissions_t,
        earned_t=carbon.earned_t,
        bought_t=carbon.bought_t,
        sold_t=carbon.sold_t,
        banked_t=carbon.banked_t,
        price_per_t=carbon.price,
        sale_price_per_t=carbon.sale_price,
    )
    wanted, served = periods.demand @ years, periods.delivered @ years
    expected_demand = float(probability @ wanted)
    uncharged = invested - once["building"] - once["upgrading"] - once["renewing"]
    return Outcome(
        costs=Costs.of(expected),
        fill_rate=float(probability @ served) / expected_demand if expected_demand else 1.0,
        emissions_t=float(probability @ periods.network_emissions_t @ years),
        scenario_cost=scenario_cost,
        scenario_fill_rate=np.divide(served, wanted, out=np.ones_like(wanted), where=wanted > 0),
        site_throughput=years @ periods.throughput,
        site_emissions_t=years @ periods.emissions_t,
        site_bought_t=years @ periods.bought_t,
        site_sold_t=years @ periods.sold_t,
        site_chance_over_quota=carbon.chance_over_quota(),
        by_period=periods,
        by_mode=_by_mode(account, yearly_discount),
        by_product=_by_product(account, yearly_discount),
        by_table={name: table.arrays for name, table in account.tables.items()},
        scenario_residual=uncharged @ discount - residual,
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


def _by_mode(account: Account, discount: Floats) -> tuple[ModeFigures, ...]:
    books, modes = account.books, account.case.lanes.modes
    flows = books.mean(books.flows)
    units = books.years @ flows * books.size
    cost, emitted_t = account.transport(flows)
    by_arc = [
        units,
        discount @ cost,
        books.years @ emitted_t,
        np.where(units > 0, units * lengths_km(account.case)[books.lane], 0.0),
    ]
    sums = sum_by(np.array(by_arc), modes.codes[books.lane], len(modes.names)).T.tolist()
    return tuple(
        ModeFigures(mode, moved, cost, emissions_t, None if np.isnan(km) else km)
        for mode, (moved, cost, emissions_t, km) in zip(modes.names, sums, strict=True)
    )


def _by_product(account: Account, discount: Floats) -> tuple[ProductFigures, ...]:
    books, goods, mean, carbon = account.books, account.goods, account.books.mean, account.carbon
    flows, counted = mean(goods.flows), goods.counted() * books.sizes

    def total(on_arcs: Floats, figure: str) -> Floats:
        """Give by period and product what is due to its lanes, its sites and its purchases."""
        on_sites = counted * books.of_option(figure)[..., None]
        on_sites = on_sites + goods.purchase * getattr(goods.supplies, figure)
        return sum_by(flows * on_arcs, books.product, books.products) + mean(on_sites).sum(axis=1)

    delivered = mean(goods.delivered)
    columns = [
        books.years @ mean(books.demand).sum(axis=1),
        books.years @ delivered.sum(axis=1),
        discount @ total(account.lane_cost + account.site_cost, "unit_cost"),
        discount @ mean(account.short) * account.penalty,
        books.years @ total(carbon.lane_kg + carbon.site_kg, "unit_kg") / 1000,
        discount @ (delivered * account.sale_price).sum(axis=1),
    ]
    rows = zip(account.case.products, np.array(columns).T.tolist(), strict=True)
    return tuple(ProductFigures(product.name, *figures) for product, figures in rows)
