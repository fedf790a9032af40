"""The model: a first-stage block, and a recourse block for one scenario.

Each has a sub-block `period[t]`, and each family of constraints has a function that fills one of
those. A constraint added here reaches the extensive form and Benders alike. Benders needs a
recourse block without integers, in which a scenario's figure multiplies a recourse variable only
in the cost. Equation numbers are those of Wu, Yan, Wang and Zhen (2025).
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from quotaflow.optimizer.model.carbon import bank_credits, count_emissions, cover_emissions
from quotaflow.optimizer.model.flows import Block, FlowVariables, MakeFlows, unless_trivial
from quotaflow.optimizer.model.network import Conditions, Network
from quotaflow.optimizer.model.schedule import (
    assign_customers,
    at_site,
    choose_options,
    count_changes,
    hold_enough_capacity,
    limit_groups,
    weighted,
)

_CHEAPEST = 10
"""Of each demand point's arcs, how many get a row that ties them to their site."""


def add_first_stage(stage: Block, network: Network, flows: MakeFlows = FlowVariables) -> None:
    """Add what runs in each period, and a baseline that meets the forecast, at `stage.cost`."""
    settings, forecast = network.case.settings, network.baseline_conditions()
    before = None
    for period, block in add_periods(stage, network):
        choose_options(block, network)
        limit_groups(block, network)
        count_changes(block, before, network)
        hold_enough_capacity(block, network)
        if settings.single_source:
            assign_customers(block, network)
        if settings.cover_forecast:
            block.flows = flows(block, network)
            route_flows(block, block, network, forecast.in_period(period))
            meet_demand(block, network, forecast.in_period(period))
            if settings.penalty_on == "center":
                promise_volumes(block, network)
        # Held at zero. Its reduced cost is the worth of one more tonne of quota.
        block.extra_quota_t = pyo.Var(range(len(network.case.sites)), bounds=(0, 0))
        cost_first_stage(block, network)
        before = block
    discount_costs(stage, network)


def add_recourse(
    stage: Block,
    first_stage: Block,
    network: Network,
    path: Conditions,
    flows: MakeFlows = FlowVariables,
) -> None:
    """Add the flows and trades of one scenario. Its cost, the paper's Q, is `stage.cost`."""
    before = None
    for period, block in add_periods(stage, network):
        first, conditions = first_stage.period[period], path.in_period(period)
        block.flows = flows(block, network)
        route_flows(block, first, network, conditions)
        serve_demand(block, network, conditions)
        count_emissions(block, first, network)
        if network.banks:
            bank_credits(block, first, network)
        cover_emissions(block, before, first, network)
        count_penalty(block, first, network)
        cost_recourse(block, conditions)
        before = block
    discount_costs(stage, network)


def add_periods(stage: Block, network: Network) -> list[tuple[int, Block]]:
    """Give a stage an empty block for each period."""
    stage.period = pyo.Block(range(network.periods))
    return list(stage.period.items())


def discount_costs(stage: Block, network: Network) -> None:
    """A stage costs the discounted sum of its periods."""
    costs = [block.cost for block in stage.period.values()]
    stage.cost = pyo.Expression(expr=weighted(network.discount, costs))


def network_emissions_t(stage: Block) -> Any:
    """Return a scenario's emissions over all periods, whether or not they count against quotas."""
    return pyo.quicksum(block.network_emissions_t for block in stage.period.values())


def cost_first_stage(block: Block, network: Network) -> None:
    """A period costs its sites, its changes and, if it counts, its baseline (1)."""
    cost = weighted(network.of_options("fixed_cost"), block.build) + block.change_cost
    if network.case.settings.baseline_cost:
        cost += block.operating_cost
    block.cost = pyo.Expression(expr=cost)


def cost_recourse(block: Block, conditions: Conditions) -> None:
    """A scenario's period costs its flows, its net purchases of credits and its penalty (10)."""
    block.cost = pyo.Expression(
        expr=block.operating_cost
        + conditions.price_per_t * pyo.quicksum(block.bought_t.values())
        - conditions.sale_price_per_t * pyo.quicksum(block.sold_t.values())
        + block.penalty
    )


def route_flows(block: Block, first: Block, network: Network, conditions: Conditions) -> None:
    """Add what holds for the baseline's flows and a scenario's alike, and what they cost."""
    arcs = network.arcs
    balance_centers(block, network)
    stay_within_capacity(block, first, network, conditions)
    limit_products(block, first, network, conditions)
    limit_lanes(block, network)
    if network.case.settings.single_source:
        keep_to_sources(block, first, network, conditions)
    (on_arcs,) = block.flows.totals(arcs.total(arcs.transport_cost + arcs.site_cost))
    block.operating_cost = pyo.Expression(
        expr=on_arcs + weighted(network.of_options("unit_cost"), block.throughput)
    )


