"""Following a plan's emissions and costs through recipes, stock and lanes, to where they end up.

Everything is expected over the scenarios and summed over a period's years. Money is discounted.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.account import Account
from quotaflow.optimizer.check.schedule import changes

FATES = ("delivered", "disposed of", "left in stock", "in no product")
"""The last is for idle sites, recipes with no output, and goods that only circulate."""
COST, SCOPES = 0, slice(1, 4)
"""The last axis of what is borne holds the cost, and then the tonnes of scopes 1 to 3."""
_NOISE = 1e-9
_MOST_PASSES = 500


class Tracing:
    """A checked plan's burdens, which each node passes on in proportion to what leaves it.

    A node is a product at a site, a process, or a product's fate, each in one period.

    Attributes
    ----------
    units, borne
        By period, fate and product: the units that meet that fate, and what they bear.
    flows, borne_on_arcs
        The same by period and arc.
    """

    def __init__(self, account: Account) -> None:
        self._account, self._books = account, account.books
        books = account.books
        periods, products = len(books.years), books.products
        counts = [len(books.sites) * products, len(books.processes.site), len(FATES) * products]
        nodes = np.arange(periods * sum(counts)).reshape(periods, -1)
        pools, self._process, fates = np.split(nodes, np.cumsum(counts[:-1]), axis=1)
        self._pool = pools.reshape(periods, -1, products)
        self._fate = fates.reshape(periods, -1, products)
        self._nowhere = np.broadcast_to(self._fate[:, -1, :1], nodes.shape).ravel()
        self._discounts = terms.yearly_discounts(account.case)
        self._arising = np.zeros((nodes.size, 4))
        self._links: list[Any] = []

        self.flows = self._total(account.goods.flows)
        source = self._pool[:, books.source, books.product]
        on_the_way = self._ship(source)
        self._buy()
        self._make()
        self._hold()
        arriving, carried, share = self._passed_on()
        self.units, self.borne = arriving[self._fate], carried[self._fate]
        self.borne_on_arcs = on_the_way + (self.flows * share[source])[..., None] * carried[source]

    def _total(self, yearly: Floats) -> Floats:
        """Give what is expected in all the years of each period."""
        return (self._books.mean(yearly).T * self._books.years).T

    def _present(self, yearly: Floats) -> Floats:
        """The same for money, which is discounted."""
        return (self._books.mean(yearly).T * self._discounts).T

    def _link(self, start: Any, end: Any, units: Floats) -> None:
        start, end, units = np.broadcast_arrays(start, end, units)
        self._links.append([each[units > 0] for each in (start, end, units)])

    def _arise(self, node: Any, kind: Any, amounts: Floats) -> None:
        """Add costs, or the tonnes of a scope, where they arise."""
        node, kind, amounts = np.broadcast_arrays(node, kind, amounts)
        at = amounts != 0
        np.add.at(self._arising, (node[at], kind[at]), amounts[at])

    def _ship(self, source: Any) -> Floats:
        """Link the ends of each arc, and return what arises on it."""
        account, books, borders = self._account, self._books, self._account.borders
        inside = self._pool[:, books.target, books.product]
        end = np.where(books.customer < 0, inside, self._fate[:, 0, books.product])
        self._link(source, end, self.flows)

        own, arcs = np.zeros((*self.flows.shape, 4)), np.arange(len(books.source))
        mean_discounts = (self._discounts / books.years)[:, None]
        own[..., COST] = self.flows * (account.lane_cost + account.site_cost) * mean_discounts
        crosses = np.flatnonzero(borders.of_arc >= 0)
        rates = (borders.duty + borders.carbon)[..., borders.of_arc[crosses]]
        own[:, crosses, COST] += self._present(account.goods.flows[..., crosses] * rates)
        scope = np.where(books.kinds[books.source] == "supplier", 3, 1)
        own[:, arcs, scope] = self.flows * account.carbon.site_kg / 1000
        lane_scope = scope if account.case.settings.count_transport else 3
        own[:, arcs, lane_scope] += self.flows * account.carbon.lane_kg / 1000
        self._arise(end[..., None], np.arange(4), own)
        return own

    def _buy(self) -> None:
        goods = self._account.goods
        self._arise(self._pool, COST, self._present(goods.purchase * goods.supplies.unit_cost))
        for scope in (2, 3):
            supplied_kg = goods.purchase * goods.supplies.unit_kg * (goods.supplies.scope == scope)
            self._arise(self._pool, scope, self._total(supplied_kg) / 1000)

    def _make(self) -> None:
        """Spread what a site bears over its throughput, and link inputs to outputs."""
        books, goods, processes = self._books, self._account.goods, self._books.processes
        throughput = self._total(goods.throughput)
        is_idle = throughput <= books.dust
        option_t = self._total(self._account.carbon.option_t)
        scopes = np.where(books.kinds == "supplier", 3, 1)
        self._arise(self._fate[:, -1, :1], scopes, option_t * is_idle)
        each_t = _divided(option_t, throughput * ~is_idle)
        # An investment serves all periods, so a site's costs are pooled over them.
        each_cost = _divided(self._site_costs(), (throughput * ~is_idle).sum(axis=0))
        counted = self._total(goods.counted()) * books.sizes
        self._arise(self._pool, scopes[:, None], counted * each_t[..., None])
        self._arise(self._pool, COST, counted * each_cost[:, None])

        runs, load, site = self._total(goods.runs), processes.figure("load"), processes.site
        run_t = processes.figure("unit_kg") / 1000 + load * each_t[:, site]
        self._arise(self._process, 1, runs * run_t)
        run_costs = self._present(goods.runs) * processes.figure("unit_cost")
        self._arise(self._process, COST, run_costs + runs * load * each_cost[site])
        q, p = np.nonzero(processes.input)
        units = runs[:, q] * processes.input[q, p]
        self._link(self._pool[:, site[q], p], self._process[:, q], units)
        q, p = np.nonzero(_bearing_outputs(self._account))
        units = runs[:, q] * processes.output[q, p] * np.maximum(books.sizes[p], _NOISE)
        self._link(self._process[:, q], self._pool[:, site[q], p], units)

    def _site_costs(self) -> Floats:
        """Give what each site pays in all periods that belongs to no one product."""
        account, books = self._account, self._books
        goods, carbon = account.goods, account.carbon
        found = self._present(
            books.of_option("fixed_cost")
            + books.of_option("unit_cost") * goods.throughput
            + (carbon.bought_t * carbon.price - carbon.sold_t * carbon.sale_price)
            + (goods.stock * goods.stocks.holding_cost).sum(axis=3)
            + goods.disposal @ account.disposal_cost
        ).sum(axis=0)
        site_at, periods = terms.positions(books.sites), account.case.periods
        discount = dict(zip((p.name for p in periods), terms.discounts(account.case), strict=True))
        followed = np.broadcast_to(books.followed, books.probability.shape)
        for at, schedule in enumerate(books.schedules):
            chance = books.probability[followed == at].sum()
            for change in changes(account.case, schedule):
                net = (change.cost - change.residual) * discount[change.period]
                found[site_at[change.site]] += chance * net
        return np.asarray(found)

    def _hold(self) -> None:
        goods = self._account.goods
        stock = self._books.mean(goods.stock)
        self._link(self._pool, self._fate[:, 1, None], self._total(goods.disposal))
        self._link(self._pool[:-1], self._pool[1:], stock[:-1])
        self._link(self._pool[-1], self._fate[-1, 2], stock[-1])

    def _passed_on(self) -> tuple[Floats, Floats, Floats]:
        """Give by node the units that arrive, all that it bears, and a leaving unit's share."""
        start, end, units = map(np.concatenate, zip(*self._links, strict=True))
        count = len(self._arising)
        onward = csr_array((units, (start, end)), shape=(count, count))
        has_fate = np.isin(np.arange(count), self._fate)
        while (more := (onward @ has_fate > 0) & ~has_fate).any():
            has_fate |= more
        share = _divided(np.ones(count), onward.sum(axis=1) * has_fate)
        stuck = np.flatnonzero(~has_fate)
        lost = csr_array((np.ones(len(stuck)), (self._nowhere[stuck], stuck)), shape=onward.shape)
        passed_on = csr_array(onward.T * share + lost)
        return onward.sum(axis=0), _settled(passed_on, self._arising), share


