"""The rules on carbon: what is emitted, and how each site covers its own."""

import numpy as np

from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.check import terms
from quotaflow.optimizer.check.books import ROUNDING, Books, sum_by
from quotaflow.optimizer.check.goods import Goods


class Carbon:
    """The scenarios' tonnes in one year of each period, once they are checked.

    Attributes
    ----------
    option_t
        What each site emits by its option's figures.
    emissions_t, earned_t, allowance_t, bought_t, sold_t, banked_t, price, sale_price
        Each site's carbon account. A supplier has none. `banked_t` is at the period's end.
    scope_t
        All emissions by scope. Scope 1 is what counts in the sites' accounts.
    lane_kg, site_kg
        For a unit on each arc, what its lane emits in each period, and what its source does.
    """

    def __init__(self, books: Books, goods: Goods) -> None:
        self._books, case = books, books.case
        self.lane_kg = terms.lane_figures(case, "unit_kg")[:, books.lane] * books.lane_units
        self.site_kg = terms.site_products(case, "unit_kg", 0.0)[books.source, books.product]
        self._has_account = books.kinds != "supplier"
        option_kg = books.of_option("unit_kg")
        # The most that a unit emits anywhere turns dust into tonnes.
        most_kg = (self.site_kg + self.lane_kg * case.settings.count_transport).max(initial=0.0)
        most_kg += option_kg.max(initial=0.0) * books.size.max(initial=0.0)
        most_kg += np.abs(books.processes.figure("unit_kg")).max(initial=0.0)
        self._dust_t = books.dust * most_kg / 1000
        self.option_t = (books.of_option("fixed_kg") + option_kg * goods.throughput) / 1000
        self._emit(goods)
        self._trade(goods)

    def chance_over_quota(self) -> Floats:
        """Give each site's chance of emitting more than it gets and earns, in any period."""
        free_t = self.allowance_t + self.earned_t
        is_over = (self.emissions_t > free_t * (1 + 1e-7) + 1e-6).any(axis=1)
        return np.minimum(self._books.probability @ is_over, 1.0)

    def _emit(self, goods: Goods) -> None:
        books, case, processes = self._books, self._books.case, self._books.processes
        sites, counted = len(books.sites), case.settings.count_transport
        own_t = (
            self.option_t
            + sum_by(goods.runs, processes.site, sites, processes.figure("unit_kg")) / 1000
        )
        for t, lane_kg in enumerate(self.lane_kg):
            arc_kg = self.site_kg + lane_kg * counted
            own_t[:, t] += sum_by(goods.flows[:, t], books.source, sites, arc_kg) / 1000
        self.emissions_t = own_t * self._has_account
        supplied_t = goods.purchase * goods.supplies.unit_kg / 1000
        scope_2_t, scope_3_t = (
            (supplied_t * (goods.supplies.scope == scope)).sum(axis=(2, 3)) for scope in (2, 3)
        )
        scope_3_t = scope_3_t + own_t @ ~self._has_account
        if not counted:
            scope_3_t += np.einsum("sta,ta->st", goods.flows, self.lane_kg) / 1000
        self.scope_t = np.stack(
            np.broadcast_arrays(own_t @ self._has_account, scope_2_t, scope_3_t), axis=-1
        )
        # Removals are moved to the other side, so that the tolerance is a share of what is emitted.
        removed_t = np.maximum(-own_t, 0.0).sum(axis=2, keepdims=True)
        emitted_t = self.scope_t.sum(axis=2, keepdims=True) + removed_t
        cap_t = np.array([[period.cap_t] for period in case.periods]) + removed_t
        books.require(emitted_t, cap_t, ["the network"], "emits more than its cap", self._dust_t)

    def _trade(self, goods: Goods) -> None:
        books, case, processes = self._books, self._books.case, self._books.processes
        settings, sites, years = case.settings, books.sites, books.years[:, None]
        quota_t, limit_t, factor = terms.allocations(case)
        quota_t, factor = quota_t * self._has_account, factor * self._has_account
        limit_t = np.where(settings.trading & self._has_account, limit_t, 0.0)
        self.allowance_t = quota_t * (books.runs | settings.quota_for_closed_sites)
        earned_kg = goods.throughput * [site.benchmark_kg for site in case.sites]
        earned_kg += sum_by(
            goods.runs, processes.site, len(sites), processes.figure("benchmark_kg")
        )
        self.earned_t = earned_kg * factor / 1000
        self.banked_t = self._bank(self._dust_t + ROUNDING * quota_t.max(axis=0))

        opening_t = np.zeros_like(quota_t)
        opening_t[0] = [site.banked_t / books.years[0] for site in case.sites]
        held_t = self.allowance_t + opening_t + self.earned_t
        held_t[:, 1:] += self.banked_t[:, :-1] / years[1:]
        used_t = self.emissions_t + self.banked_t / years
        # So is a debt, or a removal, moved to the other side.
        owed_t = np.maximum(-held_t, 0.0) + np.maximum(-self.emissions_t, 0.0)
        complaint = "emits more than it can cover"
        books.require(used_t + owed_t, held_t + owed_t + limit_t, sites, complaint, self._dust_t)
        fixed_t = books.of_option("fixed_kg") * self._has_account / 1000
        ceiling_t = np.where(books.runs, quota_t + limit_t + opening_t, 0.0)
        complaint = "has fixed emissions above its quota plus purchase limit"
        books.require(fixed_t, ceiling_t, sites, complaint, 0.0)

        markets = terms.site_markets(case)
        self.price = terms.prices(case)[..., markets]
        self.sale_price = self.price - terms.spreads(case)[markets]
        self.bought_t = np.clip(used_t - held_t, 0.0, limit_t)
        self.sold_t = np.maximum(held_t - used_t, 0.0) * (settings.trading & (self.sale_price >= 0))

    def _bank(self, noise_t: Floats) -> Floats:
        books, sites = self._books, self._books.sites
        banked_t = books.take("second_stage", "banked_t", len(sites))
        bankable_t = books.case.settings.bank_share * self.allowance_t
        bankable_t[:, -1] = 0.0
        books.require(-banked_t, 0.0, sites, "banks a negative amount", noise_t)
        books.require(banked_t, bankable_t, sites, "banks more than it may", noise_t)
        if (nodes := terms.nodes(books.case)) is not None:
            books.require_alike(banked_t, nodes, sites, "in what it banks", noise_t)
        return banked_t
