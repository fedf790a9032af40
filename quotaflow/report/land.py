"""The Mercator projection, and the coasts within a window of it."""

import json
from collections.abc import Iterator
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from quotaflow.optimizer.cases.vectors import Floats

COAST_STEP = 0.04
"""How far apart the points of the coast are at its finest, in degrees."""
_DETAIL = 3600
"""The number of cells across the window. The coast keeps one point in each."""


def project(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Project places to rows of x and y, in degrees at the equator. y grows southwards."""
    y = -np.degrees(np.arcsinh(np.tan(np.radians(np.clip(lat, -84, 84)))))
    return np.column_stack([lon, y])


def land_path(corner: Floats, size: float) -> tuple[str, float]:
    """Give the SVG path of the land in a square, from its corner, and the size of its unit."""
    cell = size / _DETAIL
    parts = []
    for ring in _rings():
        for turn in (-360, 0, 360):
            points = (ring + np.array([turn, 0]) - corner) / cell
            if (points.max(axis=0) < 0).any() or (points.min(axis=0) > _DETAIL).any():
                continue
            # What lies outside is pressed onto the edge, where only the corners need keeping.
            points = _without_repeats(np.clip(points, 0, _DETAIL).round().astype(int))
            straight = (np.roll(points, 1, axis=0) == points) & (np.roll(points, -1, 0) == points)
            points = points[~straight.any(axis=1)]
            if len(points) > 3:
                moves = " ".join(map(str, np.diff(points, axis=0).ravel())).replace(" -", "-")
                parts.append(f"M{points[0, 0]} {points[0, 1]}l{moves}z")
    return "".join(parts), cell


def _without_repeats(points: np.ndarray) -> np.ndarray:
    return points[(points != np.roll(points, 1, axis=0)).any(axis=1)]


def _rings() -> Iterator[Floats]:
    topology = json.loads((files("quotaflow.report") / "assets" / "land-50m.json").read_bytes())
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]
    for polygon in topology["objects"]["land"]["geometries"][0]["arcs"]:
        for ring in polygon:
            lon, lat = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in ring]).T
            lon = np.unwrap(lon, period=360)
            if abs(lon[0] - lon[-1]) < 180:  # Antarctica's ring goes round the pole instead.
                yield project(lon, lat)
