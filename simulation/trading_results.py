"""What `trade` and `watch` return. Loads without web3."""

from dataclasses import asdict, dataclass
from typing import Any

from quotaflow.chain.values import Event, Order
from quotaflow.optimizer.period.deals import Uncovered


@dataclass(frozen=True)
class Trading:
    """The orders that sites' positions called for, and what those left open.

    Attributes
    ----------
    orders
        The orders, each cut to what it traded. In a dry run they are what would trade.
    fills
        Their `OrderFilled` events.
    uncovered
        The sites that stay short, each with its tonnes and the obstacle.
    unsold
        The sites that could not sell all their surplus, each with its tonnes and the obstacle.
    keeping
        The sites that keep a surplus because they may still need it.
    withdrawn
        The numbers of the agent's earlier orders that had not filled, and of lapsed offers.
    dry_run
        Whether the orders were only worked out.
    head
        The hash of the newest block afterwards.
    notes
        Which orders were passed over, and why a surplus is kept, in sentences.
    """

    orders: tuple[Order, ...]
    fills: tuple[Event, ...]
    uncovered: tuple[Uncovered, ...]
    unsold: tuple[Uncovered, ...]
    keeping: tuple[str, ...]
    withdrawn: tuple[int, ...]
    dry_run: bool
    head: str
    notes: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {
            "orders": [_order_summary(order) for order in self.orders],
            "fills": [fill.as_dict() for fill in self.fills],
            "uncovered": [asdict(site) for site in self.uncovered],
            "unsold": [asdict(site) for site in self.unsold],
            "dry_run": self.dry_run,
            "head": self.head,
            "notes": list(self.notes),
        }


@dataclass(frozen=True)
class Round:
    """What is new since an agent's last look at the ledger. Often it is nothing.

    Attributes
    ----------
    alerts
        The new warnings and excesses at its sites.
    orders
        The orders that it placed or, in a dry run, would place.
    uncovered
        The sites that stay short, each with its tonnes and the obstacle.
    trouble
        Why the ledger refused or could not be reached. The agent tries again.
    dry_run
        Whether the orders were only worked out.
    """

    alerts: tuple[Event, ...] = ()
    orders: tuple[Order, ...] = ()
    uncovered: tuple[Uncovered, ...] = ()
    trouble: str = ""
    dry_run: bool = False

    def lines(self) -> list[dict[str, Any]]:
        """Return the lines that the command prints with --json."""
        order_kind = {"kind": "order", "dry_run": self.dry_run}
        return [
            *({"kind": "alert"} | alert.as_dict() for alert in self.alerts),
            *(order_kind | _order_summary(order) for order in self.orders),
            *({"kind": "uncovered"} | asdict(site) for site in self.uncovered),
        ]


def _order_summary(order: Order) -> dict[str, Any]:
    fields = ("side", "tonnes", "price_per_t", "ref", "cause")
    return {"site": order.party} | {field: getattr(order, field) for field in fields}
