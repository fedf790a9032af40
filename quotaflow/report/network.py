"""What the page's script needs to draw the network: places, flows and land."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from quotaflow.optimizer.cases.case import Customer, Site
from quotaflow.optimizer.solution import Solution
from quotaflow.report.formats import number
from quotaflow.report.land import land_path, project
from quotaflow.report.rows import Row

Place = Site | Customer
Flow = tuple[str, str, float]

_SMALLEST_WINDOW = 0.05
"""The width in degrees below which the places are drawn as a schematic, not on a map."""
_COAST_WINDOW = 2.0
"""The width in degrees below which the coast is left out, as it would put ports out at sea."""


def network_view(solution: Solution, flow_rows: Sequence[Row], column: str) -> dict[str, Any]:
    """Lay the network out as a map or, if a place in use has no coordinates, as a schematic.

    `column` says which of the flows to draw. Places come in the order in which they get labels.
    """
    case, design = solution.case, solution.design
    flows = [(row["from"], row["to"], row[column]) for row in flow_rows if row[column] > 1e-9]
    sent: dict[str, float] = defaultdict(float)
    received: dict[str, float] = defaultdict(float)
    for source, target, quantity in flows:
        sent[source] += quantity
        received[target] += quantity
    used: list[Place] = [site for site in case.sites if site.name in design]
    used += sorted(case.customers, key=lambda customer: -received[customer.name])
    idle = [site for site in case.sites if site.name not in design and site.lat is not None]

    view = _map([*used, *idle]) if all(place.lat is not None for place in used) else None
    places = [*used, *idle] if view else used
    view = view or _schematic(used, flows)
    nodes = []
    for place, (x, y) in zip(places, view.pop("points"), strict=True):
        if isinstance(place, Customer):
            kind, note = "customer", f"receives {number(received[place.name])} units"
        elif place.name in design:
            kind, note = place.kind, f"ships {number(sent[place.name])} units"
        else:
            kind, note = "idle", f"{place.kind}, not built"
        nodes.append({"name": place.name, "kind": kind, "note": note, "x": x, "y": y})
    index = {place.name: position for position, place in enumerate(places)}
    return view | {
        "nodes": nodes,
        "flows": [
            [index[source], index[target], quantity, number(quantity)]
            for source, target, quantity in sorted(flows, key=lambda flow: -flow[2])
            if source in index and target in index
        ],
    }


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
        "land": land if extent >= _COAST_WINDOW else "",
        "points": ((points - corner) / cell).round(2).tolist(),
    }


def _schematic(places: Sequence[Place], flows: Sequence[Flow]) -> dict[str, Any]:
    """Lay places out in three columns, each level with its suppliers so that few flows cross."""
    height: dict[str, float] = {}
    points = {}
    for x, kind in enumerate(("producer", "center", "customer")):
        level: dict[str, float] = defaultdict(float)
        volume: dict[str, float] = defaultdict(float)
        for source, target, quantity in flows:
            level[target] += quantity * height.get(source, 0.0)
            volume[target] += quantity
        names = [place.name for place in places if getattr(place, "kind", "customer") == kind]
        names.sort(key=lambda name: round(level[name] / volume[name], 9) if volume[name] else 1)
        for row, name in enumerate(names):
            height[name] = (row + 0.5) / len(names)
            points[name] = [x / 2, height[name]]
    return {"geographic": False, "land": "", "points": [points[place.name] for place in places]}
