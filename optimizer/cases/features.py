"""What a case uses beyond the paper's model, and beyond format 1."""

import math

import numpy as np

from quotaflow.optimizer.cases.arrays import lane_ends
from quotaflow.optimizer.cases.case import Case, Settings
from quotaflow.optimizer.cases.hashing import beyond_format_1, beyond_format_2
from quotaflow.optimizer.cases.schema import TABLES, tables_of
from quotaflow.optimizer.cases.settings import SETTINGS, format_of_settings


def features(case: Case) -> list[str]:
    """Name each table, column and setting in use beyond the paper's model..

    A table goes by its name, a column that is newer than its table by "table.column", and a setting
    by its key, unless its declaration says otherwise. So what is new is named by default.
    """
    found = [*tables_in_use(case)]
    for declared in TABLES.values():
        if not (rows := case.listed(declared.row)):
            continue
        if declared.since > 1:
            found.append(declared.name if declared.feature is None else declared.feature)
        found += [
            f"{declared.name}.{c.name}" if c.feature is None else c.feature
            for c in declared.columns
            if c.since > declared.since and any(getattr(r, c.field) != c.fallback for r in rows)
        ]
    for key, setting in SETTINGS.items():
        value, plain = (getattr(each, setting.field) for each in (case.settings, Settings(0, 0)))
        if setting.since > 1 and setting.feature is None and value != plain:
            found.append(f"{key} = false" if value is False else key)
    return list(filter(None, dict.fromkeys([*found, *_shapes(case)])))


def tables_in_use(case: Case) -> list[str]:
    """Name the tables that have rows in `Case.other_rows`."""
    return list(case.other_tables)


def _shapes(case: Case) -> list[str]:
    """Name what the paper's model lacks, and no single column tells."""
    sites, options, lanes = case.sites, case.options, case.lanes
    ends = lane_ends(case)
    from_producer = np.array([site.kind == "producer" for site in sites], dtype=bool)[ends.source]
    pairs = lanes.sources.codes * len(lanes.targets.names) + lanes.targets.codes
    used = {
        "lanes from producers to customers": (from_producer & ends.is_delivery).any(),
        "lanes between centers": (~from_producer & ~ends.is_delivery).any(),
        "several modes between two places": len(np.unique(pairs)) < len(lanes),
        "lane capacities": np.isfinite(lanes.capacity).any(),
        "unlimited capacities": any(option.capacity == math.inf for option in options),
        "suppliers": any(site.kind == "supplier" for site in sites),
        "a customer with a producer's name": not {site.name for site in sites}.isdisjoint(
            customer.name for customer in case.customers
        ),
    }
    return [name for name, is_used in used.items() if is_used]


def least_format(case: Case) -> int:
    """Give the case's format, or a later one if it has been given values that its own lacks."""
    unlabelled = any(not (o.capacity_level and o.control_level) for o in case.options)
    older = {name for name in case.other_tables if name in tables_of(2)}
    version, has_suppliers = format_of_settings(case.settings), "suppliers" in _shapes(case)
    if version > 2 or has_suppliers or beyond_format_2(case).keys() - older:
        return 3
    if version > 1 or unlabelled:
        return 2
    return 2 if beyond_format_1(case) or features(case) else 1
