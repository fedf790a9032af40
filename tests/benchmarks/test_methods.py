import math
import subprocess
import sys

from benchmarks import methods
from benchmarks.methods import Run, figures, verdict
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.write import write_case


def test_a_cost_below_the_expected_optimum_is_shown_and_fails_the_run(tmp_path):
    write_case(generate_case("2x2x2x2"), tmp_path / "tiny")
    (tmp_path / "expected.csv").write_text("case,set,objective\ntiny,,1e12\n")
    command = [sys.executable, methods.__file__, tmp_path, "--methods", "primal"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    auto, primal = (line.split(" | ") for line in result.stdout.splitlines()[2:])
    assert result.returncode == 1
    assert (auto[1], auto[3], primal[1]) == ("auto", "1.00", "primal")
    assert auto[4] == primal[4]
    assert auto[-1].startswith("WRONG: cost below")


def test_a_stopped_method_is_shown_as_such_with_its_gap():
    auto, slow = Run("finished", 2.0, 100.0, 100.0), Run("stopped", 40.0, 110.0, 99.0)
    assert figures(slow, auto)[:5] == ["> 40.00", "> 20.00", "110", "99", "10.000%"]
    assert verdict(slow, 100.0, 1e-4) == "stopped, 10.0000% above expected"
    assert verdict(auto, None, 1e-4) == "proven"
    assert verdict(Run("stopped", 1.0, math.inf, 101.0), 100.0, 1e-4).startswith("WRONG: bound")


def test_a_method_that_cannot_run_says_why(tmp_path):
    write_case(generate_case("2x2x2x2").with_settings(cvar_weight=0.5), tmp_path / "risky")
    run = methods.run_method(tmp_path / "risky", "primal", 1e-4, math.inf)
    assert verdict(run, None, 1e-4).startswith("cannot run")
    assert "risk.cvar_weight" in run.reason
