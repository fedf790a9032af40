"""Emission factors: those that a design calls for, and reading the ledger's into a case."""

from dataclasses import replace

import numpy as np

from quotaflow.chain.ledger import Ledger
from quotaflow.chain.units import TONNES
from quotaflow.chain.values import LaneFactor, ProductFactor, RecipeFactor, SiteFactors
from quotaflow.optimizer.bridge.names import MAKING, ActivityNames, ArcNames
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case, Site, SiteProduct
from quotaflow.optimizer.cases.tables import Process, Supply
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.period.built import BuiltNetwork, ratio

_AT_HOME, _ABROAD, _UPSTREAM = 0, 1, 3
"""The ledger's scopes of a site."""


def site_factors(built: BuiltNetwork) -> list[SiteFactors]:
    """List the factors of the sites that run. One that reports runs has none for shipments."""
    case, by_runs = built.case, ActivityNames(built).reports_runs
    unit_kg, benchmark_kg = _for_throughput_kg(built)
    scopes = np.select([built.is_at_home, built.has_account], [_AT_HOME, _ABROAD], _UPSTREAM)
    ceilings_t = np.minimum(_most_earned_t(built) * built.years, TONNES.most)
    return [
        SiteFactors(
            site.name,
            option.fixed_kg * built.years,
            0.0 if by_runs[at] else unit_kg.item(at),
            0.0 if by_runs[at] else benchmark_kg.item(at),
            not case.settings.count_transport,
            scope=scopes.item(at),
            ceiling_t=ceilings_t.item(at),
        )
        for at, site in enumerate(case.sites)
        if (option := built.design.get(site.name))
    ]


def recipe_factors(built: BuiltNetwork) -> list[RecipeFactor]:
    """List the factors of what the sites that run can make and buy, each with its throughput's."""
    names, chain, case = ActivityNames(built), built.chain, built.case
    unit_kg, benchmark_kg = _for_throughput_kg(built)
    earning = arrays.site_quota_factors(case)[0] * built.is_at_home
    found = [
        RecipeFactor(
            site,
            name,
            float(chain.process_kg[at] + chain.load[at] * unit_kg[owner]),
            float(chain.benchmark_kg[at] * earning[owner] + chain.load[at] * benchmark_kg[owner]),
        )
        for (site, name), at in names.processes.items()
        for owner in [chain.process_site[at]]
    ]
    found += [
        RecipeFactor(case.sites[at].name, MAKING, unit_kg.item(at), benchmark_kg.item(at))
        for at in names.makers
    ]
    rows = sorted(case.rows(Supply), key=lambda row: bool(row.period))
    scopes = {(row.site, row.product): row.scope for row in rows if row.scope}
    return found + [
        RecipeFactor(*place, chain.supply_kg.item(0, at), scope=scopes.get(place, _UPSTREAM))
        for place, at in names.purchases.items()
    ]


def product_factors(built: BuiltNetwork) -> list[ProductFactor]:
    """List the products that the sites which run can ship, unless there is nothing to say."""
    case, unit_kg = built.case, arrays.site_products(built.case).unit_kg
    return [
        ProductFactor(case.sites[row].name, product.name, product.size, unit_kg.item(row, column))
        for row, column in np.argwhere(built.chain.ships & built.is_built[:, None]).tolist()
        if (product := case.products[column]).name or unit_kg[row, column]
    ]


def lane_factors(
    ledger: Ledger, case: Case, built: BuiltNetwork, position: int
) -> list[LaneFactor]:
    """List the open lanes that the ledger lacks, or still has at another period's trend."""
    unit_kg, on_chain = _trends(case) * case.lanes.unit_kg, _lanes_on_chain(ledger, case)
    return [
        LaneFactor(lane.source, lane.target, unit_kg.item(position, at), lane.mode, lane.product)
        for at in np.unique(built.arcs.lane[built.is_open]).tolist()
        if at not in on_chain
        or (
            _is_among(on_chain[at], unit_kg[:, at])
            and not _is_among(on_chain[at], unit_kg[[position], at])
        )
        for lane in [case.lanes[at]]
    ]


def with_lanes(ledger: Ledger, case: Case, position: int) -> Case:
    """Take from the ledger the emission factors of lanes that the regulator has changed."""
    if not (on_chain := _lanes_on_chain(ledger, case)):
        return case
    trends, unit_kg = _trends(case), case.lanes.unit_kg.copy()
    for at, kg in on_chain.items():
        if not _is_among(kg, trends[:, at] * unit_kg[at]):
            unit_kg[at] = kg / (trends[position, at] or 1.0)
    return replace(case, lanes=case.lanes.with_figures(unit_kg=unit_kg))


