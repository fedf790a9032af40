"""The optimizer's one door to the ledger.

A case goes in as deployment values. Quotas, limits, holdings, emission factors, the price and
demand come back as a case, and positions become orders. Costs and capacities are confidential,
so they always come from the case.
"""

import math
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.deploy import deploy
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.manifest import has_ledger
from quotaflow.chain.values import (
    Event,
    Flow,
    LaneFactor,
    Order,
    Position,
    RestingOrder,
    Role,
    SiteTerms,
)
from quotaflow.optimizer.cases.case import Case, Scenario
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.period.built import BuiltNetwork
from quotaflow.optimizer.period.deals import Deal
from quotaflow.optimizer.solution import Design, Floats

CASE_FOLDER = "case"
MOVEMENTS = ("CreditsIssued", "CreditsTransferred", "OrderFilled")
"""The events that change a holding, besides a quota and a surrender."""
_POSITION_EVENTS = (
    *("QuotaAllocated", "QuotaChanged", "CreditsIssued", "CreditsTransferred"),
    *("EmissionsReported", "EmissionsCorrected"),
)


def deploy_case(
    case: Case, folder: Path, access: Access | None = None, consortium: Consortium | None = None
) -> Ledger:
    """Keep the case in the folder, and deploy its sites, quotas, lanes and price."""
    stored = Path(folder) / CASE_FOLDER
    if has_ledger(folder):
        raise LedgerInputError(f"{folder} already holds a ledger: choose another folder")
    is_new = not stored.exists()
    if is_new:
        draft = stored.with_name(f".{CASE_FOLDER}.partial")
        shutil.rmtree(draft, ignore_errors=True)
        write_case(case, draft)
        draft.rename(stored)
    elif case_hash(stored_case(folder)) != case_hash(case):
        raise LedgerInputError(f"{stored} holds another case: choose another folder")
    settings = case.settings
    try:
        return deploy(
            folder,
            [SiteTerms(s.name, s.quota_t, s.purchase_limit_t, s.address) for s in case.sites],
            lanes=[LaneFactor(lane.source, lane.target, lane.unit_kg) for lane in case.lanes],
            alert_at=settings.alert_at,
            trading=settings.trading,
            price_per_t=settings.price_per_t,
            spread_per_t=round(settings.spread_per_t, 9),
            case_hash=case_hash(case),
            currency=settings.currency,
            access=access,
            consortium=consortium,
        )
    except LedgerError:
        if is_new and not has_ledger(folder):
            shutil.rmtree(stored)
        raise


def stored_case(folder: Path) -> Case:
    # Any warning was given when the case was first read.
    return read_case(Path(folder) / CASE_FOLDER, warn=lambda _: None)


def deployed_case(ledger: Ledger) -> Case:
    """Read the case in the ledger's folder, and check it against its hash on chain."""
    on_chain = ledger.case_hash()
    if on_chain is None:
        raise LedgerInputError(f"{ledger.folder} was deployed from a table of sites, not a case")
    case = stored_case(ledger.folder)
    if case_hash(case) != on_chain:
        raise LedgerError(f"{ledger.folder / CASE_FOLDER} is not the case that was deployed")
    return case


def read_for_design(ledger: Ledger, case: Case) -> Case:
    """Read the two-stage problem as the ledger has it now."""
    return _with_forecast(ledger, _with_state(ledger, case, ledger.positions(), {}))


def read_for_step(
    ledger: Ledger, case: Case, *, with_forecast: bool, fresh_start: bool
) -> tuple[BuiltNetwork, Floats]:
    """Read the built network in the open period, and what it has shipped so far.

    Its case gives each site the credits that it would have if it had shipped nothing yet.
    """
    design, baseline = read_design(ledger, case)
    factors = site_factors(ledger)
    design = {site: replace(option, **factors.get(site, {})) for site, option in design.items()}
    reports = ledger.events(["ShipmentsReported"], period=ledger.period())
    shipped = shipped_flows(case, reports)
    positions = ledger.positions()
    case = _with_state(ledger, case, positions, carried_t(ledger, positions) if fresh_start else {})
    # Whatever quota the regulator has left to a site that is not built is that site's.
    case = case.with_settings(quota_for_closed_sites=True)
    built = BuiltNetwork(case, design, baseline)
    reporters = {report.site for report in reports}
    has_reported = np.array([site.name in reporters for site in case.sites])
    booked_t = (built.shipping_t(shipped) + built.fixed_t * has_reported).tolist()
    sites = zip(case.sites, booked_t, strict=True)
    case = replace(case, sites=tuple(replace(s, banked_t=s.banked_t + t) for s, t in sites))
    if with_forecast:
        case = _with_forecast(ledger, case)
    return BuiltNetwork(case, design, baseline), shipped


