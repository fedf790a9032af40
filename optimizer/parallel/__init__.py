"""Running pure functions here, in local processes or on a Dask cluster."""

from contextlib import AbstractContextManager, nullcontext

from quotaflow.errors import InputError
from quotaflow.optimizer.parallel.cluster import cluster_pool
from quotaflow.optimizer.parallel.pool import Pool
from quotaflow.optimizer.parallel.processes import process_pool


def open_pool(workers: int = 1, scheduler: str | None = None) -> AbstractContextManager[Pool]:
    """Open a pool of local processes, or of the workers of a Dask scheduler.

    A single worker is this process. Leaving the block abandons whatever has not finished.
    """
    if workers < 1:
        raise InputError(f"the number of workers must be at least 1, not {workers}")
    if scheduler is None:
        return nullcontext(Pool()) if workers == 1 else process_pool(workers)
    if workers > 1:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    return cluster_pool(scheduler)
