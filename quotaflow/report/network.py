"""What the page's script needs to draw the network: places, flows and land."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.case import Case, Customer, Site
from quotaflow.optimizer.plan import schedules_of
from quotaflow.optimizer.results.roadmap import decisions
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
    solution: Solution,
    flow_rows: Sequence[Row],
    column: str,
    *,
    all_sites: bool = False,
    branches: Sequence[tuple[Solution, Sequence[Row]]] = (),
) -> dict[str, Any]:
    """Lay the network out as a map or, if a place in use has no coordinates, as a schematic.

    `column` says which of the flows to draw. Places come in the order in which they get labels,
    and keep their positions through the periods, and through `branches`, each of which is a
    solution with its flows. A schematic has the sites that never run only if `all_sites` asks.
    """
    case = solution.case
    sizes = {product.name: product.size for product in case.products}
    flows: list[Flow] = [
        (*_ends(row), row[column] * sizes[row.get("product", "")])
        for row in flow_rows
        if row[column] > 1e-9
    ]
    received: dict[Key, float] = defaultdict(float)
    for _, target, quantity in flows:
        received[target] += quantity
    in_use = solution.built | {option.site for option in case.options if option.existing}
    used: list[Place] = [site for site in case.sites if site.name in in_use]
    used += sorted(case.customers, key=lambda customer: -received[_key(customer)])
    idle = [site for site in case.sites if site.name not in in_use]
    view, places = _layout(used, idle, flows, all_sites)
    index = {_key(place): position for position, place in enumerate(places)}
    return view | {
        "modes": mode_names(case),
        "products": [{"name": name, "size": size} for name, size in sizes.items()],
        "yearly": any(period.years > 1 for period in case.periods),
        "periods": _periods(solution, flow_rows, column, index),
        "branches": [_periods(*branch, column, index) for branch in branches],
    }


def _periods(
    solution: Solution, flow_rows: Sequence[Row], column: str, index: Mapping[Key, int]
) -> list[dict[str, Any]]:
    """List each period's places that run or change, and its flows.

    A flow is the positions of its source, target, mode and product, and then its units. `varies`
    has the places that change on some branches only.
    """
    case, modes = solution.case, mode_names(solution.case)
    products = {product.name: at for at, product in enumerate(case.products)}
    flows = defaultdict(list)
    for row in flow_rows:
        source, target = _ends(row)
        if row[column] > 1e-9 and source in index and target in index:
            what = modes.index(row.get("mode", "")), products[row.get("product", "")]
            units = float(f"{row[column]:.7g}")
            flows[row.get("period", "")].append([index[source], index[target], *what, units])
    schedules = [each.periods for each in schedules_of(solution.design, case)]
    decided = decisions(case, solution.design) if has_roadmap(case) else []
    periods = []
    for t, period in enumerate(case.periods):
        courses = [
            {(index[change.site, False], change.action) for change in made}
            for node, made in decided
            if node.period == t
        ]
        changes = sorted(set().union(*courses))
        periods.append(
            {
                "name": period.name,
                "running": sorted({index[site, False] for each in schedules for site in each[t]}),
                "changes": changes,
                "varies": [c[0] for c in changes if not all(c in course for course in courses)],
                "flows": flows[period.name],
            }
        )
    return periods


def _ends(flow: Row) -> tuple[Key, Key]:
    return (flow["from"], False), (flow["to"], flow["leg"].endswith("customer"))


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
