"""Measure each call's gas and write docs/gas.md."""

import argparse
import sys
from pathlib import Path
from typing import Any

from eth_hash.auto import keccak

from contracts.assurance.rig import CONTRACTS, Rig, address, load

PAGE = Path(__file__).resolve().parents[2] / "docs" / "gas.md"
INTRODUCTION = """# Gas

`python -m contracts.assurance.gas` measures and writes this page. It gives the gas used by whole
transactions on py-evm under Prague rules, with names and ids of about ten bytes. Calls that only
[the contracts](contracts.md) make on each other are within these figures.

"""
HEADER = "| Call | Case | Gas |\n|---|---|--:|\n"
TONNE, UNIT, MONEY = 10**6, 10**9, 10**18
TERMS = (1000 * TONNE, 200 * TONNE)
SITES = [f"site {number}" for number in range(1, 12)]
CUSTOMERS = [f"customer {number}" for number in range(1, 9)]
UNMEASURED = {
    # Only the other contracts can make these calls.
    *("Credits.issue", "Credits.revoke", "Credits.surrender", "Registry.countPurchase"),
    *("Credits.escrow", "Credits.release", "Credits.deliver", "Credits.rekey"),
    *("Market.rekey", "Registry.bookOutput", "Credits.restore"),
    *(f"Accounts.{name}" for name in ("open", "rekey", "issue", "allocate", "close", "surrender")),
    *(f"Accounts.{name}" for name in ("settle", "holdDeadline", "book", "square", "countFine")),
    "Accounts.carryAccount",
    # The ledger never makes these.
    *("TestCurrency.transferOwnership", "TestCurrency.renounceOwnership"),
    *("TestCurrency.transfer", "TestCurrency.transferFrom"),
}


class Meter:
    def __init__(self) -> None:
        self.rig = Rig(fine_per_tonne=100 * MONEY)
        self.rows = [
            (name, "deployment", mined.receipts[0].gas_used)
            for name, mined in self.rig.creations.items()
        ]

    def measure(self, case: str, sender: str, function: str, *args: Any) -> None:
        gas = self.rig.send(sender, function, *args).receipts[0].gas_used
        self.rows.append((function, case, gas))


def correction(report_id: str, tonnes: int) -> tuple[Any, ...]:
    return 1, f"fix-{tonnes}", report_id, (tonnes * TONNE, 0, [0] * 3), "misread"


def set_up(meter: Meter) -> None:
    measure, role = meter.measure, keccak(b"VERIFIER")
    rows = [(site, address(site), TERMS) for site in SITES]
    lanes = [(customer, "road", "", 50 * 10**12) for customer in CUSTOMERS]
    measure("", "regulator", "Registry.grantRole", role, address("deputy"))
    measure("", "regulator", "Registry.revokeRole", role, address("deputy"))
    meter.rig.send("regulator", "Registry.grantRole", role, address("deputy"))
    measure("", "deputy", "Registry.renounceRole", role, address("deputy"))
    measure("the first site", "regulator", "Registry.registerSites", rows[:1])
    measure("10 more sites", "regulator", "Registry.registerSites", rows[1:])
    measure("a rise", "regulator", "Registry.changeTerms", 1, 1, (1100 * TONNE, 200 * TONNE))
    measure("a cut", "regulator", "Registry.changeTerms", 1, 1, TERMS)
    measure("a new holder", "regulator", "Registry.issue", address("maker"), 10**6 * TONNE)
    measure("8 lanes", "regulator", "Shipping.setLanes", 1, lanes)
    measure("1 product", "regulator", "Shipping.setProducts", 1, [("pallets", 10**18, 10**9)])
    measure(
        "", "regulator", "Shipping.setFactors", 1, (10**15, 10**12, 10**11, False, 0, 100 * TONNE)
    )
    measure("1 recipe", "regulator", "Shipping.setRecipes", 1, [("steel", 10**12, 10**11, 0)])


