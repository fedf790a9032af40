"""The front door to the studies."""

import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from quotaflow.operations.arguments import PathLike
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.parallel import open_pool
from quotaflow.optimizer.studies.catalog import conduct, find_study
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import Study as Study
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.runner import StudyProgress as StudyProgress
from quotaflow.report.study_folder import StudyFolder, question_id


def run_study(
    name: str,
    case: Case | PathLike,
    *,
    values: Iterable[object] | None = None,
    setting: str | None = None,
    sizes: Iterable[object] | None = None,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[StudyProgress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Study:
    """Run an experiment on a case.

    Parameters
    ----------
    name
        "methods", "value", "demand", "quota", "capacity", "trading", "price", "frontier" or
        "sweep".
    case
        A case, or the path of one.
    values
        What the study tries in place of its defaults. A text such as "50:150:25" is a range, as
        first, last and step.
    setting
        For "sweep": a key of case.toml, or a factor such as "scale.demand".
    sizes
        For "trading": the shares of the network to compare.
    method, gap, time_limit
        As in `solve`, for each solve of the study.
    out
        A folder in which each point is kept as it is found, so that a second call carries on
        from there. NAME.csv, NAME.json and NAME.png are written to it at the end.
    overwrite
        Replace results in `out` that are of another case or other options.
    workers
        How many processes share the solves.
    scheduler
        The address of a Dask scheduler, whose workers then share the solves.
    progress
        Called with the counts of points that are `done` and `reused`, and their `total`.
    cancel
        An event that any thread may set to stop the study. With `workers` or a `scheduler`, it
        takes effect when the next point is found.

    Returns
    -------
    Study
        The table, its headline figures and the finding in words. A point without a plan is a
        row that says why.

    Raises
    ------
    InputError
        The case or an argument is wrong, or `out` holds the results of another question.
    CancelledError
        `cancel` was set. The points that were finished stay in `out`.
    """
    case = load_case(case)
    request = StudyRequest.of(values, setting, sizes, method, gap, time_limit)
    find_study(name, request)
    folder = None if out is None else StudyFolder(Path(out), name, case, request)
    if folder:
        folder.check(overwrite)
    store = folder.points if folder else None
    with open_pool(workers, scheduler) as pool:
        study = conduct(name, case, request, Runner(pool, store, progress, cancel))
    if folder:
        folder.save(study)
    return study


def default_folder(name: str, case: Case, **question: Any) -> Path:
    """Name a folder under runs/ that is the same whenever the same is asked of the same case.

    `question` holds the values, setting, sizes, method, gap and time_limit of `run_study`.
    """
    return Path("runs", f"study-{name}-{question_id(name, case, StudyRequest.of(**question))}")
