"""Turning a study's jobs into points: from the store if they are there, else from the pool."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from quotaflow.errors import CancelledError
from quotaflow.optimizer.methods.task import Spread
from quotaflow.optimizer.parallel.pool import ExecutorPool, Pool
from quotaflow.optimizer.results.solution import Lessons
from quotaflow.optimizer.studies.jobs import Job, Point
from quotaflow.optimizer.studies.store import PointStore, job_key

_STRIDE = 3
_MANY_SCENARIOS = 2000
"""From here on a point that is alone has its scenarios spread over the idle workers."""


@dataclass(frozen=True)
class StudyProgress:
    """How many points are done and reused. The total grows when some follow from others."""

    done: int
    total: int
    reused: int


class Runner:
    """Finds the points of one study, and keeps them in `points` by their job's key."""

    def __init__(
        self,
        pool: Pool | None = None,
        store: PointStore | None = None,
        progress: Callable[[StudyProgress], None] | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        self._pool, self._store, self._progress = pool or Pool(), store, progress
        self._cancel = cancel
        self._reused = 0
        self._cuts: Lessons = {}
        """Those of the study's first solve that was alone, which the later ones start from."""
        self.points: dict[str, Point] = {}

    def along(self, jobs: Sequence[Job]) -> list[Point]:
        """Run jobs of which each is like the next. Two in three start from a neighbour's design.

        Which those are does not depend on the workers, so neither do the points.
        """
        if len(jobs) < _STRIDE:
            return self.run(jobs)
        leading = self.run(jobs[1::_STRIDE], to_come=len(jobs) - len(jobs[1::_STRIDE]))
        starts = [point.design if point.has_plan else None for point in leading]
        starts.append(starts[-1])
        return self.run([replace(job, start=starts[i // _STRIDE]) for i, job in enumerate(jobs)])

    def run(self, jobs: Sequence[Job], to_come: int = 0) -> list[Point]:
        """A point for each job, in order. Each is stored as soon as it is found."""
        keys = [job_key(job) for job in jobs]
        pending: dict[str, Job] = {}
        for key, job in zip(keys, jobs, strict=True):
            if key in self.points:
                continue
            if self._store and (point := self._store.get(key)):
                self.points[key] = point
                self._reused += 1
            else:
                pending[key] = job
        total, order = len(self.points) + len(pending) + to_come, list(pending)
        self._report(total)
        for position, (point, cuts) in self._perform_all(list(pending.values())):
            self.points[order[position]], self._cuts = point, self._cuts or cuts
            if self._store and point.status != "failed":
                self._store.put(order[position], point)
            self._report(total)
        return [self.points[key] for key in keys]

    def _perform_all(self, jobs: list[Job]) -> Iterable[tuple[int, tuple[Point, Lessons]]]:
        perform = partial(_perform, self._cuts, len(jobs) == 1 and not self._cuts)
        if len(jobs) == 1 and len(jobs[0].case.scenarios) >= _MANY_SCENARIOS:
            return [(0, perform(jobs[0], self._pool.map, self._cancel))]
        # An event cannot be sent to another process, so there a cancel waits for the next point.
        cancel = None if isinstance(self._pool, ExecutorPool) else self._cancel
        return self._pool.completed(partial(perform, job, None, cancel) for job in jobs)

    def _report(self, total: int) -> None:
        if self._progress:
            self._progress(StudyProgress(len(self.points), total, self._reused))
        if self._cancel and self._cancel.is_set():
            raise CancelledError("the study was cancelled")


def _perform(
    cuts: Lessons, keeps_cuts: bool, job: Job, spread: Spread | None, cancel: threading.Event | None
) -> tuple[Point, Lessons]:
    # Pyomo and SciPy take a second to load, which a process that only hands out jobs can save.
    from quotaflow.optimizer.studies.perform import perform_from

    point, cuts = perform_from(job, cuts, spread, cancel)
    return point, cuts if keeps_cuts else {}
