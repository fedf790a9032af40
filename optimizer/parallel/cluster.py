"""Workers on a Dask cluster. Dask itself runs a lost worker's calls again."""

import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from quotaflow.errors import InputError, SolverError
from quotaflow.optimizer.parallel.pool import ExecutorPool, Pool
from quotaflow.optimizer.solving.fingerprint import code_fingerprint

CONNECT_SECONDS = 10.0
WORKERLESS_SECONDS = 60.0
"""How long a cluster may be without any worker, say while one restarts."""


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    """Connect to a Dask scheduler, and wait until it has a worker."""
    try:
        import distributed
        from distributed.comm import CommClosedError
    except ImportError as error:
        raise InputError(
            "a scheduler needs Dask, which is an optional extra: "
            "run pip install '.[cluster]' in quotaflow's folder"
        ) from error
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("the scheduler's address is empty; give one like tcp://HOST:8786")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{address!r} is not a scheduler's address like tcp://HOST:8786: {error}"
        ) from error
    except OSError as error:
        raise SolverError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s"
        ) from error

    with client:
        try:
            watch = _Watch(client, address)
            while not (threads := watch.threads()):
                time.sleep(0.2)
            _check_code(client)
            yield ExecutorPool(client.get_executor(pure=False), threads, watch.threads)
        except distributed.KilledWorker as error:
            raise SolverError(
                "one task killed every worker that tried it, perhaps for lack of memory"
            ) from error
        except Exception as error:  # Dask reports a lost connection in several ways.
            if isinstance(error, CancelledError | CommClosedError) or client.status != "running":
                raise SolverError(f"lost the Dask scheduler at {address}") from error
            raise


class _Watch:
    """Notices a cluster that has no workers. Dask itself would wait for them without end."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._last_seen = time.monotonic()

    def threads(self) -> int:
        """How many calls the cluster can run at once. Raises if that stays at none."""
        if self._client.status != "running":
            raise CancelledError
        count = sum(self._client.nthreads().values())
        if count:
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > WORKERLESS_SECONDS:
            raise SolverError(
                f"the Dask scheduler at {self._address} has had no worker for "
                f"{WORKERLESS_SECONDS:g} s; start one with: dask worker {self._address}"
            )
        return count


def _check_code(client: Any) -> None:
    """Refuse workers that run other code, since they would silently give other results."""

    def fingerprint() -> str | None:  # Nested, so that it travels to a worker without quotaflow.
        try:
            from quotaflow.optimizer.solving.fingerprint import code_fingerprint
        except ImportError:
            return None
        return code_fingerprint()

    # A worker that has just died has no answer, and will get no work.
    for worker, found in client.run(fingerprint, on_error="ignore").items():
        if found != code_fingerprint():
            fault = "runs another version of quotaflow" if found else "has no quotaflow"
            raise InputError(
                f"the Dask worker {worker} {fault}; install this one there and restart it"
            )
