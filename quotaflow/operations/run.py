"""Designing a network and running it on a ledger."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from quotaflow.operations.arguments import PathLike
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases.case import Case

if TYPE_CHECKING:
    from quotaflow.simulation.result import Run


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
        load_case(case),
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
