"""Making a case's lanes: from the rows that it lists, or else from its places and modes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.arrays import lane_ends, sizes
from quotaflow.optimizer.cases.case import Case, Customer, Mode, Site
from quotaflow.optimizer.cases.lane_table import Labels, Lanes
from quotaflow.optimizer.cases.tables import Process
from quotaflow.optimizer.cases.vectors import Flags, Floats, Ints
from quotaflow.tables.findings import quoted
from quotaflow.tables.sheet import MOST_ROWS

EARTH_RADIUS_KM = 6371.0

_MOST_PAIRS = 5 * MOST_ROWS
"""How many pairs of places are measured, when limits of length may remove most of them."""


class UnpricedError(InputError):
    """Some rows of a lanes table lack what their figures need. `rows` lists them by cause."""

    def __init__(self, lanes: Lanes, rows: dict[str, list[int]]) -> None:
        self.rows = rows
        first = {cause: lanes[at[0]] for cause, at in rows.items()}
        super().__init__(
            *(
                f"the lane from {quoted(lane.source)} to {quoted(lane.target)}: {cause}"
                for cause, lane in first.items()
            )
        )


@dataclass(frozen=True)
class Rates:
    """For each lane, the figures of its mode. A rate that is not given is NaN."""

    cost_per_unit_km: Floats
    kg_per_unit_km: Floats
    unit_cost: Floats
    detour: Floats


def distance_km(start: Site | Customer, end: Site | Customer) -> float:
    """Measure the great circle between two places to the millimetre, or give NaN if unknown.

    Rounding hides the last digit, in which machines differ, from the case's hash.
    """
    if start.lat is None or start.lon is None or end.lat is None or end.lon is None:
        return math.nan
    north, east = math.radians(end.lat - start.lat), math.radians(end.lon - start.lon)
    narrowing = math.cos(math.radians(start.lat)) * math.cos(math.radians(end.lat))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return round(2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine))), 6)


def with_lanes(case: Case, rows: Lanes | None = None) -> Case:
    """Give the case the lanes of these rows, with their blanks filled, or else all that fit.

    Raises `InputError` if a rate or a length is needed and unknown, or if there are too many.
    """
    if rows is None:
        return replace(case, lanes=_priced(case, *_every_lane(case)))
    lanes = _priced(case, rows, None)
    return replace(case, lanes=lanes if lanes == rows else replace(lanes, listed=rows))


def listed_rows(case: Case) -> Lanes | None:
    """Give the rows of a lanes table that makes the case's lanes, or None if it needs no table."""
    listed = case.lanes.listed
    try:
        if with_lanes(case, listed).lanes == case.lanes:
            return listed
    except InputError:
        pass  # The lanes were listed with all their figures, or have been replaced since.
    return case.lanes


def modes_of(case: Case) -> tuple[Mode, ...]:
    """Give the case's modes, or else the one that its transport settings describe."""
    return case.modes or (Mode("", case.settings.cost_per_unit_km, case.settings.kg_per_unit_km),)


def rates_of(case: Case, lanes: Lanes) -> Rates:
    """Look up the mode of each of these lanes."""
    figures = [
        [mode.cost_per_unit_km, mode.kg_per_unit_km, mode.unit_cost, _detour(case, mode)]
        for mode in modes_of(case)
    ]
    mode_at = np.zeros(len(lanes), dtype=np.intp)
    if case.modes:
        mode_at = lanes.modes.positions(mode.name for mode in case.modes)
    unknown = [None, None, 0.0, case.settings.detour]
    return Rates(*np.array([*figures, unknown], dtype=float)[mode_at].T)


def lengths_km(case: Case) -> Floats:
    """Give each lane's stated length, or else the great circle times its detour, or else NaN."""
    lengths, ends = case.lanes.km.copy(), lane_ends(case)
    target = np.where(ends.is_delivery, len(case.sites) + ends.customer, ends.center)
    blank = np.isnan(lengths)
    detour = rates_of(case, case.lanes).detour
    lengths[blank] = _great_circles_km(case, ends.source[blank], target[blank]) * detour[blank]
    return lengths


def nearest_km(case: Case) -> Floats:
    """Give each customer's shortest lane before `service.max_km` removed any, or NaN if unknown."""
    unlimited = with_lanes(case.with_settings(max_km=None), listed_rows(case))
    ends = lane_ends(unlimited)
    nearest = np.full(len(case.customers), np.nan)
    np.fmin.at(nearest, ends.customer[ends.is_delivery], lengths_km(unlimited)[ends.is_delivery])
    return nearest


def _detour(case: Case, mode: Mode) -> float:
    return case.settings.detour if mode.detour is None else mode.detour


def _great_circles_km(case: Case, source: Ints, target: Ints) -> Floats:
    """Measure between places, which are numbered through the sites and then the customers."""
    places: list[Site | Customer] = [*case.sites, *case.customers]
    placed = np.array([place.lat is not None for place in places], dtype=bool)
    known = np.flatnonzero(placed[source] & placed[target])
    pairs = zip(source[known].tolist(), target[known].tolist(), strict=True)
    lengths = np.full(len(source), np.nan)
    lengths[known] = [distance_km(places[start], places[end]) for start, end in pairs]
    return lengths


