"""What a task and its data cost on a Dask cluster, against the work that they carry.

    python -m benchmarks.cluster CASE [--cpu]

It starts a scheduler and two workers on loopback. It ends with a sweep during which one worker is
killed, and fails if the results differ from a local run's. `--cpu` counts the CPU time of all
four processes in place of the clock, which holds better on a busy machine.
"""

import argparse
import pickle
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.parallel import open_pool
from quotaflow.optimizer.parallel.pool import Pool
from quotaflow.optimizer.scenarios.sampling import fresh_scenarios
from quotaflow.optimizer.solving.operate import operate
from quotaflow.optimizer.solving.solve import solve
from quotaflow.optimizer.studies.catalog import conduct
from quotaflow.optimizer.studies.jobs import Job
from quotaflow.optimizer.studies.perform import perform
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.runner import Runner, StudyProgress
from tests.cluster import Cluster, running_cluster

Clock = Callable[[], float]
MEGABYTE = 1e6


def cpu_clock(cluster: Cluster) -> Clock:
    others = [psutil.Process(each.pid) for each in (cluster.scheduler, *cluster.workers)]
    return lambda: time.process_time() + sum(sum(each.cpu_times()[:2]) for each in others)


def mean_seconds(clock: Clock, call: Callable[[], object], times: int) -> float:
    started = clock()
    for _ in range(times):
        call()
    return (clock() - started) / times


def overheads(pool: Pool, clock: Clock) -> tuple[float, float]:
    """Seconds for one empty task there and back, and for each megabyte that a task carries."""
    noise = np.random.default_rng(0).random(1_000_000)  # It does not compress.
    pool.map(np.negative, [0.0] * 30)
    task = mean_seconds(clock, lambda: pool.map(np.negative, [0.0]), 60)
    loaded = mean_seconds(clock, lambda: pool.map(np.negative, [noise]), 10)
    return task, max(loaded - task, 0.0) / (2 * noise.nbytes / MEGABYTE)


def units_of_work(case: Case) -> dict[str, Callable[[], object]]:
    """The calls that a study and a solve really send."""
    units: dict[str, Callable[[], object]] = {
        "A study's point": partial(perform, Job(case)),
        "A point with one scenario": partial(perform, Job(case.with_only(case.scenarios[0]))),
    }

    def record(function: Any, batches: list[Any]) -> Any:
        batch, _ = batches[0]
        units[f"A batch of {len(batch.parameters)} scenarios"] = partial(function, batches[0])
        return map(function, batches)

    solution = solve(case, threads=1)
    for scenarios in (50, 200, 1000):
        larger = fresh_scenarios(case, scenarios, 0)
        operate(larger, solution.design, solution.plan.baseline_flow, spread=record)
    return units


def print_costs(case: Case, pool: Pool, clock: Clock) -> None:
    task, per_megabyte = overheads(pool, clock)
    print(
        f"An empty task takes {1000 * task:.1f} ms, and a megabyte {1000 * per_megabyte:.1f} ms.\n"
    )
    print("| Task | Work ms | Data kB | Overhead ms | Work over overhead |\n|---|---|---|---|---|")
    for name, call in units_of_work(case).items():
        size = len(pickle.dumps(call)) + len(pickle.dumps(call()))
        work = mean_seconds(time.process_time, call, 2)
        cost = task + per_megabyte * size / MEGABYTE
        cells = f"{1000 * work:,.0f} | {size / 1000:,.0f} | {1000 * cost:.0f} | {work / cost:.1f}"
        print(f"| {name} | {cells} |", flush=True)


def survives_a_kill(case: Case, pool: Pool, cluster: Cluster) -> bool:
    def kill_midway(progress: StudyProgress) -> None:
        if progress.done == 2:
            cluster.workers[0].kill()

    request = StudyRequest(("0.5", "1", "1.5", "2", "3", "4"))
    there = conduct("sweep", case, request, Runner(pool, progress=kill_midway))
    return there.summary() == conduct("sweep", case, request, Runner()).summary()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("--cpu", action="store_true")
    options = parser.parse_args()
    case = read_case(options.case)
    with running_cluster() as cluster, open_pool(scheduler=cluster.address) as pool:
        print_costs(case, pool, cpu_clock(cluster) if options.cpu else time.monotonic)
        if not survives_a_kill(case, pool, cluster):
            sys.exit("the cluster's results differ from the local ones")
    print("\nWith a worker killed midway, a sweep equals the local one in every figure.")


if __name__ == "__main__":
    main()
