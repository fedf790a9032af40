"""Footprints, and the tables of a value chain."""

import numpy as np
import pytest

import quotaflow
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.results.solution import Solution
from tests.optimizer.mill import mill, mill_plan


@pytest.fixture(scope="module")
def summary():
    case = mill()
    plan = mill_plan(case)
    return Solution(case, "feasible", "by hand", -np.inf, 0, plan, evaluate(case, plan)).summary()


def test_steel_carries_its_inputs_and_the_slag_nothing(summary):
    steel, slag = summary["footprints"]
    scopes = [steel[f"scope_{scope}_kg"] for scope in (1, 2, 3)]
    assert scopes == pytest.approx([1000 + 30_000 / 500, 300, 2 * (25 + 10 + 5) + 20])
    assert (slag["fate"], slag["units"], slag["emissions_t"]) == ("disposed of", 250, 0)
    assert steel["emissions_t"] == pytest.approx(summary["emissions_t"])
    assert [500 * kg / 1000 for kg in scopes] == pytest.approx(list(summary["scopes"].values()))


def test_stock_takes_its_footprint_into_the_next_period(summary):
    rows = summary["tables"]["footprints_by_period"]
    first, second = 1000 + 6000 / 130, 1000 + 6000 / 80
    assert [row["scope_1_kg"] for row in rows if row["product"] == "steel"] == pytest.approx(
        [first, (60 * first + 240 * second) / 300]
    )


def test_the_tables_hold_one_year_of_each_period(summary):
    tables = summary["tables"]
    assert [row["runs_per_year"] for row in tables["runs"]] == [130, 80]
    first = [row for row in tables["conversions"] if row["period"] == "2030"]
    assert {row["product"]: row["output_per_year"] - row["input_per_year"] for row in first} == {
        "ore": -260,
        "power": -130,
        "steel": 130,
        "slag": 65,
    }
    assert [(row["opening"], row["closing"]) for row in tables["stock"]] == [(0, 60), (60, 0)]
    assert [row["carbon_charge_per_year"] for row in tables["borders"]] == [0, 640]
    assert [row["revenue_per_year"] for row in tables["sales"]] == [50_000, 50_000]
    assert [row["cost_per_year"] for row in tables["purchases"]] == [10_400, 7800, 6400, 4800]
    assert summary["profit"] == -summary["objective"] > 0


def test_footprints_add_up_around_a_loop_and_beside_a_removal():
    lines = {
        "melt": {"ore": -2, "power": -1, "steel": 1, "slag": 0.5},
        "recover": {"slag": -1, "power": -0.1, "ore": 0.8},
        "burn": {"steel": -0.01, "ore": -0.1, "power": 1},
        "scrub": {"power": -0.1},
    }
    case = mill(
        "carbon.count_transport=true",
        recipes=[
            {"recipe": recipe, "product": product, "output" if units > 0 else "input": abs(units)}
            for recipe, own in lines.items()
            for product, units in own.items()
        ],
        processes=[
            {"site": "Mill", "recipe": recipe, "unit_kg": kg, "capacity": most}
            for recipe, kg, most in zip(lines, [1000, 50, 80, -900], [None, 40, 30, 9], strict=True)
        ],
        options=[{"site": site, "capacity": 900, "fixed_kg": 700} for site in ("Mine", "Mill")],
        stocks=[{"site": "Mill", "product": "steel", "opening": 20, "closing": 5}],
    )
    solution = quotaflow.solve(case, method="extensive")
    summary = solution.summary()
    assert {row["recipe"] for row in summary["tables"]["runs"]} == set(lines)
    tonnes = {row["fate"]: row["emissions_t"] for row in summary["footprints"]}
    assert sum(tonnes.values()) == pytest.approx(summary["emissions_t"])
    assert tonnes["in no product"] < 0 < tonnes["left in stock"]

    service = quotaflow.cost_to_serve(solution)
    assert service.customers[0].emissions_t == pytest.approx(tonnes["delivered"])


def test_a_loop_that_little_leaves_passes_all_of_its_emissions_on():
    lines = [("ore", 0.001, 0), ("steel", 0.999, 1)]
    case = mill(
        "demand.must_serve=true",
        recipes=[{"recipe": "melt", "product": p, "input": i, "output": o} for p, i, o in lines],
        processes=[{"site": "Mill", "recipe": "melt", "unit_kg": 1, "capacity": 1e6}],
        stocks=None,
    )
    summary = quotaflow.solve(case, method="extensive", warn=lambda _: None).summary()
    assert summary["footprints"][0]["scope_1_kg"] == pytest.approx(1000 + 6000 / 100)
