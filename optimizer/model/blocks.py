"""The model: a block for the first stage, and one for the second stage of one scenario.

Each has a sub-block `period[t]`, and each family of constraints has a function that fills one of
those. A constraint added here reaches the extensive form and Benders alike. Benders needs a
second stage without integers, in which a scenario's parameter multiplies a second-stage variable
only in the cost. Equation numbers are those of Wu, Yan, Wang and Zhen (2025).
"""

from collections import defaultdict
from collections.abc import Mapping
from operator import mul
from typing import Any

import numpy as np

from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.added import add_tables
from quotaflow.optimizer.model.carbon import bank_credits, count_emissions, cover_emissions
from quotaflow.optimizer.model.changes import Changes
from quotaflow.optimizer.model.conditions import Conditions
from quotaflow.optimizer.model.making import (
    hold_stock,
    limit_processes,
    limit_purchases,
    stop_passing_through,
)
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.schedule import (
    assign_customers,
    at_site,
    choose_options,
    hold_enough_capacity,
    limit_groups,
)
from quotaflow.optimizer.model.variables import (
    Block,
    Sums,
    auxiliary,
    rows_in_use,
    unless_trivial,
    weighted,
)


def add_stages(first: Block, second: Block, network: Network, parameters: list[Any]) -> None:
    """Fill both stages. Each then has its discounted cost at `cost`."""
    add_first_stage(first, network)
    add_second_stage(second, first, network, parameters)


def add_first_stage(stage: Block, network: Network) -> None:
    """Add what runs in each period, and a baseline that meets the forecast."""
    settings = network.case.settings
    baseline = network.baseline_conditions if settings.cover_forecast else network.conditions
    numbers = baseline.table()[0].tolist() if settings.cover_forecast else defaultdict(float)
    changes, before = Changes(network), None
    for period, block in add_periods(stage, network):
        forecast = baseline.in_period(period, numbers)
        choose_options(block, network)
        limit_groups(block, network)
        changes.add(block, before)
        hold_enough_capacity(block, network)
        if settings.single_source:
            assign_customers(block, network)
        if settings.cover_forecast:
            operate_sites(block, before, block, network, forecast)
            meet_demand(block, network, forecast)
            if settings.penalty_on == "center":
                promise_volumes(block, network)
        # Held at zero. Its reduced cost is the worth of one more tonne of quota.
        block.extra_quota_t = auxiliary(range(len(network.case.sites)), bounds=(0, 0))
        cost_first_stage(block, network, forecast)
        before = block
    discount_costs(stage, network)


def add_second_stage(
    stage: Block, first_stage: Block, network: Network, parameters: list[Any]
) -> None:
    """Add the flows and trades of one scenario, whose cost is the paper's Q."""
    before = None
    for period, block in add_periods(stage, network):
        first = first_stage.period[period]
        conditions = network.conditions.in_period(period, parameters)
        operate_sites(block, before, first, network, conditions)
        serve_demand(block, network, conditions)
        count_emissions(block, first, network)
        if network.banks:
            bank_credits(block, first, network)
        cover_emissions(block, before, first, network)
        count_penalty(block, first, network)
        cost_second_stage(block, first, network, conditions)
        before = block
    discount_costs(stage, network)


def add_periods(stage: Block, network: Network) -> list[tuple[int, Block]]:
    """Give a stage an empty block for each period."""
    stage.period = pyo.NewBlock(range(network.periods))
    return list(stage.period.items())


def discount_costs(stage: Block, network: Network) -> None:
    """A stage costs the discounted sum of its years, and of what its periods pay once."""
    blocks = list(stage.period.values())
    stage.cost = pyo.Expression(
        expr=weighted(network.weight, [block.cost for block in blocks])
        + weighted(network.discount, [getattr(block, "change_cost", 0) for block in blocks])
    )


def cost_first_stage(block: Block, network: Network, forecast: Conditions) -> None:
    """A year costs its sites and, if it counts, its baseline (1)."""
    cost = weighted(network.fixed_cost[block.index()], block.build)
    if network.case.settings.baseline_cost:
        cost += block.operating_cost
    block.cost = pyo.Expression(expr=cost + add_tables(block, block, network, forecast))