def read_design(ledger: Ledger, case: Case) -> tuple[Design, Floats]:
    """Read the committed design and its baseline."""
    commitment = ledger.planning.design()
    if commitment is None:
        raise LedgerInputError(f"{ledger.folder} has no design yet: `quotaflow plan` commits one")
    offered = {(o.site, o.capacity_level, o.control_level): o for o in case.options}
    design = {}
    for choice in commitment.design:
        option = offered.get((choice.site, choice.capacity_level, choice.control_level))
        if option is None:
            raise LedgerError(f"the ledger builds {choice.site} in a way that the case does not")
        design[choice.site] = option
    return design, lane_flows(case, commitment.baseline)


def site_factors(ledger: Ledger) -> dict[str, Mapping[str, Any]]:
    """Read `fixed_kg` and `unit_kg` of each site for which the regulator has set them."""
    return {str(event.site): event.data for event in ledger.events(["FactorsSet"])}


def read_instalment(case: Case, posted: Event) -> Scenario:
    data = posted.data
    demand = _in_case_order(case, data["demand"])
    price = data["price_per_t"]
    return Scenario(data["scenario"], data["probability"], demand, price, data["available"])


def lane_flows(case: Case, flows: Iterable[Flow]) -> Floats:
    position = {(lane.source, lane.target): index for index, lane in enumerate(case.lanes)}
    totals = np.zeros(len(case.lanes))
    for flow in flows:
        if (flow.source, flow.target) not in position:
            raise LedgerError(f"the case has no lane from {flow.source} to {flow.target}")
        totals[position[flow.source, flow.target]] += flow.quantity
    return totals


def listed_flows(case: Case, flows: Floats) -> tuple[Flow, ...]:
    pairs = zip(case.lanes, flows.tolist(), strict=True)
    return tuple(Flow(lane.source, lane.target, units) for lane, units in pairs if units > 0)


def shipped_flows(case: Case, reports: Iterable[Event]) -> Floats:
    listed = (
        Flow(str(report.site), target, units)
        for report in reports
        for target, units in report.data["quantities"].items()
    )
    return lane_flows(case, listed)


def with_market(case: Case, book: Iterable[RestingOrder]) -> Case:
    """Return the case at the book's prices. Where nobody sells, no site can buy.

    The market maker's quote comes first, since other orders are too small to plan on.
    """
    live = sorted((o for o in book if not o.lapsed), key=lambda o: o.price_per_t)
    asks, bids = ([o for o in live if o.side == side] for side in ("sell", "buy"))
    ask, bid = _quoted(asks), _quoted(bids[::-1])
    if ask is None:
        case = replace(case, sites=tuple(replace(s, purchase_limit_t=0.0) for s in case.sites))
        ask = case.settings.price_per_t if bid is None else bid
    # Without a bid, the book shows only that the spread is at least the price.
    spread = max(ask, case.settings.spread_per_t) if bid is None else round(ask - bid, 9)
    return case.with_settings(price_per_t=ask, spread_per_t=max(spread, 0.0))


def moved_t(events: Iterable[Event]) -> defaultdict[str, float]:
    """Add up what each party gained, or lost, through events of the kinds in `MOVEMENTS`."""
    moved: defaultdict[str, float] = defaultdict(float)
    signs = {"owner": 1, "recipient": 1, "buyer": 1, "sender": -1, "seller": -1}
    for event in events:
        for role in signs.keys() & event.data.keys():
            moved[event.data[role]] += signs[role] * event.data["tonnes"]
    return moved


