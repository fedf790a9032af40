"""Reading sites' credits, and the market's prices, into a case."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import (
    Event,
    Position,
    RestingOrder,
    Role,
)
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.tables import Market
from quotaflow.optimizer.cases.vectors import Floats
from quotaflow.optimizer.period.built import is_at_home, with_terms

MOVEMENTS = ("CreditsIssued", "CreditsTransferred", "OrderFilled")
"""The events that change a holding, besides a quota and a surrender."""


def with_state(
    ledger: Ledger,
    case: Case,
    positions: Mapping[str, Position],
    aside_t: Mapping[str, float],
    position: int = 0,
) -> Case:
    """Give a period the ledger's quotas, limits and price, and the sites at home their holdings."""
    held = [positions[site.name] for site in case.sites]
    quota_t = np.array([round(own.quota_t - own.earned_t, 6) for own in held])
    held_t = [
        round(own.surplus_t - quota - aside_t.get(site.name, 0.0), 6)
        for site, own, quota in zip(case.sites, held, quota_t.tolist(), strict=True)
    ]
    room_t = np.array([own.purchase_room_t for own in held])
    case = with_accounts(case, position, quota_t, room_t, np.array(held_t))
    return with_market(case, ledger.market.book(), position) if case.settings.trading else case


def with_accounts(
    case: Case, position: int, quota_t: Floats, limit_t: Floats, held_t: Floats
) -> Case:
    """Give the sites at home a period's whole quotas and limits, and their credits besides."""
    at_home, years = is_at_home(case), case.periods[position].years
    quota_t = np.where(at_home, quota_t / years, arrays.quotas_t(case)[position])
    limit_t = np.where(at_home, limit_t / years, arrays.purchase_limits_t(case)[position])
    case = with_terms(case, quota_t, limit_t, position)
    each = zip(case.sites, held_t.tolist(), at_home, strict=True)
    return replace(case, sites=tuple(replace(s, banked_t=t) if home else s for s, t, home in each))


def with_market(case: Case, book: Iterable[RestingOrder], position: int = 0) -> Case:
    """Return the case at the book's prices. Where nobody sells, no site can buy in this period.

    The market maker's quote comes first, since other orders are too small to plan on.
    """
    live = sorted((o for o in book if o.fillable_t), key=lambda o: o.price_per_t)
    asks, bids = ([o for o in live if o.side == side] for side in ("sell", "buy"))
    ask, bid = _quoted(asks), _quoted(bids[::-1])
    if ask is None:
        limit_t = np.where(is_at_home(case), 0.0, arrays.purchase_limits_t(case)[position])
        case = with_terms(case, arrays.quotas_t(case)[position], limit_t, position)
        ask = case.settings.price_per_t if bid is None else bid
    # Without a bid, the book shows only that the spread is at least the price.
    spread = max(ask, case.settings.spread_per_t) if bid is None else round(ask - bid, 9)
    if spread != case.settings.spread_per_t:
        spreads = zip(case.rows(Market), arrays.spreads(case)[1:].tolist(), strict=True)
        case = case.with_rows(Market, (replace(row, spread_per_t=own) for row, own in spreads))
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


def _quoted(best_first: list[RestingOrder]) -> float | None:
    orders = [o for o in best_first if o.owner == Role.MARKET_MAKER.value] or best_first
    return orders[0].price_per_t if orders else None
