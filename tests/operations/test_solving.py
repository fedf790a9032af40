"""Solving and studying from Python, with all that the commands offer."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

import quotaflow
from quotaflow.optimizer.cases.generate import generate_case
from tests.optimizer.shop import shop
from tests.optimizer.small import small_case


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_a_solve_cancelled_from_another_thread_returns_its_best_plan(method):
    case = generate_case("4x5x5x8", seed=3)
    has_plan, cancel = threading.Event(), threading.Event()

    def wait_to_be_cancelled(progress):
        if math.isfinite(progress.cost):
            has_plan.set()
            cancel.wait(60)

    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(
            quotaflow.solve,
            case,
            method=method,
            gap=0,
            progress=wait_to_be_cancelled,
            cancel=cancel,
        )
        assert has_plan.wait(60)
        cancel.set()
    solution = solving.result()
    assert (solution.interrupted, solution.status) == (True, "feasible")
    assert solution.bound < solution.objective


def test_a_cancelled_study_keeps_its_finished_points(tmp_path):
    cancel, seen = threading.Event(), []

    def stop_after_one(progress):
        if progress.done:
            cancel.set()

    asked = {"setting": "carbon.price_per_t", "values": "10:30:10", "out": tmp_path}
    with pytest.raises(quotaflow.CancelledError):
        quotaflow.run_study("sweep", shop(), **asked, progress=stop_after_one, cancel=cancel)
    study = quotaflow.run_study("sweep", shop(), **asked, progress=seen.append)
    assert (len(study.rows), seen[-1].reused) == (3, 1)


def test_another_solver_a_written_model_and_shadow_prices_are_offered(tmp_path):
    solution = quotaflow.solve(small_case(), solver="highs")
    assert solution.summary()["objective"] == pytest.approx(4285)
    assert quotaflow.shadow_prices(solution)["plant"] == pytest.approx(205)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    path = quotaflow.write_model(small_case(), tmp_path / "model.lp", design=solution.design)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(4285)
