"""What a case uses beyond the paper's model, and beyond format 1."""

import math

import numpy as np

from quotaflow.optimizer.cases.arrays import lane_ends
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.hashing import beyond_format_1
from quotaflow.optimizer.cases.settings import format_of_settings


def features(case: Case) -> list[str]:
    """Name what the case needs that the paper's model lacks. An empty list means nothing.

    What only prices or removes lanes, such as `service.max_km`, leaves the model as it is.
    """
    settings, sites, options, lanes = case.settings, case.sites, case.options, case.lanes
    ends = lane_ends(case)
    from_producer = np.array([site.kind == "producer" for site in sites], dtype=bool)[ends.source]
    pairs = lanes.sources.codes * len(lanes.targets.names) + lanes.targets.codes
    used = {
        "products": case.has_products,
        "periods": case.has_periods,
        "groups": bool(case.groups),
        "lanes from producers to customers": (from_producer & ends.is_delivery).any(),
        "lanes between centers": (~from_producer & ~ends.is_delivery).any(),
        "several modes between two places": len(np.unique(pairs)) < len(lanes),
        "lane capacities": np.isfinite(lanes.capacity).any(),
        "unlimited capacities": any(option.capacity == math.inf for option in options),
        "one-off costs": any(option.build_cost or option.upgrade_cost for option in options)
        or any(site.close_cost for site in sites),
        "benchmark_kg": any(site.benchmark_kg for site in sites),
        "a customer with a producer's name": not {site.name for site in sites}.isdisjoint(
            customer.name for customer in case.customers
        ),
        "service.single_source": settings.single_source,
        "demand.must_serve": settings.must_serve,
        "demand.cover_forecast = false": not settings.cover_forecast,
        "carbon.count_transport = false": not settings.count_transport,
    }
    return [name for name, is_used in used.items() if is_used]


def least_format(case: Case) -> int:
    """Give the case's format, or a later one if it has been given values that its own lacks."""
    unlabelled = any(not (o.capacity_level and o.control_level) for o in case.options)
    if format_of_settings(case.settings) > 1 or unlabelled:
        return 2
    return 2 if beyond_format_1(case) or features(case) else 1
