"""The studies that explain a plan, against trying every design and against figures on paper."""

import math
import random
import threading
import warnings
from functools import cache
from itertools import product

import numpy as np
import pytest

import quotaflow
from quotaflow import run_study
from quotaflow.optimizer.studies import perform
from quotaflow.optimizer.studies.jobs import Enough, Job
from tests.optimizer.kiln import kiln
from tests.optimizer.shop import shop

YEARS, RATE, PRICE = ("2030", "2031"), 0.1, 60


def make(settings, **tables):
    with warnings.catch_warnings(action="ignore"):
        return quotaflow.case_from_tables(settings, **tables)


@cache
def plants(seed):
    """Three plants with two options each and one town, so that a design is costed by sorting."""
    rng = random.Random(seed)
    options = [
        {"site": site, "control_level": level, "capacity": rng.randint(50, 110)}
        | {"fixed_cost": rng.randint(200, 900), "unit_cost": rng.uniform(5, 15) + extra}
        | {"unit_kg": rng.uniform(0.5, 1) * kg, "build_cost": rng.randint(100, 1500)}
        for site in "ABC"
        for level, extra, kg in (("dirty", 0, 600), ("clean", 20, 150))
    ]
    settings = {"format": 3, "carbon": {"price_per_t": PRICE}, "horizon": {"discount_rate": RATE}}
    return make(
        settings | {"demand": {"penalty_per_unit": 120, "cover_forecast": False}},
        sites={"site": list("ABC"), "kind": ["producer"] * 3},
        options=options,
        customers=[{"customer": "Town", "demand": 100}],
        lanes=[{"from": site, "to": "Town", "unit_cost": 0, "unit_kg": 0} for site in "ABC"],
        periods={"period": YEARS, "demand_factor": [1, 1.6]},
    )


def every_design(case):
    """Give the 729 schedules, each as the options that run in its two years."""
    choices = [[None, *(o for o in case.options if o.site == site)] for site in "ABC"]
    years = [frozenset(filter(None, picked)) for picked in product(*choices)]
    return list(product(years, years))


def cost_of(design, price=PRICE):
    total, before = 0.0, frozenset()
    for t, (running, wanted) in enumerate(zip(design, (100, 160), strict=True)):
        cost = sum(o.fixed_cost + o.build_cost * (o not in before) for o in running)
        offers = [(o.unit_cost + price * o.unit_kg / 1000, o.capacity) for o in running]
        for unit_cost, capacity in sorted([*offers, (120, math.inf)]):
            cost += unit_cost * min(wanted, capacity)
            wanted -= min(wanted, capacity)
        total, before = total + cost / (1 + RATE) ** t, running
    return total


def true_regret(case, decision):
    def is_taken(design):
        own = [o for running in design for o in running if o.site == decision["site"]]
        return any(decision["option"] in ("any", o.control_level) for o in own)

    costs = {design: cost_of(design) for design in every_design(case)}
    reversed_costs = [c for design, c in costs.items() if is_taken(design) != decision["chosen"]]
    return min(reversed_costs) - min(costs.values())


@pytest.mark.parametrize(("seed", "method"), [(1, "auto"), (2, "benders")])
def test_regrets_equal_those_from_trying_every_design(seed, method):
    case, counts = plants(seed), []
    study = quotaflow.explain(case, method=method, gap=1e-8, progress=counts.append)
    decisions = study.summary()["decisions"]
    assert len(decisions) == 9 and {each["chosen"] for each in decisions} == {True, False}
    for each in decisions:
        assert each["regret"] == pytest.approx(true_regret(case, each), abs=1e-3)
        assert sum(each["costs"].values()) == pytest.approx(each["regret"], abs=1e-3)
    searches = counts[-1].done - len(study.figures["limits"]) - 2
    assert searches < len(decisions)


def test_with_solves_stopped_early_each_range_holds_the_truth_and_no_tie_is_called_a_cost():
    case = plants(2)
    study = quotaflow.explain(case, method="benders", gap=0.2)
    decisions = study.figures["decisions"]
    assert any(each["regret_high"] - each["regret_low"] > 100 for each in decisions)
    for each in decisions:
        assert each["regret_low"] - 1e-3 <= true_regret(case, each) <= each["regret_high"] + 1e-3
        if each["regret_within_gaps"] and f"{each['words']} would cost" in study.finding:
            assert f"{each['words']} would cost nothing beyond" in study.finding


