import numpy as np
import pytest

from quotaflow.optimizer.cases.case import Case, Customer, Lane, Option, Scenario, Settings, Site
from quotaflow.optimizer.feasibility import explain_infeasible
from quotaflow.optimizer.methods.paper.bigm import big_m_form, big_ms
from quotaflow.optimizer.model.network import Network
from quotaflow.optimizer.solving.solve import solve
from tests.optimizer.random_cases import random_case

FEASIBLE = [case for case in map(random_case, range(500, 516)) if not explain_infeasible(case)]


def chain_case():
    """One lane from the producer emits 100 kg a unit, under a ceiling of 5 t."""
    return Case(
        Settings(price_per_t=10, penalty_per_unit=100),
        sites=(Site("P", "producer", 4, 1), Site("L", "center", 100)),
        options=(
            Option("P", "small", "1", 100, 30, 5, 0),
            Option("P", "large", "1", 200, 500, 4, 1000),
            Option("L", "only", "1", 50, 500, 1, 0),
        ),
        customers=(Customer("K", 60),),
        lanes=(Lane("P", "L", 1, 100), Lane("L", "K", 1, 0)),
        scenarios=(Scenario("s", 1.0, (70,)),),
    )


def test_each_m_is_the_most_that_its_lane_can_carry():
    network = Network(chain_case())
    capacity = network.capacity[np.newaxis]
    baseline = big_ms(network, np.array([[60.0]]), capacity, emissions_count=False)[0]
    scenario = big_ms(network, np.array([[70.0]]), capacity, emissions_count=True)[0]
    assert baseline[:2, 0].tolist() == [30, 60]  # the small one's capacity, and the forecast
    assert scenario[1].tolist() == [40, 30]  # 4 t of room, and the other level's


def test_the_options_are_the_only_integers():
    assert big_m_form(Network(chain_case())).is_integer.sum() == 3


def test_it_finds_the_optimum_worked_out_by_hand():
    # Fixed 250; baseline 60 x 7; 40 shipped x 7; 20 short x 100; 1 t bought, 100 t sold.
    assert solve(chain_case(), method="bigm").objective == pytest.approx(1960)


@pytest.mark.parametrize("case", FEASIBLE, ids=lambda case: case.settings.name)
def test_it_agrees_with_the_extensive_form(case):
    expected = solve(case, method="extensive", gap=1e-8, threads=1).objective
    solution = solve(case, method="bigm", gap=1e-8, threads=1)
    assert solution.objective == pytest.approx(expected, rel=1e-6)
    assert solution.bound == pytest.approx(expected, rel=1e-6)


def test_a_cap_on_emissions_holds_shipments_back():
    solution = solve(chain_case(), method="bigm", emissions_cap_t=3.0)
    assert solution.outcome.emissions_t == pytest.approx(3.0)
    assert solution.objective == pytest.approx(1960 + 20 * (100 - 7) - 2 * 10)
