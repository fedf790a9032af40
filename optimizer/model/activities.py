"""Everything that a site can do more or less of, each with a column in the same few matrices."""

import numpy as np
from scipy.sparse import csr_array

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.model.arcs import Arcs

KG_PER_T = 1000.0


class Activities:
    """A case's activities, of which the arcs come first. Rates are by period and activity.

    A balance has a row for each site and product.
    """

    def __init__(self, case: Case, arcs: Arcs) -> None:
        periods, products = len(case.periods), len(case.products)
        self._sites = len(case.sites)
        self.kinds: dict[str, tuple[Ints, int]] = {"flow": (np.arange(len(arcs)), len(arcs))}
        """For each array of a plan: the items that are activities, and how many items it has."""
        self.site = arcs.source
        """The site that pays and answers for each activity."""
        self.balance = csr_array(arcs.received - arcs.sent)
        """What each activity adds to what a site has of a product."""
        self.is_balanced = np.repeat([site.kind == "center" for site in case.sites], products)
        """False where the site makes the product from nothing."""
        self.load: Floats = arcs.size
        """What each activity adds to its site's throughput."""

        def by_period(rates: Floats) -> Floats:
            return np.broadcast_to(rates, (periods, len(rates)))

        counted = case.settings.count_transport
        self.cost = by_period(arcs.transport_cost + arcs.site_cost)
        self.counted_t = by_period((arcs.site_kg + arcs.transport_kg * counted) / KG_PER_T)
        """What its site answers for, besides the option's own rate."""
        self.outside_t = by_period(arcs.transport_kg * (not counted) / KG_PER_T)
        """What is emitted outside every quota."""

    def __len__(self) -> int:
        return len(self.site)

    def by_site(self, weights: Floats) -> csr_array:
        """Return the matrix that adds up weighted activities by their site."""
        used = np.flatnonzero(weights)
        return csr_array((weights[used], (self.site[used], used)), shape=(self._sites, len(self)))
