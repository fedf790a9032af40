"""An agent that follows the ledger, and buys credits whenever one of its sites is short.

It keeps no state of its own. What is short comes from the positions and what it has spent from
its own orders' fills, so a restart misses nothing and buys nothing twice.
"""

import math
import time
from collections.abc import Iterator, Sequence

from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.events import ALERTS
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Order
from quotaflow.optimizer.period.deals import Uncovered
from quotaflow.simulation.steps.trade import check_limits, trade
from quotaflow.simulation.trading_results import Round, Trading

AGENT = "watch"
_RETRY_S = 2.0


def watch(
    ledger: Ledger,
    sites: Sequence[str],
    *,
    max_price_per_t: float | None = None,
    budget: float = math.inf,
    dry_run: bool = False,
    poll_s: float = 0.2,
) -> Iterator[Round]:
    """Yield a round for each poll, for ever. The first has the open period's alerts so far.

    The budget is for all that this agent has ever bought for these sites on this ledger.
    """
    check_limits(max_price_per_t, budget)
    first_period = ledger.period()
    told: set[object] = set()
    standing: set[object] = set()
    head, trouble = None, ""
    while True:
        try:
            for events in ledger.follow(ALERTS, poll_s=poll_s):
                alerts = [e for e in events if e.site in sites and (e.period or 0) >= first_period]
                alerts = [alert for alert in alerts if (alert.tx, alert.id) not in told]
                orders: Sequence[Order] = ()
                uncovered: Sequence[Uncovered] = ()
                if (latest := ledger.head()) != head:
                    found = _cover(ledger, sites, max_price_per_t, budget, dry_run)
                    orders = [order for order in found.orders if order not in standing]
                    uncovered = [site for site in found.uncovered if site not in standing]
                    head, standing = latest, {*found.orders, *found.uncovered}
                told.update((alert.tx, alert.id) for alert in alerts)
                trouble = ""
                yield Round(tuple(alerts), tuple(orders), tuple(uncovered), dry_run=dry_run)
        except LedgerInputError:
            raise
        except LedgerError as error:
            yield Round(trouble=str(error) if str(error) != trouble else "")
            trouble = str(error)
            time.sleep(_RETRY_S)


def spent(ledger: Ledger, sites: Sequence[str]) -> float:
    """Add up what this agent's orders for these sites have cost so far."""
    ours = {
        event.data["order"]
        for event in ledger.events(["OrderPlaced"])
        if event.site in sites and event.data["ref"].startswith(f"{AGENT}/")
    }
    fills = ledger.events(["OrderFilled"])
    return float(sum(fill.data["cost"] for fill in fills if fill.data["buy_order"] in ours))


def _cover(
    ledger: Ledger,
    sites: Sequence[str],
    max_price_per_t: float | None,
    budget: float,
    dry_run: bool,
) -> Trading:
    def attempt(*, dry_run: bool) -> Trading:
        left = max(0.0, budget - spent(ledger, sites)) if math.isfinite(budget) else budget
        return trade(
            ledger,
            sites,
            sell=False,
            max_price_per_t=max_price_per_t,
            budget=left,
            dry_run=dry_run,
            agent=AGENT,
            wary=True,
        )

    # Looking first leaves the writer's lock to others while there is nothing to buy.
    wanted = attempt(dry_run=True)
    if dry_run or not (wanted.orders or wanted.withdrawn):
        return wanted
    with ledger.writing():
        return attempt(dry_run=False)
