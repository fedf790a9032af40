"""Shortages that adding up proves: of credits, sites, capacity or lanes."""

import numpy as np

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.lanes import nearest_km
from quotaflow.optimizer.cases.tables import Stock
from quotaflow.optimizer.cases.vectors import Flags, Floats
from quotaflow.optimizer.feasibility.needs import (
    Need,
    amount,
    in_period,
    names,
    of_product,
    sites_of,
)
from quotaflow.optimizer.model.network import Network

_ROUNDING = 1e-9
_MOST_CUSTOMERS = 20


def explain_unbuildable(network: Network) -> list[str]:
    """Name the sites that must run and cannot, even if they ship nothing."""
    stuck = network.must_run & (network.by_site(network.may_run.astype(float)) == 0)
    return [
        _why_stuck(network, site, int(np.argmax(stuck[:, site])))
        for site in np.flatnonzero(stuck.any(axis=0)).tolist()
    ]


def _why_stuck(network: Network, position: int, period: int) -> str:
    case, options = network.case, network.options_at[position]
    site, when = case.sites[position], in_period(network.case, period)
    if is_given := bool(network.given) and period < len(network.given[0].periods):
        options = [o for o in options if network.build(network.given[0])[period, o]]
    if site.banked_t < 0 and site.status != "open" and not (is_given and options):
        return f"site {site.name} owes {amount(-site.banked_t)} t, more than it may buy"
    must = f"site {site.name} must {'run' if case.has_periods else 'be built'}{when}"
    stocks = [row for row in case.rows(Stock) if row.site == site.name]
    for end, at in (("opening", 0), ("closing", network.periods - 1)):
        if period == at and (held := next((row for row in stocks if getattr(row, end)), None)):
            must += f" to hold its {end} stock of {amount(getattr(held, end))} {held.product}"
            must = must.strip()
            break
    if not options and is_given:
        return f"{must}, but the design does not run it"
    if not options:
        return f"{must}, but has no option"
    starts = arrays.first_periods(case)[options]
    if starts.min() > period:
        return f"{must}, but its option's from_period is {case.periods[starts.min()].name}"
    if site.status == "closed":
        return f"{must}, but is closed"
    is_current = (starts <= period) & (arrays.last_periods(case)[options] >= period)
    if not is_current.any():
        return f"{must}, but that is after its option's last_period"
    least_t = network.fixed_t[options][is_current].min()
    return (
        f"{must}, but emits at least {amount(least_t)} t "
        f"and can cover {amount(network.fixed_ceiling_t[period, position])} t"
    )


def explain_groups(network: Network) -> list[str]:
    """Name the groups in which too many sites must run, or too few can."""
    case, reasons = network.case, []
    can_run = network.by_site(network.may_run.astype(float)) > 0

    def listed(flags: Flags) -> str:
        chosen = [case.sites[site].name for site in np.flatnonzero(flags)]
        return f" ({names(chosen)})" if chosen else ""

    for group, members in zip(case.groups, arrays.group_members(case), strict=True):
        for period in range(network.periods):
            must, can = network.must_run[period] & members, can_run[period] & members
            when = in_period(case, period)
            if must.sum() > group.max_sites:
                allowed = sites_of(group.name, group.max_sites)
                reasons.append(
                    f"at most {allowed} may run, but {must.sum()} must{when}{listed(must)}"
                )
                break
            if can.sum() < group.min_sites:
                needed = sites_of(group.name, group.min_sites)
                reasons.append(
                    f"at least {needed} must run, but {can.sum()} can{when}{listed(can)}"
                )
                break
    return reasons


def explain_short_in_total(network: Network, need: Need) -> list[str]:
    """Compare demand with all that the producers can make, and all that the centers can handle."""
    case, reasons = network.case, []
    by_product = np.minimum(
        arrays.scaled_capacity(arrays.site_products(case).capacity, need.available[:, None]),
        need.largest[:, None] / network.size,
    )
    kinds = [(network.producers, need.demand, "producers can make")]
    if network.centers:
        through_centers = need.demand * ~network.is_direct
        which = "centers can handle"
        if (need.demand != through_centers).any():
            which = "for which there is no direct lane, centers can handle"
        kinds.append((network.centers, through_centers, which))
    for sites, demand, can in kinds:
        wanted = demand.sum(axis=0)
        totals = [(p, wanted[p], by_product[sites, p].sum()) for p in range(len(wanted))]
        together = (None, wanted @ network.size, need.largest[sites].sum())
        for product, units, most in [together, *totals] if len(totals) > 1 else totals:
            if units > most * (1 + _ROUNDING):
                label = need.label(case, units, of_product(case, product))
                reasons.append(
                    f"{label}, {can} at most {amount(most)}{_ruled_out(network, need, sites)}"
                )
                break
    return reasons


