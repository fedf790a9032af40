"""What must be true of any history, on the model, and on the contracts in step with it.

`QUOTAFLOW_HISTORIES` sets how many histories the model plays for each property.
"""

import os
from collections import Counter

import pytest

from tests.contracts import twins
from tests.contracts.lockstep import Lockstep, copied
from tests.contracts.reference import Reference
from tests.contracts.reference.state import Site, demand
from tests.contracts.test_state_machine import opening

HISTORIES = int(os.environ.get("QUOTAFLOW_HISTORIES", "60"))
HONESTY, UNDOING, WAY_ON = PROPERTIES = (
    twins.honesty_never_loses,
    twins.a_mistake_can_be_undone,
    twins.no_state_is_a_dead_end,
)


def play(claim, count):
    for seed in range(count):
        claim(twins.ModelAlone(copied(opening(attest=seed % 3 == 2).model)), seed, 30)


@pytest.mark.parametrize("claim", PROPERTIES)
def test_it_holds_on_the_model(claim):
    play(claim, HISTORIES)


def test_the_contracts_follow_the_model_through_such_histories():
    seen = Counter()
    for seed in range(1, max(3, HISTORIES // 20)):
        start = opening(attest=seed % 2 == 0)
        both = Lockstep(start.rig.fork(), copied(start.model), seen)
        PROPERTIES[seed % 3](both, seed, 30)
        both.compare_totals()
        both.rig.close()
    assert seen.keys() >= {"CreditsReturned", "CreditsCollected", "DeadlineMissed"}


def _fine_as_first_given(self, site, period, real=Reference.fine_of):
    verdict = site.verdicts[period]
    return vars(verdict).setdefault("fine", real(self, site, period))


def _date_for_good(self, sender, period, not_before):
    self.not_before[period] = max(self.not_before[period], not_before)


def _no_late_estimate(self, period, first):
    demand(self.last_settled < period <= self.period, "PeriodNotReportable")
    self._open(self.period)


def _earned_for_good(self, period, *args, real=Site.earns):
    return max(real(self, period, *args), 0 if args else self.periods[period].earned)


@pytest.mark.parametrize(
    ("claim", "target", "name", "wrong", "says"),
    [
        (HONESTY, Reference, "fine_of", _fine_as_first_given, "smaller fine"),
        (HONESTY, Reference, "withheld", lambda self, account: 0, "moved credits away"),
        (UNDOING, Reference, "_give_back", lambda self, site: None, "credits, debt or bar"),
        (UNDOING, Site, "earns", _earned_for_good, "mark on net"),
        (WAY_ON, Reference, "set_deadline", _date_for_good, "calendar is stuck"),
        (WAY_ON, Reference, "_within", _no_late_estimate, "stays barred"),
    ],
)
def test_a_planted_fault_breaks_it(claim, target, name, wrong, says, monkeypatch):
    opening(attest=False), opening(attest=True)
    monkeypatch.setattr(target, name, wrong)
    with pytest.raises(AssertionError, match=says):
        play(claim, 60)
