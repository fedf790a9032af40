import json
import logging
import os
import shutil

import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.solvers.highs import Highs
from typer.testing import CliRunner

from quotaflow import solve
from quotaflow.cli import app
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.methods import external
from tests.optimizer.oracle.drawing import draw
from tests.optimizer.oracle.exact import exact_optimum
from tests.optimizer.oracle.verdict import verdict
from tests.optimizer.small import small_case
from tests.tools import require

PROGRAMS = {"cbc": "cbc", "glpk": "glpsol"}


@pytest.fixture
def solver(request):
    if program := PROGRAMS.get(request.param):
        require(shutil.which(program), program)
    return request.param


@pytest.fixture(scope="module")
def exact():
    return solve(generate_case("isg1", 1), gap=1e-8)


@pytest.mark.parametrize("solver", ["scip", "highs", "appsi_highs", *PROGRAMS], indirect=True)
def test_another_solver_reaches_the_same_optimum(solver):
    solution = solve(small_case(), solver=solver)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(4285))


@pytest.mark.parametrize("solver", PROGRAMS, indirect=True)
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_another_solver_takes_uneven_figures_and_any_network(solver, seed):
    drawn = draw(seed)
    assert verdict(drawn, exact_optimum(drawn), "auto", solver) == "right"


@pytest.mark.parametrize("solver", PROGRAMS, indirect=True)
def test_a_search_that_ends_at_the_gap_has_proven_it(solver, exact):
    solution = solve(exact.case, solver=solver, gap=0.2)
    assert solution.status == "optimal"
    assert 0.8 * solution.objective <= solution.bound < exact.objective * (1 - 1e-6)


@pytest.mark.parametrize("solver", ["cbc"], indirect=True)
def test_a_relaxation_is_not_taken_for_a_plan(solver, exact, monkeypatch):
    before_any_plan = {"maxNodes": 0, "heuristics": "off", "cuts": "off", "strong": 0}
    monkeypatch.setitem(external._OTHER_OPTIONS, "cbc", before_any_plan)
    with pytest.raises(external.SolverError, match="found no plan"):
        solve(exact.case, solver=solver)


def test_a_solver_is_found_by_its_plain_name_and_its_notices_stay_out_of_json(capfd, tmp_path):
    class Talkative(Highs):
        def solve(self, *arguments, **options):
            os.write(1, b"Restricted licence\n")
            print("for trials only")
            logging.getLogger("pyomo.solvers").warning("an option is deprecated")
            return super().solve(*arguments, **options)

    SolverFactory.register("talkative_direct")(Talkative)
    try:
        write_case(small_case(), tmp_path / "case")
        arguments = ["solve", str(tmp_path / "case"), "--solver", "talkative", "--json"]
        result = CliRunner().invoke(app, arguments)
    finally:
        SolverFactory.unregister("talkative_direct")
    assert json.loads(result.stdout)["status"] == "optimal"
    assert capfd.readouterr().out == ""