def report(meter: Meter) -> None:
    measure, site = meter.measure, SITES[0]
    reports = [(f"meter-{number:04}", TONNE) for number in range(102)]
    shipments = [(customer, "road", "", 100 * UNIT) for customer in CUSTOMERS]
    measure("1 report", site, "Registry.reportEmissions", 1, reports[:1])
    measure("100 reports", site, "Registry.reportEmissions", 1, reports[1:101])
    measure("the same 100 again", site, "Registry.reportEmissions", 1, reports[1:101])
    measure("8 lanes, earning quota", site, "Shipping.reportShipments", 1, "step-1", shipments)
    call = load("Shipping").encode("reportShipments", 1, "step-2", shipments)
    measure("wrapping the next such report", site, "Shipping.multicall", [call])
    measure("1 recipe", site, "Shipping.reportOutput", 1, "step-3", [], [("steel", False, UNIT)])
    measure("", "verifier", "Shipping.resetFixed", 1)
    measure("in the open period", "verifier", "Registry.correct", *correction("meter-0000", 2))
    measure("", site, "Registry.surrender", 1)
    call = load("Registry").encode("reportEmissions", 1, reports[101:])
    measure("wrapping 1 report", site, "Registry.multicall", [call])


def trade(meter: Meter) -> None:
    measure, send, site = meter.measure, meter.rig.send, SITES[0]
    market = meter.rig.addresses["Market"]

    def order(buying: bool, tonnes: int) -> tuple[Any, ...]:
        return (buying, tonnes * TONNE, 70 * MONEY, 0, 0, "", "")

    traders = [address(site), address("maker")]
    measure("2 accounts", "regulator", "TestCurrency.mint", traders, 10**9 * MONEY)
    measure("", site, "TestCurrency.approve", market, 2**256 - 1)
    send("maker", "TestCurrency.approve", market, 2**256 - 1)
    measure("to a site", "maker", "Credits.transfer", address(site), TONNE)
    measure("to a site", "maker", "Credits.transferOnce", address(site), TONNE, "deal-0001")
    measure("", "maker", "Credits.approve", address(site), TONNE)
    measure("to a site", site, "Credits.transferFrom", address("maker"), address(site), TONNE)
    measure("the first offer, which rests", "maker", "Market.place", order(False, 100), [])
    measure("a bid that rests", site, "Market.place", order(True, 10), [])
    measure("fills that bid", site, "Market.cross", 2, 1)
    measure("a bid that fills at once", site, "Market.place", order(True, 10), [1])
    measure("", "maker", "Market.cancel", 1)
    call = load("Market").encode("place", order(False, 1), [])
    measure("5 offers that rest", "maker", "Market.multicall", [call] * 5)
    measure("a bid that takes those 5", site, "Market.place", order(True, 5), [4, 5, 6, 7, 8])
    send("maker", "Market.place", order(False, 1), [])
    measure("", "regulator", "Market.remove", 10, "mistaken")


def plan(meter: Meter) -> None:
    measure, demand = meter.measure, [1000 * UNIT] * len(CUSTOMERS)
    scenario: tuple[Any, ...] = ("scenario", 10**16, 70 * MONEY, 0, demand, [])
    design = [(site, "large", "clean") for site in SITES[:6]]
    flows = [(site, to, "road", "", 100 * UNIT) for site in SITES[:2] for to in CUSTOMERS]
    digest = keccak(b"")
    first, second, only = (digest, 0, 1, 2), (digest, 1, 2, 2), (digest, 0, 1, 1)
    measure("8 customers", "feed", "Planning.postForecast", first, 0, CUSTOMERS, [], demand)
    measure("100 scenarios", "feed", "Planning.postScenarios", second, 0, [scenario] * 100)
    measure("8 customers", "feed", "Planning.postDemand", only, 1, 1, 1, scenario)
    schedule: tuple[Any, ...] = (only, 0, digest, design, flows, [])
    measure("6 sites, 16 flows", "planner", "Planning.commitDesign", *schedule)
    measure("16 flows", "planner", "Planning.postPlan", only, 1, 1, flows, [], "")
    stocks = [("stock", site, "pallets", UNIT) for site in SITES[:8]]
    measure("8 figures", "planner", "Planning.postFigures", only, 1, 1, True, stocks)


