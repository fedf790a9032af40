"""Why a case has no plan, in a planner's words.

Shipping nothing is always possible in a scenario, so a case is feasible exactly when the sites
that must be built can be, and the largest network can carry the forecast.
"""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.model.network import KG_PER_T, Network, emission_ceiling_t, must_build
from quotaflow.optimizer.solution import Floats

_TOLERANCE = 1e-9
_MOST_NAMES = 8


def explain_infeasible(case: Case) -> list[str]:
    """What is short. The list is empty if the case is feasible."""
    network = Network(case)
    largest = np.zeros(len(case.sites))
    for option, site in enumerate(network.option_site):
        if network.can_build(option):
            largest[site] = max(largest[site], network.capacity[option])
    reasons = explain_unbuildable(network) + _short_in_total(network, largest)
    reasons += _unreachable_customers(network, largest)
    return reasons or _bottleneck(network, largest)


def _amount(value: float) -> str:
    return f"{value:,.3f}".rstrip("0").rstrip(".")


def _names(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def explain_unbuildable(network: Network) -> list[str]:
    """Sites that cannot cover their emissions or debts even if they ship nothing."""
    case, reasons = network.case, []
    for site, options in zip(case.sites, network.options_at, strict=True):
        if not must_build(case, site) or any(map(network.can_build, options)):
            continue
        if site.status != "open":
            reasons.append(
                f"site {site.name} owes {_amount(-site.banked_t)} t, more than it may buy"
            )
        elif not options:
            reasons.append(f"site {site.name} must be built, but has no option")
        else:
            least_t = min(case.options[option].fixed_kg for option in options) / KG_PER_T
            reasons.append(
                f"site {site.name} must be built, but emits at least {_amount(least_t)} t "
                f"and can cover {_amount(emission_ceiling_t(case, site))} t"
            )
    return reasons


def _short_in_total(network: Network, largest: Floats) -> list[str]:
    forecast, reasons = network.forecast.sum(), []
    for sites, can in (
        (network.producers, "producers can make"),
        (network.centers, "centers can handle"),
    ):
        if forecast <= largest[sites].sum() * (1 + _TOLERANCE):
            continue
        ruled_out = [
            network.case.sites[site].name
            for site in sites
            if network.case.sites[site].status != "closed"
            and any(network.capacity[o] > largest[site] for o in network.options_at[site])
        ]
        reason = f"forecast {_amount(forecast)}, {can} at most {_amount(largest[sites].sum())}"
        if ruled_out:
            reason += (
                f" (options at {_names(ruled_out)} are ruled out, as their fixed emissions "
                "exceed quota plus purchase limit)"
            )
        reasons.append(reason)
    return reasons


def _unreachable_customers(network: Network, largest: Floats) -> list[str]:
    def supplied(center: int) -> bool:
        sources = [network.lane_source[lane] for lane in network.lanes_into[center]]
        return bool(largest[center] > 0 and largest[sources].sum() > 0)

    usable = set(filter(supplied, network.centers))
    reasons = []
    for customer, lanes in zip(network.case.customers, network.lanes_to_customer, strict=True):
        if customer.demand <= 0:
            continue
        if not lanes:
            reasons.append(f"customer {customer.name} has no lane")
        elif usable and not any(network.lane_source[lane] in usable for lane in lanes):
            reasons.append(
                f"customer {customer.name} has lanes only from centers that cannot be built "
                "or that no producer can supply"
            )
    return reasons


def _bottleneck(network: Network, largest: Floats) -> list[str]:
    """Send as much as the largest network can carry. The minimum cut names who goes short."""
    case, forecast = network.case, network.forecast.sum()
    if forecast <= 0:
        return []
    sites, lanes = len(case.sites), len(case.lanes)
    if not network.lane_customer:
        return [f"forecast {_amount(forecast)}, but no lane reaches a customer"]
    limits = [(site, lane, 1.0) for lane, site in enumerate(network.lane_source)]
    limits += [(sites + customer, lane, 1.0) for lane, customer in network.lane_customer.items()]
    balance = [(site, lane, 1.0) for site in network.centers for lane in network.lanes_into[site]]
    balance += [(network.lane_source[lane], lane, -1.0) for lane in network.lane_customer]

    def matrix(entries: list[tuple[int, int, float]], rows: int) -> coo_array:
        row, column, value = zip(*entries, strict=True)
        return coo_array((value, (row, column)), shape=(rows, lanes))

    delivers = np.zeros(lanes)
    delivers[list(network.lane_customer)] = 1.0
    best = linprog(
        -delivers,
        A_ub=matrix(limits, sites + len(case.customers)),
        b_ub=np.concatenate([largest, network.forecast]),
        A_eq=matrix(balance, sites),
        b_eq=np.zeros(sites),
    )
    missing = forecast + best.fun
    if missing <= _TOLERANCE * forecast:
        return []
    cut_off = (best.ineqlin.marginals[sites:] > -0.5) & (network.forecast > 0)
    names = [customer.name for customer, cut in zip(case.customers, cut_off, strict=True) if cut]
    wanted = network.forecast[cut_off].sum()
    return [
        f"forecast {_amount(wanted)} at {_names(names)}, the sites with lanes to "
        f"{'it' if len(names) == 1 else 'them'} can deliver at most {_amount(wanted - missing)}"
    ]
