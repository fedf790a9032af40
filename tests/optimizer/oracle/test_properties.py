"""What must hold of any case in format 3, tried on drawn ones. ORACLE_SEEDS=200 tries more."""

import functools
import itertools
import math
import os

import numpy as np
import pytest

import quotaflow
from quotaflow.optimizer.plan import Schedule
from quotaflow.optimizer.solving.shadow import shadow_prices
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.oracle import rewriting
from tests.optimizer.oracle.drawing import Drawn
from tests.optimizer.oracle.reading import Reading, given
from tests.optimizer.oracle.roadmaps import draw_roadmap

COUNT = int(os.environ.get("ORACLE_SEEDS", 2))
GAP = 1e-7


def solved(drawn, **options):
    """The best plan, or None if there is none or nothing bounds the case."""
    try:
        return solve(drawn.case(), gap=GAP, **options)
    except quotaflow.InfeasibleError:
        return None
    except (quotaflow.InputError, quotaflow.UnsupportedError) as refusal:
        assert "give a capacity" in str(refusal)
        return None


def cost(drawn, **options):
    solution = solved(drawn, **options)
    return solution.objective if solution else math.inf


def same(objective):
    return pytest.approx(objective, rel=1e-6, abs=1e-6)


def no_more(one, other):
    return one <= other or one == same(other)


@functools.cache
def _solved_roadmap(seed, **wanted):
    drawn = draw_roadmap(seed, uneven=False, **wanted)
    return drawn, solved(drawn)


def roadmaps(**wanted):
    """Drawn cases in which something is delivered, each with its best plan."""
    for seed in itertools.count():
        drawn, solution = _solved_roadmap(seed, **wanted)
        if solution and solution.plan.flows.any():
            yield seed, drawn, solution


def some_roadmaps(**wanted):
    return itertools.islice(roadmaps(**wanted), COUNT)


def assert_never_dearer(changes):
    """Each pair is a cost before and after. It goes on until one change has made a difference."""
    savings = 0
    for count, (seed, before, after) in enumerate(itertools.islice(changes, 20 + COUNT), 1):
        assert no_more(after, before), seed
        savings += after != same(before)
        if savings and count >= COUNT:
            return
    pytest.fail("no change made any difference")


@pytest.mark.parametrize(
    ("years", "life", "rate"),
    [
        ([1], 20, 0.08),
        ([1] * 6, 20, 0.08),
        ([5, 5, 5], 15, 0.08),
        ([2, 3, 1], 12, 0),
        ([2] * 5, 4, 0.1),
    ],
)
@pytest.mark.parametrize("price_factor", [0.995, 1.005])
def test_a_retrofit_is_advised_only_above_its_break_even_price(years, life, rate, price_factor):
    outlay, saved_t = 9e6, 12_000
    break_even = outlay / sum(saved_t * (1 + rate) ** -year for year in range(life))
    settings = {
        "format": 3,
        "carbon": {"price_per_t": price_factor * break_even},
        "demand": {"must_serve": True},
        "horizon": {"discount_rate": rate},
    }
    tables = {
        "sites": [{"site": "Kiln", "kind": "producer"}],
        "options": [
            {"site": "Kiln", "control_level": "coal", "unit_kg": 900, "existing": True},
            {"site": "Kiln", "control_level": "gas", "unit_kg": 780}
            | {"upgrade_cost": outlay, "life": life},
        ],
        "customers": [{"customer": "Town", "demand": 1e5}],
        "lanes": [{"from": "Kiln", "to": "Town", "unit_cost": 0}],
        "periods": [{"period": f"p{t}", "years": count} for t, count in enumerate(years)],
    }
    advised = [
        runs["Kiln"].control_level for runs in solved(Drawn(settings, tables)).design.periods
    ]
    assert advised == ["gas" if price_factor > 1 else "coal"] * len(years)


def test_a_period_of_several_years_costs_what_as_many_like_years_cost():
    def still(seed):
        """With nothing to carry or renew, nothing changes within a period."""
        drawn = draw_roadmap(seed, tree=False, uneven=False)
        drawn.tables.pop("stocks", None)
        for row in drawn.tables["options"]:
            row["life"] = row["life"] and row["life"] + 25
        return rewriting.with_setting(drawn, "carbon.bank_share", 0)

    compared = 0
    for seed, drawn in enumerate(map(still, itertools.count())):
        years = Reading(drawn).years
        if max(years) > 1 and (solution := solved(drawn)):
            yearly = rewriting.year_by_year(drawn)
            options = {(o.site, o.control_level): o for o in yearly.case().options}
            spans = zip(solution.design.periods, years, strict=True)
            first, *later = [runs for runs, count in spans for _ in range(count)]
            design = Schedule(first, later).with_options(
                lambda o, options=options: options[o.site, o.control_level]
            )
            assert cost(yearly, design=design) == same(solution.objective), seed
            if (compared := compared + 1) == COUNT:
                return


