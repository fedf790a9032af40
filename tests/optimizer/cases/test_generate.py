import numpy as np
import pytest

from quotaflow import check_case
from quotaflow.errors import InputError
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.write import write_case


@pytest.mark.parametrize(
    ("size", "counts"),
    [
        ("isg1", (2, 3, 3, 5)),
        ("ISG2", (5, 7, 7, 25)),
        ("isg3", (6, 8, 8, 50)),
        ("isg4", (6, 8, 8, 100)),
        ("1x1x1x1", (1, 1, 1, 1)),
        ("10x45x90x2", (10, 45, 90, 2)),
    ],
)
def test_generated_cases_have_their_size_and_pass_every_check(tmp_path, size, counts):
    for seed in range(3):
        case = generate_case(size, seed)
        kinds = [site.kind for site in case.sites]
        sites = kinds.count("producer"), kinds.count("center")
        assert (*sites, len(case.customers), len(case.scenarios)) == counts
        write_case(case, tmp_path / str(seed))
        result = check_case(tmp_path / str(seed))
        assert (result.problems, result.shortfalls, result.warnings) == ((), (), ())


def test_the_seed_fixes_the_case():
    assert generate_case("isg1", 3) == generate_case("isg1", 3)
    assert generate_case("isg1", 3).options != generate_case("isg1", 4).options


def test_more_scenarios_leave_the_places_as_they_are():
    assert generate_case("isg3").lanes == generate_case("isg4").lanes


def test_parameters_follow_the_papers_appendix():
    case = generate_case("6x8x8x1000", 1)
    demand = np.array([scenario.demand for scenario in case.scenarios])
    assert 30 <= demand.min() < 50 and 4980 < demand.max() <= 5000
    assert 65 <= case.settings.price_per_t <= 120
    assert {(site.quota_t, site.purchase_limit_t) for site in case.sites} == {(5000, 250)}
    assert all(lane.unit_cost == pytest.approx(1.5 * lane.unit_kg) for lane in case.lanes)
    forecast = sum(customer.demand for customer in case.customers)
    for site in case.sites:
        most, saving, kg = (0.5, 0.05, 300) if site.kind == "producer" else (0.4, 0.01, 150)
        options = [option for option in case.options if option.site == site.name]
        small, large = options[0], options[-1]
        assert 0.2 <= small.capacity / forecast <= most + 1e-3
        ratio = (1 - 3 * saving) / (1 - saving)
        assert large.unit_cost / small.unit_cost == pytest.approx(ratio, rel=2e-3)
        assert (small.fixed_kg, large.fixed_kg) == (kg, kg * 2 / 3)


@pytest.mark.parametrize(
    ("size", "message"),
    [("isg5", "unknown size"), ("0x1x1x1", "at least 1"), ("5000x5000x5x5", "over the limit")],
)
def test_a_bad_size_is_refused(size, message):
    with pytest.raises(InputError, match=message):
        generate_case(size)
