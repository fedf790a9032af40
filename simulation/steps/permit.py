"""The regulator's part: the emission factors of what runs, and each period's quotas."""

from dataclasses import dataclass, replace

import numpy as np

from quotaflow.chain.ledger import Ledger
from quotaflow.chain.units import TONNES
from quotaflow.chain.values import LaneFactor, ProductFactor, SiteFactors, SiteTerms
from quotaflow.optimizer.bridge import position_of, read_schedule, terms_in
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.period.ahead import built_in


@dataclass(frozen=True)
class _Permit:
    """What the open period's design calls for. Lanes and products are those not yet on chain."""

    lanes: list[LaneFactor]
    products: list[ProductFactor]
    factors: list[SiteFactors]
    withdrawn: list[SiteTerms]


def needs_permit(ledger: Ledger, case: Case) -> bool:
    """Tell whether `permit` still has to come before the first plan under this design."""
    if ledger.events(["PlanPosted"], period=ledger.period() if case.has_periods else None):
        return False
    due = _permit(ledger, case)
    on_chain = {row.site: row for row in ledger.shipping.factors()}
    unset = {row.site: SiteFactors(row.site, 0.0, ceiling_t=0.0) for row in due.factors}
    held = ledger.shipping.as_held
    return bool(due.lanes or due.products or due.withdrawn) or any(
        held(row) != on_chain.get(row.site, held(unset[row.site])) for row in due.factors
    )


def permit(ledger: Ledger, case: Case) -> tuple[list[SiteFactors], list[SiteTerms]]:
    """As the regulator, set the emission factors of the sites that run, and of their lanes.

    Where the case gives quota to those sites only, the others lose theirs.
    """
    with ledger.atomic():
        due = _permit(ledger, case)
        ledger.shipping.set_factors(due.factors)
        ledger.shipping.set_products(due.products)
        ledger.shipping.set_lanes(due.lanes)
        ledger.change_terms(due.withdrawn)
    return due.factors, due.withdrawn


def next_terms(ledger: Ledger, case: Case, period: int, *, again: bool = False) -> list[SiteTerms]:
    """List the case's quotas and limits for the period after this one, if it states any.

    With `again`, the case's first period follows its last.
    """
    position = position_of(ledger, case, period + 1)
    is_within = period + 1 - ledger.calendar.periods().first < len(case.periods)
    if not (case.has_periods and (is_within or again)):
        return []
    held = ledger.positions()
    terms = (replace(t, site=ledger.present_name(t.site)) for t in terms_in(case, position))
    return [row for row in terms if not held[row.site].retired]


def _permit(ledger: Ledger, case: Case) -> _Permit:
    built = built_in(case, position_of(ledger, case), *read_schedule(ledger, case))
    outside = not case.settings.count_transport
    benchmarks_kg = arrays.benchmarks_kg(built.case)[0].tolist()
    factors = [
        SiteFactors(
            site.name,
            option.fixed_kg,
            option.unit_kg,
            benchmark_kg,
            outside,
            ceiling_t=min(benchmark_kg and benchmark_kg * option.capacity / 1000, TONNES.most),
        )
        for site, benchmark_kg in zip(case.sites, benchmarks_kg, strict=True)
        if (option := built.design.get(site.name))
    ]
    known = {(row.source, row.target, row.mode, row.product) for row in ledger.shipping.lanes()}
    lanes = [
        LaneFactor(lane.source, lane.target, lane.unit_kg, lane.mode, lane.product)
        for lane in case.lanes.take(np.unique(built.arcs.lane[built.is_open]))
        if (lane.source, lane.target, lane.mode, lane.product) not in known
    ]
    at_sites = arrays.site_products(case)
    listed = {(row.site, row.product) for row in ledger.shipping.products()}
    products = [
        ProductFactor(site.name, product.name, product.size, float(at_sites.unit_kg[row, column]))
        for row, column in zip(*np.nonzero(at_sites.handles & built.is_built[:, None]), strict=True)
        for site, product in [(case.sites[row], case.products[column])]
        if (product.name or at_sites.unit_kg[row, column])
        and (site.name, product.name) not in listed
    ]
    held = ledger.positions()
    withdrawn = [
        SiteTerms(site.name, 0.0, held[site.name].purchase_limit_t)
        for site in case.sites
        if site.name not in built.design
        and held[site.name].quota_t
        and not case.settings.quota_for_closed_sites
    ]
    return _Permit(lanes, products, factors, withdrawn)
