"""A case as the arrays that the pricing problems work on."""

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.model.activities import KG_PER_T
from quotaflow.optimizer.model.network import Network


class Lanes:
    """The lanes on one side of the centers: a row for each center, a column for each far end."""

    def __init__(self, network: Network, lane: Ints, unit_cost_scale: float) -> None:
        lanes = network.case.lanes
        self.lane = lane
        self.exists = lane >= 0
        self.cost = np.array([*(each.unit_cost for each in lanes), 0.0])[lane] / unit_cost_scale
        self.unit_t = np.array([*(each.unit_kg for each in lanes), 0.0])[lane] / KG_PER_T


class Parameters:
    """A case's parameters as scaled arrays.

    Flows and tonnes are in units of `flow_scale`, and costs in units of `cost_scale`.

    With one price for buying and selling, a site's trade is its emissions less its quota. So
    carbon is a cost per tonne, and quota and purchase limit together are a ceiling, of which
    each option leaves `room_t` for shipping.
    """

    def __init__(self, network: Network) -> None:
        case = network.case
        self.network = network
        conditions, arcs = network.conditions, network.arcs
        demand, price_per_t = conditions.demand[:, 0], conditions.price_per_t[:, 0, 0]
        self.flow_scale = float(max(network.forecast.mean(), demand.mean())) or 1.0
        self.cost_scale = _typical_cost(network) / 1000
        per_unit = self.cost_scale / self.flow_scale

        self.probability = network.probability
        self.forecast = network.forecast.ravel() / self.flow_scale
        self.demand = demand / self.flow_scale
        self.price_per_t: Floats = price_per_t / per_unit
        self.penalty = case.settings.penalty_per_unit / per_unit
        self.baseline_weight = float(case.settings.baseline_cost)

        inbound = np.full((len(network.centers), len(network.producers)), -1)
        outbound = np.full((len(network.centers), len(case.customers)), -1)
        trunk, deliveries = np.flatnonzero(~arcs.is_delivery), np.flatnonzero(arcs.is_delivery)
        center = np.searchsorted(
            network.centers, np.where(arcs.is_delivery, arcs.source, arcs.center)
        )
        inbound[center[trunk], np.searchsorted(network.producers, arcs.source[trunk])] = trunk
        outbound[center[deliveries], arcs.customer[deliveries]] = deliveries
        self.inbound = Lanes(network, inbound, per_unit)
        self.outbound = Lanes(network, outbound, per_unit)

        of_options, self.site = network.of_options, network.option_site
        self.at_center = np.isin(self.site, network.centers)
        self.position = np.where(
            self.at_center,
            np.searchsorted(network.centers, self.site),
            np.searchsorted(network.producers, self.site),
        )
        """Where each option's site stands among the centers, or among the producers."""
        self.unit_cost = of_options("unit_cost") / per_unit
        self.unit_t = of_options("unit_kg") / KG_PER_T
        self.capacity = conditions.capacity[:, 0].T / self.flow_scale
        """What each option (a row) can ship in each scenario (a column)."""
        self.baseline_capacity = network.baseline_bounds.capacity.ravel() / self.flow_scale

        fixed_t = of_options("fixed_kg") / KG_PER_T
        ceiling_t = network.fixed_ceiling_t[0]
        self.room_t = np.maximum(ceiling_t[self.site] - fixed_t, 0.0) / self.flow_scale
        if_built, if_not = (network.held_t(built=built)[0] for built in (True, False))
        mean_price = float(self.probability @ price_per_t)
        carbon_cost = mean_price * (fixed_t - (if_built - if_not)[self.site])
        self.fixed_cost = (of_options("fixed_cost") + carbon_cost) / self.cost_scale
        self.cost_of_nothing = -mean_price * float(if_not.sum()) / self.cost_scale

    def lane_flows(self, inflow: Floats, outflow: Floats) -> Floats:
        """Flows by lane in the case's units, from arrays that end in center and far end."""
        flows = np.zeros((*inflow.shape[:-2], len(self.network.case.lanes)))
        for lanes, flow in ((self.inbound, inflow), (self.outbound, outflow)):
            flows[..., lanes.lane[lanes.exists]] = flow[..., lanes.exists]
        return np.maximum(flows, 0.0) * self.flow_scale

    def baseline_cost(self, options: Ints) -> Floats:
        """What these options of centers pay for a baseline unit to each customer.

        The unit is charged the penalty, which a delivery in a scenario wins back.
        """
        return self.baseline_weight * self._delivery_cost(options) + self.penalty

    def margin(self, options: Ints) -> Floats:
        """What a delivered unit saves in penalty, less the center's own costs.

        It is indexed by these options of centers, then scenario, then customer.
        """
        carbon = self.price_per_t[:, None] * self.delivery_t(options)[:, None, :]
        return self.penalty - self._delivery_cost(options)[:, None, :] - carbon

    def delivery_t(self, options: Ints) -> Floats:
        """What these options of centers emit for a unit delivered to each customer."""
        return self.outbound.unit_t[self.position[options]] + self.unit_t[options, None]

    def _delivery_cost(self, options: Ints) -> Floats:
        return self.outbound.cost[self.position[options]] + self.unit_cost[options, None]


def _typical_cost(network: Network) -> float:
    """The order of size of a plan's cost."""
    case = network.case
    fixed = np.mean([option.fixed_cost for option in case.options] or [0.0])
    per_unit = np.mean([lane.unit_cost for lane in case.lanes] or [0.0])
    per_unit += np.mean([option.unit_cost for option in case.options] or [0.0])
    total = network.forecast.sum()
    return float(fixed + per_unit * total or case.settings.penalty_per_unit * total or 1.0)
