"""Following a plan's costs and emissions along its flows, from where they arise to the customers.

Everything is expected over the scenarios and summed over the years, and money is discounted. A
stop on the way is a product at a site, or a process. It passes on all that it bears in proportion
to what leaves it.
"""

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats, Ints
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.account import Account
from quotaflow.optimizer.check.schedule import changes


class Tracing:
    """A checked plan's `units` on each arc, and the `borne` cost and tonnes that go with them."""

    def __init__(self, account: Account) -> None:
        self._account, self._books = account, account.books
        books, goods, carbon = account.books, account.goods, account.carbon
        self._weights = np.array([terms.yearly_discounts(account.case), books.years / 1000])
        self.units = self.expected(goods.flows)

        flows = books.mean(goods.flows)
        own = self._both(
            flows * (account.lane_cost + account.site_cost) + self._border_charges(),
            flows * (carbon.lane_kg + carbon.site_kg),
        )
        own += (
            _shares(books.source, self.units * books.size)[:, None] * self._of_sites()[books.source]
        )
        self.borne = self._passed_on(own)

    def expected(self, amounts: Floats) -> Floats:
        """Sum amounts by scenario and period over the years."""
        return np.tensordot(self._books.years, self._books.mean(amounts), 1)

    def _both(self, cost: Floats, kg: Floats) -> Floats:
        """Turn a year's cost and kilograms, by period, into a last axis of money and tonnes."""
        parts = zip(self._weights, (cost, kg), strict=True)
        return np.stack([np.tensordot(weights, part, 1) for weights, part in parts], axis=-1)

    def _border_charges(self) -> Floats:
        borders, flows = self._account.borders, self._account.goods.flows
        charges, crosses = np.zeros(flows.shape[1:]), borders.of_arc >= 0
        rates = (borders.duty + borders.carbon)[..., borders.of_arc[crosses]]
        charges[:, crosses] = self._books.mean(flows[..., crosses] * rates)
        return charges

    def _of_sites(self) -> Floats:
        """Give what each site bears that belongs to no one product."""
        account, books = self._account, self._books
        goods, carbon = account.goods, account.carbon
        cost = (
            books.of_option("fixed_cost")
            + books.of_option("unit_cost") * goods.throughput
            + (carbon.bought_t * carbon.price - carbon.sold_t * carbon.sale_price)
            + (goods.stock * goods.stocks.holding_cost).sum(axis=3)
            + goods.disposal @ account.disposal_cost
        )
        found = self._both(books.mean(cost), 1000 * books.mean(carbon.option_t))
        site_at, periods = terms.positions(books.sites), account.case.periods
        discount = dict(zip((p.name for p in periods), terms.discounts(account.case), strict=True))
        followed = np.broadcast_to(books.followed, books.probability.shape)
        for at, schedule in enumerate(books.schedules):
            chance = books.probability[followed == at].sum()
            for change in changes(account.case, schedule):
                net = (change.cost - change.residual) * discount[change.period]
                found[site_at[change.site], 0] += chance * net
        return found

    def _passed_on(self, own: Floats) -> Floats:
        """Add to what each arc bears itself its share of all that came before."""
        books, goods, processes = self._books, self._account.goods, self._books.processes
        stops = len(books.sites) * books.products
        start, end = (
            site * books.products + books.product for site in (books.source, books.target)
        )
        runs, yearly_runs = self.expected(goods.runs), books.mean(goods.runs)
        bought = [
            books.mean(goods.purchase * f)
            for f in (goods.supplies.unit_cost, goods.supplies.unit_kg)
        ]
        run = [yearly_runs * processes.figure(name) for name in ("unit_cost", "unit_kg")]
        arising = np.vstack([self._both(*bought).reshape(stops, 2), self._both(*run)])
        inward = (books.customer < 0) & (self.units > 0)
        np.add.at(arising, end[inward], own[inward])

        taker, taken = np.nonzero(processes.input * runs[:, None])
        givers = np.append(start, processes.site[taker] * books.products + taken)
        leaving = np.append(self.units, runs[taker] * processes.input[taker, taken])
        share = _shares(givers, leaving)
        maker, outputs, joint = self._outputs(
            runs, np.bincount(givers, leaving, stops).astype(float), start
        )

        arcs = len(start)
        sources = np.concatenate([start[inward], givers[arcs:], stops + maker])
        targets = np.concatenate([end[inward], stops + taker, outputs])
        shares = np.concatenate([share[:arcs][inward], share[arcs:], joint])
        linked, (rows, columns) = _numbered(targets, sources)
        # A loop that nothing leaves would have no solution, so a trace is lost at each stop.
        system = np.eye(len(linked)) * (1 + 1e-12)
        np.subtract.at(system, (rows, columns), shares)
        arising[linked] = np.linalg.solve(system, arising[linked])
        return own + share[:arcs, None] * arising[start]

    def _outputs(self, runs: Floats, used: Floats, start: Ints) -> tuple[Ints, Ints, Floats]:
        """List each process with the stops that bear it, and their shares.

        Joint products share it by their standard units, but for what is thrown away. One that
        gives nothing of use, such as a scrubber, is borne by all that its site ships.
        """
        books, processes = self._books, self._books.processes
        thrown = self.expected(self._account.goods.disposal).ravel()
        kept = np.divide(used, used + thrown, np.zeros(len(used)), where=used > 0)
        shipped = np.bincount(start, self.units, len(used)).reshape(-1, books.products)
        units = processes.output * kept.reshape(shipped.shape)[processes.site]
        units = np.where(units.any(axis=1, keepdims=True), units, shipped[processes.site])
        maker, made = np.nonzero(units * runs[:, None])
        shares = _shares(maker, units[maker, made] * books.sizes[made])
        return maker, processes.site[maker] * books.products + made, shares


def _shares(owner: Ints, amounts: Floats) -> Floats:
    """Give each amount's share of its owner's."""
    totals = np.bincount(owner, amounts)[owner]
    return np.divide(amounts, totals, np.zeros(len(amounts)), where=totals > 0)


def _numbered(*stops: Ints) -> tuple[Ints, Ints]:
    distinct, positions = np.unique(np.concatenate(stops), return_inverse=True)
    return distinct, positions.reshape(len(stops), -1)
