"""A table with a cost and a variable of its own: one declaration and two functions.

docs/extending.md follows the same table.
"""

from dataclasses import dataclass

import pytest

import quotaflow
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.schema import column, declared
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.check.declared import evaluating
from quotaflow.optimizer.model import pyomo as pyo
from quotaflow.optimizer.model.added import modelled
from quotaflow.optimizer.model.schedule import at_site
from tests.optimizer.small import small_case


@dataclass(frozen=True)
class Shift:
    """Output beyond the day shift's, which is paid extra."""

    site: str = column("The site", refers="sites")
    by_day: float = column("What the day shift makes")
    unit_cost: float = column("The extra cost of a unit made at night")


def model_shifts(block, first, network, conditions):
    shifts = network.case.rows(Shift)
    block.at_night = pyo.Var(range(len(shifts)), within=pyo.NonNegativeReals)
    block.within_day_shift = pyo.ConstraintList()
    for row, shift in enumerate(shifts):
        made = at_site(block.throughput, network, network.site_at[shift.site])
        block.within_day_shift.add(made - block.at_night[row] <= shift.by_day)
    return sum(shift.unit_cost * block.at_night[row] for row, shift in enumerate(shifts))


def check_shifts(table):
    at_night = table.second_stage("at_night")
    made = table.books.throughput[..., [table.books.sites.index(r.site) for r in table.rows]]
    table.require(made - at_night, [row.by_day for row in table.rows], "makes too much by day")
    return at_night @ [row.unit_cost for row in table.rows]


@pytest.fixture
def case(tmp_path):
    with declared(Shift, "shifts", "site"), evaluating("shifts", check_shifts):
        write_case(small_case().with_rows(Shift, [Shift("plant", 70.0, 2.0)]), tmp_path / "case")
        assert (tmp_path / "case" / "shifts.csv").read_text().count("plant") == 1
        yield quotaflow.read_case(tmp_path / "case")


def test_it_is_read_written_and_hashed(case):
    assert case.rows(Shift) == (Shift("plant", 70.0, 2.0),)
    others = [case.with_rows(Shift, rows) for rows in ([], [Shift("plant", 71.0, 2.0)])]
    assert len({case_hash(each) for each in (case, *others)}) == 3


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_it_is_solved_and_exported(case, method):
    with modelled("shifts", model_shifts):
        solution = quotaflow.solve(case, method=method, gap=1e-9)
    # The plant makes 60 or 90, so half of the time 20 units are made at night.
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(4285 + 20))
    (row,) = quotaflow.result_tables(solution)["shifts"]
    assert (row["site"], row["at_night"]) == ("plant", pytest.approx(10))


def test_the_paper_s_methods_refuse_it(case):
    with modelled("shifts", model_shifts), pytest.raises(quotaflow.UnsupportedError) as refusal:
        quotaflow.solve(case, method="bigm")
    assert "the table shifts; use benders or extensive" in str(refusal.value)


@pytest.mark.parametrize("method", ["auto", "benders", "extensive"])
def test_without_its_model_function_every_method_refuses_it(case, method):
    with pytest.raises(quotaflow.UnsupportedError, match="the table shifts; the model has no"):
        quotaflow.solve(case, method=method)
