"""Keeping points, and knowing when not to."""

import signal
from dataclasses import replace

import pytest

from quotaflow.errors import SolverError
from quotaflow.optimizer.cases.scales import scale_demand, scale_price
from quotaflow.optimizer.methods import recourse
from quotaflow.optimizer.parallel.pool import Pool
from quotaflow.optimizer.solving.solve import solve
from quotaflow.optimizer.studies import perform, runner, store
from quotaflow.optimizer.studies.first_stage import FirstStage, Sparse
from quotaflow.optimizer.studies.jobs import Enough, Job
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.store import PointStore, job_key
from tests.optimizer.shop import shop

JOBS = [Job(scale_demand(shop(), factor)) for factor in (1, 2, 10)]


def run(folder, jobs=JOBS):
    """The points, and how many of them came from the folder."""
    seen = []
    points = Runner(store=PointStore(folder), progress=seen.append).run(jobs)
    return points, seen[-1].reused


def test_stored_points_come_back_as_they_were(tmp_path):
    points, reused = run(tmp_path)
    assert (reused, points[-1].status) == (0, "infeasible")
    assert run(tmp_path) == (points, 3)


def test_whatever_could_change_a_point_changes_its_key(monkeypatch):
    job, case = JOBS[0], shop()
    banked = replace(case, sites=(replace(case.sites[0], banked_t=1.0), *case.sites[1:]))
    others = [
        *(Job(other) for other in (shop(trading=False), scale_price(case, 1 + 1e-12), banked)),
        replace(job, method="extensive"),
        replace(job, gap=0.01),
        replace(job, time_limit=5),
        replace(job, emissions_cap_t=0),
        replace(job, first_stage=FirstStage((), {"flow": Sparse((1,), (0,), (1.0,))})),
        replace(job, first_stage=FirstStage((), {"flow": Sparse((1,), (0,), (2.0,))})),
        replace(job, enough=Enough(0.0, 0.1)),
    ]
    keys = {job_key(each) for each in (job, *others)}
    assert len(keys) == len(others) + 1
    monkeypatch.setattr(store, "code_fingerprint", lambda: "an edited model")
    assert job_key(job) not in keys


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:40],
        lambda text: "[]",
        lambda text: text.replace('"format": 1', '"format": 2'),
        lambda text: text.replace('"cost": ', '"cost": 9'),
    ],
)
def test_a_damaged_point_is_solved_again(tmp_path, damage):
    (point,), _ = run(tmp_path, JOBS[:1])
    (file,) = tmp_path.iterdir()
    file.write_text(damage(file.read_text()))
    (again,), reused = run(tmp_path, JOBS[:1])
    assert (again.cost, reused) == (point.cost, 0)


def test_a_solve_cut_short_by_ctrl_c_stops_the_study_and_is_not_kept(tmp_path, monkeypatch):
    run(tmp_path, JOBS[:1])
    pressed = []

    def press_once(_):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)

    def pressing(case, **options):
        return solve(case, **options | {"progress": press_once})

    monkeypatch.setattr(perform, "solve", pressing)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path)
    assert run(tmp_path)[1] == 1


def test_a_failed_solve_is_shown_and_tried_again(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise SolverError("numerical trouble")

    with monkeypatch.context() as patch:
        patch.setattr(perform, "solve", fail)
        assert {(p.status, p.reason) for p in run(tmp_path)[0]} == {("failed", "numerical trouble")}
    points, reused = run(tmp_path)
    assert (points[0].status, reused) == ("optimal", 0)


def test_a_lone_large_point_spreads_its_scenarios_instead(monkeypatch):
    batches = []

    class Counting(Pool):
        def map(self, function, items):
            batches.extend(items)
            return super().map(function, items)

    monkeypatch.setattr(runner, "_MANY_SCENARIOS", 2)
    monkeypatch.setattr(recourse, "_WORTH_SPREADING", 0)
    (point,) = Runner(Counting()).run(JOBS[:1])
    assert point.cost == pytest.approx(190)
    assert batches
