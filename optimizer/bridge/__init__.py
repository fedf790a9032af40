"""The optimizer's one door to the ledger.

A case goes in as deployment values. Quotas, limits, holdings, emission factors, the price and
demand come back as a case. Costs and capacities are confidential, so they always come from the
case. Sites are known by the names that they began with.
"""

import math
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.deploy import deploy
from quotaflow.chain.descriptions.planning import by_point
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.manifest import has_ledger
from quotaflow.chain.values import (
    EVERY_PERIOD,
    Commitment,
    Event,
    Flow,
    Forecast,
    Point,
    Position,
    RestingOrder,
    Role,
    SiteTerms,
)
from quotaflow.optimizer.cases import arrays, changes
from quotaflow.optimizer.cases.case import Case, Scenario, Site, SiteProduct
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.model.arcs import Arcs
from quotaflow.optimizer.period import outlook
from quotaflow.optimizer.period.ahead import Ahead
from quotaflow.optimizer.period.built import as_offered, with_more_credits, with_terms
from quotaflow.optimizer.plan import Design, Schedule

CASE_FOLDER = "case"
MOVEMENTS = ("CreditsIssued", "CreditsTransferred", "OrderFilled")
"""The events that change a holding, besides a quota and a surrender."""


class ArcNames:
    """Turns a case's flows on arcs into the ledger's, which name their lane and product."""

    def __init__(self, case: Case) -> None:
        lanes, self._arcs = case.lanes, Arcs(case)
        labels = (lanes.sources, lanes.targets, lanes.modes, lanes.products)
        self._lanes = list(zip(*(column.tolist() for column in labels), strict=True))
        self.lane_at = {names: index for index, names in enumerate(self._lanes)}
        self._products = [product.name for product in case.products]
        self._codes = self._arcs.lane * len(self._products) + self._arcs.product

    def listed(self, flows: Floats) -> tuple[Flow, ...]:
        """List the flows that are not zero."""
        found = []
        for arc in np.flatnonzero(flows > 0).tolist():
            source, target, mode, _ = self._lanes[self._arcs.lane[arc]]
            product = self._products[self._arcs.product[arc]]
            found.append(Flow(source, target, float(flows[arc]), mode, product))
        return tuple(found)

    def totals(self, flows: Iterable[Flow]) -> Floats:
        """Add up flows by arc."""
        totals = np.zeros(len(self._arcs))
        for flow in flows:
            totals[self._arc(flow)] += flow.quantity
        return totals

    def _arc(self, flow: Flow) -> int:
        route = (flow.source, flow.target, flow.mode)
        lane = self.lane_at.get((*route, flow.product), self.lane_at.get((*route, "")))
        if lane is not None and flow.product in self._products:
            code = lane * len(self._products) + self._products.index(flow.product)
            arc = int(np.searchsorted(self._codes, code))
            if code in self._codes[arc : arc + 1]:
                return arc
        how = (f" by {flow.mode}" if flow.mode else "") + (flow.product and f" for {flow.product}")
        raise LedgerError(f"the case has no lane from {flow.source} to {flow.target}{how}")


