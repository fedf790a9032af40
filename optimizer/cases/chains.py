"""What a value chain can make at all, and the parts of it that do nothing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.endless import endless_earnings
from quotaflow.optimizer.cases.roles import Roles, wanted
from quotaflow.optimizer.cases.tables import (
    Border,
    Market,
    Process,
    RecipeLine,
    Stock,
    Supply,
    Trend,
)
from quotaflow.tables.findings import and_more, first_few, quoted


def chain_problems(case: Case) -> list[str]:
    """List the reasons to refuse a case whose tables are each in order."""
    if case.settings.format < 3 or not (case.other_rows or case.has_products):
        return []
    roles = Roles(case)
    return [*_unmakeable(case, roles), *endless_earnings(case, roles)]


def _unmakeable(case: Case, roles: Roles) -> list[str]:
    """Name each product in demand that no site can have, with the input that is missing.

    Processes are struck out until those left can get their inputs, so a loop may feed itself.
    """
    live, lacking = set(case.rows(Process)), dict[Process, str]()
    while True:
        at_hand = _at_hand(case, roles, live)
        starved = {
            process: missing[0]
            for process in live
            if (
                missing := [
                    p for p in roles.inputs[process.recipe] if p not in at_hand[process.site]
                ]
            )
        }
        if not starved:
            break
        live -= starved.keys()
        lacking |= starved
    offered = set().union(*(at_hand[site.name] & roles.ships[site.name] for site in case.sites))
    lost = sorted(wanted(case) - offered)

    def describe(index: int) -> str:
        product, steps, seen = lost[index], [], set()
        while product not in seen:
            seen.add(product)
            makers = (p for p in case.rows(Process) if product in roles.outputs[p.recipe])
            if (process := next((each for each in makers if each in lacking), None)) is None:
                break
            product = lacking[process]
            steps.append(
                f"{quoted(process.recipe)} at {quoted(process.site)} needs {quoted(product)}"
            )
        if not any(product in held for held in at_hand.values()):
            cause = "no site buys or makes"
        else:
            cause = "no lane brings there" if steps else "no site that has it may ship"
        why = f"{', and '.join(steps)}, which {cause}" if steps else f"{cause} it"
        name = quoted(lost[index]) if lost[index] else "the product"
        return f"demand: nothing can make {name}: {why}"

    return first_few("demand", range(len(lost)), describe)


def _at_hand(case: Case, roles: Roles, live: Iterable[Process]) -> dict[str, set[str]]:
    """Give the products that each site could have, if these processes ran."""
    held = {s.name: set(roles.ships[s.name] if s.name in roles.plain else ()) for s in case.sites}
    own: list[Any] = [*case.rows(Supply), *(s for s in case.rows(Stock) if s.opening)]
    for row in own:
        held[row.site].add(row.product)
    for process in live:
        held[process.site].update(roles.outputs[process.recipe])
    lanes = case.lanes.take(~arrays.lane_ends(case).is_delivery)
    onward = defaultdict(set)
    for source, *rest in zip(
        *(c.tolist() for c in (lanes.sources, lanes.targets, lanes.products)), strict=True
    ):
        onward[source].add(tuple(rest))
    waiting = set(held)
    while waiting:
        source = waiting.pop()
        shipped = held[source] & roles.ships[source]
        for target, only in onward[source]:
            carried = shipped & {only} if only else shipped
            if arrived := (carried & roles.takes[target]) - held[target]:
                held[target] |= arrived
                waiting.add(target)
    return held


def chain_warnings(case: Case) -> Iterator[str]:
    """Warn once of each kind of part that does nothing, or more than its author expects."""
    if case.settings.format < 3:
        return
    roles, sites = Roles(case), case.sites
    buyers = {row.site for row in case.rows(Supply)}
    suppliers = [site for site in sites if site.kind == "supplier"]
    run = {process.recipe for process in case.rows(Process)}
    markets = {site.market for site in sites} | {row.market for row in case.rows(Border)}
    places: list[Any] = [*sites, *case.customers] if case.rows(Border) else []
    modes = {"", *case.lanes.modes.names}
    found = {
        "sites: {} is a producer with no processes, so it makes every product from nothing; give "
        "it processes, or site_products": [
            site.name for site in sites if run and site.name in roles.plain and not site.products
        ],
        "sites: the supplier {} has no supplies, so it ships nothing; a site that makes goods is "
        "a producer": [site.name for site in suppliers if site.name not in buyers],
        "sites: the supplier {} has a quota or a market, to no effect: it has no carbon account": [
            site.name for site in suppliers if site.quota_t or site.quotas or site.market
        ],
        "recipes: no process runs {}": [
            *dict.fromkeys(row.recipe for row in case.rows(RecipeLine) if row.recipe not in run)
        ],
        "products: {} is made but has no demand, use, stock or disposal_cost, so the recipes "
        "that give it cannot run": _dead_ends(case, roles),
        "markets: no site or border is in {}": [
            row.market for row in case.rows(Market) if row.market not in markets
        ],
        "borders: {} has no region, so no charge applies to it": [
            place.name for place in places if not place.region
        ],
        "trends: no lane has the mode {}": [
            t.mode for t in case.rows(Trend) if t.mode not in modes
        ],
    }
    for words, names in found.items():
        if names:
            yield words.format(quoted(names[0]) + and_more(len(names)))


def _dead_ends(case: Case, roles: Roles) -> list[str]:
    recipes = {process.recipe for process in case.rows(Process)}
    made = {product for recipe in recipes for product in roles.outputs[recipe]}
    made -= {product for recipe in recipes for product in roles.inputs[recipe]}
    made -= {stock.product for stock in case.rows(Stock)}
    made -= wanted(case)
    return [p.name for p in case.products if p.name in made and p.disposal_cost is None]
