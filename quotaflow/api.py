"""The functions of the public API. Each imports the solver or the ledger only if it needs it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from quotaflow.errors import InputError
from quotaflow.examples import example_path
from quotaflow.optimizer.cases import read
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.settings import apply_overrides, flatten
from quotaflow.optimizer.solution import Solution

if TYPE_CHECKING:
    from quotaflow.chain.access import Access
    from quotaflow.chain.ledger import Ledger
    from quotaflow.chain.values import Event, Position
    from quotaflow.optimizer.scoring import Score
    from quotaflow.optimizer.studies.result import Study
    from quotaflow.simulation.result import Run

PathLike = str | os.PathLike[str]


def read_case(path: PathLike, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case folder or workbook. `overrides` are as in `with_overrides`."""
    return read.read_case(path, _assignments(overrides or {}))


def example_case(name: str = "car-maker") -> Case:
    """A bundled, synthetic case: "car-maker" or "carbon-price"."""
    return read.read_case(example_path(name))


def with_overrides(case: Case, overrides: Mapping[str, Any]) -> Case:
    """A checked copy with other settings, such as `{"carbon.price_per_t": 120}`."""
    return apply_overrides(_as_case(case), _assignments(overrides))


def solve(
    case: Case | PathLike,
    *,
    design: Any = None,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
) -> Solution:
    """The cheapest plan, proven within `gap`, or the best one after `time_limit` seconds.

    `design` fixes what is built. It is another solution's `design`, or a table or file of site,
    capacity_level and control_level. Raises `InfeasibleError` if the case has no plan.
    """
    from quotaflow.optimizer.designs import read_design
    from quotaflow.optimizer.solve import solve as solve_case

    case = _as_case(case)
    if isinstance(design, Mapping) and all(hasattr(row, "site") for row in design.values()):
        # By its levels, so that it also fits a case in which the options cost something else.
        columns = ("site", "capacity_level", "control_level")
        design = {name: [getattr(row, name) for row in design.values()] for name in columns}
    given = None if design is None else read_design(design, case)
    return solve_case(case, design=given, method=method, gap=gap, time_limit=time_limit)


def score(solution: Solution, *, fresh: int | None = None, seed: int = 0) -> "Score":
    """A plan's cost with a confidence interval, on its own scenarios or on `fresh` new ones."""
    from quotaflow.optimizer.scoring import score as score_plan

    return score_plan(solution, fresh=fresh, seed=seed)


def run(
    case: Case | PathLike,
    out: PathLike,
    *,
    periods: int | Literal["all"] | None = None,
    steps: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    resume: bool = False,
    rpc: str | None = None,
) -> "Run":
    """Design the network and run it on a ledger, in the new folder `out`, with a report.

    The defaults are 3 periods, 1 step, seed 0 and those of `solve`; with `resume`, what was
    asked at first. Keys for a node are taken from the environment variable QUOTAFLOW_KEY.
    """
    from quotaflow.chain.access import Access
    from quotaflow.chain.keys import Keyring, environment_keys
    from quotaflow.report import write
    from quotaflow.simulation.run import run as run_case

    access = Access(rpc, Keyring(environment_keys()))
    result = run_case(
        _as_case(case),
        Path(out),
        periods=periods,
        steps=steps,
        seed=seed,
        method=method,
        gap=gap,
        time_limit=time_limit,
        resume=resume,
        access=access,
    )
    write.write_report(Path(out), access)
    return result


def run_study(
    name: str,
    case: Case | PathLike,
    *,
    values: Sequence[Any] | None = None,
    setting: str | None = None,
    sizes: Sequence[float] | None = None,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
) -> "Study":
    """Run a study, such as "value", or "sweep" with a `setting` and its `values`.

    With `out` it writes its table and chart there, and continues where it was stopped.
    """
    from quotaflow.operations.study import run_study as study

    return study(
        name,
        _as_case(case),
        values=values,
        setting=setting,
        sizes=sizes,
        method=method,
        gap=gap,
        time_limit=time_limit,
        out=None if out is None else Path(out),
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
    )


def write_report(
    source: Solution | PathLike,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    rpc: str | None = None,
) -> Path:
    """Write the HTML report, the workbook and the CSV files, and return the report's path.

    `source` is a solution, which is stored in `out` too, or the folder of a solve, a run or a
    ledger, which is the default for `out`. An `out` must be new or empty, unless `overwrite`.
    """
    from quotaflow.chain.manifest import has_ledger
    from quotaflow.optimizer.results import save_solution
    from quotaflow.report import write

    target = None if out is None else Path(out)
    if target and not overwrite:
        write.require_unused(target)
    if not isinstance(source, Solution):
        return write.write_report(_as_folder(source), _access(rpc), out=target)
    if target is None:
        raise InputError("a solution's report needs a folder: give `out`")
    if has_ledger(target):
        raise InputError(f"{target} holds a ledger, whose solution must stay; choose another")
    save_solution(source, target)
    return write.write_report(target)


def result_tables(
    source: Solution | PathLike, *, rpc: str | None = None
) -> dict[str, list[dict[str, Any]]]:
    """The workbook's sheets for a solution or a folder, each as a list of rows."""
    from quotaflow.report import contents, tables

    if isinstance(source, Solution):
        return tables.result_tables(contents.contents_of(source))
    return tables.result_tables(contents.read_contents(_as_folder(source), _access(rpc)))


@dataclass(frozen=True)
class LedgerView:
    """Reads a ledger. It holds nothing open, and each call sees the newest block."""

    folder: Path
    _rpc: str | None = field(default=None, repr=False)

    def head(self) -> str:
        """The hash of the newest block."""
        with self._open() as ledger:
            return ledger.head().hash

    def period(self) -> int:
        """The number of the open period."""
        with self._open() as ledger:
            return ledger.period()

    def positions(self) -> "dict[str, Position]":
        """Where each site stands in the open period."""
        with self._open() as ledger:
            return ledger.positions()

    def events(
        self, *names: str, site: str | None = None, period: int | None = None
    ) -> "list[Event]":
        """Events in order, all of them unless some are named. A trade counts for both sites."""
        with self._open() as ledger:
            return ledger.events(names, site, period)

    def _open(self) -> "Ledger":
        from quotaflow.chain.ledger import Ledger

        return Ledger.open(self.folder, _access(self._rpc))


def open_ledger(folder: PathLike, *, rpc: str | None = None) -> LedgerView:
    """Open the ledger of a run or a deployment for reading, or raise `LedgerError`."""
    view = LedgerView(_as_folder(folder), rpc)
    view.head()
    return view


def _as_case(case: Case | PathLike) -> Case:
    if isinstance(case, str | os.PathLike):
        return read.read_case(case)
    if not isinstance(case, Case):
        raise TypeError(f"expected a Case or its path, not {type(case).__name__}")
    return case


def _as_folder(folder: PathLike) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise TypeError(f"expected the path of a folder, not {type(folder).__name__}")
    return Path(folder)


def _assignments(overrides: Mapping[str, Any]) -> list[str]:
    return [f"{key}={value}" for key, value in flatten(overrides)]


def _access(rpc: str | None) -> "Access | None":
    if rpc is None:
        return None
    from quotaflow.chain.access import Access

    return Access(rpc)
