"""How fast a ledger records and answers. Run as `python -m benchmarks.ledger FOLDER`.

FOLDER is a new scratch folder, on the disk to be measured. Prints Markdown tables.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from eth_tester import EthereumTester, PyEVMBackend
from web3 import EthereumTesterProvider, HTTPProvider, Web3

from quotaflow.chain.abi import artifact
from quotaflow.chain.access import Access
from quotaflow.chain.backends.protocol import created_address
from quotaflow.chain.deploy import deploy
from quotaflow.chain.values import Order, Report, SiteTerms
from tests.anvil import find_anvil, running_anvil

SITES = [SiteTerms(f"Site {number}", 1000) for number in range(10)]
GENERATIONS = (2, 3)
TURNS = 5
Clock = Callable[[], float]


def reports(count: int, prefix: str = "report", tonnes: float = 0.25) -> list[Report]:
    return [Report(f"{prefix}-{n}", SITES[n % len(SITES)].site, tonnes) for n in range(count)]


def batched_rates(folder: Path, rpc: str | None, count: int, clock: Clock) -> dict[int, float]:
    """Records a second through `record`, checked, signed, stored and indexed, by generation.

    The generations take turns, so that a busy machine slows them alike.
    """
    seconds = dict.fromkeys(GENERATIONS, 0.0)
    with ExitStack() as stack:
        ledgers = {
            n: stack.enter_context(deploy(folder / str(n), SITES, access=Access(rpc), generation=n))
            for n in GENERATIONS
        }
        for turn in range(TURNS):
            batch = reports(count // TURNS, f"turn-{turn}")
            for generation, ledger in ledgers.items():
                start = clock()
                assert ledger.emissions.record(batch).recorded == len(batch)
                seconds[generation] += clock() - start
    return {generation: count // TURNS * TURNS / spent for generation, spent in seconds.items()}


def default_rate(rpc: str | None, count: int, clock: Clock) -> float:
    """Records a second with web3's defaults: a transaction each, and its receipt."""
    web3 = Web3(
        HTTPProvider(rpc) if rpc else EthereumTesterProvider(EthereumTester(PyEVMBackend()))
    )
    regulator, site, market = list(web3.eth.accounts)[1:4]

    def transact(call: Any, sender: str) -> Any:
        receipt = web3.eth.wait_for_transaction_receipt(call.transact({"from": sender}), 60, 0.001)
        assert receipt["status"] == 1
        return receipt

    def create(name: str, *args: Any) -> Any:
        factory = web3.eth.contract(abi=artifact(name, 1).abi, bytecode=artifact(name, 1).bytecode)
        return factory(transact(factory.constructor(*args), regulator)["contractAddress"])

    credits = created_address(regulator, web3.eth.get_transaction_count(regulator) + 1)
    registry = create("Registry", credits, 900_000, True)
    create("Credits", registry.address, market)
    transact(registry.functions.registerSites([("Site", site, (10**9, 0))]), regulator)
    start = clock()
    for number in range(count):
        transact(registry.functions.reportEmissions(1, [(f"report-{number}", 250_000)]), site)
    return count / (clock() - start)


def command_seconds(args: list[object], clock: Clock) -> float:
    """The time of a command in a new process."""
    start = clock()
    command = [sys.executable, "-m", "quotaflow", *map(str, args)]
    subprocess.run(command, check=True, capture_output=True)
    return clock() - start


def childrens_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def periods_seconds(folder: Path, periods: int, clock: Clock) -> float:
    """In each period every site reports and trades, and the regulator closes."""
    with deploy(folder, SITES, price_per_t=80, generation=GENERATIONS[-1]) as ledger:
        start = clock()
        for period in range(1, periods + 1):
            with ledger.atomic():
                ledger.emissions.record(reports(len(SITES), f"period-{period}", tonnes=1010))
                positions = ledger.positions().values()
                ledger.market.place([Order(p.site, "buy", -p.surplus_t, 80) for p in positions])
                ledger.close_period(period)
        return clock() - start


def print_rates(folder: Path, chains: dict[str, str | None], count: int, clock: Clock) -> None:
    print("| Chain | Records/s | Generation 2 | Share of its rate | With default web3 | Ratio |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, rpc in chains.items():
        # A node's work is not this process's, so only the wall clock can time it.
        timer = time.perf_counter if rpc else clock
        first, ours = batched_rates(folder / f"rate-{name}", rpc, count, timer).values()
        theirs = default_rate(rpc, max(10, count // 50), timer)
        own = f"{ours:,.0f} | {first:,.0f} | {ours / first:.0%}"
        print(f"| {name} | {own} | {theirs:,.1f} | {ours / theirs:.0f} |", flush=True)


def print_queries(folder: Path, chains: dict[str, str | None], count: int, clock: Clock) -> None:
    print("\n| Chain | Events stored | Command | Seconds | Generation 2 | Share of its rate |")
    print("|---|--:|---|--:|--:|--:|")
    for name, rpc in chains.items():
        folders = {n: folder / f"large-{name}-{n}" for n in GENERATIONS}
        for generation, place in folders.items():
            with deploy(place, SITES, access=Access(rpc), generation=generation) as ledger:
                ledger.emissions.record(reports(count))
                stored = len(ledger.events())
        for command, *options in (
            ["status"],
            ["events", "--type", "QuotaExceeded"],
            ["events", "--site", SITES[0].site, "--format", "jsonl"],
        ):
            turns = [
                [command_seconds([command, place, *options], clock) for place in folders.values()]
                for _ in range(TURNS)
            ]
            first, ours = map(statistics.median, zip(*turns, strict=True))
            line, own = " ".join([command, *options]), f"{ours:.2f} | {first:.2f}"
            print(f"| {name} | {stored:,} | `{line}` | {own} | {first / ours:.0%} |", flush=True)


def print_growth(folder: Path, periods: int, clock: Clock) -> None:
    few, many = (
        periods_seconds(folder / f"periods-{n}", n, clock) for n in (periods, 10 * periods)
    )
    print(f"\n| {periods} periods, s | {10 * periods} periods, s | Ratio |\n|--:|--:|--:|")
    print(f"| {few:.2f} | {many:.2f} | {many / few:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--records", type=int, default=10_000, help="for the rates; 0 skips")
    parser.add_argument("--events", type=int, default=100_000, help="for the queries; 0 skips")
    parser.add_argument("--periods", type=int, default=20, help="and ten times as many; 0 skips")
    parser.add_argument(
        "--cpu", action="store_true", help="time commands and the embedded chain by CPU"
    )
    options = parser.parse_args()
    clock = time.process_time if options.cpu else time.perf_counter
    with ExitStack() as stack:
        chains: dict[str, str | None] = {"embedded": None}
        if find_anvil():
            chains["Anvil"] = stack.enter_context(running_anvil())
        else:
            print("Anvil is left out: `npm ci` installs it.\n")
        if options.records:
            print_rates(options.folder, chains, options.records, clock)
        if options.events:
            timer = childrens_cpu_seconds if options.cpu else time.perf_counter
            print_queries(options.folder, chains, options.events, timer)
    if options.periods:
        print_growth(options.folder, options.periods, clock)


if __name__ == "__main__":
    main()