@pytest.mark.parametrize("limit", ["budget", "cap_t"])
def test_a_larger_budget_or_cap_never_costs_more(limit):
    assert_never_dearer(
        (seed, solution.objective, cost(rewriting.with_figures_times(drawn, "periods", limit, 3)))
        for seed, drawn, solution in roadmaps(chain=True)
        if any(row[limit] is not None for row in drawn.tables["periods"])
    )


def test_every_product_balances_at_every_site():
    for seed, drawn, solution in some_roadmaps(chain=True):
        reading, arrays = Reading(drawn), solution.plan.second_stage
        sites, products = list(reading.sites), list(reading.products)
        shape = (len(reading.scenarios), len(reading.periods), len(sites), len(products))
        bought, disposed, stock = (
            np.reshape(arrays.get(name, np.zeros(shape)), shape)
            for name in ("purchase", "disposal", "stock")
        )
        gains, losses = bought.copy(), disposed.copy()

        def at(site, product, sites=sites, products=products):
            return ..., sites.index(site), products.index(product)

        for arc, (_, lane, product, _) in enumerate(reading.arcs()):
            losses[at(lane["from"], product)] += arrays["flow"][..., arc]
            if lane["to"] in sites:
                gains[at(lane["to"], product)] += arrays["flow"][..., arc]
        for position, process in enumerate(drawn.tables["processes"]):
            for line in reading.rows("recipes", recipe=process["recipe"]):
                runs, where = arrays["runs"][..., position], at(process["site"], line["product"])
                gains[where] += given(line, "output") * runs
                losses[where] += given(line, "input") * runs
        before = np.concatenate([np.zeros_like(stock[:, :1]), stock[:, :-1]], axis=1)
        for row in reading.tables["stocks"]:
            before[:, 0][at(row["site"], row["product"])] = given(row, "opening")
        years = np.reshape(reading.years, (-1, 1, 1))
        gains, losses = gains + before / years, losses + stock / years
        for i, (site, row) in enumerate(reading.sites.items()):
            if row["kind"] == "producer" and not reading.rows("processes", site=site):
                gains[:, :, i] = np.maximum(gains, losses)[:, :, i]  # It makes goods from nothing.
        assert gains == pytest.approx(losses, rel=1e-6, abs=1e-9 * losses.max()), seed


def test_a_recipe_of_no_inputs_gives_what_a_producer_without_processes_gives():
    for seed, drawn, solution in some_roadmaps(chain=False, tree=True):
        assert cost(rewriting.with_recipes_of_no_inputs(drawn)) == same(solution.objective), seed


def test_a_products_unit_changes_no_decision():
    for seed, drawn, solution in some_roadmaps(chain=True):
        product, unit = ["ore", "part", "good"][seed % 3], [1000, 0.001][seed % 2]
        other = solved(rewriting.in_another_unit(drawn, product, unit))
        assert other.objective == same(solution.objective), seed
        # Designs may tie, so the other one need only be as good here.
        options = {(o.site, o.control_level): o for o in solution.case.options}
        design = other.design.with_options(lambda o, own=options: own[o.site, o.control_level])
        assert cost(drawn, design=design) == same(solution.objective), seed


def test_a_longer_lead_never_costs_less():
    def with_lead(drawn, more):
        lead = drawn.settings["horizon"]["lead"] + more
        return rewriting.with_setting(drawn, "horizon.lead", lead)

    assert_never_dearer(
        (seed, cost(with_lead(drawn, 1 + seed % 2)), solution.objective)
        for seed, drawn, solution in roadmaps(chain=False, tree=True)
    )


def test_splitting_a_branch_never_costs_more():
    assert_never_dearer(
        (seed, solution.objective, cost(rewriting.with_news(drawn, "s1", "2030")))
        for seed, drawn, solution in roadmaps(chain=False, tree=True)
    )


def test_renaming_and_reordering_change_nothing():
    for seed, drawn, solution in some_roadmaps(chain=True, tree=True):
        assert cost(rewriting.renamed_and_shuffled(drawn, seed)) == same(solution.objective), seed


@pytest.mark.parametrize("wanted", [{"chain": True}, {"chain": False, "tree": True}])
def test_a_solutions_own_design_gives_its_cost_again(wanted):
    for seed, drawn, solution in some_roadmaps(**wanted):
        assert cost(drawn, design=solution.design) == same(solution.objective), seed


def test_a_shadow_price_lies_between_the_finite_differences():
    for seed, drawn, solution in some_roadmaps(chain=True, tree=True):
        reading = Reading(drawn)
        t = seed % len(reading.periods)
        price = shadow_prices(solution).by_period[reading.names[t]]["Works"]
        step_t = 1e-3 * reading.quota_and_limit(0, "Works")[0] or 1e-3
        slack = 10 * GAP * abs(solution.objective) / step_t / reading.yearly(t) + 1e-6 * price
        for tonnes in [step_t, -step_t][: 1 + (reading.quota_and_limit(t, "Works")[0] >= step_t)]:
            changed = rewriting.with_more_quota(drawn, "Works", t, tonnes)
            saving = (solution.objective - cost(changed, design=solution.design)) / tonnes
            assert (saving / reading.yearly(t) - price) * np.sign(tonnes) <= slack, (seed, tonnes)
