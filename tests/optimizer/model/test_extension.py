"""The shop's optimum is 190: the large plant for 300, 20 units at 2, and 150 for the quota.

The small plant costs 480: 100, 15 units at 2, 5 units short at 100, and the same 150.
"""

import pyomo.environ as pyo
import pytest

import quotaflow
from quotaflow.optimizer.model import blocks
from quotaflow.optimizer.model.variables import auxiliary
from quotaflow.optimizer.results.store import save_solution
from tests.optimizer.shop import shop


def no_large_plant(model):
    model.add_constraint(model.chosen(model.case.options[1]) == 0)


def permit(cost):
    def extension(model):
        bought = model.add_variable("permit", upper=1, integer=True)
        model.add_cost(cost * bought)
        for scenario in model.scenarios:
            scenario.add_constraint(scenario.emissions_t("plant") <= 2 + 100 * bought)

    return extension


def test_an_added_constraint_changes_the_plan():
    assert quotaflow.solve(shop()).objective == pytest.approx(190)
    solution = quotaflow.solve(shop(), extend=no_large_plant)
    assert (solution.status, solution.method) == ("optimal", "extensive")
    assert solution.objective == pytest.approx(480)


@pytest.mark.parametrize(("cost", "bought", "objective"), [(200, 1, 390), (400, 0, 480)])
def test_an_added_binary_stays_whole(cost, bought, objective):
    solution = quotaflow.solve(shop(), extend=permit(cost))
    assert solution.plan.additions.values == {"permit": bought}
    assert solution.objective == pytest.approx(objective)
    assert solution.outcome.costs.added == cost * bought


def test_a_scenarios_cost_counts_by_its_probability_and_may_be_negative():
    def subsidy(model):
        model.scenarios[1].add_cost(-100 * model.scenarios[1].flow("hub", "town"))

    solution = quotaflow.solve(shop(), extend=subsidy)
    assert solution.objective == pytest.approx(190 - 1500)
    assert solution.bound == pytest.approx(190 - 1500)


@pytest.mark.parametrize("method", ["benders", "bigm", "primal"])
def test_a_method_that_cannot_honour_an_extension_refuses_it(method):
    with pytest.raises(quotaflow.UnsupportedError, match=r"an extension.*use extensive"):
        quotaflow.solve(shop(), method=method, extend=no_large_plant)


def test_additions_are_stored_and_reported(tmp_path):
    solution = quotaflow.solve(shop(), extend=permit(200))
    save_solution(solution, tmp_path)
    loaded = quotaflow.load_solution(tmp_path)
    assert loaded.plan.additions == solution.plan.additions
    costs = {row["part"]: row["cost"] for row in quotaflow.result_tables(loaded)["costs"]}
    assert costs["added"] == 200
    with pytest.raises(quotaflow.UnsupportedError):
        quotaflow.score(loaded, fresh=5)


@pytest.mark.parametrize(
    ("extension", "complaint"),
    [
        (lambda model: model.built("mill"), "site 'mill'"),
        (lambda model: model.flow("plant", "town"), "no lane from plant to town"),
        (lambda model: model.add_cost(model.built("hub") * model.throughput("hub")), "linear"),
        (lambda model: model.add_constraint(model.built("hub")), "<=, >= or =="),
        (lambda model: [model.add_variable("x"), model.add_variable("x")], "twice"),
    ],
)
def test_a_faulty_extension_is_told_what_is_wrong(extension, complaint):
    with pytest.raises(quotaflow.InputError, match=complaint):
        quotaflow.solve(shop(), extend=extension)


def test_an_extension_that_no_plan_meets_is_infeasible():
    with pytest.raises(quotaflow.InfeasibleError):
        quotaflow.solve(shop(), extend=lambda model: model.add_constraint(model.built("hub") == 0))


def test_a_whole_variable_added_in_the_source_is_not_relaxed(monkeypatch):
    usual = blocks.cost_second_stage

    def with_lorries(block, *others):
        usual(block, *others)
        block.lorries = auxiliary([0], within=pyo.NonNegativeIntegers)
        block.loaded = pyo.Constraint(expr=sum(block.throughput.values()) == 8 * block.lorries[0])

    monkeypatch.setattr(blocks, "cost_second_stage", with_lorries)
    with pytest.raises(quotaflow.UnsupportedError, match="lorries"):
        quotaflow.solve(shop(), method="benders")
    # Full loads of 4, shipped by the plant and the hub, leave 2 units short in either scenario.
    assert quotaflow.solve(shop()).objective == pytest.approx(190 + 2 * 98)


def test_an_added_constraint_has_a_name_and_a_dual_and_every_view_names_the_extension(tmp_path):
    def rationing(model):
        high = model.scenarios[1]
        high.add_constraint(high.flow("hub", "town") <= 28, name="ration")
        high.add_constraint(high.flow("hub", "town") >= 1)
        model.scenarios[0].add_constraint(model.scenarios[0].flow("hub", "town") == 4, "fixed")

    solution = quotaflow.solve(shop(), extend=rationing)
    low, high = (scenario.name for scenario in solution.case.scenarios)
    # A unit more spares a penalty of 100 and costs 2, half of the time.
    expected = {f"ration ({high})": 49, f"constraint 2 ({high})": 0, f"fixed ({low})": 49}
    assert solution.plan.additions.duals == pytest.approx(expected)
    assert not solution.warnings
    page = quotaflow.write_report(solution, tmp_path / "out").read_text("utf-8")
    assert "no plan under the extension rationing costs less" in page
    assert solution.summary()["extension"]["name"] == "rationing" and "rationing" in repr(solution)


def test_a_limit_on_the_baseline_alone_is_warned_of():
    solution = quotaflow.solve(
        shop(), extend=lambda m: m.add_constraint(m.throughput("hub") <= 99, "cap")
    )
    assert "'cap' can limit only the baseline" in solution.warnings[0]


def test_the_added_constraints_that_collide_are_named_and_no_others():
    def rules(model):
        flow = model.scenarios[1].flow("hub", "town")
        for name, relation in {
            "a": flow <= 25,
            "b": flow >= 20,
            "c": flow >= 2,
            "d": flow <= 10,
        }.items():
            model.add_constraint(relation, name)

    with pytest.raises(quotaflow.InfeasibleError, match=r"constraints 'b'(,| and) 'd' together"):
        quotaflow.solve(shop(), extend=rules)