def balance_centers(block: Block, network: Network) -> None:
    """A center ships what it receives of each product (5), (12)."""
    arcs, products = network.arcs, len(network.size)
    rows = [center * products + p for center in network.centers for p in range(products)]
    surplus = block.flows.totals((arcs.received - arcs.sent)[np.array(rows, dtype=np.intp)])
    block.balance = pyo.Constraint(
        range(len(rows)), rule=lambda _, i: unless_trivial(surplus[i] == 0)
    )


def stay_within_capacity(
    block: Block, first: Block, network: Network, conditions: Conditions
) -> None:
    """A site ships no more standard units than its option can (6)-(8), (13), (14).

    A throughput for each option makes the unit costs linear, with no big-M.
    """
    options, shipped = range(len(network.capacity)), block.flows.totals(network.arcs.shipped)
    block.throughput = pyo.Var(options, within=pyo.NonNegativeReals)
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
    sent = block.flows.totals(network.arcs.sent[network.capped_products])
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
        block.flows.limit("within_lane_capacity", loads, capacity[capped])


def keep_to_sources(block: Block, first: Block, network: Network, conditions: Conditions) -> None:
    """Under single sourcing, a site delivers only to the customers that are assigned to it."""
    arcs, products = network.arcs, len(network.size)
    delivered, customers = block.flows.totals(arcs.by_pair), arcs.pair_customer.tolist()

    def from_its_source(_: Block, row: int) -> Any:
        pair, product = divmod(row, products)
        demand = conditions.demand[customers[pair] * products + product]
        return delivered[row] <= demand * first.assign[pair]

    block.from_its_source = pyo.Constraint(_rows_in_use(arcs.by_pair), rule=from_its_source)


def tie_deliveries_to_sites(stage: Block, first: Block, network: Network, path: Conditions) -> None:
    """An arc delivers nothing unless its site runs.

    That is implied where the binaries are whole, and tightens the relaxation where it matters.
    It needs a variable for each arc, so the decomposition adds it from arrays instead.
    """
    arcs = network.arcs
    tied = arcs.cheapest_into(arcs.point, _CHEAPEST)
    ends = list(
        zip(*(part.tolist() for part in (tied, arcs.point[tied], arcs.source[tied])), strict=True)
    )
    for period, block in stage.period.items():
        demand, built = path.in_period(period).demand, first.period[period].built
        block.arc_needs_site = pyo.ConstraintList()
        for arc, point, site in ends:
            block.arc_needs_site.add(block.flow[arc] <= demand[point] * built[site])


def meet_demand(block: Block, network: Network, conditions: Conditions) -> None:
    """Each demand is delivered in full (4). No cost is negative, so more never pays."""
    delivered = block.flows.totals(network.arcs.delivered)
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
    delivered = block.flows.totals(network.arcs.delivered)
    if settings.penalty_on == "demand":
        # With a variable of its own, a huge penalty never has to cancel against the flows.
        block.unmet = pyo.Var(range(len(delivered)), within=pyo.NonNegativeReals)
        block.within_demand = pyo.Constraint(
            range(len(delivered)),
            rule=lambda _, i: delivered[i] + block.unmet[i] == conditions.demand[i],
        )
    else:
        block.within_demand = pyo.Constraint(
            _rows_in_use(network.arcs.delivered),
            rule=lambda _, point: delivered[point] <= conditions.demand[point],
        )


def promise_volumes(block: Block, network: Network) -> None:
    """A site's volume of a product is what its baseline delivers to customers."""
    delivered = block.flows.totals(network.arcs.delivered_by)
    rows = _rows_in_use(network.arcs.delivered_by)
    block.volume = pyo.Var(rows, within=pyo.NonNegativeReals)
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
            sums, promised = arcs.by_pair, first.flows.totals(arcs.by_pair)
        else:
            forecast = network.forecast.reshape(network.periods, -1)[block.index()]
            sums, promised = arcs.delivered, forecast.tolist()
        rows, delivered = _rows_in_use(sums), block.flows.totals(sums)
        short = block.short = pyo.Var(rows, within=pyo.NonNegativeReals)
        block.short_of_baseline = pyo.Constraint(
            rows, rule=lambda _, row: block.short[row] + delivered[row] >= promised[row]
        )
    penalty = network.penalty.tolist()
    block.penalty = pyo.Expression(
        expr=pyo.quicksum(penalty[row % len(penalty)] * units for row, units in short.items())
    )


def _rows_in_use(sums: Any) -> list[int]:
    return list(np.flatnonzero(np.diff(sums.indptr)).tolist())