def carried_t(ledger: Ledger, positions: Mapping[str, Position]) -> dict[str, float]:
    """Work out the unsold credits that each site brought into the open period."""
    moved = moved_t(ledger.events(MOVEMENTS, period=ledger.period()))
    return {
        site: max(0.0, round(held.credits_t - held.owed_t - held.quota_t - moved[site], 6))
        for site, held in positions.items()
    }


def orders_for(
    ledger: Ledger, deals: Iterable[Deal], placed: Sequence[Event], period: int, agent: str
) -> list[Order]:
    """Turn each deal into an order that names its cause, and lapses with the period.

    A reference counts the site's orders among those `placed` in this period. So if two agents
    act on the same position, or one does twice, the market takes only the first order.
    """
    count: defaultdict[str | None, int] = defaultdict(int)
    for event in placed:
        count[event.site] += 1
    orders = []
    for deal in deals:
        count[deal.site] += 1
        causes = ledger.events(["QuotaExceeded"], deal.site, period) if deal.side == "buy" else []
        causes = causes or ledger.events(_POSITION_EVENTS, deal.site, period)
        ref = f"{agent}/{period}/{count[deal.site]}"
        price = _meeting_price(deal)
        cause = causes[-1].id if causes else ""
        orders.append(Order(deal.site, deal.side, deal.tonnes, price, ref, cause, period))
    return orders


def _meeting_price(deal: Deal) -> float:
    """Choose a price that is sure to meet the resting order, at whose price the trade is made.

    A float may not hold all of that order's digits.
    """
    if round(deal.price_per_t, 9) == deal.price_per_t:
        return deal.price_per_t
    return math.nextafter(deal.price_per_t, math.inf if deal.side == "buy" else 0.0)


def _quoted(best_first: Sequence[RestingOrder]) -> float | None:
    orders = [o for o in best_first if o.owner == Role.MARKET_MAKER.value] or best_first
    return orders[0].price_per_t if orders else None


def _with_state(
    ledger: Ledger, case: Case, positions: Mapping[str, Position], unusable_t: Mapping[str, float]
) -> Case:
    sites = []
    for site in case.sites:
        held = positions[site.name]
        banked_t = round(held.surplus_t - held.quota_t - unusable_t.get(site.name, 0.0), 6)
        room_t = held.purchase_room_t
        sites.append(
            replace(site, quota_t=held.quota_t, purchase_limit_t=room_t, banked_t=banked_t)
        )
    unit_kg = {
        (event.site, target): kg
        for event in ledger.events(["LanesSet"])
        for target, kg in event.data["unit_kg"].items()
    }
    lanes = tuple(replace(lane, unit_kg=unit_kg[lane.source, lane.target]) for lane in case.lanes)
    case = replace(case, sites=tuple(sites), lanes=lanes)
    return with_market(case, ledger.market.book()) if case.settings.trading else case


def _with_forecast(ledger: Ledger, case: Case) -> Case:
    forecast = ledger.planning.forecast()
    if forecast is None:
        raise LedgerInputError(f"{ledger.folder} has no forecast: `quotaflow demand` posts one")
    total = sum(scenario.probability for scenario in forecast.scenarios)
    if not math.isclose(total, 1.0, abs_tol=1e-6):
        raise LedgerError(f"the probabilities of the ledger's scenarios sum to {total:g}, not 1")
    baseline = zip(case.customers, _in_case_order(case, forecast.demand), strict=True)
    return replace(
        case,
        customers=tuple(replace(customer, demand=units) for customer, units in baseline),
        scenarios=tuple(
            Scenario(
                posted.name,
                posted.probability / total,
                _in_case_order(case, dict(zip(forecast.demand, posted.demand, strict=True))),
                posted.price_per_t,
                posted.available,
            )
            for posted in forecast.scenarios
        ),
    )


def _in_case_order(case: Case, demand: Mapping[str, float]) -> tuple[float, ...]:
    if unknown := demand.keys() - {customer.name for customer in case.customers}:
        raise LedgerError(f'the ledger has demand for "{min(unknown)}", who is not in the case')
    return tuple(demand.get(customer.name, 0.0) for customer in case.customers)
