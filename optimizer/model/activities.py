"""Everything that a site can do more or less of, each with a column in the same few matrices."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array, eye_array, hstack

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.optimizer.model.arcs import Arcs
from quotaflow.optimizer.model.chain import border_charges

KG_PER_T = 1000.0


class Activities:
    """A case's activities: shipping on each arc, then buying, running a process and disposing.

    Rates are by period and activity. A balance has a row for each site and product.
    """

    def __init__(self, case: Case, arcs: Arcs) -> None:
        chain, size, periods = arcs.chain, arrays.sizes(case), len(case.periods)
        self._sites, products, processes = len(case.sites), len(size), len(chain.recipe)
        places = self._sites * products
        kinds = {
            "flow": (np.arange(len(arcs)), len(arcs)),
            "purchase": (chain.bought, places),
            "runs": (np.arange(processes), processes),
            "disposal": (chain.disposed, places),
        }
        self.kinds = {k: kind for k, kind in kinds.items() if k == "flow" or len(kind[0])}
        """For each array of a plan: the items that are activities, and how many items it has."""
        counts = [len(items) for items, _ in kinds.values()]
        positions = np.split(np.arange(sum(counts)), np.cumsum(counts))
        self.of_kind: dict[str, Ints] = dict(zip(kinds, positions, strict=False))
        buyer, bought = np.divmod(chain.bought, products)
        disposer, disposed = np.divmod(chain.disposed, products)
        self.site = np.concatenate([arcs.source, buyer, chain.process_site, disposer])
        """The site that pays and answers for each activity."""

        def rates(*by_kind: ArrayLike) -> Floats:
            each = zip(by_kind, counts, strict=True)
            return np.hstack([np.broadcast_to(rate, (periods, count)) for rate, count in each])

        made = coo_array((chain.outputs - chain.inputs)[chain.recipe])
        at = (chain.process_site[made.row] * products + made.col, made.row)
        place = eye_array(places, format="csc")
        parts = [place[:, chain.bought], coo_array((made.data, at), shape=(places, processes))]
        self.balance = csr_array(
            hstack([arcs.received - arcs.sent, *parts, -place[:, chain.disposed]], format="csr")
        )
        """What each activity adds to what a site has of a product."""
        self.is_balanced: Flags = np.repeat(~chain.is_plain, products)
        """False where the site makes the product from nothing."""
        shipped = arcs.size * ~chain.has_processes[arcs.source]
        self.load: Floats = rates(shipped, -size[bought] * chain.is_plain[buyer], chain.load, 0.0)[
            0
        ]
        """What each activity adds to its site's throughput."""

        cost_factor, kg_factor = (
            arrays.trends(case, factor, "mode", case.lanes.modes.names)[
                :, case.lanes.modes.codes[arcs.lane]
            ]
            for factor in ("cost_factor", "kg_factor")
        )
        lane_kg, is_upstream = arcs.transport_kg * kg_factor, chain.is_supplier[arcs.source]
        shipping = arcs.transport_cost * cost_factor + arcs.site_cost
        self.cost = rates(shipping, 0.0, chain.process_cost, chain.disposal_cost[disposed])
        """What is the same in every scenario."""
        self.revenue = np.zeros_like(self.cost)
        deliveries = np.flatnonzero(arcs.is_delivery)
        self.revenue[:, deliveries] = arrays.sale_prices(case)[:, arcs.point[deliveries]]
        is_counted = case.settings.count_transport & ~is_upstream
        counted_kg = arcs.site_kg * ~is_upstream + lane_kg * is_counted
        self.counted_t = rates(counted_kg, 0.0, chain.process_kg, 0.0) / KG_PER_T
        """What its site answers for, besides the option's own rate."""
        outside_kg = arcs.site_kg * is_upstream + lane_kg * ~is_counted
        self.outside_t = rates(outside_kg, chain.supply_kg, 0.0, 0.0) / KG_PER_T
        """What is emitted outside every quota."""
        factor = arrays.site_quota_factors(case)[:, chain.process_site]
        self.earned_t = rates(0.0, 0.0, chain.benchmark_kg * factor, 0.0) / KG_PER_T
        """The credits that its site earns, besides those for throughput."""

        target = np.where(arcs.is_delivery, self._sites + arcs.customer, arcs.center)
        border, charges = border_charges(case, arcs.source, target, arcs.product)
        self.prices = np.concatenate([charges, chain.supply_cost], axis=2)
        """By scenario and period, the unit costs that differ. A last scenario is the forecast."""
        group = np.append(border, charges.shape[2] + np.arange(len(buyer)))
        pays = np.flatnonzero(group >= 0)
        shape = (self.prices.shape[2], len(self))
        self.priced = csr_array((np.ones(len(pays)), (group[pays], pays)), shape=shape)
        """The activities that pay each of those."""

    def __len__(self) -> int:
        return len(self.site)

    def by_site(self, weights: Floats) -> csr_array:
        """Return the matrix that adds up weighted activities by their site."""
        used = np.flatnonzero(weights)
        return csr_array((weights[used], (self.site[used], used)), shape=(self._sites, len(self)))

    def each(self, kind: str) -> csr_array:
        """Return the matrix that picks each activity of a kind."""
        at = self.of_kind[kind]
        return csr_array((np.ones(len(at)), at, np.arange(len(at) + 1)), shape=(len(at), len(self)))
