"""Lanes priced by distance, for a case that does not list its own."""

import math
from collections.abc import Sequence

from quotaflow.optimizer.cases.case import Case, Customer, Lane, Settings, Site

EARTH_RADIUS_KM = 6371.0


def distance_km(start: Site | Customer, end: Site | Customer) -> float:
    """Measure the great circle between two places, to the millimetre.

    Rounding hides the last digit, in which machines differ, from the case's hash.
    """
    if start.lat is None or start.lon is None or end.lat is None or end.lon is None:
        raise ValueError(f"no coordinates for {start.name} or {end.name}")
    north, east = math.radians(end.lat - start.lat), math.radians(end.lon - start.lon)
    narrowing = math.cos(math.radians(start.lat)) * math.cos(math.radians(end.lat))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return round(2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine))), 6)


def lanes_by_distance(
    sites: Sequence[Site], customers: Sequence[Customer], settings: Settings
) -> tuple[Lane, ...]:
    """Price every lane from a producer to a center and from a center to a customer."""
    cost, kg = settings.cost_per_unit_km, settings.kg_per_unit_km
    if cost is None or kg is None:
        raise ValueError("lanes cannot be priced without the transport settings")
    centers = [site for site in sites if site.kind == "center"]
    lanes = []
    for start in [site for site in sites if site.kind == "producer"] + centers:
        ends: Sequence[Site | Customer] = centers if start.kind == "producer" else customers
        for end in ends:
            road_km = distance_km(start, end) * settings.detour
            lanes.append(Lane(start.name, end.name, cost * road_km, kg * road_km))
    return tuple(lanes)


def has_derived_lanes(case: Case) -> bool:
    """Tell whether the case's lanes are just those that its transport settings give."""
    try:
        return case.lanes == lanes_by_distance(case.sites, case.customers, case.settings)
    except ValueError:
        return False