@pytest.mark.parametrize(("method", "gap"), [("auto", 1e-8), ("benders", 0.2)])
def test_what_alternatives_are_said_to_agree_on_holds_for_every_design_within_the_share(
    method, gap
):
    case = plants(2)
    study = run_study("alternatives", case, values=["4%"], method=method, gap=gap)
    most = 1.04 * study.rows[0]["cost"]
    near = [design for design in every_design(case) if cost_of(design) <= most]

    def answers(decision):
        years = 1 if decision["decision"].endswith("by 2030") else 2
        levels = [
            {o.control_level for each in design[:years] for o in each if o.site == decision["site"]}
            for design in near
        ]
        return {
            bool(own) if decision["option"] == "any" else decision["option"] in own
            for own in levels
        }

    assert all(answers(each) == {each["chosen"]} for each in study.figures["agreed"])
    assert all(answers(each) == {True, False} for each in study.figures["disputed"])
    assert all(row["cost"] <= most for row in study.rows)
    assert len({row["design"] for row in study.rows}) == len(study.rows)
    if gap < 0.01:
        assert study.figures["agreed"] and study.rows[1:] and not study.figures["undecided"]
    else:
        assert study.rows[0]["gap"] > 0.01


def test_switches_equal_those_from_trying_every_design():
    case, prices = plants(2), np.linspace(70, 100, 61)
    designs = every_design(case)
    best = [min(designs, key=lambda design: cost_of(design, price)) for price in prices]
    expected = [prices[i] + 0.25 for i in range(len(prices) - 1) if best[i] != best[i + 1]]
    study = run_study("breakeven", case, setting="carbon.price_per_t", values=[70, 100], gap=1e-8)
    assert len(expected) > 1
    assert [each["value"] for each in study.figures["switches"]] == pytest.approx(
        expected, abs=0.26
    )


def test_with_solves_stopped_early_a_switch_is_not_said_to_be_of_the_best_design():
    study = run_study("breakeven", plants(2), values=[1.3, 1.4], method="benders", gap=0.2)
    assert "the best design found" in study.finding


def retrofit():
    """Capture costs 500,000, lasts 20 years, adds 30 a unit and saves 0.5 t on each of 2,000."""
    old = {"site": "Works", "control_level": "old", "unit_cost": 10, "unit_kg": 600}
    new = old | {"control_level": "capture", "unit_cost": 40, "unit_kg": 100}
    return make(
        {"format": 3, "carbon": {"price_per_t": 80}, "horizon": {"discount_rate": RATE}}
        | {"demand": {"must_serve": True, "cover_forecast": False}},
        sites=[{"site": "Works", "kind": "producer", "status": "open", "quota_t": 500}],
        options=[
            old | {"existing": True},
            new | {"upgrade_cost": 5e5, "life": 20, "from_period": 2033},
        ],
        customers=[{"customer": "Town", "demand": 2000}],
        lanes=[{"from": "Works", "to": "Town", "unit_cost": 1, "unit_kg": 0}],
        periods={"period": [2030, 2033, 2036]},
    )


ANNUITY = 5e5 / sum((1 + RATE) ** -year for year in range(20))
PER_TONNE = (ANNUITY + 30 * 2000) / 1000


def test_an_income_that_rises_is_listed_as_a_fall_in_cost():
    rows = quotaflow.explain(retrofit()).figures["decisions"]
    row = next(row for row in rows if row["option"] == "capture")
    assert row["costs"]["residual"] < 0 < row["costs"]["upgrading"]
    assert "converting sites +" in row["costs_moved"]
    assert "more residual value −" in row["costs_moved"]


def test_a_retrofits_break_even_price_is_its_abatement_cost():
    study = run_study("breakeven", retrofit(), setting="carbon.price_per_t", values=[50, 200])
    (switch,) = study.figures["switches"]
    (row,) = run_study("abatement", retrofit()).rows
    assert (switch["value"], row["cost_per_t"]) == pytest.approx((PER_TONNE, PER_TONNE))
    assert switch["change"] == "convert Works to capture in 2033"
    assert (row["measure"], row["tonnes"]) == ("Capture at Works", pytest.approx(1000))


def test_a_cap_is_priced_with_money_and_tonnes_discounted_alike():
    row = run_study("frontier", retrofit(), values=["80%"]).rows[1]
    assert (row["gross_cost_per_t"], row["cost_per_t"]) == pytest.approx(
        (PER_TONNE, PER_TONNE - 80)
    )


