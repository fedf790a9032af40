"""A real Dask scheduler and its workers, each in its own process, on loopback alone."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

# Without a dashboard Dask still serves its health pages, by default on every interface.
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_PATIENCE_SECONDS = 180


@dataclass(frozen=True)
class Cluster:
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]


@contextmanager
def running_cluster(workers=2):
    from distributed import Client

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def start(program, *arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.{program}", *_LOOPBACK, *arguments],
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file = folder / "scheduler.json"
        scheduler = start("dask_scheduler", "--port", "0", "--scheduler-file", file)
        address = _address_in(file, scheduler)
        # Without a nanny the process is the worker itself, and stays dead when it is killed.
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", folder]
        started = [start("dask_worker", address, *options) for _ in range(workers)]
        if workers:
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=_PATIENCE_SECONDS)
        yield Cluster(address, scheduler, started)


def _address_in(file, scheduler):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while scheduler.poll() is None and time.monotonic() < deadline:
        try:
            return json.loads(file.read_text())["address"]
        except (FileNotFoundError, ValueError):
            time.sleep(0.05)
    raise RuntimeError("the Dask scheduler did not start")
