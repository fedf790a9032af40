"""No method claims what the exact optimum contradicts. benchmarks/oracle.py is the long form."""

import math

import pytest

import quotaflow
from quotaflow.optimizer.solving import solve as solving
from tests.optimizer.oracle.drawing import draw
from tests.optimizer.oracle.exact import exact_optimum
from tests.optimizer.oracle.roadmaps import draw_roadmap
from tests.optimizer.oracle.verdict import first_choice, verdict

WEIGHTS_TOO_SMALL_FOR_THEIR_ROWS = [502, 590]
BASELINE_SHORT_BY_A_HAIR = 932
OPTIMUM_LOST_IN_PRESOLVE = 1633
DESIGNS_THAT_CANNOT_BE_COSTED = 166
STOCK_LEFT_FROM_ANOTHER_BRANCH = 0
BANKS_THAT_THE_KEPT_CUTS_UNDERSTATE = 52
ROADMAPS = [2, 4, 5, 6, 8, 10, STOCK_LEFT_FROM_ANOTHER_BRANCH, BANKS_THAT_THE_KEPT_CUTS_UNDERSTATE]
BOUND_FAR_BEYOND_A_DEAD_LOOP = 103
ROADMAPS.append(BOUND_FAR_BEYOND_A_DEAD_LOOP)
MAY_REFUSE = {(DESIGNS_THAT_CANNOT_BE_COSTED, "bigm")}
"""Nothing else may be refused, left unproven or settled by a fallback."""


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
    other = ["extensive", "extensive", "bigm", "benders"][seed % 4]
    for method in sorted({"auto", "benders", other} - {first_choice(case)}):
        allowed = ("right", "refused", "unproven") if (seed, method) in MAY_REFUSE else "right"
        said = verdict(drawn, optimum, method)
        assert said.startswith(allowed), (method, said)


@pytest.mark.parametrize("seed", ROADMAPS)
def test_claims_hold_on_roadmaps_value_chains_and_trees(seed):
    drawn = draw_roadmap(seed)
    optimum = exact_optimum(drawn)
    for method in ("benders", "extensive"):
        assert verdict(drawn, optimum, method) == "right", method


def test_the_verdict_counts_a_method_that_fails_behind_auto(monkeypatch):
    def failing(task):
        raise quotaflow.PrecisionError("planted")

    drawn = draw(0)
    case, optimum = drawn.case(), exact_optimum(drawn)
    monkeypatch.setitem(solving._METHODS, first_choice(case), failing)
    assert verdict(drawn, optimum, "auto").startswith("fallback")
    assert verdict(drawn, optimum, first_choice(case)).startswith("refused")


@pytest.mark.parametrize(
    ("factor", "fault"),
    [(0.999, "a bound of"), (1.001, "below the optimum"), (math.inf, "an infeasible case")],
)
def test_the_verdict_catches_a_false_claim(factor, fault):
    drawn = draw(0)
    assert fault in verdict(drawn, exact_optimum(drawn) * factor, "auto")


def test_a_penalty_that_is_never_paid_does_not_change_the_cost():
    case = quotaflow.example_case("carbon-price")
    costs = [
        quotaflow.solve(case.with_settings(penalty_per_unit=penalty), gap=1e-7).objective
        for penalty in (1e5, 1e10, 1e13)
    ]
    assert costs == pytest.approx([68_908_211] * 3, rel=1e-6)
