"""Trading by rule: once with `trade`, or as alerts come with `watch`."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from quotaflow.chain.values import Order
from quotaflow.operations.handle import LedgerHandle
from quotaflow.optimizer.period.deals import Uncovered
from quotaflow.simulation.trading_results import Round, Trading

__all__ = ["DealingMethods", "Order", "Round", "Trading", "Uncovered", "Watch"]


@dataclass(frozen=True)
class Watch:
    """An agent that is ready to follow a ledger. Iterating runs it, and gives a `Round` per poll.

    Attributes
    ----------
    sites
        The sites that it acts for.
    spent
        What it had spent for them when it was made, earlier starts included.
    """

    sites: tuple[str, ...]
    spent: float
    _rounds: Callable[[], Iterator[Round]] = field(repr=False)

    def __iter__(self) -> Iterator[Round]:
        return self._rounds()


class DealingMethods(LedgerHandle):
    """The methods of a `LedgerClient` that work out sites' orders from their positions."""

    def trade(
        self,
        sites: str | Sequence[str] | None = None,
        *,
        sell: bool | None = None,
        max_price: float | None = None,
        min_price: float | None = None,
        dry_run: bool = False,
    ) -> Trading:
        """As sites, buy the credits that their positions lack, or sell those that they can spare.

        Parameters
        ----------
        sites
            One site's name, or several. By default they are all whose keys are at hand.
        sell
            Whether to sell a surplus now. By default a site sells after its last step, and keeps
            what an unreported or unsettled period may still need.
        max_price, min_price
            The most to pay for a tonne, and the least to take. By default they are `market.band`
            above and below the reference price.
        dry_run
            Work out the orders and place none. That needs no key.

        Returns
        -------
        Trading
            The orders, their fills, and the sites that stay short, each with the obstacle.

        Raises
        ------
        LedgerError
            If a site is unknown or has no key at hand.
        """
        from quotaflow.simulation.steps.trade import acting_sites, trade

        with self._open() as ledger:
            acting = acting_sites(ledger, sites, signing=not dry_run)
            return trade(
                ledger,
                acting,
                sell=sell,
                max_price_per_t=max_price,
                min_price_per_t=min_price,
                dry_run=dry_run,
                wary=True,
            )

    def watch(
        self,
        sites: str | Sequence[str] | None = None,
        *,
        max_price: float | None = None,
        budget: float | None = None,
        dry_run: bool = False,
        once: bool = False,
        cancel: threading.Event | None = None,
    ) -> Watch:
        """Make an agent that follows the ledger, and covers each excess as it is reported.

        Parameters
        ----------
        sites
            One site's name, or several. By default they are all whose keys are at hand.
        max_price
            The most to pay for a tonne. By default it is `market.band` above the reference price.
        budget
            The most to spend for these sites, earlier starts included.
        dry_run
            Work out the orders and place none. That needs no key.
        once
            Stop after the first look.
        cancel
            Set it from another thread to stop the agent.

        Returns
        -------
        Watch
            The agent. It acts while it is iterated: `for news in ledger.watch(): ...`.

        Raises
        ------
        LedgerError
            If a site is unknown or has no key at hand, or a limit is negative.
        """
        from quotaflow.simulation.steps import watch as agent
        from quotaflow.simulation.steps.trade import acting_sites, check_limits

        ceiling, most = max_price, math.inf if budget is None else budget
        check_limits(ceiling, most)
        with self._open() as ledger:
            acting = acting_sites(ledger, sites, signing=not dry_run)
            spent = agent.spent(ledger, acting)

        def rounds() -> Iterator[Round]:
            with self._open() as ledger:
                for news in agent.watch(
                    ledger, acting, max_price_per_t=ceiling, budget=most, dry_run=dry_run
                ):
                    yield news
                    if once or (cancel is not None and cancel.is_set()):
                        return

        return Watch(tuple(acting), spent, rounds)
