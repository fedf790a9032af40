"""Every error that a contract declares is raised by a real call."""

import re
from pathlib import Path

import pytest

from contracts.assurance.rig import Rig, address
from tests.contracts.calls import (
    ORIGIN,
    PAGE,
    SCENARIO,
    account,
    attest,
    cancel,
    close,
    correct,
    estimate,
    factors,
    order,
    pay,
    register,
    regulate,
    rekey,
    report,
    reverts,
    settle,
    ship,
    transfer,
)

SOURCES = Path(__file__).parents[2] / "contracts" / "src"

# Each error's calls. The last is refused, and all before it succeed. A dictionary stands for a
# deployment with those settings.
PROVOCATIONS = {
    "WrongCaller": [("A", "Credits.issue", address("A"), 1)],
    "UnknownSite": [regulate("changeTerms", 1, 4, (1, 1))],
    "NotASite": [("trader", "Registry.surrender", 1)],
    "KeyReplaced": [rekey(1, "spare"), transfer("B", "A", 1)],
    "SiteInArrears": [report("A", 999), close(1), settle(1), transfer("A", "B", 0)],
    "WrongPeriod": [("A", "Registry.surrender", 2)],
    "PurchaseLimitExceeded": [transfer("B", "A", 21)],
    "NameUnavailable": [register("A", "spare")],
    "WrongName": [regulate("renameSite", 1, "B", "D")],
    "AccountUnavailable": [register("D", "A")],
    "SiteIsRetired": [account("retireSite", 1)] * 2,
    "SiteNotRetired": [account("reinstateSite", 1)],
    "CreditsWithheld": [account("setFrozen", 1, True, ""), transfer("A", "B", 1)],
    "LastRegulator": [regulate("renounceRole", bytes(32), address("regulator"))],
    "TextTooLong": [report("A", 1, "r" * 1024), report("A", 1, "r" * 1025)],
    "EmptyId": [report("A", 0, "")],
    "DeadlineNotReached": [account("setDeadline", 1, 10**9), close(1), settle(1)],
    "DeadlineHeld": [close(1), settle(1), account("setFine", 1, 5)],
    "NotAMember": [close(1), settle(1), register("D", "spare"), estimate(4, 1)],
    "OtherFigures": [report("A", 5), attest(1, 4)],
    "UnknownRecipe": [("A", "Shipping.reportOutput", 1, "s", [], [("steel", False, 1)])],
    "UnknownScope": [factors(1, scope=4)],
    "LotTooSmall": [{"min_lot": 5}, register("A"), order("A", "sell", 4)],
    "NotAMemberOfTheMarket": [
        {"members_only": True},
        *(order(party, "buy", 1) for party in ("maker", "trader")),
    ],
    "PeriodClosing": [regulate("beginClose", 1, bytes(32), 0, []), report("A", 1)],
    "PeriodSettling": [close(1), regulate("settlePeriod", 1, 0, 1), report("A", 1)],
    "MigrationUnfinished": [{"origin": ORIGIN}, register("A")],
    "TradingOff": [{"trading": False}, order("A", "sell", 1)],
    "AlertAboveQuota": [{"alert_ppm": 1_000_001}],
    "NoFirstPeriod": [{"first_period": 0}],
    "WrongPage": [regulate("closePeriod", 1, 1, [])],
    "NotClosing": [regulate("announceTerms", 1, [])],
    "NotNextToSettle": [settle(1)],
    "NotRegulator": [pay("A", 1, payee="B")],
    "FineNotDue": [pay("A", 1)],
    "PeriodNotReportable": [report("A", 1, period=2)],
    "ReportConflict": [report("A", 1), report("A", 2)],
    "UnknownReport": [correct("r", 1)],
    "AlreadyCorrected": [report("A", 2), correct("r", 1), correct("r", 1, "d")],
    "AlreadyReported": [report("A", 0), estimate(1, 5)],
    "AlreadyEstimated": [estimate(1, 5), report("A", 1)],
    "NotMigrating": [regulate("finishMigration")],
    "UnknownLane": [ship("A", "s", ("K", "", "", 1))],
    "UnknownProduct": [ship("A", "s", ("K", "", "foam", 1))],
    "DuplicateTransfer": [("A", "Credits.transferOnce", address("B"), 1, "t")] * 2,
    "EmptyOrder": [order("A", "sell", 0)],
    "AlreadyExpired": [order("A", "sell", 1, expires_at=1)],
    "DuplicateOrder": [order("A", "sell", 1, ref="r")] * 2,
    "OrderNotOpen": [cancel("A", 1)],
    "NotOrderOwner": [order("A", "sell", 1), cancel("B", 1)],
    "SelfTrade": [order("A", "sell", 1), order("A", "buy", 1, against=[1])],
    "OrdersDoNotMeet": [("A", "Market.cross", 1, 2)],
    "PageOutOfOrder": [("planner", "Planning.postPlan", PAGE, 1, 1, [], [], "")] * 2,
    "UnequalLists": [("feed", "Planning.postForecast", PAGE, 0, ["K"], [], [])],
    "NoScenarios": [("feed", "Planning.postScenarios", PAGE, 0, [])],
    "StepOutOfOrder": [("feed", "Planning.postDemand", PAGE, 1, 2, 2, SCENARIO)],
}
DECLARED = {
    name
    for file in SOURCES.glob("*.sol")
    for name in re.findall(r"^\s*error (\w+)\(", file.read_text(), re.MULTILINE)
}


def after(rig, call):
    if isinstance(call, dict):
        return Rig(**call)
    rig.send(*call)
    return rig


@pytest.mark.parametrize("error", sorted({*DECLARED, *PROVOCATIONS}))
def test_every_error_that_the_contracts_declare_is_provoked(error, rig):
    assert error in DECLARED
    *preparation, refused = PROVOCATIONS[error]
    for call in preparation:
        rig = after(rig, call)
    with reverts(error):
        after(rig, refused)
