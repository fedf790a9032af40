"""What the page's script needs to draw the network: places, flows and land."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.case import Case, Customer, Site
from quotaflow.optimizer.check.schedule import changes
from quotaflow.optimizer.results.solution import Solution
from quotaflow.report.land import COAST_STEP, land_path, project
from quotaflow.report.rows import Row
from quotaflow.report.year_tables import has_roadmap

Place = Site | Customer
Key = tuple[str, bool]
"""A place's name and whether it is a customer, which may share a producer's name."""
Flow = tuple[Key, Key, float]

_SMALLEST_WINDOW = 0.05
"""The width in degrees below which the places are drawn as a schematic, not on a map."""
_ROLES = ("supplier", "producer", "center", "customer")


def network_view(
    solution: Solution, flow_rows: Sequence[Row], column: str, *, all_sites: bool = False
) -> dict[str, Any]:
    """Lay the network out as a map or, if a place in use has no coordinates, as a schematic.

    `column` says which of the flows to draw. Places come in the order in which they get labels,
    and keep their positions through the periods. Each period lists the places that run and those
    that change, and its flows as positions of a source, a target, a mode and a product, and units.
    A schematic has the sites that never run only if `all_sites` asks for them.
    """
    case = solution.case
    rows = [row for row in flow_rows if row[column] > 1e-9]
    sizes = {product.name: product.size for product in case.products}
    flows: list[Flow] = [
        (
            (row["from"], False),
            (row["to"], row["leg"].endswith("customer")),
            row[column] * sizes[row.get("product", "")],
        )
        for row in rows
    ]
    received: dict[Key, float] = defaultdict(float)
    for _, target, quantity in flows:
        received[target] += quantity
    steps = changes(case, solution.design) if has_roadmap(case) else ()
    in_use = {change.site for change in steps}.union(*solution.schedule)
    used: list[Place] = [site for site in case.sites if site.name in in_use]
    used += sorted(case.customers, key=lambda customer: -received[_key(customer)])
    idle = [site for site in case.sites if site.name not in in_use]
    view, places = _layout(used, idle, flows, all_sites)
    index = {_key(place): position for position, place in enumerate(places)}
    modes, products = mode_names(case), list(sizes)
    drawn = defaultdict(list)
    for row, (source, target, _) in zip(rows, flows, strict=True):
        if source in index and target in index:
            what = modes.index(row.get("mode", "")), products.index(row.get("product", ""))
            units = float(f"{row[column]:.7g}")
            drawn[row.get("period", "")].append([index[source], index[target], *what, units])
    periods = [
        {
            "name": period.name,
            "running": [index[name, False] for name in design],
            "changes": [[index[c.site, False], c.action] for c in steps if c.period == period.name],
            "flows": drawn[period.name],
        }
        for period, design in zip(case.periods, solution.schedule, strict=True)
    ]
    return view | {
        "modes": modes,
        "products": [{"name": name, "size": size} for name, size in sizes.items()],
        "periods": periods,
    }


def sites_view(case: Case) -> dict[str, Any]:
    """Lay out the places of a case that has no plan yet."""
    view, _ = _layout([*case.sites, *case.customers], [], [], all_sites=True)
    period = {"name": "", "running": list(range(len(case.sites))), "changes": [], "flows": []}
    return view | {"modes": [], "products": [], "periods": [period], "unsolved": True}


def _layout(
    used: Sequence[Place], idle: Sequence[Site], flows: Sequence[Flow], all_sites: bool
) -> tuple[dict[str, Any], list[Place]]:
    """Give the land and the nodes, and the place that each node stands for."""
    places = [*used, *(site for site in idle if site.lat is not None)]
    view = _map(places) if all(place.lat is not None for place in used) else None
    if view is None:
        places = [*used, *idle] if all_sites else list(used)
        view = _schematic(places, flows)
    nodes = [
        {"name": place.name, "role": _role(place), "x": x, "y": y}
        | {"kind": _role(place) if position < len(used) else "idle"}
        for position, (place, (x, y)) in enumerate(zip(places, view.pop("points"), strict=True))
    ]
    return view | {"nodes": nodes}, places


def mode_names(case: Case) -> list[str]:
    """List the modes in the order that gives each its colour, whichever a plan uses."""
    return list(dict.fromkeys([*(mode.name for mode in case.modes), *case.lanes.modes.names]))


def _role(place: Place) -> str:
    return "customer" if isinstance(place, Customer) else place.kind


def _key(place: Place) -> Key:
    return place.name, isinstance(place, Customer)


def _map(places: Sequence[Place]) -> dict[str, Any] | None:
    lon = np.array([place.lon for place in places], dtype=float)
    if np.ptp(lon % 360) < np.ptp(lon) - 1e-9:  # The network is narrower across the Pacific.
        lon %= 360
    points = project(lon, np.array([place.lat for place in places], dtype=float))
    extent = float(np.ptp(points, axis=0).max())
    if extent < _SMALLEST_WINDOW:
        return None
    # The land reaches well past the places, since the frame's shape depends on the screen.
    size = 3 * extent
    corner = (points.min(axis=0) + points.max(axis=0) - size) / 2
    land, cell = land_path(corner, size)
    return {
        "geographic": True,
        "land": land,
        "cell": cell,
        "top": float(corner[1]),
        "coastStep": max(1.0, COAST_STEP / cell),
        "points": ((points - corner) / cell).round(3).tolist(),
    }


def _schematic(places: Sequence[Place], flows: Sequence[Flow]) -> dict[str, Any]:
    """Lay places out in columns, each level with its suppliers so that few flows cross."""
    height: dict[Key, float] = {}
    points = {}
    roles = _ROLES if any(_role(place) == "supplier" for place in places) else _ROLES[1:]
    for x, role in enumerate(roles):
        level: dict[Key, float] = defaultdict(float)
        volume: dict[Key, float] = defaultdict(float)
        for source, target, quantity in flows:
            if source in height:
                level[target] += quantity * height[source]
                volume[target] += quantity
        keys = [_key(place) for place in places if _role(place) == role]
        keys.sort(key=lambda key: round(level[key] / volume[key], 9) if volume[key] else 1)
        for row, key in enumerate(keys):
            height[key] = (row + 0.5) / len(keys)
            points[key] = [x / (len(roles) - 1), height[key]]
    return {"geographic": False, "land": "", "points": [points[_key(place)] for place in places]}
