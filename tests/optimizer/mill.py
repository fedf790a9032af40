"""A value chain that is small enough to work out on paper, with a plan that is written by hand."""

import warnings

import numpy as np

import quotaflow
from quotaflow.optimizer.plan import Plan, Schedule

PRODUCTS = ("ore", "power", "steel", "slag")
SITES = ("Mine", "Mill")


def mill(*overrides, **tables):
    """A mine abroad sells ore to a mill, which makes steel and slag, over 2030-31 and 2032-34."""
    own = {
        "products": [
            {"product": "ore"},
            {"product": "power"},
            {"product": "steel", "price": 500},
            {"product": "slag", "disposal_cost": -4},
        ],
        "sites": [
            {"site": "Mine", "kind": "supplier", "region": "Abroad"},
            {"site": "Mill", "kind": "producer", "region": "Home", "quota_t": 30},
        ],
        "options": [
            {"site": "Mine", "unit_kg": 10, "existing": True},
            {"site": "Mill", "fixed_cost": 1000, "fixed_kg": 6000, "existing": True},
        ],
        "customers": [{"customer": "Town", "region": "Home"}],
        "demand": [{"customer": "Town", "product": "steel", "demand": 100}],
        "lanes": [
            {"from": "Mine", "to": "Mill", "unit_cost": 3, "unit_kg": 5},
            {"from": "Mill", "to": "Town", "product": "steel", "unit_cost": 7, "unit_kg": 20},
        ],
        "periods": [
            {"period": 2030, "years": 2, "price_per_t": 50},
            {"period": 2032, "years": 3, "price_per_t": 100, "quota_factor": 0.5},
        ],
        "supplies": [
            {"site": "Mine", "product": "ore", "unit_cost": 40, "unit_kg": 25},
            {"site": "Mill", "product": "power", "unit_cost": 60, "unit_kg": 300, "scope": 2},
        ],
        "recipes": [
            {"recipe": "melt", "product": "ore", "input": 2},
            {"recipe": "melt", "product": "power", "input": 1},
            {"recipe": "melt", "product": "steel", "output": 1},
            {"recipe": "melt", "product": "slag", "output": 0.5},
        ],
        "processes": [{"site": "Mill", "recipe": "melt", "unit_cost": 9, "unit_kg": 1000}],
        "stocks": [{"site": "Mill", "product": "steel", "holding_cost": 2}],
        "borders": [
            {"from": "Abroad", "to": "Home", "product": "ore"}
            | {"duty": 1, "embedded_kg": 100, "free_kg": 80, "paid_per_t": 20}
        ],
    }
    settings = {
        "format": 3,
        "name": "mill",
        "carbon": {"count_transport": False, "bank_share": 1},
        "demand": {"cover_forecast": False},
        "horizon": {"discount_rate": 0.1},
    }
    with warnings.catch_warnings(action="ignore"):
        case = quotaflow.case_from_tables(settings, **own | tables)
        return quotaflow.with_overrides(case, list(overrides))


def by_site(values, scenarios=1):
    """Make an array of each period's amounts by site and product."""
    array = np.zeros((scenarios, 2, len(SITES), len(PRODUCTS)))
    for (site, product), amounts in values.items():
        array[:, :, SITES.index(site), PRODUCTS.index(product)] = amounts
    return array.reshape(scenarios, 2, -1)


def mill_plan(case, held=60.0):
    """Sell 100 a year, of which `held` are made in the first period for the second."""
    count = len(case.scenarios)
    runs = 100 + np.multiply.outer(np.broadcast_to(held, count), [1 / 2, -1 / 3])
    running = {option.site: option for option in case.options if option.existing}
    second = {
        "flow": np.stack([2 * runs, np.full_like(runs, 100)], axis=-1),
        "runs": runs[..., None],
        "purchase": by_site({("Mine", "ore"): 2 * runs, ("Mill", "power"): runs}, count),
        "disposal": by_site({("Mill", "slag"): runs / 2}, count),
        "stock": by_site({("Mill", "steel"): np.multiply.outer(held, [1, 0])}, count),
    }
    return Plan(Schedule.of(running, 2), {"flow": np.zeros((1, 2, 2))}, second)
