"""What theory says of the studies, on random cases that reach every setting."""

from dataclasses import replace
from itertools import combinations, count, islice

import pytest

from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.solving.solve import solve
from quotaflow.optimizer.studies.catalog import STUDIES, conduct
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.runner import Runner
from tests.optimizer.random_cases import random_case

FEASIBLE = (seed for seed in count() if not explain_infeasible(random_case(seed)))
SEEDS = list(islice(FEASIBLE, 14))
GAPS = (1e-7, 0.05)


def study(name, case, **request):
    return conduct(name, case, StudyRequest(**request), Runner())


def at_most(low, high):
    return low <= high + 1e-6 * max(1, abs(high))


def never_rises(rows):
    """Within the gaps. Once a point has a plan, every later one must have."""
    for earlier, later in combinations(rows, 2):
        if earlier["cost"] is not None:
            assert at_most(later["bound"], earlier["cost"])


def test_the_seeds_reach_the_settings_that_could_break_a_property():
    cases = [random_case(seed) for seed in SEEDS]
    several = [case for case in cases if len(case.scenarios) > 2]
    assert any(case.settings.cvar_weight for case in several)
    assert any(case.settings.spread_per_t for case in several)
    assert any(s.price_per_t is not None for case in several for s in case.scenarios)
    assert any(s.available for case in several for s in case.scenarios)
    assert any(s.probability == 0 for case in several for s in case.scenarios)
    assert len({case.settings.penalty_on for case in cases}) == 4


@pytest.mark.parametrize("seed", SEEDS)
def test_foresight_beats_the_stochastic_plan_which_beats_the_mean_plan(seed):
    case = random_case(seed)
    exact, rough = (study("value", case, gap=gap).figures for gap in GAPS)
    assert at_most(exact["z3"], exact["z1"])
    assert at_most(exact["z1"], exact["z2"])
    assert at_most(rough["z3_bound"], rough["z1"])
    assert at_most(rough["z1_bound"], rough["z2"])
    assert at_most(rough["evpi_low"], exact["evpi"] + 1e-2)
    assert at_most(exact["evpi"], rough["evpi_high"] + 1e-2)


@pytest.mark.parametrize("seed", SEEDS)
def test_trading_never_costs_more_than_no_trading(seed):
    result = study("trading", random_case(seed), values=("0.5", "1"), sizes=("1",))
    for row in result.rows:
        assert row["cost"] is not None
        if row["no_trading_cost"] is not None:
            assert at_most(row["bound"], row["no_trading_cost"])
            assert row["unbuilt_sales"] + row["other_benefit"] == pytest.approx(row["benefit"])


@pytest.mark.parametrize("seed", SEEDS)
def test_more_quota_never_costs_more(seed):
    result = study("sweep", random_case(seed), setting="scale.quota", values=("0.1", "1", "3"))
    assert result.rows[1]["cost"] is not None
    never_rises(result.rows)
    assert result.figures["shape"] in ("falling", "flat")


@pytest.mark.parametrize("seed", SEEDS)
def test_the_frontier_is_monotone_and_keeps_to_its_caps(seed):
    rows = study("frontier", random_case(seed), values=("80%", "40%", "0")).rows
    assert rows[0]["cost"] is not None
    never_rises(rows[::-1])
    assert all(at_most(row["emissions_t"], row["cap_t"]) for row in rows if row["cost"] is not None)


@pytest.mark.parametrize("seed", SEEDS[:7])
def test_a_kept_plan_never_beats_the_best_one_and_has_no_regret_at_the_right_price(seed):
    right, wrong = study("price", random_case(seed), values=("0", "3")).rows
    assert right["regret_within_gaps"]
    assert at_most(wrong["bound"], wrong["kept_cost"])


@pytest.mark.parametrize("seed", SEEDS[:7])
def test_a_larger_lowest_level_never_costs_more(seed):
    rows = study("capacity", random_case(seed), values=("0.3", "1", "5")).rows
    assert rows[1]["cost"] is not None
    never_rises(rows)


@pytest.mark.parametrize("seed", SEEDS[:7])
def test_the_papers_bound_never_exceeds_the_optimum(seed):
    exact, relaxed = study("methods", random_case(seed), values=("benders", "lower-bound")).rows
    assert at_most(relaxed["bound"], exact["cost"])


@pytest.mark.parametrize("seed", SEEDS[:7])
def test_the_sales_of_unbuilt_sites_are_what_the_same_design_loses_without_their_quota(seed):
    case = random_case(seed).with_settings(trading=True, quota_for_closed_sites=True)
    case = replace(case, sites=tuple(replace(site, banked_t=0.0) for site in case.sites))
    if len({scenario.price_per_t for scenario in case.scenarios}) > 1:
        case = case.with_settings(cvar_weight=0.0)  # Else the best baseline moves with the tail.
    (row,) = study("trading", case, values=("1",), sizes=("1",), gap=1e-8).rows
    design = solve(case, gap=1e-8).design
    without = solve(case.with_settings(quota_for_closed_sites=False), design=design, gap=1e-8)
    assert row["unbuilt_sales"] == pytest.approx(without.objective - row["cost"], abs=1e-2)


@pytest.mark.parametrize("name", STUDIES)
def test_an_infeasible_case_gives_rows_that_say_so(name):
    case = random_case(SEEDS[0])
    case = replace(case, lanes=(), customers=tuple(replace(c, demand=5.0) for c in case.customers))
    result = study(name, case)
    assert result.status == "infeasible"
    # These have a row for each decision, measure or assumption of a plan, and there is none.
    of_a_plan = name in ("explain", "alternatives", "tornado", "abatement")
    assert {row["status"] for row in result.rows} == (set() if of_a_plan else {"infeasible"})
    assert "has no lane" in result.finding
