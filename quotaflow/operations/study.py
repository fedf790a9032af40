"""The front door to the studies."""

import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from quotaflow.optimizer.model.extension import Extension


def run_study(
    name: str,
    case: Case | PathLike,
    *,
    values: Iterable[object] | None = None,
    setting: str | None = None,
    sizes: Iterable[object] | None = None,
    site: str | None = None,
    extend: "Extension | None" = None,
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
        "explain", "breakeven", "alternatives", "tornado", "abatement", "value", "sweep",
        "frontier", "price", "demand", "quota", "capacity", "trading" or "methods".
    case
        A case, or the path of one.
    values
        What the study tries in place of its defaults. A text such as "50:150:25" is a range, as
        first, last and step.
    setting
        For "sweep" and "breakeven": any key of `with_overrides`, such as "scale.demand". For
        "tornado": the keys to move, with commas between them.
    sizes
        For "trading": the shares of the network to compare.
    site
        For "explain": the one site to ask about.
    extend
        As in `solve`, for each solve of the study. Its points are not kept in `out`, as nothing
        tells whether the function has changed since.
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
    request = StudyRequest.of(values, setting, sizes, method, gap, time_limit, site, extend)
    find_study(name, request)
    folder = None if out is None else StudyFolder(Path(out), name, case, request)
    if folder:
        folder.check(overwrite)
    store = folder.points if folder and not extend else None
    with open_pool(workers, scheduler) as pool:
        study = conduct(name, case, request, Runner(pool, store, progress, cancel))
    if folder:
        folder.save(study)
    return study


def explain(case: Case | PathLike, *, site: str | None = None, **options: Any) -> Study:
    """Find what it would cost to reverse each decision of the best plan, and which limits bind.

    Parameters
    ----------
    case
        A case, or the path of one.
    site
        The one site to ask about. Its answer also says what other dates would cost.
    options
        Those of `run_study`, such as `gap`, `workers`, `out` and `extend`.

    Returns
    -------
    Study
        Its `figures` hold `decisions`, each with `site`, `option`, `chosen`, `regret`,
        `regret_low` and `regret_high`, and `limits`, each with its `worth`.

    Raises
    ------
    InputError
        The case or an option is wrong, or the case has no such site.
    InfeasibleError
        No plan satisfies the case.
    """
    return run_study("explain", case, site=site, **options)


def default_folder(name: str, case: Case, **question: Any) -> Path:
    """Name a folder under runs/ that is the same whenever the same is asked of the same case.

    `question` holds the values, setting, sizes, site, method, gap and time_limit of `run_study`.
    """
    return Path("runs", f"study-{name}-{question_id(name, case, StudyRequest.of(**question))}")
