"""The generated networks of real size."""

import pytest

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.feasibility import explain_infeasible


@pytest.mark.parametrize("size", ["1x1x1x1", "3x50x4x20", "2x3x4x5x2", "2x3x4x5x2x3"])
def test_a_network_has_its_size_is_feasible_and_can_be_written(size, tmp_path):
    case = generate_case(f"freight-{size}", seed=4)
    producers, centers, *others = [*map(int, size.split("x")), 1, 1][:6]
    assert len(case.sites) == producers + centers
    assert [*map(len, (case.customers, case.scenarios, case.products, case.periods))] == others
    assert not explain_infeasible(case)
    write_case(case, tmp_path / "case")
    assert read_case(tmp_path / "case") == case


def test_the_seed_alone_settles_the_network():
    few, many = (generate_case(f"freight-2x3x4x{count}", seed=1) for count in (2, 9))
    assert (few.sites, few.options, few.customers) == (many.sites, many.options, many.customers)
    assert few == generate_case("Freight-2x3x4x2", seed=1) != generate_case("freight-2x3x4x2")


@pytest.mark.parametrize(
    ("size", "complaint"),
    [
        ("freight-s", "give one of m, l, xl"),
        ("freight-1x2x3", "perhaps of products and periods"),
        ("freight-1x2x3x4x0", "at least 1"),
        ("freight-1x1x1000x1000x1000", "demand"),
    ],
)
def test_a_wrong_size_is_explained(size, complaint):
    with pytest.raises(InputError, match=complaint):
        generate_case(size)