def _priced(case: Case, rows: Lanes, lengths: Floats | None) -> Lanes:
    """Fill the rows' blanks from their modes, and drop the deliveries that are too long."""
    unpriced, rates, max_km = replace(case, lanes=rows), rates_of(case, rows), case.settings.max_km
    ends = lane_ends(unpriced)
    no_cost, no_kg = np.isnan(rows.unit_cost), np.isnan(rows.unit_kg)
    needs_length = {
        "unit_cost is blank": no_cost & (rates.cost_per_unit_km > 0),
        "unit_kg is blank": no_kg & (rates.kg_per_unit_km > 0),
        "service.max_km is set": ends.is_delivery & (max_km is not None),
    }
    if lengths is None:
        is_needed = any(needed.any() for needed in needs_length.values())
        lengths = lengths_km(unpriced) if is_needed else rows.km
    no_rate = no_cost & np.isnan(rates.cost_per_unit_km)
    _refuse_unpriced(rows, no_rate, np.isnan(lengths), needs_length)

    lengths = np.nan_to_num(lengths)
    size = np.where(ends.product >= 0, sizes(case)[ends.product], 1.0)
    cost = (rates.unit_cost + rates.cost_per_unit_km * lengths) * size
    kg = np.nan_to_num(rates.kg_per_unit_km) * lengths * size
    lanes = rows.with_figures(
        unit_cost=np.where(no_cost, cost, rows.unit_cost), unit_kg=np.where(no_kg, kg, rows.unit_kg)
    )
    return lanes if max_km is None else lanes.take(~ends.is_delivery | (lengths <= max_km))


def _refuse_unpriced(
    rows: Lanes, no_rate: Flags, no_length: Flags, needs_length: dict[str, Flags]
) -> None:
    faults = {"unit_cost is blank, and transport.cost_per_unit_km is not set": no_rate}
    untold = no_length & ~no_rate
    for reason, needed in needs_length.items():
        cause = f"{reason}, so its length is needed: give its km, or lat and lon for both ends"
        faults[cause] = untold & needed
        untold = untold & ~needed
    if found := {cause: np.flatnonzero(at).tolist() for cause, at in faults.items() if at.any()}:
        raise UnpricedError(rows, found)


def _every_lane(case: Case) -> tuple[Lanes, Floats]:
    """List a blank row for each pair of places in each mode that fits, and give its length."""
    modes, (source, target) = modes_of(case), _pairs(case)
    is_delivery = target >= len(case.sites)
    lengths = np.outer(_great_circles_km(case, source, target), [_detour(case, m) for m in modes])
    fits = np.empty(lengths.shape, dtype=bool)
    for column, mode in enumerate(modes):
        allowed = np.where(is_delivery, mode.use != "trunk", mode.use != "delivery")
        outside = (lengths[:, column] < mode.min_km) | (lengths[:, column] > mode.max_km)
        fits[:, column] = allowed & ~outside
    if case.settings.max_km is not None:
        fits &= ~(is_delivery[:, None] & (lengths > case.settings.max_km))
    pair, mode_at = np.nonzero(fits)
    _refuse_too_many(len(pair), MOST_ROWS)

    places = Labels.of([each.name for each in case.sites] + [each.name for each in case.customers])
    blank = np.full(len(pair), np.nan)
    rows = Lanes(
        sources=Labels(places.names, places.codes[source[pair]]),
        targets=Labels(places.names, places.codes[target[pair]]),
        modes=Labels(tuple(mode.name for mode in modes), mode_at),
        products=Labels(("",), np.zeros_like(pair)),
        unit_cost=blank,
        unit_kg=blank,
        km=blank,
        capacity=np.full(len(pair), np.inf),
    )
    return rows, lengths[fits]


def _pairs(case: Case) -> tuple[Ints, Ints]:
    """List the ends of every leg that the settings allow, with the producers' legs first.

    Suppliers count as producers.
    """
    settings = case.settings
    is_center = np.array([site.kind == "center" for site in case.sites], dtype=bool)
    producers, centers = np.flatnonzero(~is_center), np.flatnonzero(is_center)
    customers = len(case.sites) + np.arange(len(case.customers))
    direct = settings.direct
    if direct is None:
        direct = settings.format > 1 and len(centers) == 0
    makers = {process.site for process in case.rows(Process)}
    plants = np.flatnonzero([site.name in makers for site in case.sites])
    anywhere = np.concatenate([centers, customers])
    legs = [
        (producers, np.concatenate([plants, anywhere if direct else centers])),
        (centers, anywhere if settings.transfers else customers),
    ]
    is_limited = settings.max_km is not None or bool(case.modes)
    count = sum(len(starts) * len(ends) for starts, ends in legs)
    _refuse_too_many(count, _MOST_PAIRS if is_limited else MOST_ROWS)
    source = np.concatenate([np.repeat(starts, len(ends)) for starts, ends in legs])
    target = np.concatenate([np.tile(ends, len(starts)) for starts, ends in legs])
    return source[source != target], target[source != target]


def _refuse_too_many(count: int, most: int) -> None:
    if count > most:
        raise InputError(
            f"these sites and customers give {count:,} lanes, over the limit of {MOST_ROWS:,}; "
            "list the lanes that matter"
        )
