"""The warnings on plans that lean on the rules of investment."""

import re

import pytest

from tests.optimizer.works import following, works

OLDER = {
    "coal": {"existing": True, "build_cost": 9000},
    "gas": {"upgrade_cost": 6000, "life": 2},
    "new": {"build_cost": 20_000, "life": 20},
}


@pytest.fixture(scope="module")
def older():
    case = works(options=OLDER, periods={"period": [2030, 2031, 2032, 2033]})
    return case.with_settings(format=2, reversible=True)


@pytest.mark.parametrize(
    ("path", "warning"),
    [
        ("coal coal new new", "charged 10% of the 20,000 EUR that it pays in 2032, where .* 20%"),
        ("new new - -", "charged 20% .* although it closes"),
        ("gas gas gas gas", "runs for 4 periods on an investment whose life is 2"),
        ("coal - gas gas", "built for nothing in 2032, where converting it would cost 6,000 EUR"),
        ("gas gas coal coal", "goes back on a change in 2032"),
    ],
)
def test_a_plan_in_format_2_says_where_it_is_misjudged(older, path, warning):
    found = following(older, path).warnings
    assert any(re.search(f"{warning}.*Set format = 3", each) for each in found), found


def test_a_plan_that_format_2_costs_rightly_has_no_warning(older):
    assert following(older, "coal coal gas gas").warnings == []


def test_a_site_that_idles_for_its_residual_value_is_named():
    case = works("demand.penalty_per_unit=0")
    assert following(case, "new new new new").warnings == []
    idling = following(case, "new new new new", output=[100.0, 100, 100, 1])
    credit = f"{-idling.outcome.costs.residual:,.0f} EUR"
    assert f"no output in 2036, and is credited a residual value of {credit}" in idling.warnings[0]


def test_a_cap_that_is_met_by_not_serving_is_named():
    case = works(periods={"period": [2030, 2032, 2034, 2036], "cap_t": [100, 100, 100, 60]})
    (warning,) = following(case, "coal coal coal coal", output=[100.0, 50, 100, 60]).warnings
    assert warning.startswith("The plan is at its cap in 2036 and leaves demand unserved")