def with_factors(ledger: Ledger, case: Case, built: BuiltNetwork, position: int) -> Case:
    """Take the emission factors and benchmarks of the sites that run from the ledger."""
    names, design = ActivityNames(built), built.design
    factors = {row.site: row for row in ledger.shipping.factors() if row.site in design}
    recipes = {(row.site, row.name): row for row in ledger.shipping.recipes() if not row.scope}
    products_kg = {(row.site, row.product): row.unit_kg for row in ledger.shipping.products()}
    trends = arrays.option_trends(case, "kg_factor")[position].tolist()
    scales = (arrays.site_quota_factors(case)[position] * built.is_at_home).tolist()
    # What a site emits and earns for throughput. With processes, that is in their factors.
    rates: dict[str, SiteFactors | RecipeFactor | None] = {
        site.name: recipes.get((site.name, MAKING)) if by_runs else factors.get(site.name)
        for site, by_runs in zip(case.sites, names.reports_runs, strict=True)
        if site.name in design
    }
    options = list(case.options)
    for at, option in enumerate(options):
        if option.site in factors and design[option.site].identity == option.identity:
            options[at] = replace(option, fixed_kg=factors[option.site].fixed_kg / built.years)
            if (rate := rates[option.site]) and trends[at]:
                options[at] = replace(options[at], unit_kg=rate.unit_kg / trends[at])

    def as_set(site: Site, scale: float) -> Site:
        if (rate := rates.get(site.name)) and scale:
            site = replace(site, benchmark_kg=rate.benchmark_kg / scale)
        handled = site.products or tuple(SiteProduct(product.name) for product in case.products)
        products = tuple(
            replace(own, unit_kg=products_kg.get((site.name, own.product), own.unit_kg))
            for own in handled
        )
        return site if products == handled else replace(site, products=products)

    processes, (unit_kg, benchmark_kg) = list(case.rows(Process)), _for_throughput_kg(built)
    for place, at in names.processes.items():
        if recipe := recipes.get(place):
            row, owner = processes[at], built.chain.process_site[at]
            row = replace(row, unit_kg=recipe.unit_kg - row.load * unit_kg.item(owner))
            if scales[owner]:
                own_kg = recipe.benchmark_kg - row.load * benchmark_kg.item(owner)
                row = replace(row, benchmark_kg=max(own_kg, 0.0) / scales[owner])
            processes[at] = row
    case = replace(case, options=tuple(options), sites=tuple(map(as_set, case.sites, scales)))
    return case.with_rows(Process, processes)


def _for_throughput_kg(built: BuiltNetwork) -> tuple[Floats, Floats]:
    """Give what each site emits for a unit of throughput, and what it earns on the ledger."""
    case, unit_kg = built.case, np.zeros(len(built.case.sites))
    trends = dict(zip(case.options, arrays.option_trends(case, "kg_factor")[0], strict=True))
    for at, site in enumerate(case.sites):
        if option := built.design.get(site.name):
            unit_kg[at] = option.unit_kg * trends[option]
    return unit_kg, arrays.benchmarks_kg(case)[0] * built.is_at_home


def _most_earned_t(built: BuiltNetwork) -> Floats:
    """Give the most that each site's output and removals can earn in a year, at full capacity."""
    chain, runs = built.chain, built.activities.of_kind["runs"]
    capacity = np.array(
        [getattr(built.design.get(s.name), "capacity", 0) for s in built.case.sites]
    )
    most_t = arrays.scaled_capacity(capacity, built.benchmark_t * ~chain.has_processes)
    gain_t = built.earned_t[runs] + np.maximum(-built.emitted_t[runs], 0.0)
    allowed = np.zeros(len(runs), dtype=bool)
    allowed[list(ActivityNames(built).processes.values())] = True
    for site in np.unique(chain.process_site[allowed & (gain_t > 0)]):
        own = np.flatnonzero(allowed & (gain_t > 0) & (chain.process_site == site))
        room = capacity[site]
        # The processes that earn most for their load take the capacity first.
        for at in own[np.argsort(ratio(chain.load[own], gain_t[own]))]:
            load, most = chain.load[at], chain.process_capacity[at]
            most = min(most, room / load) if load else most
            room = room - most * load if load and np.isfinite(room) else room
            most_t[site] += most * gain_t[at]
    return np.where(built.is_at_home, most_t, 0.0)


def _trends(case: Case) -> Floats:
    modes = case.lanes.modes
    return arrays.trends(case, "kg_factor", "mode", modes.names)[:, modes.codes]


def _lanes_on_chain(ledger: Ledger, case: Case) -> dict[int, float]:
    lanes = ledger.shipping.lanes()
    lane_at = ArcNames(case).lane_at if lanes else {}
    found = ((lane_at.get((r.source, r.target, r.mode, r.product)), r.unit_kg) for r in lanes)
    return {at: kg for at, kg in found if at is not None}


def _is_among(on_chain_kg: float, own_kg: Floats) -> bool:
    return bool(np.abs(own_kg - on_chain_kg).min() <= 2e-12 + 1e-14 * on_chain_kg)
