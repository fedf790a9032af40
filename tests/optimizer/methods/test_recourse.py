"""The scenarios' programs, and the cuts that come from them."""

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.methods import highs
from quotaflow.optimizer.methods.recourse import aggregated, every_scenario, solve_batch
from quotaflow.optimizer.methods.stages import Stages
from quotaflow.optimizer.methods.subproblem import Batch, Subproblem
from quotaflow.optimizer.model.network import Network


def stages_of(size, **settings):
    case = generate_case(size, seed=3).with_settings(**settings)
    return Stages(Network(case), baseline_apart=True)


def first_stage(stages, random, least=0.0):
    """Build a random share of each option, and leave some sites closed."""
    network, point = stages.network, np.zeros(stages.first_size)
    shares = random.uniform(size=network.may_run.shape)
    built = np.clip(random.uniform(-0.5, 1.5, network.must_run.shape), least, 1)
    build = shares * (built / network.by_site(shares))[:, network.option_site]
    point[stages.columns("build")], point[stages.columns("built")] = build.ravel(), built.ravel()
    return point


def solved_whole(stages, point, scenario):
    """A scenario's cost from one program with every variable and row."""
    part, parameters, point = stages.recourse, stages.parameters[scenario], np.append(point, 1.0)
    matrix, limit = part.own_rows.at(parameters), -(part.inherited_rows.at(parameters) @ point)
    equal, other = np.flatnonzero(part.is_equality), np.flatnonzero(~part.is_equality)
    cost = part.own_cost.at(parameters).toarray()[0]
    result = linprog(cost, matrix[other], limit[other], matrix[equal], limit[equal])
    return (
        result.fun + (part.inherited_cost.at(parameters) @ point)[0] if result.success else np.inf
    )


def at(stages, point):
    return np.append(point[stages.linked], 1.0)


@pytest.mark.parametrize("size", ["freight-4x24x30x3", "freight-3x6x8x3x2x3", "freight-2x3x4x3"])
def test_pricing_lanes_in_finds_each_cost_and_a_cut_that_touches_it(size):
    stages, random = stages_of(size), np.random.default_rng(0)
    scenarios, points, costs, cuts = every_scenario(stages), [], [], []
    for _ in range(3):
        points.append(first_stage(stages, random))
        costs.append([solved_whole(stages, points[-1], scenario) for scenario in range(3)])
        responses = scenarios.solve(points[-1])
        assert responses.cost == pytest.approx(costs[-1], rel=1e-8)
        assert responses.cuts @ at(stages, points[-1]) == pytest.approx(costs[-1], rel=1e-8)
        cuts.append(responses.cuts)
    for point, cost in zip(points, costs, strict=True):
        assert (np.array(cuts) @ at(stages, point) <= cost + 1e-8 * np.abs(cost)).all()


def test_a_cut_holds_even_if_the_solver_gave_nonsense_for_prices():
    stages, random = stages_of("freight-3x4x6x1"), np.random.default_rng(1)
    program, batch = (
        Subproblem(stages.recourse, stages.parameters, stages.linked),
        Batch(stages.parameters),
    )
    for _ in range(5):
        here, there = first_stage(stages, random), first_stage(stages, random)
        prices = random.normal(0, 30, (1, len(program.is_equality)))
        prices = np.where(program.is_equality, prices, np.minimum(prices, 0))
        (cut,) = program.cost_cuts(at(stages, here), batch, prices, program.costs(batch))
        assert cut @ at(stages, there) <= solved_whole(stages, there, 0)


def test_a_feasibility_cut_keeps_out_a_design_that_cannot_serve_and_no_design_that_can():
    stages = stages_of("freight-4x24x30x2", must_serve=True)
    random, scenarios = np.random.default_rng(2), every_scenario(stages)
    ample = first_stage(stages, random, least=1.0)
    scant = first_stage(stages, random) / 5
    assert np.isfinite(scenarios.solve(ample).cost).all()
    responses = scenarios.solve(scant)
    assert np.isinf(responses.cost).all()
    assert (responses.feasibility_cuts @ at(stages, scant) > 0).tolist() == [True, True]
    assert (responses.feasibility_cuts @ at(stages, ample) <= 1e-9).all()


@pytest.mark.parametrize(
    ("size", "close"), [("freight-3x4x6x24", 0.97), ("freight-2x3x4x12x1x3", 0)]
)
def test_aggregated_scenarios_never_cost_more_than_their_scenarios(size, close):
    stages = stages_of(size)
    point = first_stage(stages, np.random.default_rng(3), least=1.0)
    clusters = np.array_split(np.arange(len(stages.parameters)), 3)
    program = Subproblem(stages.recourse, stages.parameters, stages.linked)
    cost = every_scenario(stages).solve(point).cost
    means = np.array([cost[cluster].mean() for cluster in clusters])
    bounds = aggregated(stages, None, program, clusters).solve(point).cost
    assert (bounds <= means).all()
    assert bounds.sum() > close * means.sum()


def test_highs_runs_on_one_thread_even_after_it_ran_on_more():
    highspy.Highs.resetGlobalScheduler(True)
    one = np.ones(1)
    program = highs.Program(one, 0 * one, 5 * one, np.ones((1, 1)), 2 * one, 3 * one)
    for solver in (highs.load(program, threads=3), highs.load(program)):
        solver.run()
        assert solver.getObjectiveValue() == 2
    assert solver.getOptionValue("threads")[1] == 1


@pytest.mark.parametrize("size", ["freight-4x24x30x3", "freight-2x3x4x3"])
def test_a_batch_may_give_each_scenario_a_first_stage_of_its_own(size):
    stages, random = stages_of(size, must_serve=True), np.random.default_rng(4)
    program = Subproblem(stages.recourse, stages.parameters, stages.linked)
    ample = first_stage(stages, random, least=1.0)
    for points in (
        np.array([ample, 2 * ample, 3 * ample]),
        np.array([ample / 9, 2 * ample, ample / 7]),
    ):
        job = (Batch(stages.parameters), None)
        responses, _ = solve_batch(program, points, job, exact=False, deadline=np.inf)
        costs = [solved_whole(stages, point, row) for row, point in enumerate(points)]
        assert responses.cost == pytest.approx(costs, rel=1e-8)
        assert len(responses.feasibility_cuts) == np.isinf(costs).sum()
