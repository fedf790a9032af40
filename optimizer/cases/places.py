"""Coordinates for the rows of a table that give a place by name."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from quotaflow.optimizer.cases.towns import (
    Match,
    Town,
    distances_km,
    find_towns,
    namesakes,
    needing_the_extra,
    unknown_areas,
)
from quotaflow.tables.columns import Column
from quotaflow.tables.findings import MOST_ALIKE, Findings, first_few, quoted
from quotaflow.tables.names import name_key
from quotaflow.tables.table import Table

PLACE = Column("place", required=False, default="")

_MOST_CANDIDATES = 8
_FAR_KM, _FAR_TIMES = 1000, 5
"""A place is far if it is this far from the middle, and this many times the usual distance."""
_MOST_COMPARED = 500


def with_coordinates(table: Table, findings: Findings, otherwise: str = "") -> Table:
    """Fill in `lat` and `lon` for each row that has a place and neither of them.

    Only those rows keep their place. `otherwise` says where to give coordinates, if not here.
    """
    rows = [
        index
        for index, (place, lat, lon) in enumerate(table.rows("place", "lat", "lon"))
        if place and lat is None and lon is None and index not in table.faulty
    ]
    places, lats, lons = [""] * len(table), list(table["lat"]), list(table["lon"])
    if not rows:
        return replace(table, columns={**table.columns, "place": places})
    advice = f"give lat and lon{otherwise}"
    with needing_the_extra(f"{table.where(rows[0])}: finding a place by name", f", or {advice}"):
        found = find_towns({table["place"][index] for index in rows})
    unsettled = []
    for index in rows:
        places[index] = place = table["place"][index]
        if len(found[place].towns) != 1 or found[place].is_area:
            unsettled.append(index)
            continue
        (town,) = found[place].towns
        lats[index], lons[index] = town.lat, town.lon
        findings.notes.append(
            f"{table.where(index)}: {quoted(place)} is {town.name}, {town.country} {_facts(town)}"
        )
    findings.problems += first_few(
        table.source,
        unsettled,
        lambda i: f"{table.where(i)}: {_refusal(places[i], found[places[i]])}, or {advice}",
    )
    return replace(
        table,
        columns={**table.columns, "place": places, "lat": lats, "lon": lons},
        present=table.present | {"lat", "lon"},
        faulty=table.faulty | set(unsettled),
    )


def far_places(tables: Iterable[Table | None]) -> list[str]:
    """Query each far place that was found by name, or that a sign would bring near the rest."""
    rows = [
        (table, index, point)
        for table in filter(None, tables)
        for index, point in enumerate(table.rows("lat", "lon"))
        if None not in point
    ]
    if len(rows) < 3:
        return []
    points = np.array([point for *_, point in rows])
    sample = points[:: 1 + len(points) // _MOST_COMPARED]
    middle = sample[distances_km(sample, sample).sum(axis=1).argmin()]
    away = distances_km(middle, points)[0]
    usual = float(np.median(np.sort(away)[1:-1]))
    far_km = max(_FAR_KM, _FAR_TIMES * usual)
    far = [(*rows[at], away[at]) for at in np.flatnonzero(away > far_km)]
    names = [table["place"][index] if table.has("place") else "" for table, index, *_ in far]
    alike = namesakes(set(filter(None, names))) if any(names) else {}

    warnings = []
    for (table, index, (lat, lon), km), name in zip(far, names, strict=True):
        where = f"({lat:.2f}, {lon:.2f}), {km:,.0f} km from the middle of the other places"
        if name:
            near = [town for town in alike[name] if distances_km(middle, town[-2:]) < far_km]
            query = f"did you mean {quoted(max(near))}?" if near else "is that right?"
            cause = f"{quoted(name)} is put at {where}; {query} Giving lat and lon settles it"
            warnings.append(f"{table.where(index)}: {cause}")
        elif distances_km(middle, [(-lat, lon), (lat, -lon)]).min() < min(2 * usual, km / 10):
            warnings.append(f"{table.where(index)}: lies at {where}; has lat or lon lost its sign?")
    return warnings[:MOST_ALIKE]


def _facts(town: Town) -> str:
    return f"({town.lat:.2f}, {town.lon:.2f}; {town.population:,} people)"


def _refusal(place: str, match: Match) -> str:
    start = name_key(place.partition(",")[0])
    towns = [t for t in match.towns if not match.is_area or name_key(t.name).startswith(start)]
    shown = " or ".join(f"{quoted(town)} {_facts(town)}" for town in towns[:_MOST_CANDIDATES])
    if len(towns) > _MOST_CANDIDATES:
        shown += f" or {len(towns) - _MOST_CANDIDATES} more"
    if match.is_area:
        rival = f", such as {shown} if that is meant" if towns else ""
        return f"{quoted(place)} is a country or a region; name a town{rival}"
    if towns:
        return f"{quoted(place)} may be {shown}; add its country or region"
    if strange := unknown_areas(place):
        return (
            f"{quoted(strange[0])} in {quoted(place)} is no country, state or province that is "
            "known; check its spelling"
        )
    return (
        f"no town called {quoted(place)} is known; check its spelling and its country, as in "
        "'Lyon, FR'"
    )