def close(meter: Meter) -> None:
    measure, changes = meter.measure, [(number, TERMS) for number in range(1, 6)]
    for site in SITES[1:-1]:
        meter.rig.send(site, "Registry.reportEmissions", 1, [("year", 500 * TONNE)])
    measure("5 changes", "regulator", "Registry.beginClose", 1, keccak(b""), 10, changes)
    measure("5 changes", "regulator", "Registry.announceTerms", 1, changes)
    measure("a page of 1 site", "regulator", "Registry.closePeriod", 1, 0, [TERMS])
    measure("a last page of 10", "regulator", "Registry.closePeriod", 1, 1, [TERMS] * 10)


def settle(meter: Meter) -> None:
    measure, site = meter.measure, SITES[0]
    measure("1 late report", site, "Registry.reportEmissions", 1, [("late", 9000 * TONNE)])
    measure("", "verifier", "Registry.estimate", 11, 1, "estimate", 500 * TONNE, "silent")
    measure("", "verifier", "Accounts.attest", 11, 1, 500 * TONNE, 0)
    measure("", "regulator", "Accounts.setDeadline", 1, 1)
    measure("", "regulator", "Accounts.setFine", 1, 120 * MONEY)
    measure("1 site, fined", "regulator", "Registry.settlePeriod", 1, 0, 1)
    measure("a last page of 10", "regulator", "Registry.settlePeriod", 1, 1, 10)
    measure("", site, "Market.payFine", address("regulator"), MONEY)
    measure("", "regulator", "Accounts.waiveFine", 1, 1, MONEY, "hardship")
    measure("undoing that fine", "verifier", "Registry.correct", *correction("late", 90))
    meter.rig.send("regulator", "TestCurrency.approve", meter.rig.addresses["Market"], MONEY)
    measure("", "regulator", "Market.refundFine", address(site), MONEY)


def change_members(meter: Meter) -> None:
    measure, old, new = meter.measure, address(SITES[0]), address("new key")
    measure("", "regulator", "Registry.renameSite", 1, SITES[0], "new name")
    measure("", "regulator", "Registry.rekeySite", 1, new)
    measure("", "regulator", "TestCurrency.reassign", old, new)
    measure("", "regulator", "Accounts.retireSite", 1)
    measure("", "regulator", "Accounts.reinstateSite", 1)
    measure("", "regulator", "Accounts.setFrozen", 1, True, "inquiry")


def migrate(meter: Meter) -> None:
    meter.rig = Rig(first_period=2, origin=(1, address("old registry"), keccak(b"")))
    balances = (TERMS[0], 900 * TONNE, TONNE, 100 * TONNE, 100 * TONNE, 1, 0, False, 0)
    sites = [(site, address(site), TERMS[1], TONNE, balances) for site in SITES[:10]]
    reports = [(f"meter-{number:04}", 1, TONNE, 0, False) for number in range(100)]
    periods = [(1, TERMS[0], 0, 100 * TONNE, True, False, -TONNE)]
    meter.measure("10 sites", "regulator", "Registry.carrySites", sites)
    meter.measure("1 period", "regulator", "Accounts.carryPeriods", 1, periods)
    meter.measure("100 reports", "regulator", "Registry.carryReports", 1, reports)
    meter.measure("", "regulator", "Registry.finishMigration")


def table() -> str:
    meter = Meter()
    for stage in (set_up, report, trade, plan, close, settle, change_members, migrate):
        stage(meter)
    calls = {
        f"{name}.{entry['name']}"
        for name in CONTRACTS
        for entry in load(name).entries("function")
        if entry["stateMutability"] not in ("view", "pure")
    }
    if missing := calls - UNMEASURED - {row[0] for row in meter.rows}:
        sys.exit(f"Not measured: {', '.join(sorted(missing))}. Add them to gas.py.")
    rows = sorted(meter.rows, key=lambda row: CONTRACTS.index(row[0].split(".")[0]))
    return HEADER + "".join(f"| `{call}` | {case} | {gas:,} |\n" for call, case, gas in rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if stale")
    check = parser.parse_args().check
    measured = table()
    fresh = INTRODUCTION + measured
    if check and fresh != PAGE.read_text(encoding="utf-8"):
        sys.exit("The gas table is stale. Run `python -m contracts.assurance.gas`.")
    if not check:
        PAGE.write_text(fresh, encoding="utf-8")
    print(measured, end="")
    return 0


if __name__ == "__main__":
    sys.exit(main())
