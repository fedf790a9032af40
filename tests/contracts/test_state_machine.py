"""Random calls go to the compiled contracts and to a plain model, and both must agree.

The EVM is slow, so histories are drawn on the model, and it replays only enough of them to reach
each event and refusal that they reach in each function. With `QUOTAFLOW_ROUNDS` set, as
`contracts/check` does, each machine draws at least that many rounds, and every call is replayed.
"""

import functools
import os
from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from contracts.assurance.rig import NO_ORIGIN, ROLES, Rig, address
from tests.contracts.calls import carried
from tests.contracts.lockstep import PARTIES, Lockstep
from tests.contracts.moves import Compliance, Posting, Shipping, Trading
from tests.contracts.reference import Reference

CASH = 400
FIRST_PERIOD = 2013
FINE = 1_100_000
TERMS = (20, 12)
MORE_ROUNDS = 20
ROUND = settings(
    max_examples=4,
    stateful_step_count=25,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


@functools.cache
def opening(alert_at=Fraction(9, 10), trading=True, migrated=False, attest=False, lot=0):
    """Two sites with a lane and a product each, a trader with credits, and money for all."""
    origin = (1, address("old registry"), bytes(32)) if migrated else NO_ORIGIN
    rig = Rig(int(alert_at * 10**6), trading, FIRST_PERIOD, FINE, origin, attest, lot)
    money = {address(party): CASH for party in PARTIES}
    rig.send("regulator", "TestCurrency.mint", list(money), CASH)
    for party in PARTIES:
        rig.send(party, "TestCurrency.approve", rig.addresses["Market"], 2**256 - 1)
    roles = {role: address(role) for role in ["regulator", *ROLES]}
    model = Reference(roles, money, alert_at, trading, FIRST_PERIOD, FINE, migrated, attest, lot)
    both = Lockstep(rig, model, Counter())
    regulate = functools.partial(both.call, "regulator")
    regulate("Registry.issue", address("trader"), 99)
    plant, depot = ((party, address(party), TERMS) for party in PARTIES[:2])
    if migrated:
        old = [carried("plant", TERMS, 3, 2, 50, closed=57), carried("depot", TERMS, 31, 0, -4)]
        regulate("Registry.carrySites", old)
        regulate("Accounts.carryPeriods", 1, [(2012, 20, 0, 57, True, False, -50)])
        regulate("Registry.carryReports", 1, [("a", 2012, 9, 0, True), ("b", 2012, 57, 0, False)])
        regulate("Registry.finishMigration")
    else:
        regulate("Registry.registerSites", [plant, depot])
    for number in (1, 2):
        regulate("Shipping.setLanes", number, [("town", "road", "", 1_700_000_000)])
        regulate("Shipping.setProducts", number, [("foam", 25 * 10**17, 300_000_000)])
    assert not both.seen, "a call of the opening was refused"
    return both


ALERTS = "QuotaWarning QuotaExceeded"
MACHINES = {
    "compliance": (
        Compliance,
        {},
        f"{ALERTS} EmissionsEstimated EmissionsCorrected SiteSettled SiteRekeyed PeriodSettling "
        "PeriodClosing PeriodNotReportable ReportConflict AlreadyEstimated SiteIsRetired",
    ),
    "migrated": (
        Compliance,
        {"alert_at": Fraction(1), "trading": False, "migrated": True},
        "TradingOff EmissionsCorrected SiteSettled",
    ),
    "trading": (
        Trading,
        {"lot": 2},
        "OrderFilled OrderCancelled PurchaseLimitExceeded SiteInArrears KeyReplaced FinePaid "
        "CreditsWithheld LotTooSmall",
    ),
    "shipping": (Shipping, {}, f"{ALERTS} ShipmentsReported QuotaEarned UnknownLane"),
    "posting": (
        Posting,
        {},
        "ForecastPosted ScenarioPosted DemandPosted DesignCommitted PlanPosted PageOutOfOrder "
        "FiguresPosted",
    ),
}


def rehearsed(machine, start, must_see, least):
    """Histories on the model: at least so many rounds, and more until they reach every rule."""
    histories = []
    for number in range(1, least + MORE_ROUNDS):
        run_state_machine_as_test(seed(number)(lambda: machine(start, histories)), settings=ROUND)
        if number >= least and must_see <= reached(call for calls in histories for call in calls):
            break
    return histories


def reached(calls):
    return {name for _, names, _ in calls for name in names}


def fewest(histories):
    """Few calls that reach all that the histories do. A refused call changes nothing, so can go."""
    wanted = reached(call for calls in histories for call in calls)
    while wanted:
        calls = max(histories, key=lambda calls: len(wanted & reached(calls)))
        kept = []
        for call in calls:
            _, names, refused = call
            if wanted & reached(calls) and (names & wanted or not refused):
                kept.append(call)
                wanted -= names
        yield kept


@pytest.mark.parametrize("name", MACHINES)
def test_the_contracts_do_what_the_model_does(name):
    machine, rules, listed = MACHINES[name]
    start, must_see, seen = opening(**rules), set(listed.split()), Counter()
    rounds = os.environ.get("QUOTAFLOW_ROUNDS")
    histories = rehearsed(machine, start, must_see, int(rounds or 1))
    for calls in histories if rounds else fewest(histories):
        both = Lockstep(start.rig.fork(), start.model, seen)
        for call, _, _ in calls:
            both.call(*call)
        both.compare_totals()
        both.rig.close()
    assert must_see <= seen.keys(), "the random calls no longer reach every rule"