def cost_second_stage(block: Block, first: Block, network: Network, conditions: Conditions) -> None:
    """A scenario's year costs its activities, net credits and penalty, less its revenue (10)."""
    market, price, sale_price = network.market, conditions.price_per_t, conditions.sale_price_per_t
    block.cost = pyo.Expression(
        expr=block.operating_cost
        - block.activities.total(network.activities.revenue[block.index()])
        + pyo.quicksum(price[market[site]] * tonnes for site, tonnes in block.bought_t.items())
        - pyo.quicksum(sale_price[market[site]] * tonnes for site, tonnes in block.sold_t.items())
        + block.penalty
        + add_tables(block, first, network, conditions)
    )


def operate_sites(
    block: Block, before: Block | None, first: Block, network: Network, conditions: Conditions
) -> None:
    """Add what holds for the baseline's activities and a scenario's alike, and what they cost."""
    period, block.activities = block.index(), Sums(block)
    stored = hold_stock(block, before, first, network)
    balance_products(block, network, stored)
    stay_within_capacity(block, first, network, conditions, stored)
    if not network.chain.is_empty:
        limit_purchases(block, first, network, conditions)
        limit_processes(block, first, network, conditions)
        stop_passing_through(block, first, network)
    limit_products(block, first, network, conditions)
    limit_lanes(block, network)
    if network.case.settings.single_source:
        keep_to_sources(block, first, network, conditions)
    priced = block.activities.totals(network.activities.priced)
    holding = zip(network.chain.holding_cost.tolist(), stored, strict=True)
    block.operating_cost = pyo.Expression(
        expr=block.activities.total(network.activities.cost[period])
        + weighted(network.unit_cost[period], block.throughput)
        + pyo.quicksum(map(mul, conditions.unit_cost, priced))
        + pyo.quicksum(cost * block.stock[place] for cost, place in holding)
    )


def balance_products(block: Block, network: Network, stored: Mapping[int, Any]) -> None:
    """What a site receives, buys and makes, it ships, uses, stores or gets rid of (5), (12).

    A producer without processes makes what it lacks, so it only cannot have a surplus.
    """
    activities = network.activities
    has_row = (
        activities.is_balanced & (np.diff(activities.balance.indptr) > 0)
    ) | network.chain.buys.ravel()
    has_row[list(stored)] = True
    places = np.flatnonzero(has_row)
    gained = dict(
        zip(places.tolist(), block.activities.totals(activities.balance[places]), strict=True)
    )

    def balance(_: Block, place: int) -> Any:
        surplus = gained[place] - stored.get(place, 0)
        return unless_trivial(surplus == 0 if activities.is_balanced[place] else surplus <= 0)

    block.balance = pyo.Constraint(list(gained), rule=balance)


def stay_within_capacity(
    block: Block, first: Block, network: Network, conditions: Conditions, stored: Mapping[int, Any]
) -> None:
    """A site has no more throughput than its option can (6)-(8), (13), (14).

    A throughput for each option makes the unit costs linear, with no big-M.
    """
    options, activities = range(len(network.capacity)), network.activities
    shipped = block.activities.totals(activities.by_site(activities.load))
    for place, units in stored.items():
        site, product = divmod(place, len(network.size))
        if network.chain.is_plain[site]:
            shipped[site] += float(network.size[product]) * units
    block.throughput = auxiliary(options)
    block.outflow = pyo.Constraint(
        range(len(shipped)),
        rule=lambda _, site: unless_trivial(
            shipped[site] == at_site(block.throughput, network, site)
        ),
    )
    block.within_capacity = pyo.Constraint(
        options, rule=lambda _, o: block.throughput[o] <= conditions.capacity[o] * first.build[o]
    )


