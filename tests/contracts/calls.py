"""Calls on the rig in short form. Each is a sender, a function and its arguments.

The sites are A, B and C, numbered 1 to 3. Amounts are in grams, and periods count from 1.
"""

from contextlib import contextmanager

import pytest

from contracts.assurance.rig import address, error_name
from quotaflow.chain.errors import RevertError

TERMS = {"A": (100, 20), "B": (50, 2**64 - 1), "C": (0, 0)}
FINE = 3 * 10**6
"""The fine for a tonne, which makes 3 for a gram."""
CASH = 10**6
PAGE = (b"p" * 32, 0, 1, 1)
SCENARIO = ("s", 1, 1, 0, [], [])
ORIGIN = (1, address("old registry"), b"h" * 32)


def regulate(function, *args):
    return ("regulator", f"Registry.{function}", *args)


def register(name, party=None, terms=None):
    return regulate("registerSites", [(name, address(party or name), terms or TERMS["A"])])


def report(site, grams, report_id="r", period=1):
    return (site, "Registry.reportEmissions", period, [(report_id, grams)])


def estimate(number, grams, report_id="e", period=1):
    return ("verifier", "Registry.estimate", number, period, report_id, grams, "why")


def correct(old_id, grams, new_id="c", number=1, claim=0):
    return ("verifier", "Registry.correct", number, new_id, old_id, (grams, claim, [0] * 3), "why")


def attest(number, emitted, earned=0, period=1):
    return ("verifier", "Accounts.attest", number, period, emitted, earned)


def account(function, *args):
    return ("regulator", f"Accounts.{function}", *args)


def factors(number, fixed=0, unit=0, benchmark=0, outside=False, scope=0, ceiling=2**64 - 1):
    own = (fixed, unit, benchmark, outside, scope, ceiling)
    return ("regulator", "Shipping.setFactors", number, own)


def carried(name, terms, credits=0, bought=0, owed=0, closed=0, barred=False, fines=0):
    """A site of an older ledger, whose closed periods are all settled."""
    balances = (terms[0], credits, owed, closed, closed, 1, 0, barred, fines)
    return (name, address(name), terms[1], bought, balances)


def ship(site, report_id, *shipments, period=1):
    return (site, "Shipping.reportShipments", period, report_id, list(shipments))


def close(period):
    return regulate("closePeriod", period, 0, list(TERMS.values()))


def settle(period):
    return regulate("settlePeriod", period, 0, len(TERMS))


def rekey(number, party):
    return regulate("rekeySite", number, address(party))


def transfer(sender, recipient, grams):
    return (sender, "Credits.transfer", address(recipient), grams)


def order(sender, side, grams, price=0, against=(), last_period=0, expires_at=0, ref=""):
    """`price` is for a gram."""
    request = (side == "buy", grams, round(price * 10**6), last_period, expires_at, ref, "")
    return (sender, "Market.place", request, list(against))


def cancel(sender, number):
    return (sender, "Market.cancel", number)


def pay(sender, money, payee="regulator"):
    return (sender, "Market.payFine", address(payee), money)


def run(rig, *calls):
    """Make the calls, and give the events of the last, without the tokens' own."""
    for call in calls:
        mined = rig.send(*call)
    return [event for event in rig.events(mined) if event.name not in ("Transfer", "Approval")]


def names(events):
    return [event.name for event in events]


def fields(events, name, *wanted):
    return [tuple(event.args[key] for key in wanted) for event in events if event.name == name]


def position(rig, number=1):
    """A site's position as one dictionary, with "Grams" left off its keys."""
    [row] = rig.view("Registry.positions", number - 1, 1)
    [standing] = rig.view("Accounts.standings", number - 1, 1)
    flat = row.pop("site") | row | standing | {"barred": standing["withheldGrams"] == 2**256 - 1}
    return {key.removesuffix("Grams"): value for key, value in flat.items()}


def holds(rig, number=1, **expected):
    actual = position(rig, number)
    found = {key: actual[key] for key in expected}
    assert found == expected, f"site {number} has {found}"


def gain(rig, party):
    return rig.view("TestCurrency.balanceOf", address(party)) - CASH


@contextmanager
def reverts(error):
    with pytest.raises(RevertError) as revert:
        yield
    given = error_name(revert.value.data)
    assert given == error, f"the error is {given}, not {error}"


def refuses(rig, error, *calls):
    for call in calls:
        with reverts(error):
            rig.send(*call)
