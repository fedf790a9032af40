"""Who may call what. Every function that changes state is either here or open to all."""

from eth_hash.auto import keccak

from contracts.assurance.rig import CONTRACTS, ROLES, Rig, address, load
from tests.contracts.calls import (
    ORIGIN,
    PAGE,
    SCENARIO,
    account,
    attest,
    carried,
    correct,
    estimate,
    factors,
    names,
    pay,
    refuses,
    register,
    regulate,
    rekey,
    report,
    run,
    settle,
    ship,
)

ANYONE = address("anyone")
VERIFIER = keccak(b"VERIFIER")
NO_ROLE = "AccessControlUnauthorizedAccount"

# In an order in which each succeeds for its rightful caller, on a ledger that is migrating.
ROLE_CALLS = [
    regulate("carrySites", [carried("A", (1, 1))]),
    account("carryPeriods", 1, []),
    regulate("carryReports", 1, []),
    regulate("finishMigration"),
    register("B"),
    regulate("changeTerms", 1, 1, (1, 1)),
    regulate("issue", ANYONE, 1),
    regulate("renameSite", 2, "B", "D"),
    rekey(2, "spare"),
    account("retireSite", 2),
    account("reinstateSite", 2),
    account("setFrozen", 2, True, ""),
    account("setDeadline", 1, 1),
    account("setFine", 1, 10**6),
    regulate("grantRole", VERIFIER, ANYONE),
    regulate("revokeRole", VERIFIER, ANYONE),
    ("regulator", "Shipping.setLanes", 1, []),
    ("regulator", "Shipping.setProducts", 1, []),
    ("regulator", "Shipping.setRecipes", 1, []),
    factors(1),
    ("verifier", "Shipping.resetFixed", 1),
    ("anyone", "Market.place", (False, 1, 1, 0, 0, "", ""), []),
    ("regulator", "Market.remove", 1, ""),
    estimate(1, 1),
    correct("e", 9),
    attest(1, 9),
    ("feed", "Planning.postFigures", PAGE, 1, 1, False, []),
    ("planner", "Planning.postFigures", PAGE, 1, 1, True, []),
    ("feed", "Planning.postForecast", (b"p" * 32, 0, 1, 2), 0, [], [], []),
    ("feed", "Planning.postScenarios", (b"p" * 32, 1, 2, 2), 0, [SCENARIO]),
    ("feed", "Planning.postDemand", PAGE, 1, 1, 1, SCENARIO),
    ("planner", "Planning.commitDesign", PAGE, 0, bytes(32), [], [], []),
    ("planner", "Planning.postPlan", PAGE, 1, 1, [], [], ""),
    regulate("beginClose", 1, bytes(32), 0, []),
    regulate("announceTerms", 1, []),
    regulate("closePeriod", 1, 0, [(1, 1)] * 2),
    settle(1),
    account("waiveFine", 1, 1, 1, ""),
]
SITE_CALLS = [
    report("A", 1),
    ship("A", "s"),
    ("A", "Registry.surrender", 1),
    pay("A", 1),
    ("A", "Shipping.reportOutput", 1, "s", [], []),
]
CONTRACT_CALLS = [
    *(
        ("Credits." + name, ANYONE, 1)
        for name in ["issue", "revoke", "surrender", "restore", "escrow", "release"]
    ),
    ("Credits.deliver", ANYONE, ANYONE, 1),
    ("Credits.rekey", ANYONE, ANYONE),
    ("Market.rekey", ANYONE, ANYONE),
    ("Registry.countPurchase", ANYONE, ANYONE, 1),
    ("Registry.bookOutput", 1, 1, "s", bytes(14), (1, 1, 1)),
    ("Accounts.countFine", ANYONE, ANYONE, 1, False),
    ("Accounts.open", 1, ANYONE, 1, 1),
    ("Accounts.rekey", 1, ANYONE),
    ("Accounts.issue", ANYONE, 1),
    ("Accounts.book", 1, 1, (0, 0, 1, 1, 1)),
    ("Accounts.square", 1, 1, "s"),
    ("Accounts.carryAccount", 1, carried("A", (1, 1))[-1]),
    *((f"Accounts.{name}", 1, 1) for name in ["allocate", "close"]),
    *((f"Accounts.{name}", 1) for name in ["surrender", "settle", "holdDeadline"]),
]
OPEN_TO_ALL = {
    *("place", "cancel", "cross", "multicall", "renounceRole", "refundFine"),
    *("approve", "transfer", "transferFrom", "transferOnce"),
}


def test_each_duty_belongs_to_one_role_alone():
    rig = Rig(origin=ORIGIN)
    for role, *call in ROLE_CALLS:
        others = sorted({"A", "regulator", *ROLES} - {role})
        refuses(rig, NO_ROLE, *((other, *call) for other in others if role != "anyone"))
        assert run(rig, (role, *call))


def test_only_a_site_reports_surrenders_or_pays_fines(rig):
    for outsider in ("regulator", "verifier", "trader"):
        refuses(rig, "NotASite", *((outsider, *call) for _, *call in SITE_CALLS))


def test_not_even_the_regulator_speaks_for_a_contract(rig):
    for sender in ("regulator", "A"):
        refuses(rig, "WrongCaller", *((sender, *call) for call in CONTRACT_CALLS))


def test_a_bundle_of_calls_lends_no_authority(rig):
    issue = load("Registry").encode("issue", ANYONE, 1)
    refuses(rig, NO_ROLE, ("A", "Registry.multicall", [issue]))


def test_only_the_regulator_mints_or_moves_play_money(rig):
    calls = ("A", "TestCurrency.mint", [ANYONE], 1), ("A", "TestCurrency.reassign", ANYONE, ANYONE)
    refuses(rig, "OwnableUnauthorizedAccount", *calls)


def test_a_dismissed_verifier_loses_its_power_and_an_appointed_one_gains_it(rig):
    run(rig, report("A", 1), regulate("grantRole", VERIFIER, ANYONE))
    run(rig, regulate("revokeRole", VERIFIER, address("verifier")))
    refuses(rig, NO_ROLE, correct("r", 5))
    assert names(run(rig, ("anyone", *correct("r", 5)[1:]))) == ["EmissionsCorrected"]


def test_no_function_escapes_these_tests():
    tested = {call[1] for call in ROLE_CALLS + SITE_CALLS} | {call[0] for call in CONTRACT_CALLS}
    changing = {
        f"{name}.{entry['name']}"
        for name in set(CONTRACTS) - {"TestCurrency"}
        for entry in load(name).entries("function")
        if entry["stateMutability"] not in ("view", "pure") and entry["name"] not in OPEN_TO_ALL
    }
    assert changing == tested - {"Market.place"}