def deploy_case(
    case: Case,
    folder: Path,
    access: Access | None = None,
    consortium: Consortium | None = None,
    *,
    first_period: int | None = None,
) -> Ledger:
    """Keep the case in the folder, and deploy its sites, with the first period's quotas and price.

    By default, periods that the case names by consecutive numbers keep those on the ledger.
    """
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
    settings, price = case.settings, case.settings.price_per_t
    if case.has_periods and outlook.has_own_prices(case):
        price = round(float(arrays.probabilities(case) @ arrays.prices(case)[:, 0]), 6)
    try:
        return deploy(
            folder,
            terms_in(case, 0),
            alert_at=settings.alert_at,
            trading=settings.trading,
            first_period=_first_number(case) if first_period is None else first_period,
            fine_per_t=settings.fine_per_t,
            price_per_t=price,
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


def terms_in(case: Case, position: int) -> list[SiteTerms]:
    """List the sites' quotas and limits in the period at this position."""
    quotas, limits = arrays.quotas_t(case)[position], arrays.purchase_limits_t(case)[position]
    rows = zip(case.sites, quotas.tolist(), limits.tolist(), strict=True)
    return [SiteTerms(site.name, quota, limit, site.address) for site, quota, limit in rows]


def stored_case(folder: Path) -> Case:
    """Read the case that is kept in a ledger's folder."""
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


def position_of(ledger: Ledger, case: Case, period: int | None = None) -> int:
    """Return where a period, by default the open one, lies among the case's.

    After the case's last period comes its first again, as in a replay of all paths.
    """
    if len(case.periods) == 1:
        return 0
    periods = ledger.calendar.periods()
    return ((period or periods.open) - periods.first) % len(case.periods)


def demand_points(case: Case) -> list[Point]:
    """List what the ledger knows each of a period's demands by, in the case's order."""
    if not case.has_products:
        return [customer.name for customer in case.customers]
    return [(each.name, product.name) for each in case.customers for product in case.products]


def read_for_design(ledger: Ledger, case: Case) -> Case:
    """Read the two-stage problem as the ledger has it now."""
    case = _with_lanes(ledger, _with_forecast(ledger, case))
    return _with_state(ledger, case, ledger.positions(), {})


def read_opening(
    ledger: Ledger, case: Case, *, with_forecast: bool = True, fresh_start: bool = False
) -> Ahead:
    """Read the open period and those after it, with the sites' credits as they stand now."""
    period, position = ledger.period(), position_of(ledger, case)
    schedule, baseline = read_schedule(ledger, case, period)
    rest = _with_lanes(ledger, _with_forecast(ledger, case) if with_forecast else case)
    if position:
        running = read_schedule(ledger, case, period - 1)[0]
        posted = ledger.planning.by_step("DemandPosted", period - 1).values()
        seen = [read_instalment(case, event) for event in posted]
        rest = outlook.rest_after(rest, position, running, seen)
    positions = ledger.positions()
    aside_t = set_aside_t(ledger, positions) if fresh_start or lapses(case) else {}
    rest = _with_state(ledger, rest, positions, aside_t)
    if case.settings.trading:
        rest = outlook.at_price(rest, rest.settings.price_per_t)
    return Ahead(rest, as_offered(rest, schedule), baseline)


def read_for_step(
    ledger: Ledger, case: Case, *, with_forecast: bool, fresh_start: bool
) -> tuple[Ahead, Floats]:
    """Read the open period and those after it, and what has been shipped in it so far.

    Each site has the credits that it would have if it had shipped nothing yet.
    """
    opening = read_opening(ledger, case, with_forecast=with_forecast, fresh_start=fresh_start)
    rest, period = _with_factors(ledger, opening.case, opening.schedule), ledger.period()
    built = replace(opening, case=rest).built
    shipped = ArcNames(case).totals(ledger.shipping.shipped(period))
    reporters = {report.site for report in ledger.events(["ShipmentsReported"], period=period)}
    has_reported = np.array([site.name in reporters for site in case.sites])
    booked_t = built.shipping_t(shipped) + built.fixed_t * has_reported
    # Whatever quota the regulator has left to a site that is not built is that site's.
    loses_quota = ~(built.is_built | case.settings.quota_for_closed_sites)
    rest = with_more_credits(rest, booked_t + arrays.quotas_t(rest)[0] * loses_quota)
    return Ahead(rest, as_offered(rest, opening.schedule), opening.baseline), shipped


def read_schedule(ledger: Ledger, case: Case, period: int | None = None) -> tuple[Schedule, Floats]:
    """Read the schedule from a period on, as it stood then, and its baseline by period and arc."""
    period = period or ledger.period()
    standing: dict[int, Commitment] = {}
    for committed in ledger.planning.schedules():
        if min(committed) <= period:
            standing = committed if EVERY_PERIOD in committed else standing | committed
    left = range(period, period + len(case.periods) - position_of(ledger, case, period))
    found = [own for each in left if (own := standing.get(each) or standing.get(EVERY_PERIOD))]
    if standing and not found:
        raise LedgerInputError(f"the case's periods ended with the ledger's period {max(standing)}")
    if len(found) < len(left):
        raise LedgerInputError(f"{ledger.folder} has no design yet: `quotaflow plan` commits one")
    first, *later = (_design(case, commitment) for commitment in found)
    sources = [own.sources for own in found] if case.settings.single_source else []
    names = ArcNames(case)
    return Schedule(first, later, sources), np.array([names.totals(own.baseline) for own in found])


def read_instalment(case: Case, posted: Event) -> Scenario:
    """Read a whole `DemandPosted` event."""
    data = posted.data
    demand = _in_case_order(case, by_point(data["demand"]))
    price = data["price_per_t"]
    return Scenario(data["scenario"], data["probability"], demand, price, data["available"])


def with_market(case: Case, book: Iterable[RestingOrder]) -> Case:
    """Return the case at the book's prices. Where nobody sells, no site can buy in this period.

    The market maker's quote comes first, since other orders are too small to plan on.
    """
    live = sorted((o for o in book if o.fillable_t), key=lambda o: o.price_per_t)
    asks, bids = ([o for o in live if o.side == side] for side in ("sell", "buy"))
    ask, bid = _quoted(asks), _quoted(bids[::-1])
    if ask is None:
        case = with_terms(case, arrays.quotas_t(case)[0], np.zeros(len(case.sites)))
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


def lapses(case: Case) -> bool:
    """Tell whether sites have to leave alone what they could neither sell nor bank.

    The ledger carries every credit over, but a case with periods limits banking. Nothing is sold
    with trading off, or at a price that the spread leaves no bid under.
    """
    settings = case.settings
    always_sells = settings.trading and (arrays.prices(case) > settings.spread_per_t).all()
    return case.has_periods and not always_sells


def set_aside_t(ledger: Ledger, positions: Mapping[str, Position]) -> dict[str, float]:
    """Work out the credits that each site brought into the open period, beyond those it banked."""
    period = ledger.period()
    moved = moved_t(ledger.events(MOVEMENTS, period=period))
    banked_t = ledger.planning.keep_t(period - 1) if period > 1 else {}
    return {
        site: max(0.0, round(carried_t - banked_t.get(ledger.first_name(site), 0.0), 6))
        for site, held in positions.items()
        for carried_t in [held.credits_t - held.owed_t - held.quota_t - moved[site]]
    }


def _first_number(case: Case) -> int:
    names = [period.name for period in case.periods]
    first = int(names[0]) if names[0].isdecimal() and len(names[0]) < 10 else 0
    return first if first and names == [str(first + i) for i in range(len(names))] else 1


def _design(case: Case, commitment: Commitment) -> Design:
    offered = {option.identity: option for option in case.options}
    design = {}
    for choice in commitment.design:
        option = offered.get((choice.site, choice.capacity_level, choice.control_level))
        if option is None:
            raise LedgerError(f"the ledger builds {choice.site} in a way that the case does not")
        design[choice.site] = option
    return design


def _quoted(best_first: list[RestingOrder]) -> float | None:
    orders = [o for o in best_first if o.owner == Role.MARKET_MAKER.value] or best_first
    return orders[0].price_per_t if orders else None


def _with_state(
    ledger: Ledger, case: Case, positions: Mapping[str, Position], aside_t: Mapping[str, float]
) -> Case:
    """Give the case's first period the ledger's quotas, limits, holdings and price."""
    held = [positions[site.name] for site in case.sites]
    quota_t = np.array([round(own.quota_t - own.earned_t, 6) for own in held])
    case = with_terms(case, quota_t, np.array([own.purchase_room_t for own in held]))
    sites = tuple(
        replace(site, banked_t=round(own.surplus_t - quota - aside_t.get(site.name, 0.0), 6))
        for site, own, quota in zip(case.sites, held, quota_t.tolist(), strict=True)
    )
    case = replace(case, sites=sites)
    return with_market(case, ledger.market.book()) if case.settings.trading else case


def _with_lanes(ledger: Ledger, case: Case) -> Case:
    """Take the emission factors of the lanes that are on the ledger from there."""
    if not (on_chain := ledger.shipping.lanes()):
        return case
    lane_at, unit_kg = ArcNames(case).lane_at, case.lanes.unit_kg.copy()
    for lane in on_chain:
        if (index := lane_at.get((lane.source, lane.target, lane.mode, lane.product))) is not None:
            unit_kg[index] = lane.unit_kg
    return replace(case, lanes=case.lanes.with_figures(unit_kg=unit_kg))


def _with_factors(ledger: Ledger, case: Case, design: Design) -> Case:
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


def _with_forecast(ledger: Ledger, case: Case) -> Case:
    posted = ledger.planning.forecasts()
    if not posted:
        raise LedgerInputError(f"{ledger.folder} has no forecast: `quotaflow demand` posts one")
    first = ledger.calendar.periods().first if case.has_periods else ledger.period()
    forecasts = []
    for period in range(first, first + len(case.periods)):
        if (forecast := posted.get(period) or posted.get(EVERY_PERIOD)) is None:
            raise LedgerError(f"the ledger's forecast leaves out period {period}")
        forecasts.append(forecast)
    if len({len(forecast.scenarios) for forecast in forecasts}) > 1:
        raise LedgerError("the ledger's forecast has more scenarios for some periods than others")
    parts = zip(*(_scenarios(case, forecast) for forecast in forecasts), strict=True)
    paths = tuple(outlook.joined_path(case, own) for own in parts)
    baseline = [_in_case_order(case, forecast.demand) for forecast in forecasts]
    return replace(changes.with_forecast(case, baseline), scenarios=paths)


def _scenarios(case: Case, forecast: Forecast) -> list[Scenario]:
    total = sum(scenario.probability for scenario in forecast.scenarios)
    if not math.isclose(total, 1.0, abs_tol=1e-6):
        raise LedgerError(f"the probabilities of the ledger's scenarios sum to {total:g}, not 1")
    return [
        Scenario(
            posted.name,
            posted.probability / total,
            _in_case_order(case, dict(zip(forecast.demand, posted.demand, strict=True))),
            posted.price_per_t,
            posted.available,
        )
        for posted in forecast.scenarios
    ]


def _in_case_order(case: Case, demand: Mapping[Point, float]) -> tuple[float, ...]:
    points = demand_points(case)
    if unknown := demand.keys() - set(points):
        first = min(unknown, key=str)
        if isinstance(first, str) and not case.has_products:
            raise LedgerError(f'the ledger has demand for "{first}", who is not in the case')
        customer, product = (first, "") if isinstance(first, str) else first
        raise LedgerError(
            f'the ledger has demand for "{product}" at "{customer}", which is not in the case'
        )
    return tuple(demand.get(point, 0.0) for point in points)
