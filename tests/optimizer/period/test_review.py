"""Revising a schedule whose first periods have run."""

from dataclasses import replace

import numpy as np
import pytest

from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.period.ahead import Ahead
from quotaflow.optimizer.period.built import with_more_credits, with_stock
from quotaflow.optimizer.period.review import revised
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.mill import mill
from tests.optimizer.works import OPTIONS, schedule, works

COAL_OR_GAS = {"coal": OPTIONS["coal"] | {"build_cost": 0}, "gas": OPTIONS["gas"]}


def extensive(case, **fixed):
    return solve(case, method="extensive", **fixed)


def after(case, words, position):
    """The schedule once it has been revised at a position, in the words that it was given in."""
    ahead = Ahead(case, position, schedule(case, words), np.zeros((4 - position, 1)))
    found = revised(ahead, extensive).schedule
    each = zip(found.periods, found.renewals or [()] * 4, strict=True)
    return " ".join(runs["Works"].control_level + "+" * bool(anew) for runs, anew in each)


def test_a_revision_knows_the_age_of_what_runs():
    assert after(works(options=COAL_OR_GAS), "gas gas gas+ gas+", 1) == "gas gas gas+ gas"


def test_a_revision_cannot_go_back_to_what_was_left():
    options = COAL_OR_GAS | {"gas": OPTIONS["gas"] | {"unit_cost": 80}}
    assert after(works(options=options), "gas gas gas+ gas", 1) == "gas gas gas+ gas"
    undone = works("horizon.reversible=true", options=options)
    assert after(undone, "gas gas gas+ gas", 1) == "gas gas coal coal"


@pytest.mark.parametrize(("lead", "words"), [(0, "coal gas gas gas+"), (1, "coal coal gas gas")])
def test_a_revision_takes_the_cases_lead(lead, words):
    case = works(f"horizon.lead={lead}", options=COAL_OR_GAS)
    assert after(case, "coal coal coal coal", 1) == words


def test_a_revision_counts_the_residual_value_that_it_would_forfeit():
    """In 2036 coal saves 955, and gives up 2,835 of a build's 20,000 if it is the smaller."""
    for capacity, words in ((200, "new new new coal"), (150, "new new new new")):
        coal = {"existing": True, "unit_cost": 5, "upgrade_cost": 0, "capacity": capacity}
        case = works("horizon.reversible=true", options={"coal": coal, "new": OPTIONS["new"]})
        assert after(case, "new new new new", 2) == words


def test_a_revision_starts_from_the_credits_and_stock_that_are_held():
    case = mill("horizon.lead=0").with_only(Scenario("sure", 1, mill().scenarios[0].demand))
    running = Schedule.of({option.site: option for option in case.options}, 2)

    def cost(case):
        found = []

        def solving(case, **fixed):
            found.append(extensive(case, **fixed))
            return found[-1]

        revised(Ahead(case, 1, running, np.zeros((1, 2))), solving)
        return found[0]

    bare = cost(case)
    assert bare.plan.banked_t[0, 0, 1] == bare.plan.second_stage["stock"].max() == 0
    holding = cost(with_stock(with_more_credits(case, np.array([0, 45.0])), [30]))
    assert holding.plan.banked_t[0, 0, 1] == pytest.approx(45)
    assert holding.plan.second_stage["runs"][0, :, 0] == pytest.approx([0, 90])
    owing = cost(replace(case, sites=(case.sites[0], replace(case.sites[1], banked_t=-30))))
    a_year = sum(1.1**-year for year in (2, 3, 4))
    assert owing.objective - bare.objective == pytest.approx(10 * 100 * a_year)
