"""A network once it is built: what its flows load, emit and deliver."""

import numpy as np

from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.model.network import KG_PER_T, Network, allowance_t, purchase_limit_t
from quotaflow.optimizer.solution import Design, Floats

# A share of a site's room that is left unused, so that floating point cannot tip it over.
_MARGIN = 1e-12


class BuiltNetwork:
    """A case with its first stage fixed. Flows follow the case's lanes, and totals its sites."""

    def __init__(self, case: Case, design: Design, baseline_flow: Floats) -> None:
        self.case, self.design, self.baseline_flow = case, design, baseline_flow
        network = Network(case)
        customer_at = {customer.name: index for index, customer in enumerate(case.customers)}
        self.source = np.array(network.lane_source, dtype=np.intp)
        self.is_delivery = np.array([lane.target in customer_at for lane in case.lanes], dtype=bool)
        position = network.site_at | customer_at
        self.target = np.array([position[lane.target] for lane in case.lanes], dtype=np.intp)
        """Where each lane ends: a customer's position for a delivery, and otherwise a center's."""
        self.is_built = np.array([site.name in design for site in case.sites])
        self.is_open = self.is_built[self.source]
        self.is_open[~self.is_delivery] &= self.is_built[self.target[~self.is_delivery]]

        self.fixed_t = self._of_option("fixed_kg") / KG_PER_T
        lane_kg = np.array([lane.unit_kg for lane in case.lanes], dtype=float)
        self.unit_t = (lane_kg + self._of_option("unit_kg")[self.source]) / KG_PER_T
        """What a unit on each lane makes its source emit."""
        self.allowance_t = np.array(
            [allowance_t(case, site, built=site.name in design) for site in case.sites]
        )
        self.limit_t = np.array([purchase_limit_t(case, site) for site in case.sites])

    def capacity(self, actual: Scenario) -> Floats:
        """What each site can ship over the whole period."""
        available = [actual.available.get(site.name, 1.0) for site in self.case.sites]
        return self._of_option("capacity") * available

    def sent(self, flows: Floats) -> Floats:
        return _totals(self.source, flows, len(self.case.sites))

    def received(self, flows: Floats) -> Floats:
        supply = ~self.is_delivery
        return _totals(self.target[supply], flows[supply], len(self.case.sites))

    def delivered(self, flows: Floats) -> Floats:
        """Add up what each customer receives."""
        last_leg = self.is_delivery
        return _totals(self.target[last_leg], flows[last_leg], len(self.case.customers))

    def shipping_t(self, flows: Floats) -> Floats:
        """Each site's emissions, without its fixed ones."""
        return self.sent(flows * self.unit_t)

    def room_t(self, shipped: Floats) -> Floats:
        """What each site may still emit, if it buys all that it may."""
        ceiling_t = self.allowance_t + self.limit_t
        return np.maximum(ceiling_t - self.fixed_t - self.shipping_t(shipped), 0.0)

    def within(self, flows: Floats, room_t: Floats) -> Floats:
        """Cut what a solver's tolerance lets past a cap. Centers still ship what they receive."""
        flows = np.maximum(flows, 0.0)
        emitting = self.unit_t > 0
        allowed = np.minimum(ratio(room_t * (1 - _MARGIN), self.shipping_t(flows)), 1.0)
        flows[emitting] *= allowed[self.source[emitting]]
        received, sent = self.received(flows), self.sent(flows)
        passing = np.minimum(received, sent)
        flows[self.is_delivery] *= ratio(passing, sent)[self.source[self.is_delivery]]
        flows[~self.is_delivery] *= ratio(passing, received)[self.target[~self.is_delivery]]
        return flows

    def _of_option(self, attribute: str) -> Floats:
        chosen = (self.design.get(site.name) for site in self.case.sites)
        return np.array([getattr(option, attribute) if option else 0.0 for option in chosen], float)


def ratio(part: Floats, whole: Floats) -> Floats:
    """Divide `part` by `whole`, giving zero wherever `whole` is not positive."""
    return np.divide(part, whole, out=np.zeros_like(whole), where=whole > 0)


def _totals(owners: np.ndarray, values: Floats, count: int) -> Floats:
    return np.bincount(owners, values, count).astype(float)
