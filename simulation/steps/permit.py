"""The regulator's part: the emission factors of what runs, and each period's quotas."""

import math
from dataclasses import astuple, dataclass, replace

from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import LaneFactor, ProductFactor, RecipeFactor, SiteFactors, SiteTerms
from quotaflow.optimizer.bridge import factors, position_of, read_ahead, terms_in
from quotaflow.optimizer.cases.case import Case


@dataclass(frozen=True)
class _Permit:
    """What the open period's design calls for. Lanes and products are those not yet on chain."""

    lanes: list[LaneFactor]
    products: list[ProductFactor]
    factors: list[SiteFactors]
    recipes: list[RecipeFactor]
    withdrawn: list[SiteTerms]


def needs_permit(ledger: Ledger, case: Case) -> bool:
    """Tell whether `permit` still has to come before the first plan under this design."""
    if ledger.events(["PlanPosted"], period=ledger.period() if case.has_periods else None):
        return False
    due = _permit(ledger, case)
    if due.lanes or due.products or due.withdrawn:
        return True
    sites = {row.site: row for row in ledger.shipping.factors()}
    recipes = {(row.site, row.name, bool(row.scope)): row for row in ledger.shipping.recipes()}
    held, nothing = ledger.shipping.as_held, SiteFactors("", 0.0, ceiling_t=0.0)
    return not (
        all(held(r) == sites.get(r.site, held(replace(nothing, site=r.site))) for r in due.factors)
        and all(_is_set(r, recipes.get((r.site, r.name, bool(r.scope)))) for r in due.recipes)
    )


def _is_set(wanted: RecipeFactor, there: RecipeFactor | None) -> bool:
    return there is not None and all(
        math.isclose(own, other, abs_tol=1e-9)
        for own, other in zip(astuple(wanted)[2:], astuple(there)[2:], strict=True)
    )


def permit(ledger: Ledger, case: Case) -> tuple[list[SiteFactors], list[SiteTerms]]:
    """As the regulator, set the emission factors of the sites that run, their lanes and recipes.

    Where the case gives quota to those sites only, the others lose theirs.
    """
    with ledger.atomic():
        due = _permit(ledger, case)
        ledger.shipping.set_factors(due.factors)
        ledger.shipping.set_products(due.products)
        ledger.shipping.set_recipes(due.recipes)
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
    ahead = read_ahead(ledger, case)
    built = ahead.built
    lanes = factors.lane_factors(ledger, case, built, ahead.position)
    listed = {(row.site, row.product) for row in ledger.shipping.products()}
    products = [r for r in factors.product_factors(built) if (r.site, r.product) not in listed]
    held = ledger.positions()
    withdrawn = [
        SiteTerms(site.name, 0.0, held[site.name].purchase_limit_t)
        for site in case.sites
        if site.name not in built.design
        and held[site.name].quota_t
        and not case.settings.quota_for_closed_sites
    ]
    return _Permit(
        lanes, products, factors.site_factors(built), factors.recipe_factors(built), withdrawn
    )
