"""One run for methods.py: CASE METHOD GAP LIMIT_S LOG. Each line of the log is the state so far."""

import importlib
import json
import math
import resource
import sys
from collections.abc import Callable
from pathlib import Path

# Only public names, as this also runs on earlier releases.
from quotaflow import Case, Progress, example_case, read_case, solve

Listener = Callable[[Progress], None]
Method = Callable[[Case, float, float, Listener], Progress]


def load_method(name: str) -> Method:
    """Does the method's imports, so that they stay off its clock."""
    if name == "mpi-sppy":
        importlib.import_module("mpi4py.MPI")
        return importlib.import_module("methods_lshaped").solve_lshaped
    if name == "scip":
        importlib.import_module("pyscipopt")
    solve(example_case("carbon-price"), gap=0.5)

    def run(case: Case, gap: float, limit_s: float, listener: Listener) -> Progress:
        solution = solve(
            case,
            method="extensive" if name == "scip" else name,
            solver="scip" if name == "scip" else None,
            gap=gap,
            time_limit=limit_s if math.isfinite(limit_s) else None,
            progress=listener,
        )
        return Progress(solution.objective, solution.bound, solution.seconds)

    return run


def main(case_path: str, name: str, gap: str, limit: str, log: str) -> None:
    last = Progress(math.inf, -math.inf, 0.0)

    def write(state: str, progress: Progress, reason: str = "") -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak_mb = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
        with Path(log).open("a") as stream:
            line = {"state": state, "peak_mb": peak_mb, "reason": reason, **vars(progress)}
            stream.write(json.dumps(line) + "\n")

    def listen(progress: Progress) -> None:
        nonlocal last
        if progress.cost < last.cost or progress.seconds > last.seconds + 0.5:
            write("running", last := progress)

    try:
        method, case = load_method(name), read_case(Path(case_path))
        write("running", last)
        result = method(case, float(gap), float(limit), listen)
    except ImportError as error:
        write("failed", last, f"{error}; install the bench extra")
    except Exception as error:  # Whatever stops a method belongs in the table.
        write("failed", last, f"{type(error).__name__}: {error}")
    else:
        cut_short = result.seconds >= float(limit) / 2 and result.gap > float(gap) + 1e-9
        write("stopped" if cut_short else "finished", result)


if __name__ == "__main__":
    main(*sys.argv[1:])
