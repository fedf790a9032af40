"""A case over three years that is small enough to work out on paper."""

import warnings

import quotaflow

YEARS = ("2030", "2031", "2032")


def kiln(*overrides, **tables):
    """A gas kiln makes 100 units a year and emits 100 t. Credits cost 10, then 50, then 100.

    Going electric costs 3,000 once and 2,000 a year, so it pays from 2031. The quota of 100, 50 and
    0 t is worth 3,500, and the site and its lane cost 200 a year. That makes 5,100 in all.
    """
    gas = {"site": "Kiln", "control_level": "gas", "fixed_cost": 100, "capacity": 200}
    own = {
        "sites": [{"site": "Kiln", "kind": "producer", "quota_t": 100}],
        "options": [
            gas | {"unit_kg": 1000, "existing": True, "build_cost": 50_000},
            gas
            | {"control_level": "electric", "unit_cost": 20, "unit_kg": 0}
            | {"build_cost": 50_000, "upgrade_cost": 3000},
        ],
        "customers": [{"customer": "Town", "demand": 100}],
        "lanes": [{"from": "Kiln", "to": "Town", "unit_cost": 1, "unit_kg": 0}],
        "periods": {"period": YEARS, "quota_factor": [1, 0.5, 0], "price_per_t": [10, 50, 100]},
    }
    # A list of rows adds to the kiln's own, and anything else replaces them.
    for name, rows in tables.items():
        own[name] = own.get(name, []) + rows if isinstance(rows, list) else rows
    settings = {"format": 2, "name": "kiln", "demand": {"penalty_per_unit": 1000}}
    with warnings.catch_warnings(action="ignore"):
        case = quotaflow.case_from_tables(settings, **own)
        return quotaflow.with_overrides(case, list(overrides))


def with_spare(*overrides):
    """The kiln beside a site that is too dear to ship from, with a quota of 80, 40 and 0 t."""
    return kiln(
        *overrides,
        sites=[{"site": "Spare", "kind": "producer", "quota_t": 80}],
        options=[{"site": "Spare", "fixed_cost": 1500, "capacity": 100, "unit_cost": 900}],
        lanes=[{"from": "Spare", "to": "Town", "unit_cost": 1, "unit_kg": 0}],
    )
