"""What dust costs a buyer and a close. Run as `python -m benchmarks.dust FOLDER`.

FOLDER is a new scratch folder. It needs Anvil, prints a Markdown table, and exits with 1 if a buyer
needs more than 10 transactions or the dust changes the gas of a close.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import quotaflow
from quotaflow.chain.backends.rpc import Rpc
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.values import Order
from tests.anvil import running_anvil

MOST_TRANSACTIONS = 10
_PER_CALL = 100


def cost(rpc: str, request: Callable[[], object]) -> tuple[int, int]:
    """Return the transactions and the gas that a request takes."""
    node = Rpc(rpc, wait_s=30)
    first = node.number("eth_blockNumber") + 1
    request()
    numbers = range(first, node.number("eth_blockNumber") + 1)
    blocks = [node.ask("eth_getBlockByNumber", hex(number), False) for number in numbers]
    return sum(len(b["transactions"]) for b in blocks), sum(int(b["gasUsed"], 16) for b in blocks)


def measure(folder: Path, rpc: str, offers: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """Buy 50 t behind offers of a gram that are cheaper and lapse at the close, and close."""
    sites = {"site": ["A", "B"], "quota_t": [100, 100]}
    ledger = quotaflow.deploy(
        sites, folder, rpc=rpc, overrides={"carbon.price_per_t": 80, "carbon.spread_per_t": 5}
    ).ledger
    with Ledger.open(folder) as chain:
        for done in range(0, offers, _PER_CALL):
            dust = Order("A", "sell", 1e-6, 76, last_period=1)
            chain.market.place([dust] * min(_PER_CALL, offers - done))
    bought = cost(rpc, lambda: ledger.order("B", "buy", 50, price=80))
    assert ledger.positions()["B"].bought_t == 50
    return bought, cost(rpc, ledger.close_period)


def main() -> None:
    """Print the costs without dust and with it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--offers", type=int, default=1000)
    options = parser.parse_args()
    with running_anvil() as rpc:
        rows = {n: measure(options.folder / str(n), rpc, n) for n in (0, options.offers)}
    print("| Offers of a gram | Transactions to buy 50 t | Their gas | Gas of a close |")
    print("|--:|--:|--:|--:|")
    for offers, (bought, closed) in rows.items():
        print(f"| {offers:,} | {bought[0]} | {bought[1]:,} | {closed[1]:,} |")
    (_, clean), (bought, dusty) = rows.values()
    sys.exit(bought[0] > MOST_TRANSACTIONS or clean != dusty)


if __name__ == "__main__":
    main()
