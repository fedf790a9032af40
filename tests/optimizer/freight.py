"""A case with products, modes and rules of service that is small enough to work out on paper."""

import warnings

import quotaflow


def freight(*overrides, **tables):
    """A mill sends 100 bricks of size 1, and 100 foam of size 2, to each of East and West.

    Each town has its own hub, at 100, from which a standard unit costs 1, or 4 to the other town.
    The trunk costs 2 by road, with 100 kg, and 3 by rail, with none. By road it is 2,000 in all.
    """
    hubs = {"East hub": "East", "West hub": "West"}
    lanes = [
        {"from": "Mill", "to": hub, "mode": mode, "unit_cost": cost, "unit_kg": kg}
        for hub in hubs
        for mode, cost, kg in (("road", 2, 100), ("rail", 3, 0))
    ]
    lanes += [
        {
            "from": hub,
            "to": town,
            "mode": "road",
            "unit_cost": 1 if town == own else 4,
            "unit_kg": 0,
        }
        for hub, own in hubs.items()
        for town in hubs.values()
    ]
    own = {
        "sites": [
            {"site": "Mill", "kind": "producer"},
            *({"site": hub, "kind": "center", "fixed_cost": 100, "capacity": 400} for hub in hubs),
        ],
        "customers": {"customer": list(hubs.values())},
        "products": {"product": ["brick", "foam"], "size": [1, 2]},
        "demand": [
            {"customer": town, "product": product, "demand": 100}
            for town in hubs.values()
            for product in ("brick", "foam")
        ],
        "modes": {"mode": ["road", "rail"], "cost_per_unit_km": [1, 1]},
        "lanes": lanes,
    }
    settings = {"format": 2, "name": "freight", "demand": {"penalty_per_unit": 50}}
    with warnings.catch_warnings(action="ignore"):
        case = quotaflow.case_from_tables(settings, **own | tables)
        return quotaflow.with_overrides(case, list(overrides))
