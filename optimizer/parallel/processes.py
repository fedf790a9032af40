"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress

from quotaflow.errors import SolverError
from quotaflow.optimizer.parallel.pool import ExecutorPool, Pool

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@contextmanager
def process_pool(workers: int) -> Iterator[Pool]:
    """Open a pool of processes, which start with the first call and never outlive this one."""
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        yield ExecutorPool(executor, workers)
    except BrokenExecutor as error:
        raise SolverError(
            "a worker process died, perhaps for lack of memory; try again with fewer workers"
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed.

    On Windows `os.getppid` never changes, and in a virtual environment it names a launcher.
    """
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Nothing is forked. But under any other start method the lock that Pyomo makes on import has a
    # name, and Python warns of a leak when the worker is stopped.
    if "fork" in multiprocessing.get_all_start_methods():
        multiprocessing.set_start_method("fork", force=True)

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
