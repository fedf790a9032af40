"""Every error that a contract declares is raised by a real call."""

import re
from pathlib import Path

import pytest

from contracts.assurance.rig import Rig, address
from quotaflow.chain.abi import decode_error
from quotaflow.chain.errors import RevertError

SOURCES = Path(__file__).parents[2] / "contracts" / "src"
TERMS = (100, 20)
SCENARIO = ("s", 1, 1, [], [])


def order(sender, buying, grams=1, expires_at=0, ref="", against=()):
    return (sender, "Market.place", (buying, grams, 0, 0, expires_at, ref, ""), list(against))


def report(grams, period=1):
    return ("A", "Registry.reportEmissions", period, [("r", grams)])


def correct(report_id):
    return ("verifier", "Registry.correct", 1, report_id, "r", 1, "")


def register(name, party):
    return ("regulator", "Registry.registerSites", [(name, address(party), TERMS)])


# Each error's calls, from two sites A and B. The last is refused, and all before it succeed.
# A dictionary stands for a deployment with those settings.
PROVOCATIONS = {
    "Quotas.AlertAboveQuota": [{"alert_ppm": 1_000_001}],
    "Quotas.NameUnavailable": [register("A", "C")],
    "Quotas.AccountUnavailable": [register("C", "A")],
    "Quotas.UnknownSite": [("regulator", "Registry.changeTerms", 1, 3, TERMS)],
    "Quotas.NotASite": [("C", "Registry.surrender", 1)],
    "Quotas.NotCredits": [("A", "Registry.countPurchase", address("A"), 1)],
    "Quotas.WrongPeriod": [report(1, period=2)],
    "Quotas.PeriodClosing": [("regulator", "Registry.closePeriod", 1, 0, [TERMS]), report(1)],
    "Quotas.WrongPage": [("regulator", "Registry.closePeriod", 1, 1, [TERMS])],
    "Quotas.TradingOff": [{"trading": False}, order("A", False)],
    "Quotas.PurchaseLimitExceeded": [("A", "Credits.transfer", address("B"), 21)],
    "Registry.ReportConflict": [report(1), report(2)],
    "Registry.UnknownReport": [correct("c")],
    "Registry.AlreadyCorrected": [report(2), correct("c"), correct("d")],
    "Registry.UnknownLane": [("A", "Registry.reportShipments", 1, "s", [("K", 1)])],
    "Credits.WrongCaller": [("A", "Credits.issue", address("A"), 1)],
    "Market.EmptyOrder": [order("A", False, grams=0)],
    "Market.AlreadyExpired": [order("A", False, expires_at=1)],
    "Market.DuplicateOrder": [order("A", False, ref="r")] * 2,
    "Market.OrderNotOpen": [("A", "Market.cancel", 1)],
    "Market.NotOrderOwner": [order("A", False), ("B", "Market.cancel", 1)],
    "Market.SelfTrade": [order("A", False), order("A", True, against=[1])],
    "Market.OrdersDoNotMeet": [("A", "Market.cross", 1, 2)],
    "Market.PurchaseLimitExceeded": [order("A", True, grams=21)],
    "Planning.WrongCustomerCount": [("feed", "Planning.postForecast", ["K"], [], 1)],
    "Planning.ScenariosOutOfOrder": [("feed", "Planning.postScenarios", 0, [SCENARIO])],
    "Planning.StepOutOfOrder": [("feed", "Planning.postDemand", 1, 2, 2, SCENARIO)],
    "Planning.WrongPeriod": [("planner", "Planning.postPlan", 2, 1, [], "")],
}
DECLARED = sorted(
    f"{file.stem}.{name}"
    for file in SOURCES.glob("*.sol")
    for name in re.findall(r"^\s*error (\w+)\(", file.read_text(), re.MULTILINE)
)


@pytest.fixture(scope="module")
def two_sites():
    rig = Rig()
    for name in "AB":
        rig.send(*register(name, name))
    return rig


def after(rig, call):
    if isinstance(call, dict):
        return Rig(**call)
    rig.send(*call)
    return rig


@pytest.mark.parametrize("error", sorted({*DECLARED, *PROVOCATIONS}))
def test_every_error_that_the_contracts_declare_is_provoked(error, two_sites):
    assert error in DECLARED
    *preparation, refused = PROVOCATIONS[error]
    rig = two_sites.fork()
    for call in preparation:
        rig = after(rig, call)
    with pytest.raises(RevertError) as revert:
        after(rig, refused)
    assert decode_error(revert.value.data).name == error.split(".")[1]