def limit_products(block: Block, first: Block, network: Network, conditions: Conditions) -> None:
    """A site ships no more of a product than its capacity for that product."""
    sent = block.activities.totals(network.arcs.sent[network.capped_products])
    sites = (network.capped_products // len(network.size)).tolist()
    block.within_product_capacity = pyo.Constraint(
        range(len(sent)),
        rule=lambda _, i: unless_trivial(
            sent[i] <= conditions.product_capacity[i] * first.built[sites[i]]
        ),
    )


def limit_lanes(block: Block, network: Network) -> None:
    """A lane carries no more than its capacity."""
    arcs, capacity = network.arcs, network.case.lanes.capacity
    capped = np.flatnonzero(np.isfinite(capacity))
    if len(capped):
        loads = arcs.sums(arcs.lane, len(capacity), arcs.load)[capped]
        block.activities.limit("within_lane_capacity", loads, capacity[capped])


def keep_to_sources(block: Block, first: Block, network: Network, conditions: Conditions) -> None:
    """Under single sourcing, a site delivers only to the customers that are assigned to it."""
    arcs, products = network.arcs, len(network.size)
    delivered, customers = block.activities.totals(arcs.by_pair), arcs.pair_customer.tolist()

    def from_its_source(_: Block, row: int) -> Any:
        pair, product = divmod(row, products)
        demand = conditions.demand[customers[pair] * products + product]
        return delivered[row] <= demand * first.assign[pair]

    block.from_its_source = pyo.Constraint(rows_in_use(arcs.by_pair), rule=from_its_source)


def meet_demand(block: Block, network: Network, conditions: Conditions) -> None:
    """Each demand is delivered in full (4). No cost is negative, so more never pays."""
    delivered = block.activities.totals(network.arcs.delivered)
    block.meet_demand = pyo.Constraint(
        range(len(delivered)),
        rule=lambda _, point: unless_trivial(delivered[point] == conditions.demand[point]),
    )


def serve_demand(block: Block, network: Network, conditions: Conditions) -> None:
    """A customer receives at most its demand (11), and all of it where it must be served."""
    settings = network.case.settings
    if settings.must_serve:
        meet_demand(block, network, conditions)
        return
    delivered = block.activities.totals(network.arcs.delivered)
    if settings.penalty_on == "demand":
        # With a variable of its own, a huge penalty never has to cancel against the flows.
        block.unmet = auxiliary(range(len(delivered)))
        block.within_demand = pyo.Constraint(
            range(len(delivered)),
            rule=lambda _, i: delivered[i] + block.unmet[i] == conditions.demand[i],
        )
    else:
        block.within_demand = pyo.Constraint(
            rows_in_use(network.arcs.delivered),
            rule=lambda _, point: delivered[point] <= conditions.demand[point],
        )


def promise_volumes(block: Block, network: Network) -> None:
    """A site's volume of a product is what its baseline delivers to customers."""
    delivered = block.activities.totals(network.arcs.delivered_by)
    rows = rows_in_use(network.arcs.delivered_by)
    block.volume = auxiliary(rows)
    block.volume_is_delivered = pyo.Constraint(
        rows, rule=lambda _, row: block.volume[row] == delivered[row]
    )


def count_penalty(block: Block, first: Block, network: Network) -> None:
    """A unit short pays its product's penalty: of demand, or of the baseline (10), (38), (40)."""
    settings, arcs = network.case.settings, network.arcs
    if settings.penalty_on == "demand":
        short = {} if settings.must_serve else block.unmet
    else:
        promised: Any
        if settings.penalty_on == "center":
            sums, promised = arcs.delivered_by, first.volume
        elif settings.penalty_on == "lane":
            sums, promised = arcs.by_pair, first.activities.totals(arcs.by_pair)
        else:
            forecast = network.forecast[block.index()].ravel()
            sums, promised = arcs.delivered, forecast.tolist()
        rows, delivered = rows_in_use(sums), block.activities.totals(sums)
        short = block.short = auxiliary(rows)
        block.short_of_baseline = pyo.Constraint(
            rows, rule=lambda _, row: block.short[row] + delivered[row] >= promised[row]
        )
    penalty = network.penalty.tolist()
    block.penalty = pyo.Expression(
        expr=pyo.quicksum(penalty[row % len(penalty)] * units for row, units in short.items())
    )
