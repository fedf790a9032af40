"""The public API, used as the docs show it."""

import inspect
import pkgutil
import re
import subprocess
import sys

import pytest

import quotaflow
from quotaflow.examples import example_path
from tests.report.samples import SCRIPT, bare_case, crowded_case


def loaded_after(code):
    script = f"import sys, quotaflow\n{code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_the_command_line_starts_without_the_heavy_libraries():
    assert not loaded_after("from quotaflow.cli import app") & {"numpy", "pyomo", "web3", "jinja2"}


def test_status_loads_no_other_command_and_nothing_that_only_a_writer_needs(deployed):
    call = f"make_app('status')({['status', str(deployed(None))]}, standalone_mode=False)"
    modules = loaded_after(f"from quotaflow.cli import make_app\n{call}")
    assert "eth.vm.forks" in modules
    unneeded = {"numpy", "web3", "asyncio", "filelock", "eth_abi", "eth_account", "eth_tester"}
    unneeded |= {"eth_typing.networks", "quotaflow.cli.solve", "quotaflow.operations.ledger"}
    assert not modules & unneeded


def test_solving_and_reporting_never_load_a_chain(tmp_path):
    solution = "quotaflow.solve(quotaflow.example_case('carbon-price'), gap=0.1)"
    modules = loaded_after(f"quotaflow.write_report({solution}, {str(tmp_path)!r})")
    assert "pyomo" in modules
    assert not modules & {"web3", "eth", "eth_tester", "matplotlib"}


