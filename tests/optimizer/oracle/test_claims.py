"""No method claims what the exact optimum contradicts. benchmarks/oracle.py is the long form."""

import math

import pytest

import quotaflow
from tests.optimizer.oracle.drawing import draw
from tests.optimizer.oracle.exact import exact_optimum
from tests.optimizer.oracle.verdict import verdict

WEIGHTS_TOO_SMALL_FOR_THEIR_ROWS = [502, 590]
BASELINE_SHORT_BY_A_HAIR = 932
OPTIMUM_LOST_IN_PRESOLVE = 1633
DESIGNS_THAT_CANNOT_BE_COSTED = 166


@pytest.mark.parametrize(
    "seed",
    [
        *range(40),
        *WEIGHTS_TOO_SMALL_FOR_THEIR_ROWS,
        BASELINE_SHORT_BY_A_HAIR,
        OPTIMUM_LOST_IN_PRESOLVE,
        DESIGNS_THAT_CANNOT_BE_COSTED,
    ],
)
def test_claims_hold_on_figures_of_very_different_sizes(seed):
    drawn = draw(seed)
    case, optimum = drawn.case(), exact_optimum(drawn)
    assert verdict(case, optimum, "auto") == "right"
    other = ["extensive", "extensive", "bigm", "benders"][seed % 4]
    assert not verdict(case, optimum, other).startswith("false")


@pytest.mark.parametrize(
    ("factor", "fault"),
    [(0.999, "a bound of"), (1.001, "below the optimum"), (math.inf, "an infeasible case")],
)
def test_the_verdict_catches_a_false_claim(factor, fault):
    drawn = draw(0)
    assert fault in verdict(drawn.case(), exact_optimum(drawn) * factor, "auto")


def test_a_penalty_that_is_never_paid_does_not_change_the_cost():
    case = quotaflow.example_case("carbon-price")
    costs = [
        quotaflow.solve(case.with_settings(penalty_per_unit=penalty), gap=1e-7).objective
        for penalty in (1e5, 1e10, 1e13)
    ]
    assert costs == pytest.approx([68_908_211] * 3, rel=1e-6)
