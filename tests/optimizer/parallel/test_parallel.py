"""The same results here, in worker processes and on a real Dask cluster."""

import os
import socket
import sys
from functools import partial

import numpy as np
import pytest
from distributed import Client

from quotaflow.errors import InputError, SolverError
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.parallel import cluster, open_pool
from quotaflow.optimizer.solving.solve import solve
from quotaflow.optimizer.studies.catalog import conduct
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.runner import Runner
from tests.cluster import running_cluster

CASE = generate_case("2x3x3x40", seed=1)


def sweep(pool=None, progress=None):
    request = StudyRequest(("0.5", "0.6", "0.7", "0.8", "0.9", "1", "1.1", "9"), "scale.demand")
    return conduct("sweep", CASE, request, Runner(pool, progress=progress)).summary()


def test_worker_processes_give_the_same_study_and_pass_errors_on():
    with open_pool(workers=2) as pool:
        assert sweep(pool) == sweep()
        assert os.getpid() not in dict(pool.completed([os.getpid] * 4)).values()
        assert pool.map(abs, list(range(-100, 0))) == list(range(100, 0, -1))
        with pytest.raises(InputError, match="unknown method"):
            conduct("price", CASE, StudyRequest(method="simplex"), Runner(pool))


def test_a_worker_process_that_dies_is_an_error_and_not_a_hang():
    with pytest.raises(SolverError, match="a worker process died"), open_pool(workers=2) as pool:
        pool.map(os._exit, [1])


def test_a_cluster_gives_the_same_results_even_when_it_loses_a_worker(monkeypatch):
    """One test, as a cluster takes seconds to start and each step damages it more."""
    with running_cluster() as running:
        with open_pool(scheduler=running.address) as pool:
            ran_in = dict(pool.completed([os.getpid] * 16)).values()
            assert set(ran_in) == {worker.pid for worker in running.workers}

            here, there = solve(CASE, threads=1), solve(CASE, spread=pool.map)
            assert (there.objective, there.bound) == (here.objective, here.bound)
            assert np.array_equal(there.plan.flows, here.plan.flows)

            def kill_midway(progress):
                if progress.done == 2:
                    running.workers[0].kill()

            assert sweep(pool, kill_midway) == sweep()
            assert running.workers[0].poll() is not None

        with Client(running.address, set_as_default=False) as client:
            (survivor,) = client.nthreads()
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "code_fingerprint", lambda: "an edited model")
            message = f"{survivor} runs another version"
            with pytest.raises(InputError, match=message), open_pool(scheduler=running.address):
                pass

        monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0.1)
        with (
            pytest.raises(SolverError, match="has had no worker"),
            open_pool(scheduler=running.address) as pool,
        ):
            pool.map(os._exit, [1])


def test_a_lost_scheduler_is_an_error_and_not_a_hang(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 5)
    with (
        running_cluster(workers=1) as running,
        pytest.raises(SolverError, match="lost the Dask scheduler"),
        open_pool(scheduler=running.address) as pool,
    ):
        pool.map(partial(os.kill, running.scheduler.pid), [9])
        pool.map(abs, [1])


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(SolverError, match=f"answered at {address}"), open_pool(1, address):
            pass


@pytest.mark.parametrize(
    ("workers", "scheduler", "message"),
    [
        (0, None, "at least 1"),
        (2, "tcp://127.0.0.1:1", "not both"),
        (1, " ", "address is empty"),
        (1, "nonsense://127.0.0.1", "not a scheduler's address"),
    ],
)
def test_a_bad_choice_of_pool_is_refused(workers, scheduler, message):
    with pytest.raises(InputError, match=message), open_pool(workers, scheduler):
        pass


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\]"), open_pool(1, "tcp://127.0.0.1:1"):
        pass
