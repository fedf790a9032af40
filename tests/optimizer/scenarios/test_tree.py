"""Making a tree of paths, and placing new paths on it."""

from dataclasses import replace

import numpy as np
import pytest

from quotaflow import make_scenarios
from quotaflow.errors import InputError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Scenario
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.tables import Branch, Supply
from quotaflow.optimizer.scenarios.nearest import labels_of, on_nearest_branches
from quotaflow.optimizer.scenarios.news import news_keys, news_table, with_news_table
from tests.optimizer.cases.tiny import tiny

YEARS = {"periods": "period\n2030\n2034\n2038\n2042"}
SETTINGS = {"format": 3, "carbon.price_per_t": 80}
GAS = {
    "scenarios": "scenario,probability\ncalm,0.8\nshock,0.2",
    "supplies": "site,period,scenario,unit_cost,capacity\nHub,,,3,\nHub,2034,shock,9,4",
}


def paths(*rows, demand=(10, 10, 10, 10)):
    made = [Scenario(f"p{n}", 1 / len(rows), demand, prices=row) for n, row in enumerate(rows)]
    return tiny(SETTINGS, **YEARS).with_scenarios(made)


def quietly(source, **options):
    return make_scenarios(source, warn=lambda _: None, **options)


def mean(case, values):
    return np.tensordot(arrays.probabilities(case), values(case), 1)


def test_paths_are_split_on_what_the_period_shows_and_never_on_what_comes_later():
    case = paths((50, 40, 10, 10), (50, 44, 900, 900), (50, 100, 10, 10), (50, 104, 900, 900))
    made = quietly(case, tree=True, branch_at=[2034], branches=2)
    assert labels_of(made.case) == [("", "price low", "", ""), ("", "price high", "", "")]
    assert arrays.prices(made.case).tolist() == [[50, 42, 455, 455], [50, 102, 455, 455]]
    assert made.tree.kept_by_period == {
        "price": (None, pytest.approx(900 / 904), pytest.approx(0), pytest.approx(0))
    }


def test_a_drawn_tree_keeps_the_means_and_says_truly_how_much_variance_it_kept(tmp_path):
    drawing = {"price_volatility": 0.15, "growth_volatility": 0.1, "count": 300, "seed": 3}
    case = tiny(SETTINGS, **YEARS)
    fan = quietly(case, **drawing).case
    made = quietly(case, **drawing, tree=True, branches=[3, 2], out=tmp_path / "tree")
    tree = read_case(tmp_path / "tree", warn=lambda _: None)
    assert made.tree.branches == {"2034": 3, "2038": 6}
    assert len(set(labels_of(tree))) == len(tree.scenarios) == 6
    for values in (arrays.prices, arrays.demands):
        assert mean(tree, values) == pytest.approx(mean(fan, values), rel=1e-4)

    def variance(case):
        return mean(case, lambda c: (arrays.prices(c) / mean(c, arrays.prices) - 1) ** 2).sum()

    assert made.tree.kept["price"] == pytest.approx(variance(tree) / variance(fan), rel=1e-3)
    # Each path is nearest to the leaf that it was bundled into.
    placed = labels_of(on_nearest_branches(tree, fan))
    shares = [placed.count(leaf) / 300 for leaf in labels_of(tree)]
    assert shares == pytest.approx(arrays.probabilities(tree))


def test_a_new_path_takes_the_nearest_branch_whatever_comes_later():
    tree = paths((50, 40, 40, 40), (50, 100, 200, 200))
    tree = tree.with_rows(Branch, [Branch("p0", "2034", "low"), Branch("p1", "2034", "high")])
    fresh = paths((99, 69, 200, 200), (1, 71, 40, 40))
    assert [own[1] for own in labels_of(on_nearest_branches(tree, fresh))] == ["low", "high"]
    # News that no figure shows yet is known by its label alone.
    told = tree.with_rows(Branch, [Branch("p1", "2030", "law passed")])
    fresh = fresh.with_rows(Branch, [Branch("p1", "2030", "law passed")])
    assert [own[0] for own in labels_of(on_nearest_branches(told, fresh))] == ["", "law passed"]


def test_drift_and_volatility_are_for_a_year_however_long_the_periods():
    made = quietly(tiny(SETTINGS, **YEARS), price_drift=0.05, price_volatility=0.1, count=4000)
    assert mean(made.case, arrays.prices) == pytest.approx(80 * 1.05 ** np.arange(0, 16, 4), 1e-4)
    steps = np.diff(np.log(arrays.prices(made.case)), axis=1)
    assert steps.std(axis=0) == pytest.approx([0.2] * 3, rel=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"distribution": "normal", "count": 50, "keep": "all"},
        {"count": 2000},
        {"price_volatility": 0.2, "count": 2000, "tree": True},
    ],
    ids=str,
)
def test_supplies_by_scenario_stay_as_likely_as_they_were(options):
    made = quietly(tiny(SETTINGS, **YEARS, **GAS), **options).case
    cost = mean(made, lambda case: news_table(case, news_keys(case))[..., 0])
    assert cost == pytest.approx([3, 0.8 * 3 + 0.2 * 9, 3, 3], rel=0.04)


def test_new_demand_says_that_it_drops_branches_and_supplies():
    case, said = tiny(SETTINGS, **YEARS, **GAS), []
    case = case.with_rows(Branch, [Branch("shock", "2034", "shock")])
    made = make_scenarios(case, distribution="normal", count=3, warn=said.append).case
    assert not made.rows(Branch) and len(made.rows(Supply)) == 1
    assert (
        "branches go with" in said[0] and "supplies and other markets' prices of 'shock'" in said[1]
    )


def test_figures_that_are_put_into_a_case_are_read_back():
    case = tiny(SETTINGS, **YEARS, **GAS, markets="market,price_per_t\nUK,40")
    keys = news_keys(case)
    table = news_table(case, keys)
    assert table[1, 1].tolist() == [40, 9, 4]
    table[:, 1], table[0, 2, 0] = (55, 7, np.inf), 61
    assert np.array_equal(news_table(with_news_table(case, keys, table), keys), table)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"branches": 2}, "needs .?tree"),
        ({"tree": True, "branches": 1}, "from 2 to 100"),
        ({"tree": True, "branch_at": ["2031"]}, "names '2031'"),
        ({"tree": True, "branch_at": [2038, 2034]}, "in order"),
        ({"tree": True, "branch_at": [2034], "branches": [2, 2]}, "gives 2 numbers"),
        ({"tree": True}, "nothing branches"),
        ({"tree": True, "price_volatility": 0.1, "out": "tree.csv"}, "cannot hold the branches"),
    ],
)
def test_a_tree_that_cannot_be_made_is_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        quietly(tiny(SETTINGS, **YEARS), **options)


def test_a_tree_needs_format_3_and_warns_of_thin_leaves_and_late_news():
    case, said = paths((50, 40, 10, 10), (50, 44, 90, 90)), []
    make_scenarios(case, tree=True, branch_at=[2042], warn=said.append)
    assert "too late" in said[0] and "only 1 of the 2 paths" in said[1]
    with pytest.raises(InputError, match="format = 3"):
        quietly(replace(case, settings=replace(case.settings, format=2)), tree=True)
