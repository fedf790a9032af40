"""Emission factors, and the shipments whose emissions the contracts work out from them."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from quotaflow.chain.backends.protocol import Call
from quotaflow.chain.events import ALERTS
from quotaflow.chain.generations import Feature
from quotaflow.chain.paging import Paged
from quotaflow.chain.session import Session
from quotaflow.chain.units import (
    CEILING,
    FLOW,
    KILOGRAMS,
    SIGNED_KILOGRAMS,
    SIZE,
    TONNES,
    checked_id,
)
from quotaflow.chain.values import (
    Event,
    Flow,
    LaneFactor,
    ProductFactor,
    RecipeFactor,
    Recorded,
    Role,
    Route,
    Shipments,
    SiteFactors,
)

Piece = dict[Route | tuple[str, bool], float]
"""Quantities by route, or by the name of a recipe or product and whether it is a purchase."""

_BYTES_PER_SHIPMENT = 352


class Shipping:
    """The client for emission factors and shipments. Setting a factor again does nothing."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def lanes(self) -> list[LaneFactor]:
        """Return each lane's factor as it now stands."""
        found = {}
        for event in self._session.events().find(["LanesSet"]):
            plain = [{"target": to, "unit_kg": kg} for to, kg in event.data["unit_kg"].items()]
            for row in plain + event.data.get("lanes", []):
                lane = LaneFactor(str(event.site), **row)
                found[lane.source, lane.target, lane.mode, lane.product] = lane
        return list(found.values())

    def products(self) -> list[ProductFactor]:
        """Return each site's products as they now stand."""
        found = {
            (event.site, row["product"]): ProductFactor(str(event.site), **row)
            for event in self._session.events().find(["ProductsSet"])
            for row in event.data["products"]
        }
        return list(found.values())

    def recipes(self) -> list[RecipeFactor]:
        """Return each site's recipes and purchases as they now stand."""
        found = {
            (event.site, row["name"], bool(row["scope"])): RecipeFactor(str(event.site), **row)
            for event in self._session.events().find(["RecipesSet"])
            for row in event.data["recipes"]
        }
        return list(found.values())

    def factors(self) -> list[SiteFactors]:
        """Return each site's own factors as they now stand, if it has any."""
        latest = {event.site: event for event in self._session.events().find(["FactorsSet"])}
        return [SiteFactors(str(site), **event.data) for site, event in latest.items()]

    def shipped(self, period: int) -> list[Flow]:
        """Return the shipments that were reported in a period, in order."""
        reports = self._session.events().find(["ShipmentsReported"], period=period)
        return [flow for report in reports for flow in shipped_in(report)]

    def set_lanes(self, lanes: Iterable[LaneFactor]) -> None:
        """As the regulator, add lanes or change their factors."""
        with self._session.writing():
            standing = set(self.lanes())
            by_site = defaultdict(list)
            for lane in lanes:
                if replace(lane, unit_kg=KILOGRAMS.rounded(lane.unit_kg)) not in standing:
                    route = self._checked((lane.target, lane.mode, lane.product))
                    by_site[lane.source].append((*route, KILOGRAMS.to_chain(lane.unit_kg)))
            self._set_by_site("setLanes", by_site)

    def set_products(self, products: Iterable[ProductFactor]) -> None:
        """As the regulator, say which products sites handle, or change their factors."""
        with self._session.writing():
            standing = set(self.products())
            by_site = defaultdict(list)
            for row in products:
                self._session.require(Feature.NETWORKS, "a shipment of a named product")
                size, unit_kg = SIZE.rounded(row.size), KILOGRAMS.rounded(row.unit_kg)
                if replace(row, size=size, unit_kg=unit_kg) not in standing:
                    encoded = SIZE.to_chain(row.size), KILOGRAMS.to_chain(row.unit_kg)
                    by_site[row.site].append((row.product, *encoded))
            self._set_by_site("setProducts", by_site)

    def set_recipes(self, recipes: Iterable[RecipeFactor]) -> None:
        """As the regulator, say what sites can run and buy, or change the factors of that."""
        with self._session.writing():
            standing = set(self.recipes())
            by_site = defaultdict(list)
            for row in recipes:
                self._session.require(Feature.VALUE_CHAINS, "a recipe or a purchase")
                kg = SIGNED_KILOGRAMS.to_chain(row.unit_kg), KILOGRAMS.to_chain(row.benchmark_kg)
                unit_kg, benchmark_kg = map(KILOGRAMS.from_chain, kg)
                if replace(row, unit_kg=unit_kg, benchmark_kg=benchmark_kg) not in standing:
                    by_site[row.site].append((row.name, *kg, row.scope))
            self._set_by_site("setRecipes", by_site)

    def as_held(self, row: SiteFactors) -> SiteFactors:
        """Return a site's factors as `factors` would give them back."""
        has_ceiling = self._session.generation.has(Feature.VALUE_CHAINS)
        return replace(
            row,
            fixed_kg=KILOGRAMS.rounded(row.fixed_kg),
            unit_kg=KILOGRAMS.rounded(row.unit_kg),
            benchmark_kg=KILOGRAMS.rounded(row.benchmark_kg),
            ceiling_t=CEILING.rounded(min(row.ceiling_t, CEILING.most))
            if has_ceiling
            else math.inf,
        )

    def set_factors(self, factors: Iterable[SiteFactors]) -> None:
        """As the regulator, set sites' own factors."""
        session = self._session
        with session.writing():
            standing = {row.site: row for row in self.factors()}
            encoded = []
            for row in factors:
                number, held = session.directory().number(row.site), self.as_held(row)
                if held == standing.get(
                    row.site, self.as_held(SiteFactors(row.site, 0, ceiling_t=0))
                ):
                    continue
                if held.benchmark_kg or row.lanes_outside:
                    session.require(Feature.NETWORKS, "a benchmark, or a lane outside the quota,")
                if row.scope:
                    session.require(Feature.VALUE_CHAINS, "a site outside the quota")
                figures = map(KILOGRAMS.to_chain, (row.fixed_kg, row.unit_kg, row.benchmark_kg))
                new = (
                    *figures,
                    row.lanes_outside,
                    row.scope,
                    TONNES.to_chain(min(held.ceiling_t, TONNES.most)),
                )
                encoded.append(session.encode("shipping", "setFactors", number, new))
            if encoded:
                session.send(session.bundle(session.key(Role.REGULATOR), "shipping", encoded))

    def report_shipments(self, reports: Sequence[Shipments]) -> Recorded:
        """Report output, each under its site's key. Repeats are skipped.

        A long list goes under several ids: its own, and that followed by "#2", "#3" and so on.
        """
        session = self._session
        with session.writing():
            period = session.view("registry", "period")
            pieces = [(report, *piece) for report in reports for piece in self._pieces(report)]
            # A repeat within this list is for the contract to judge.
            counted = session.index.entries([report_id for _, report_id, _ in pieces])
            calls, whole = [], {}
            for report, report_id, piece in pieces:
                key = session.key(report.site)
                rows = [(*what, FLOW.to_chain(quantity)) for what, quantity in piece.items()]
                shipments = [(*self._checked(row[:3]), row[3]) for row in rows if len(row) == 4]
                if runs := [row for row in rows if len(row) == 3]:
                    session.require(Feature.VALUE_CHAINS, "a report of runs or purchases")
                whole[report.site, report_id] = report.site, report.report_id
                if not self._has_counted(report.site, piece, counted.get(report_id, [])):
                    function = "reportOutput" if runs else "reportShipments"
                    args = (period, report_id, shipments, *([runs] if runs else []))
                    calls.append(session.call(key, "shipping", function, *args))
            events = session.send(calls)
        booked = [event for event in events if event.name == "EmissionsReported"]
        recorded = len({whole[str(event.site), event.data["report_id"]] for event in booked})
        alerts = tuple(event for event in events if event.name in ALERTS)
        return Recorded(recorded, len(reports) - recorded, alerts)

    def ids_of(self, report: Shipments) -> list[str]:
        """List the ids under which a report goes on the ledger."""
        return [report_id for report_id, _ in self._pieces(report)]

    def _pieces(self, report: Shipments) -> Iterator[tuple[str, Piece]]:
        checked_id(report.report_id)
        routes = {
            (lane, "", "") if isinstance(lane, str) else lane: quantity
            for lane, quantity in report.quantities.items()
        }
        pieces: list[Piece] = [{}]
        size = 0
        rows: list[tuple[Any, float]] = sorted(routes.items())
        for is_purchase, made in ((False, report.runs), (True, report.purchases)):
            rows += [((name, is_purchase), made[name]) for name in sorted(made)]
        for what, quantity in rows:
            names = "".join(name for name in what if isinstance(name, str))
            own = _BYTES_PER_SHIPMENT + len(names.encode(errors="replace"))
            if size + own > self._session.generation.most_report_bytes and pieces[-1]:
                pieces.append({})
                size = 0
            pieces[-1][what] = quantity
            size += own
        for number, piece in enumerate(pieces, 1):
            yield report.report_id if number == 1 else f"{report.report_id}#{number}", piece

    def _has_counted(self, site: str, piece: Piece, entries: list[Event]) -> bool:
        """Tell whether these very shipments are on the ledger, under the id of these entries."""
        rounded = {what: FLOW.rounded(quantity) for what, quantity in piece.items()}
        return any(
            event.data["report_id"] == entry.data["report_id"] and _piece_in(event) == rounded
            for entry in entries
            if entry.site == site
            for event in self._session.index.find(["ShipmentsReported"], site, entry.period)
        )

    def _checked(self, route: tuple[Any, ...]) -> tuple[Any, ...]:
        if any(route[1:]):
            self._session.require(Feature.NETWORKS, "a lane with a mode or a product")
        return route

    def _set_by_site(self, function: str, by_site: dict[str, list[Any]]) -> None:
        if not by_site:
            return
        session = self._session
        number, key = session.directory().number, session.key(Role.REGULATOR)

        def setting(site: int, _: int, page: Sequence[Any]) -> Call:
            return session.call(key, "shipping", function, site, page)

        session.send(
            Paged(rows, functools.partial(setting, number(site))) for site, rows in by_site.items()
        )


def _piece_in(report: Event) -> Piece:
    piece: Piece = {(f.target, f.mode, f.product): f.quantity for f in shipped_in(report)}
    for key, is_purchase in (("runs", False), ("purchases", True)):
        piece |= {(name, is_purchase): own for name, own in report.data.get(key, {}).items()}
    return piece


def shipped_in(report: Event) -> list[Flow]:
    """Return the flows of a `ShipmentsReported` event."""
    if "shipments" in report.data:
        return [Flow(str(report.site), **row) for row in report.data["shipments"]]
    return [Flow(str(report.site), *lane) for lane in report.data["quantities"].items()]