def test_abatement_counts_emissions_that_no_site_answers_for():
    lanes = [{"from": "Kiln", "to": "Town", "mode": "rail", "unit_cost": 5, "unit_kg": 0}]
    lanes.append(lanes[0] | {"mode": "road", "unit_cost": 1, "unit_kg": 50})
    case = kiln("carbon.count_transport=false", lanes={k: [r[k] for r in lanes] for k in lanes[0]})
    rows = run_study("abatement", case).rows
    found = [(row["cost_per_t"], row["tonnes"]) for row in rows]
    assert np.array(found) == pytest.approx(np.array([(30, 100), (80, 5)]))


def test_a_switch_is_found_where_a_design_or_every_plan_stops_being_possible():
    case = shop(format=2, must_serve=True, cover_forecast=False)
    study = run_study("breakeven", case, setting="scale.demand", values=[0.5, 1.3])
    assert [each["value"] for each in study.figures["switches"]] == pytest.approx(
        [2 / 3, 1], rel=1e-3
    )
    assert study.rows[-1]["status"] == "infeasible"
    with pytest.raises(quotaflow.InputError, match="use the sweep study"):
        run_study("breakeven", case, setting="groups.center.max_sites")


def test_one_site_is_told_what_other_dates_would_cost():
    dates = quotaflow.explain(kiln(), site="kiln").figures["dates"]
    found = {each["words"]: (each["chosen"], round(each["regret"])) for each in dates}
    assert found == {
        "electric at Kiln by 2030": (False, 1000),
        "electric at Kiln by 2031": (True, 3000),
    }


def test_a_limit_is_worth_what_loosening_it_saves():
    case = quotaflow.with_overrides(kiln(), ["format=3", "periods.2031.budget=0"])
    (limit,) = quotaflow.explain(case).figures["limits"]
    assert (limit["limit"], limit["worth"]) == ("budget", pytest.approx(1000))
    # 1% more is 2 units a year, and 0.2 of them was all that was short, at 1,000 less 21 a unit.
    case = kiln("scale.demand=2.002", "demand.cover_forecast=false", "scale.price=0")
    (limit,) = quotaflow.explain(case).figures["limits"]
    assert (limit["where"], limit["worth"]) == (["Kiln"], pytest.approx(3 * 0.2 * 999))


def test_a_tornado_sets_keeping_the_plan_beside_planning_again():
    study = run_study("tornado", kiln(), values=["70%"], setting="scale.fixed_cost,scale.price")
    cheap, dear, *fixed = study.rows
    # At 3, 15 and 30 a tonne gas costs 4,500 in the last two years, and electricity 7,000.
    assert (cheap["kept_extra_cost"], cheap["regret"]) == pytest.approx((1750, 2500))
    assert cheap["instead"] == "do not convert Kiln to electric"
    assert dear["regret_within_gaps"] and dear["instead"] is None
    assert [row["kept_extra_cost"] for row in fixed] == pytest.approx([-210, 210])


def test_a_slow_reversal_ends_once_its_regret_is_known_well_enough():
    job = Job(plants(2), method="benders", gap=1e-9, enough=Enough(0.0, 0.5))
    point, least = perform.perform(job), min(map(cost_of, every_design(plants(2))))
    assert point.cost / 2 <= point.bound < least - 1 < point.cost
    assert point.status == "feasible"


def test_a_stopped_explanation_keeps_its_points_and_workers_give_the_same(tmp_path):
    cancel, counts = threading.Event(), []
    with pytest.raises(quotaflow.CancelledError):
        quotaflow.explain(
            shop(), out=tmp_path, cancel=cancel, progress=lambda now: now.done == 2 and cancel.set()
        )
    study = quotaflow.explain(shop(), out=tmp_path, workers=2, progress=counts.append)
    assert counts[-1].reused == 2
    assert study.rows == quotaflow.explain(shop()).rows


def test_a_study_keeps_to_an_extension_and_names_it():
    def stay_on_gas(model):
        model.add_constraint(model.chosen(kiln().options[1]) == 0)

    study = run_study("tornado", kiln(), setting="scale.build_cost", extend=stay_on_gas)
    assert [(row["kept_cost"], row["cost"]) for row in study.rows] == [
        pytest.approx((13100,) * 2)
    ] * 2
    assert "the extension stay_on_gas" in study.finding
