"""The front door to the studies."""

from collections.abc import Callable, Iterable
from pathlib import Path

from quotaflow.operations.arguments import PathLike
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.parallel import open_pool
from quotaflow.optimizer.studies.catalog import conduct, find_study
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import Study
from quotaflow.optimizer.studies.runner import Runner, StudyProgress
from quotaflow.report.study_folder import StudyFolder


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
    out: str | Path | None = None,
    overwrite: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[StudyProgress], None] | None = None,
) -> Study:
    """Run methods, value, demand, quota, capacity, trading, price, frontier or sweep on a case.

    `values` are what the study varies, `setting` is the key to sweep, and `sizes` are the shares
    of the network that `trading` compares. `gap` and `time_limit` apply to each solve. `workers`
    spreads the solves over processes, and `scheduler` over a Dask cluster.

    With `out`, each point is kept in that folder as it is found, so a second call carries on from
    there, and NAME.csv, NAME.json and NAME.png are written at the end. Those of another case or
    other options are replaced only with `overwrite`.
    """
    case = load_case(case)
    request = StudyRequest.of(values, setting, sizes, method, gap, time_limit)
    find_study(name, request)
    folder = None if out is None else StudyFolder(Path(out), name, case, request)
    if folder:
        folder.check(overwrite)
    store = folder.points if folder else None
    with open_pool(workers, scheduler) as pool:
        study = conduct(name, case, request, Runner(pool, store, progress))
    if folder:
        folder.save(study)
    return study
