"""Proposing sites at real towns, from where the demand is."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Option, Site
from quotaflow.optimizer.cases.lanes import listed_rows, with_lanes
from quotaflow.optimizer.cases.layout import Grid, site_table
from quotaflow.optimizer.cases.medians import medians, preferred
from quotaflow.optimizer.cases.tables import Process, Supply
from quotaflow.optimizer.cases.towns import Town, distances_km, large_towns, needing_the_extra
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.tables.findings import Warn, and_more, quoted, suggestion
from quotaflow.tables.names import name_key

MOST_CANDIDATES = 100
_APART_KM = 20
"""A town this near to a larger one, or to a listed site, is passed over."""
_MOST_TOWNS, _MOST_POINTS = 1500, 2000
_NOUNS = {"center": "hub", "producer": "plant"}


@dataclass(frozen=True)
class Candidate:
    """A proposed site, with the share of demand that is nearest to it and how far that lies."""

    site: str
    town: str
    lat: float
    lon: float
    share: float
    km: float


@dataclass(frozen=True)
class Candidates:
    """Sites that are proposed for a case.

    Attributes
    ----------
    sites
        The proposals, largest share of demand first.
    case
        The case with them among its sites.
    like
        The site whose options each has copied, or "" if the case has none of their kind.
    km, km_before
        The mean great circle from demand to the nearest proposal or open site of that kind, and
        to the nearest of that kind that the case listed, if any.
    """

    sites: tuple[Candidate, ...]
    case: Case
    like: str
    km: float
    km_before: float | None

    def table(self) -> Grid:
        """Lay the proposals out as rows of the table `sites`, each with its first option."""
        return site_table(self.case, {each.site for each in self.sites})

    def summary(self) -> dict[str, Any]:
        """Give what `candidates --json` prints."""
        figures = {"like": self.like or None, "km": self.km, "km_before": self.km_before}
        return {"candidates": list(map(asdict, self.sites)), **figures}


def propose(case: Case, count: int, kind: str | None, like: str | None, warn: Warn) -> Candidates:
    """Choose the towns that bring demand nearest, beside the sites of that kind that must run."""
    if not 1 <= count <= MOST_CANDIDATES:
        raise InputError(Advice(Argument("count"), f" must be from 1 to {MOST_CANDIDATES}"))
    model, kind = _model(case, kind, like)
    points, weights = _demand(case, warn)
    peers = [s for s in case.sites if s.kind == kind and s.lat is not None and s.status != "closed"]
    with needing_the_extra("proposing sites"):
        towns = _towns_near(points, weights, peers, count)

    def nearest(sites: Sequence[Site]) -> Floats:
        places = np.array([(site.lat, site.lon) for site in sites], dtype=float)
        return distances_km(points, places).min(axis=1, initial=np.inf)

    distance = distances_km(points, [town[-2:] for town in towns])
    fixed = nearest([site for site in peers if site.status == "open"])
    if not (chosen := medians(distance, weights, count, fixed) if towns else []):
        raise InputError("no town lies nearer to any demand than the sites that the case has")
    if len(chosen) < count:
        warn(f"only {len(chosen)} are proposed, since no further town is nearer to any demand")
    chosen = preferred(distance, weights, chosen, fixed)
    reach = np.column_stack([distance[:, chosen], fixed])
    owner, km = reach.argmin(axis=1), reach.min(axis=1)
    shares, far = (np.bincount(owner, w, len(chosen) + 1) for w in (weights, weights * km))

    taken = {name_key(site.name) for site in case.sites}
    taken |= {name_key(customer.name) for customer in case.customers}
    proposed = []
    for at in np.argsort(-shares[:-1], kind="stable"):
        town = towns[chosen[at]]
        name = _free_name(f"{town.name} {_NOUNS[kind]}", taken)
        mean_km = float(far[at] / shares[at]) if shares[at] else 0.0
        proposed.append(Candidate(name, str(town), town.lat, town.lon, float(shares[at]), mean_km))
    grown = _with_sites(case, proposed, model or Site("", kind), warn)  # type: ignore[arg-type]
    before = float(weights @ nearest(peers)) if peers else None
    return Candidates(
        tuple(proposed), grown, model.name if model else "", float(weights @ km), before
    )


def _model(case: Case, kind: str | None, like: str | None) -> tuple[Site | None, str]:
    """Find the site to copy: by default the one of that kind with the median fixed cost."""
    if kind not in (None, *_NOUNS):
        raise InputError(
            Advice(Argument("kind"), f" must be center or producer, not {quoted(kind)}")
        )
    sites = {site.name: site for site in case.sites if site.kind in _NOUNS}
    if like is not None:
        if like not in sites or kind not in (None, sites[like].kind):
            what = kind or "producer or center"
            raise InputError(f"the case has no {what} {quoted(like)}{suggestion(like, sites)}")
        return sites[like], sites[like].kind
    kind = kind or ("center" if any(s.kind == "center" for s in case.sites) else "producer")
    cost = {option.site: option.fixed_cost for option in reversed(case.options)}
    peers = sorted((s for s in sites.values() if s.kind == kind), key=lambda s: cost.get(s.name, 0))
    return peers[len(peers) // 2] if peers else None, kind


def _demand(case: Case, warn: Warn) -> tuple[Floats, Floats]:
    """Give places and their shares of expected demand. Very many are merged on a grid."""
    expected = np.tensordot(arrays.probabilities(case), arrays.demands(case), 1)
    years = [period.years for period in case.periods]
    units = years @ (expected @ arrays.sizes(case))
    points = np.array([(each.lat, each.lon) for each in case.customers], dtype=float)
    is_placed = ~np.isnan(points).any(axis=1)
    if not units[is_placed].any():
        raise InputError(
            "no customer has both demand and a place; give each a place, or lat and lon"
        )
    if unplaced := [case.customers[at].name for at in np.flatnonzero(~is_placed & (units > 0))]:
        warn(f"{quoted(unplaced[0])}{and_more(len(unplaced))} has no place, and draws no site")
    points, units, degrees = points[is_placed & (units > 0)], units[is_placed & (units > 0)], 0.05
    while len(points) > _MOST_POINTS:
        cell = np.unique((points / degrees).round(), axis=0, return_inverse=True)[1].ravel()
        sums = np.column_stack([np.bincount(cell, units * axis) for axis in points.T])
        units, degrees = np.bincount(cell, units).astype(float), 1.5 * degrees
        points = sums / units[:, None]
    return points, units / units.sum()


def _towns_near(points: Floats, weights: Floats, peers: Sequence[Site], count: int) -> list[Town]:
    """List the towns that are worth trying, largest first: near demand, and no suburbs."""
    towns = sorted(large_towns(), reverse=True)
    places = np.array([town[-2:] for town in towns])
    away, pull = np.empty(len(towns)), np.empty(len(towns))
    for block in np.array_split(np.arange(len(towns)), 20):
        distance = distances_km(points, places[block])
        away[block], pull[block] = distance.min(axis=0), weights @ (1 / (distance + _APART_KM) ** 2)
    kept: list[int] = []
    standing = np.array([(site.lat, site.lon) for site in peers]).reshape(-1, 2)
    reach = max(300.0, np.sort(away)[20 * count])
    near = np.flatnonzero(away <= reach)
    for at in np.sort(near[np.argsort(-pull[near], kind="stable")[: 8 * _MOST_TOWNS]]):
        if distances_km(places[at], standing).min(initial=np.inf) > _APART_KM:
            kept.append(at)
            standing = np.vstack([standing, places[at]])
    return [towns[at] for at in sorted(sorted(kept, key=lambda at: -pull[at])[:_MOST_TOWNS])]


def _free_name(name: str, taken: set[str]) -> str:
    names = (name, *(f"{name} {number}" for number in range(2, len(taken) + 3)))
    free = next(each for each in names if name_key(each) not in taken)
    taken.add(name_key(free))
    return free


def _with_sites(case: Case, proposed: Sequence[Candidate], model: Site, warn: Warn) -> Case:
    """Add copies of a site that do not exist yet, and so have no quota, account or stock."""
    blank = replace(model, status="candidate", address=None, quota_t=0.0, quotas=(), banked_t=0.0)
    sites = [replace(blank, name=each.site, lat=each.lat, lon=each.lon) for each in proposed]
    options = [replace(o, existing=False) for o in case.options if o.site == model.name]
    if not options:
        warn(f"the case has no {model.kind} to copy, so the proposals cost nothing until edited")
    elif not any(option.build_cost for option in options) and any(o.existing for o in case.options):
        warn(f"{quoted(model.name)} has no build_cost, so the proposals cost nothing to open")
    if model.region or model.market:
        warn(f"the proposals take the region and market of {quoted(model.name)}; check them")
    grown = replace(case, sites=(*case.sites, *sites))
    copied: dict[type, list[Any]] = {Option: options or [Option("")]}
    copied[Process] = [row for row in case.rows(Process) if row.site == model.name]
    copied[Supply] = [row for row in case.rows(Supply) if row.site == model.name]
    for of, rows in copied.items():
        added = (replace(row, site=site.name) for site in sites for row in rows)
        grown = grown.with_rows(of, (*grown.rows(of), *added))
    if listed_rows(case) is None:
        if model.kind == "center" and not model.name and case.settings.direct is None:
            grown = grown.with_settings(direct=True)  # Producers go on delivering, as they did.
        return with_lanes(grown)
    names = {site.name for site in sites}
    try:
        new = [
            lane
            for lane in with_lanes(grown).lanes
            if not names.isdisjoint((lane.source, lane.target))
        ]
    except InputError:
        warn("the case lists its lanes and cannot price others by distance, so add the proposals'")
        return grown
    return replace(grown, lanes=case.lanes + new)
