"""Who may call what. Every function that changes state is either here or open to all."""

from quotaflow.chain.abi import CONTRACTS, artifact
from quotaflow.chain.directory import ROLE_IDS
from quotaflow.chain.values import Role
from tests.ledgers import STRANGER, address, emit, names, reverts, send

ANYONE = STRANGER.address
SCENARIO = ("s", 1, 1, [], [])
NO_ROLE = "AccessControlUnauthorizedAccount"

# In an order in which each succeeds for its rightful caller.
ROLE_CALLS = [
    (Role.REGULATOR, "registry", "registerSites", [("D", "0x" + "11" * 20, (1, 1))]),
    (Role.REGULATOR, "registry", "changeTerms", 1, 1, (1, 1)),
    (Role.REGULATOR, "registry", "issue", ANYONE, 1),
    (Role.REGULATOR, "registry", "setLanes", 1, [("X", 1)]),
    (Role.REGULATOR, "registry", "setFactors", 1, 1, 1),
    (Role.REGULATOR, "registry", "grantRole", ROLE_IDS[Role.FEED], ANYONE),
    (Role.REGULATOR, "registry", "revokeRole", ROLE_IDS[Role.FEED], ANYONE),
    (Role.VERIFIER, "registry", "correct", 1, "c", "r1", 1, ""),
    (Role.FEED, "planning", "postForecast", [], [], 1),
    (Role.FEED, "planning", "postScenarios", 0, [SCENARIO]),
    (Role.FEED, "planning", "postDemand", 1, 1, 1, SCENARIO),
    (Role.PLANNER, "planning", "commitDesign", bytes(32), [], []),
    (Role.PLANNER, "planning", "postPlan", 1, 1, [], ""),
    (Role.REGULATOR, "registry", "closePeriod", 1, 0, [(1, 1)]),
]
SITE_CALLS = [
    ("registry", "reportEmissions", 1, [("r", 1)]),
    ("registry", "reportShipments", 1, "r", []),
    ("registry", "surrender", 1),
]
CONTRACT_CALLS = [
    ("WrongCaller", "credits", "issue", ANYONE, 1),
    ("WrongCaller", "credits", "revoke", ANYONE, 1),
    ("WrongCaller", "credits", "surrender", ANYONE, 1),
    ("WrongCaller", "credits", "escrow", ANYONE, 1),
    ("WrongCaller", "credits", "release", ANYONE, 1),
    ("WrongCaller", "credits", "deliver", ANYONE, ANYONE, 1),
    ("NotCredits", "registry", "countPurchase", ANYONE, 1),
]
OPEN_TO_ALL = {"place", "cancel", "cross", "multicall", "approve", "transfer", "transferFrom"}


def test_each_duty_belongs_to_one_role_alone(ledger):
    emit(ledger, "A", 1)
    for role, *call in ROLE_CALLS:
        for other in ["A", *ROLE_IDS.keys() - {role}]:
            with reverts(NO_ROLE):
                send(ledger, other, *call)
        assert send(ledger, role, *call)


def test_only_a_site_reports_or_surrenders(ledger):
    for call in SITE_CALLS:
        for outsider in (Role.REGULATOR, Role.VERIFIER, STRANGER):
            with reverts("NotASite"):
                send(ledger, outsider, *call)


def test_not_even_the_regulator_moves_credits_directly(ledger):
    for reason, *call in CONTRACT_CALLS:
        for sender in (Role.REGULATOR, "A"):
            with reverts(reason):
                send(ledger, sender, *call)


def test_a_bundle_of_calls_lends_no_authority(ledger):
    issue = artifact("Registry").encode("issue", ANYONE, 1)
    with reverts(NO_ROLE):
        send(ledger, "A", "registry", "multicall", [issue])


def test_only_the_regulator_mints_play_money(ledger):
    with reverts("OwnableUnauthorizedAccount"):
        send(ledger, "A", "currency", "mint", [ANYONE], 1)


def test_a_dismissed_verifier_loses_its_power_and_an_appointed_one_gains_it(ledger):
    emit(ledger, "A", 1)
    old = ledger._session.key(Role.VERIFIER)
    ledger.appoint(Role.VERIFIER, ANYONE)
    ledger.appoint(Role.VERIFIER, address(ledger, Role.VERIFIER), dismiss=True)
    correction = ("registry", "correct", 1, "c", "r1", 5, "")
    with reverts(NO_ROLE):
        send(ledger, old, *correction)
    assert names(send(ledger, STRANGER, *correction)) == ["EmissionsCorrected"]


def test_no_function_escapes_these_tests():
    tested = {call[2] for call in ROLE_CALLS + CONTRACT_CALLS} | {call[1] for call in SITE_CALLS}
    changing = {
        entry["name"]
        for name in set(CONTRACTS) - {"TestCurrency"}
        for entry in artifact(name).entries("function")
        if entry["stateMutability"] not in ("view", "pure")
    }
    assert changing - tested - OPEN_TO_ALL == {"renounceRole"}
