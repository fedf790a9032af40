"""Cuts from the hull of a node's configurations, and their use by later solves."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import quotaflow
from benchmarks.roadmaps import kilns
from quotaflow.optimizer.methods import highs
from quotaflow.optimizer.methods.roadmap import configurations, hull, milps, replies
from quotaflow.optimizer.methods.roadmap.designs import Designs
from quotaflow.optimizer.methods.roadmap.pieces import Pieces
from quotaflow.optimizer.methods.task import Task
from quotaflow.optimizer.solving.solve import solve


def drawn_cuts(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 5, 7)
    starts = np.cumsum(sizes) - sizes
    every = np.array(list(itertools.product(*map(range, sizes)))) + starts
    cuts = random.normal(0, 1, (12, sizes.sum())) * 10.0 ** random.integers(0, 5, (12, 1))
    return cuts, starts, cuts[:, every].sum(axis=2).max(axis=0)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_the_cheapest_of_all_configurations(seed):
    cuts, starts, costs = drawn_cuts(seed)
    found, size = configurations.cheapest(cuts, starts, np.median(costs) + 1), np.abs(cuts).sum()
    assert costs.min() - 1e-6 * size <= found.bound <= costs.min()
    first = configurations.costs(cuts, found.configurations)[0]
    assert first == pytest.approx(costs.min(), abs=1e-6 * size)


def test_a_search_with_no_room_still_gives_a_true_bound(monkeypatch):
    monkeypatch.setattr(configurations, "_ENTRIES", 24)
    drawn = [drawn_cuts(seed) for seed in range(8)]
    short = [costs.min() - configurations.cheapest(*c, costs.max()).bound for *c, costs in drawn]
    assert min(short) >= 0
    assert max(short) > 1


CASES = {
    "kilns": lambda: kilns(4, 3, 2),
    "a tree": lambda: quotaflow.example_case("wait-and-see"),
    "banks": lambda: quotaflow.example_case("retrofit").with_settings(
        bank_share=1, spread_per_t=20
    ),
    "all must be served": lambda: kilns(4, 3, 2, seed=1).with_settings(must_serve=True),
}


@pytest.mark.parametrize(
    ("name", "is_hasty"), [*((name, False) for name in CASES), ("kilns", True)]
)
def test_the_hulls_raise_the_bound_and_cut_off_no_design(name, is_hasty, monkeypatch):
    if is_hasty:
        monkeypatch.setattr(hull, "_ROUNDS", 1)
    task, random = Task(CASES[name]()), np.random.default_rng(0)
    designs = Designs(task, Pieces(task))
    master, program = designs.master, designs.master.program
    relaxed = root = designs.tighten(program.lower, program.upper)
    for _ in range(6):
        designs.cut_hulls(relaxed.point)
        relaxed = designs.relaxation.solve(program.lower, program.upper)
    assert relaxed.cost > root.cost + 1e-4 * abs(root.cost)
    optimum = solve(task.case, method="extensive", gap=1e-7).objective
    assert relaxed.cost <= optimum + 1e-9 * abs(optimum)

    is_decision, costed = np.isfinite(program.lower), 0
    for _ in range(8):
        pull = (random.normal(-0.3, 1, master.width) - 3 * relaxed.point) * is_decision
        milp = highs.load(
            replace(program, cost=pull * (designs.pieces.choices.site >= 0) + pull / 99)
        )
        milp.run()
        point = np.array(milp.getSolution().col_value).round(9)
        ends = (np.where(is_decision, point, end) for end in (program.lower, program.upper))
        said, cost = designs.relaxation.solve(*ends), designs.cut(point, 0.0)
        if cost < math.inf:
            assert said.cost <= cost + 1e-9 * abs(cost)
            costed += 1
    assert costed >= 3


@pytest.fixture
def asked(monkeypatch):
    """Count the programs that are solved, in a search that takes every step."""
    monkeypatch.setattr(milps, "_FEW_CHOICES", 0)
    counts, solve_batch = [], replies.solve_batch

    def counting(program, points, *more, **options):
        counts.append(len(points))
        return solve_batch(program, points, *more, **options)

    monkeypatch.setattr(replies, "solve_batch", counting)

    def run(case, **options):
        counts.clear()
        return solve(case, method="benders", **options), sum(counts)

    return run


def test_a_solve_reuses_the_cuts_that_a_change_of_budget_leaves_true(asked):
    case = kilns(4, 3, 2)
    first, _ = asked(case)
    other = quotaflow.with_overrides(
        case, [f"periods.{each.name}.budget=6e7" for each in case.periods]
    )
    (afresh, alone), (helped, fewer) = asked(other), asked(other, cuts=first.cuts)
    assert helped.objective == pytest.approx(afresh.objective, rel=1e-4)
    assert helped.objective > first.objective
    assert fewer < 0.7 * alone


def test_cuts_are_dropped_where_a_price_has_changed(asked):
    case = kilns(4, 3, 2)
    first, _ = asked(case)
    cheaper = quotaflow.with_overrides(case, ["transport.cost_per_unit_km=0.01"])
    later, _ = asked(cheaper, start=first)
    assert not later.cuts.keys() & first.cuts.keys()
    assert later.bound <= solve(cheaper, method="extensive").objective * (1 + 1e-9)