def _settled(passed_on: csr_array, arising: Floats) -> Floats:
    """Solve `carried = arising + passed_on @ carried`, by a pass for each step of a route."""
    carried = arising
    for _ in range(_MOST_PASSES):
        before, carried = carried, arising + passed_on @ carried
        if np.array_equal(before, carried):
            return carried
    # Only a loop that little leaves is worth the time that this takes to load.
    from scipy.sparse.linalg import splu

    return np.asarray(splu((eye_array(len(arising)) - passed_on).tocsc()).solve(arising))


def _divided(amounts: Floats, units: Floats) -> Floats:
    return np.divide(amounts, units, out=np.zeros(units.shape), where=units > 0)


def _bearing_outputs(account: Account) -> Flags:
    """Tell by process and product whether the output bears a share of the run's burdens.

    A by-product bears none, unless a recipe gives nothing else. It is an output that nobody
    demands, and that either may be disposed of or goes into nothing that is demanded.
    """
    books, processes = account.books, account.books.processes
    is_demanded = books.demand.any(axis=(0, 1, 2))
    gives, takes, is_needed = processes.output > 0, processes.input > 0, is_demanded
    while (more := takes[gives @ is_needed].any(axis=0) & ~is_needed).any():
        is_needed = is_needed | more
    must_be_used = np.array([product.disposal_cost is None for product in account.case.products])
    main = gives & (is_demanded | (is_needed & must_be_used))
    needed = gives & is_needed
    fallback = np.where(needed.any(axis=1, keepdims=True), needed, gives)
    return np.where(main.any(axis=1, keepdims=True), main, fallback)