def _ruled_out(network: Network, need: Need, sites: list[int]) -> str:
    """Name the sites whose largest options cannot run, and say why."""
    case, site_of = network.case, network.option_site
    if network.given:
        return ""
    candidates = [site for site in sites if case.sites[site].status != "closed"]
    larger = np.isin(site_of, candidates) & ~network.may_run[need.period]
    larger &= (
        arrays.scaled_capacity(network.capacity, need.available[site_of]) > need.largest[site_of]
    )
    too_early = arrays.first_periods(case) > need.period
    too_late = arrays.last_periods(case) < need.period
    causes = {
        "their fixed emissions exceed quota plus purchase limit": larger & ~too_early & ~too_late,
        "their last_period is past": larger & too_late,
        "their from_period is later": larger & too_early,
    }
    return "".join(
        f" (options at {names([case.sites[s].name for s in np.unique(site_of[options])])} "
        f"are ruled out, as {cause})"
        for cause, options in causes.items()
        if options.any()
    )


def explain_unreachable(network: Network, need: Need) -> list[str]:
    """Name the customers that no chain of lanes and usable sites leads to."""
    case, arcs = network.case, network.arcs
    supplied = _supplied(network, need.largest)
    has_lane, is_reached = np.zeros((2, *need.demand.shape), dtype=bool)
    has_lane.flat[arcs.point[arcs.is_delivery]] = True
    is_reached.flat[arcs.point[arcs.is_delivery & supplied[arcs.source, arcs.product]]] = True
    # Where no site that delivers has any supply, the cause lies upstream and is told there.
    cut_off = (need.demand > 0) & ~is_reached & (~has_lane | is_reached.any())
    customers = np.flatnonzero(cut_off.any(axis=1))
    limit_km = case.settings.max_km
    nearest = nearest_km(case) if limit_km is not None and len(customers) else None
    reasons = []
    for customer in customers[:_MOST_CUSTOMERS]:
        product = int(np.argmax(cut_off[customer]))
        who = f"customer {case.customers[customer].name}"
        what = f" for {case.products[product].name}" if case.has_products else ""
        within = "" if limit_km is None else f" within service.max_km ({amount(limit_km)})"
        if nearest is not None and nearest[customer] > (limit_km or 0.0):
            reasons.append(
                f"{who} is {_above(nearest[customer], limit_km or 0.0)} km from the nearest site "
                f"that could serve it, and service.max_km is {amount(limit_km or 0.0)}"
            )
        elif not has_lane[customer, product]:
            reasons.append(f"{who} has no lane{what}{within}")
        else:
            kind = "sites" if network.is_direct[customer, product] else "centers"
            reasons.append(
                f"{who} has lanes{what}{within} only from {kind} that cannot be built "
                f"or that no producer can supply{in_period(case, need.period)}"
            )
    if len(customers) > _MOST_CUSTOMERS:
        reasons.append(f"{len(customers) - _MOST_CUSTOMERS:,} more customers cannot be reached")
    return reasons


def _above(km: float, limit_km: float) -> str:
    """Round a length, unless it would then seem to be within the limit."""
    return amount(round(km) if round(km) > limit_km else km)


def _supplied(network: Network, largest: Floats) -> Flags:
    """Tell by site and product whether the site can run, and make or receive the product."""
    arcs, usable = network.arcs, largest > 0
    supplied = np.zeros((len(largest), len(network.size)), dtype=bool)
    supplied[network.producers] = usable[network.producers, None]
    trunk = np.flatnonzero(~arcs.is_delivery & usable[arcs.center])
    source, center, product = arcs.source[trunk], arcs.center[trunk], arcs.product[trunk]
    while (fresh := supplied[source, product] & ~supplied[center, product]).any():
        supplied[center[fresh], product[fresh]] = True
    return supplied
