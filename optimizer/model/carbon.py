"""Emissions and credits in one period of a scenario.

Equation numbers are those of Wu, Yan, Wang and Zhen (2025).
"""

from typing import Any

import numpy as np

from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.model.schedule import at_site
from quotaflow.optimizer.model.variables import Block, auxiliary, carried


def count_emissions(block: Block, first: Block, network: Network) -> None:
    """A site answers for its own emissions and, if they count, its lanes', in tonnes (15), (16).

    A supplier answers for none. All that is emitted anywhere keeps to the period's cap.
    """
    period, activities = block.index(), network.activities
    fixed_t, unit_t = network.fixed_t.tolist(), network.unit_t[period].tolist()
    counted_t = block.activities.totals(activities.by_site(activities.counted_t[period]))

    def on_site_t(site: int) -> Any:
        return pyo.quicksum(
            fixed_t[o] * first.build[o] + unit_t[o] * block.throughput[o]
            for o in network.options_at[site]
        )

    block.emissions_t = pyo.Expression(
        range(len(counted_t)),
        rule=lambda _, site: counted_t[site] + on_site_t(site) if network.has_account[site] else 0,
    )
    block.emitted_t = pyo.Expression(
        expr=pyo.quicksum(block.emissions_t.values())
        + pyo.quicksum(map(on_site_t, np.flatnonzero(~network.has_account).tolist()))
        + block.activities.total(activities.outside_t[period])
    )
    if (cap_t := network.case.periods[period].cap_t) < np.inf:
        block.within_cap = pyo.Constraint(expr=block.emitted_t <= cap_t)


def bank_credits(block: Block, first: Block, network: Network) -> None:
    """A site banks at most a share of its allowance, and nothing out of the last period."""
    settings, period = network.case.settings, block.index()
    quota_t = network.quota_t[period].tolist()
    sites = np.flatnonzero(network.has_account).tolist()
    share = settings.bank_share if period < network.periods - 1 else 0.0

    def within_bank_limit(_: Block, site: int) -> Any:
        has_quota = 1 if settings.quota_for_closed_sites else first.built[site]
        allowance_t = quota_t[site] * has_quota + first.extra_quota_t[site]
        return block.banked_t[site] <= share * allowance_t

    block.banked_t = carried(sites, len(quota_t))
    block.within_bank_limit = pyo.Constraint(sites, rule=within_bank_limit)


def cover_emissions(block: Block, before: Block | None, first: Block, network: Network) -> None:
    """A site buys what it lacks, within its limit, and sells what it does not bank (15)-(18).

    Where an idle site can only sell what it holds, each side is scaled by `built`. That changes
    nothing where `built` is whole, and stops the relaxation from using all of a site's quota for
    a fraction of its cost.
    """
    period, sites = block.index(), np.flatnonzero(network.has_account).tolist()
    earned_t = block.activities.totals(
        network.activities.by_site(network.activities.earned_t[period])
    )
    if_built, if_idle = (network.held_t(built=built)[period].tolist() for built in (True, False))
    limit_t, benchmark_t = network.limit_t[period].tolist(), network.benchmark_t[period].tolist()
    idle_sites_bank = network.banks and network.case.settings.quota_for_closed_sites

    def by_state(site: int, when_built: float, when_idle: float) -> Any:
        return when_idle + (when_built - when_idle) * first.built[site]

    def used_t(site: int) -> Any:
        """What the site takes from its allowance, once all other credits are counted."""
        used = block.emissions_t[site] - block.bought_t[site] - first.extra_quota_t[site]
        used -= earned_t[site]
        if benchmark_t[site]:
            used -= benchmark_t[site] * at_site(block.throughput, network, site)
        if network.banks:
            added_t = block.banked_t[site] - (0.0 if before is None else before.banked_t[site])
            used += added_t / float(network.years[period])
        return used

    def covered(_: Block, site: int) -> Any:
        usable_if_idle = if_idle[site] if idle_sites_bank else min(if_idle[site], 0.0)
        return used_t(site) <= by_state(site, if_built[site], usable_if_idle)

    def within_purchase_limit(_: Block, site: int) -> Any:
        limit_if_idle = limit_t[site] if idle_sites_bank else max(-if_idle[site], 0.0)
        return block.bought_t[site] <= by_state(site, limit_t[site], limit_if_idle)

    block.bought_t = auxiliary(sites)
    block.covered = pyo.Constraint(sites, rule=covered)
    block.within_purchase_limit = pyo.Constraint(
        [site for site in sites if network.is_capped[period, site]], rule=within_purchase_limit
    )
    block.sold_t = pyo.Expression(
        sites, rule=lambda _, site: by_state(site, if_built[site], if_idle[site]) - used_t(site)
    )
