"""Reading the ledger's emission factors into a case."""

from dataclasses import replace

from quotaflow.chain.ledger import Ledger
from quotaflow.optimizer.bridge.names import ArcNames
from quotaflow.optimizer.cases.case import Case, Site, SiteProduct
from quotaflow.optimizer.plan import Design


def with_lanes(ledger: Ledger, case: Case) -> Case:
    """Take the emission factors of the lanes that are on the ledger from there."""
    if not (on_chain := ledger.shipping.lanes()):
        return case
    lane_at, unit_kg = ArcNames(case).lane_at, case.lanes.unit_kg.copy()
    for lane in on_chain:
        if (index := lane_at.get((lane.source, lane.target, lane.mode, lane.product))) is not None:
            unit_kg[index] = lane.unit_kg
    return replace(case, lanes=case.lanes.with_figures(unit_kg=unit_kg))


def with_factors(ledger: Ledger, case: Case, design: Design) -> Case:
    """Take the emission factors and benchmarks of the sites that run from the ledger."""
    factors = {row.site: row for row in ledger.shipping.factors() if row.site in design}
    products_kg = {(row.site, row.product): row.unit_kg for row in ledger.shipping.products()}
    running = {design[site].identity: row for site, row in factors.items()}
    options = tuple(
        replace(option, fixed_kg=row.fixed_kg, unit_kg=row.unit_kg)
        if (row := running.get(option.identity))
        else option
        for option in case.options
    )

    def as_set(site: Site) -> Site:
        if site.name in factors and (scale := case.periods[0].quota_factor):
            site = replace(site, benchmark_kg=factors[site.name].benchmark_kg / scale)
        handled = site.products or tuple(SiteProduct(product.name) for product in case.products)
        products = tuple(
            replace(own, unit_kg=products_kg.get((site.name, own.product), own.unit_kg))
            for own in handled
        )
        return site if products == handled else replace(site, products=products)

    return replace(case, options=options, sites=tuple(map(as_set, case.sites)))
