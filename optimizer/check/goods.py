"""The rules on goods: what is shipped, bought, made, held and disposed of."""

import math

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check import chain, terms
from quotaflow.optimizer.check.books import ROUNDING, Books, sum_by
from quotaflow.optimizer.check.schedule import PlanError

_BY_SITE_AND_PRODUCT = ("purchase", "disposal", "stock")


class Goods:
    """The baseline's goods or the scenarios', in one year of each period, once they are checked.

    Attributes
    ----------
    flows, runs, throughput
        By arc, by process and by site.
    purchase, disposal, stock, made
        By site and product. `stock` is at the period's end, and `made` is what a producer without
        processes makes.
    delivered
        By customer and product.
    """

    def __init__(self, books: Books, stage: str) -> None:
        self._books, case, sites = books, books.case, len(books.sites)
        is_baseline = stage == "first_stage"
        self._when = "in the baseline" if is_baseline else "in a scenario"
        self.supplies = chain.Supplies(case, by_scenario=not is_baseline)
        self.stocks = chain.Stocks(case)
        self._available = np.ones((1, 1, sites)) if is_baseline else terms.availability(case)

        self.flows = self._without_specks(books.take(stage, "flow", len(books.lane)))
        self.runs = books.take_if_any(stage, "runs", len(books.processes.site))
        flat = [books.take_if_any(stage, n, sites * books.products) for n in _BY_SITE_AND_PRODUCT]
        self.purchase, self.disposal, self.stock = (
            each.reshape(*each.shape[:2], sites, books.products) for each in flat
        )
        self.sent = books.by_product(self.flows, books.source, sites)
        self.delivered = books.by_product(self.flows, books.customer, len(books.customers))
        is_absent = is_baseline and not case.settings.cover_forecast
        if is_absent and not any(each.any() for each in (self.flows, self.runs, *flat)):
            self.made, self.throughput = self.sent, self.sent @ books.sizes
            return
        self._check_signs()
        self.made = self._balance()
        self.throughput = self._throughput()
        self._check_sites()
        self._check_stocks(is_baseline)
        self._check_lanes()
        self._check_customers(is_baseline)

    def _without_specks(self, flows: Floats) -> Floats:
        """Zero the flows that are rounding in what their source ships.

        On a lane whose cost of 1e12 means "do not use", such a speck would have a price.
        """
        books = self._books
        scenario, period, arc = at = np.nonzero(flows)
        shipped = sum_by(flows, books.source, len(books.sites), books.size)
        least = ROUNDING * shipped[scenario, period, books.source[arc]]
        is_speck = np.abs(flows[at]) * books.size[arc] < least
        if is_speck.any():
            flows = flows.copy()
            flows[scenario[is_speck], period[is_speck], arc[is_speck]] = 0.0
        return flows

    def _at_sites(self, amount: Floats, limit: Floats | float, complaint: str) -> None:
        books = self._books
        books.require_by_product(amount, limit, books.sites, f"{complaint} {self._when}")

    def _check_signs(self) -> None:
        books = self._books
        if self.flows.size and not self.flows.min() >= -books.dust:
            senders = [books.sites[site] for site in books.source]
            books.require(-self.flows, 0.0, senders, f"ships a negative amount {self._when}")
        books.require(-self.runs, 0.0, books.processes.names, f"has negative runs {self._when}")
        for name in _BY_SITE_AND_PRODUCT:
            self._at_sites(-getattr(self, name), 0.0, f"has a negative {name}")

    def _balance(self) -> Floats:
        """Check each product at each site, and return what producers without processes make."""
        books, processes, sites = self._books, self._books.processes, len(self._books.sites)
        coming = books.by_product(self.flows, books.target, sites) + self.purchase
        going = self.sent + self.disposal
        if self.stocks.any:
            years = books.years[:, None, None]
            coming, going = coming + self.opening() / years, going + self.stock / years
        if len(processes.site):
            coming = coming + self._by_recipe(processes.output)
            going = going + self._by_recipe(processes.input)
        makes_freely = (books.kinds == "producer") & ~processes.at_site
        made = np.maximum(going - coming, 0.0) * makes_freely[:, None]
        unbalanced = "ships another amount than it receives or makes"
        self._at_sites(going, coming + made, unbalanced)
        self._at_sites(coming, going, unbalanced)
        return made

    def _by_recipe(self, units: Floats) -> Floats:
        """Add up by site and product what the runs take or give."""
        books, (process, product) = self._books, np.nonzero(units)
        shape = (len(books.sites), books.products)
        place = np.ravel_multi_index((books.processes.site[process], product), shape)
        totals = sum_by(self.runs[..., process], place, math.prod(shape), units[process, product])
        return totals.reshape(*totals.shape[:2], *shape)

    def opening(self) -> Floats:
        """Give the stock at the start of each period."""
        opening = np.roll(self.stock, 1, axis=1)
        opening[:, 0] = self.stocks.opening
        return opening

    def counted(self) -> Floats:
        """Give the units by site and product that count as throughput, beside any runs."""
        return np.where((self._books.kinds == "producer")[:, None], self.made, self.sent)

    def _throughput(self) -> Floats:
        books, processes = self._books, self._books.processes
        loads = sum_by(self.runs, processes.site, len(books.sites), processes.figure("load"))
        return np.einsum("stip,p->sti", self.counted(), books.sizes) + loads

    def _check_sites(self) -> None:
        books, processes, available = self._books, self._books.processes, self._available
        overloaded = f"exceeds its capacity {self._when}"
        capacity = _left(books.of_option("capacity"), available)
        dust = books.dust * books.sizes.max()
        books.require(self.throughput, capacity, books.sites, overloaded, dust)
        runs, capacity = books.runs[..., None], terms.site_products(books.case, "capacity", np.inf)
        # Where no limit is stated, an outage does not keep a site from shipping its stock.
        capacity = np.where(capacity < np.inf, _left(capacity, available[..., None]), np.inf)
        self._at_sites(self.sent, np.where(runs, capacity, 0.0), "exceeds its capacity")
        supply = np.where(runs, self.supplies.capacity, 0.0)
        self._at_sites(self.purchase, supply, "buys more than it can")
        has_cost = [product.disposal_cost is not None for product in books.case.products]
        may_dispose = runs & processes.gives & has_cost
        self._at_sites(
            self.disposal, np.where(may_dispose, np.inf, 0.0), "disposes of what it cannot"
        )
        may_run = processes.fits[books.option[..., processes.site], np.arange(len(processes.site))]
        capacity = _left(processes.figure("capacity"), available[..., processes.site] * may_run)
        books.require(self.runs, capacity, processes.names, f"runs more than it can {self._when}")

    def _check_stocks(self, is_baseline: bool) -> None:
        books, stocks = self._books, self.stocks
        runs = books.runs[..., None]
        self._at_sites(self.stock, np.where(runs, stocks.capacity, 0.0), "holds more than it can")
        if not stocks.any:
            return
        self._at_sites(self.opening(), np.where(runs, np.inf, 0.0), "has stock but does not run")
        closing = np.zeros(self.stock.shape[1:])
        closing[-1] = stocks.closing
        self._at_sites(closing, self.stock, "ends with too little stock")
        if not is_baseline and (nodes := terms.nodes(books.case)) is not None:
            names = [site for site in books.sites for _ in books.case.products]
            books.require_alike(
                self.stock.reshape(*self.stock.shape[:2], -1), nodes, names, "in its stock"
            )

    def _check_lanes(self) -> None:
        books, lanes = self._books, self._books.case.lanes
        if np.isinf(lanes.capacity).all():
            return
        load = sum_by(self.flows, books.lane, len(lanes), books.lane_units)
        dust = books.dust * books.lane_units.max(initial=1.0)
        over = np.flatnonzero((load > lanes.capacity).any(axis=(0, 1))).tolist()
        names = [f"the lane from {lanes[i].source} to {lanes[i].target}" for i in over]
        complaint = f"exceeds its capacity {self._when}"
        books.require(load[..., over], lanes.capacity[over], names, complaint, dust)

    def _check_customers(self, is_baseline: bool) -> None:
        books, settings, delivered = self._books, self._books.case.settings, self.delivered
        require, customers = books.require_by_product, books.customers
        if settings.single_source:
            self._check_sources()
        if is_baseline and settings.cover_forecast:
            require(books.forecast, delivered, customers, "is short of its forecast")
        if not is_baseline:
            require(delivered, books.demand, customers, "receives more than its demand")
        if not is_baseline and settings.must_serve:
            require(books.demand, delivered, customers, "is not served in full")

    def _check_sources(self) -> None:
        books, customers = self._books, self._books.customers
        if any(len(each.sources) != len(each.periods) for each in books.schedules):
            raise PlanError("the plan does not say which site serves each customer")
        site_at = terms.positions(books.sites)
        chosen = [
            [
                [site_at.get(sources.get(name, ""), -1) for name in customers]
                for sources in each.sources
            ]
            for each in books.schedules
        ]
        is_elsewhere = np.array(chosen)[..., books.customer] != books.source
        stray = sum_by(self.flows * is_elsewhere[books.followed], books.customer, len(customers))
        complaint = f"is served by a site other than its source {self._when}"
        books.require(stray, 0.0, customers, complaint)


def _left(capacity: Floats, available: Floats) -> Floats:
    """Apply an outage. An unlimited capacity stays unlimited, unless none of it is available."""
    return np.where(available > 0, capacity, 0.0) * available