def test_a_small_solve_and_a_chain_leave_the_slow_parts_of_their_libraries_for_later():
    script = """
import sys, quotaflow
quotaflow.solve(quotaflow.example_case("retrofit"), gap=0.5).summary()
from quotaflow.chain.backends.evm import Evm, Store
Evm(Store.create(), 1).start(1)
slow = {"scipy.stats", "scipy.optimize", "pyomo.environ", "py_ecc.bls", "eth_account"}
slow |= {"scipy.linalg", "numpy.f2py", "xlrd", "quotaflow.optimizer.methods.paper.primal"}
assert not slow & set(sys.modules), slow & set(sys.modules)

import eth.precompiles, numpy, pyomo.environ, scipy.stats
numpy.testing.assert_equal(numpy.polynomial.Polynomial([1, 2])(3), 7)
from pyomo.common.dependencies import scipy as pyomos
assert scipy.stats.norm.cdf(0) == pyomos.stats.norm.cdf(0) == 0.5
from py_ecc.optimized_bn128 import FQ12, final_exponentiate
assert final_exponentiate(FQ12.one()) == FQ12.one()
import cached_property, eth_tester, eth_typing, web3
assert cached_property.__version__ and eth_typing.ChainId.ETH == 1
assert web3.Web3(web3.EthereumTesterProvider(eth_tester.EthereumTester())).eth.block_number == 0
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_every_public_name_is_there():
    assert all(callable(getattr(quotaflow, name)) for name in quotaflow.__all__)
    assert dir(quotaflow) == sorted(quotaflow.__all__)
    assert not hasattr(quotaflow, "solve_case")


def test_no_subpackage_hides_a_public_name():
    # Importing a subpackage binds its name on the package, over any function of that name.
    modules = {module.name for module in pkgutil.iter_modules(quotaflow.__path__)}
    assert {"report", "optimizer", "errors"} <= modules
    assert not modules & set(quotaflow.__all__)


@pytest.mark.parametrize("name", quotaflow.__all__)
def test_a_public_function_describes_its_parameters_result_and_errors(name):
    function = getattr(quotaflow, name)
    text = inspect.getdoc(function)
    assert text
    if inspect.isfunction(function):
        described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^[\w*, ]+(?= :|$)", text)))
        assert {*inspect.signature(function).parameters, "Returns", "Raises"} <= set(described)


def test_a_slip_of_unit_is_a_warning_however_the_case_comes():
    slip = {"carbon.price_per_t": 0.08}
    with pytest.warns(quotaflow.InputWarning, match="price of a kilogram"):
        quotaflow.read_case(example_path(), slip)
    with pytest.warns(quotaflow.InputWarning, match="price of a kilogram"):
        case = quotaflow.with_overrides(quotaflow.example_case(), slip)
    checked = quotaflow.check_case(case)
    assert checked.ok and "price of a kilogram" in checked.warnings[0]


def test_a_case_is_started_checked_and_given_scenarios(tmp_path):
    folder = quotaflow.init_case(tmp_path / "mine")
    case = quotaflow.check_case(folder).case
    history = {each.name: [each.demand, each.demand / 2] for each in case.customers}
    made = quotaflow.make_scenarios({"period": ["a", "b"], **history}, case=folder)
    assert [each.name for each in made.case.scenarios] == ["a", "b"]
    drawn = quotaflow.make_scenarios(case, distribution="normal", count=7, out=tmp_path / "new")
    assert quotaflow.read_case(tmp_path / "new").scenarios == drawn.scenarios
    with pytest.raises(quotaflow.InputError, match="need `distribution`"):
        quotaflow.make_scenarios(case, cv=0.1)
    (folder / "sites.csv").unlink()
    assert "sites" in quotaflow.check_case(folder).problems[0]


def test_overrides_are_checked_and_may_be_dotted_or_in_sections():
    dotted = quotaflow.read_case(example_path(), {"carbon.trading": False})
    assert not dotted.settings.trading
    assert dotted == quotaflow.with_overrides(
        quotaflow.example_case(), {"carbon": {"trading": False}}
    )
    with pytest.raises(quotaflow.InputError, match=r"carbon\.price_per_t"):
        quotaflow.with_overrides(dotted, {"carbon.price": 5})


def test_a_design_is_scored_from_a_table_or_another_solution():
    case = quotaflow.example_case("carbon-price")
    best = quotaflow.solve(case)
    dearer = quotaflow.with_overrides(case, {"carbon.price_per_t": 300})
    kept = quotaflow.solve(dearer, design=best.design)
    assert kept.design_given and kept.design == best.design
    assert kept.objective > quotaflow.solve(dearer).objective
    table = quotaflow.result_tables(best)["design"]
    assert quotaflow.solve(dearer, design=table).objective == pytest.approx(kept.objective)
    scored = quotaflow.score(kept, fresh=20)
    assert scored.low < scored.cost < scored.high
    assert quotaflow.solve(case, design=table[:1]).outcome.fill_rate == 0
    on_paper = quotaflow.with_overrides(case, {"demand.penalty_on": "center"})
    with pytest.raises(quotaflow.InfeasibleError):
        quotaflow.solve(on_paper, design=table[:1])


def test_results_describe_themselves_in_a_line():
    solution = quotaflow.solve(bare_case())
    assert "2 sites" in repr(solution.case) and "1,120" in repr(solution)
    assert max(len(repr(solution)), len(repr(solution.case))) < 160


def test_a_report_replaces_another_only_when_asked(tmp_path):
    first, second = quotaflow.solve(bare_case()), quotaflow.solve(crowded_case(4))
    assert quotaflow.write_report(first, tmp_path) == tmp_path / "report.html"
    with pytest.raises(quotaflow.InputError, match="exists already"):
        quotaflow.write_report(second, tmp_path)
    quotaflow.write_report(second, str(tmp_path), overwrite=True)
    assert quotaflow.load_solution(tmp_path).design == second.design
    with pytest.raises(quotaflow.InputError, match="needs a folder"):
        quotaflow.write_report(first)


def test_a_run_leaves_a_report_and_a_ledger_to_read(tmp_path, access):
    result = quotaflow.run(crowded_case(4), tmp_path, periods="all", rpc=access.rpc)
    assert result.ledger_cost == pytest.approx(result.objective, rel=1e-6)
    ledger = quotaflow.open_ledger(tmp_path, rpc=access.rpc)
    assert ledger.head() == result.head
    assert result.head in (tmp_path / "report.html").read_text("utf-8")
    assert ledger.period() == 3
    assert ledger.positions()[SCRIPT].quota_t == 24
    assert len(ledger.events("QuotaWarning", "QuotaExceeded")) == result.alerts
    with pytest.raises(quotaflow.InputError, match="holds a ledger"):
        quotaflow.write_report(quotaflow.load_solution(tmp_path), tmp_path, overwrite=True)


def test_a_study_runs_from_python():
    prices = [10, 90]
    study = quotaflow.run_study(
        "sweep", crowded_case(4), setting="carbon.price_per_t", values=prices
    )
    assert isinstance(study, quotaflow.Study)
    assert len(study.rows) == len(prices) and study.finding


def test_wrong_arguments_get_a_plain_error(tmp_path):
    with pytest.raises(quotaflow.LedgerError, match="holds no ledger"):
        quotaflow.open_ledger(tmp_path)
    with pytest.raises(quotaflow.InputError, match="nowhere"):
        quotaflow.solve(tmp_path / "nowhere")
    with pytest.raises(TypeError, match="expected a Case"):
        quotaflow.solve({"sites": []})
