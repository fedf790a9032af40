"""The process that does one job: `python -m ... solve|study FOLDER GAP SECONDS`.

It prints a line of JSON for its progress. When its input closes it stops and stores what it has
found, so it ends with the server too.
"""

import json
import math
import os
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from filelock import FileLock

from quotaflow.errors import CancelledError, InfeasibleError, QuotaflowError
from quotaflow.operations.solve import appraise, solve
from quotaflow.operations.what_if.changes import Terms
from quotaflow.operations.what_if.questions import Question
from quotaflow.operations.what_if.store import FAILURE, Variant
from quotaflow.optimizer.results.solution import Progress, Solution
from quotaflow.tables.write import replace_file

_EVERY_S = 0.1


def main(kind: str, folder: Path, terms: Terms) -> None:
    cancel = threading.Event()
    # On Windows, loading SciPy hangs while a thread waits on descriptor 0 (numpy#24290).
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def stop_when_input_closes() -> None:
        os.read(pipe, 1)
        cancel.set()

    threading.Thread(target=stop_when_input_closes, daemon=True).start()
    # The worker of a server that has just ended may still be storing its plan.
    with FileLock(folder / ".lock"):
        try:
            if kind == "study":
                Question(folder).answer(lambda now: _tell("searching", **asdict(now)), cancel)
            else:
                _solve(Variant(folder), terms, cancel)
        except CancelledError:
            pass
        except (QuotaflowError, OSError) as error:
            opening = "Infeasible" if isinstance(error, InfeasibleError) else "No result"
            replace_file(folder / FAILURE, f"{opening}: {error}".encode())


def _solve(variant: Variant, terms: Terms, cancel: threading.Event) -> None:
    """Go on from the stored plan, if there is one, so that neither it nor its bound gets worse."""
    told_at = -math.inf

    def tell(now: Progress) -> None:
        nonlocal told_at
        if now.seconds >= told_at + _EVERY_S:
            told_at = now.seconds
            _tell("searching", cost=now.cost, bound=now.bound, gap=now.gap)

    start = variant.solution() if variant.headline else None
    case = start.case if start else variant.case
    _tell("searching")
    solution = solve(case, start=start, **asdict(terms), progress=tell, cancel=cancel)
    if start and solution.interrupted and not _is_better(solution, start):
        return  # A stopped solve has no shadow prices, which the stored result may have.
    _tell("reporting", cost=solution.objective, bound=solution.bound, gap=solution.gap)
    variant.keep(appraise(solution, time_limit=terms.time_limit))


def _is_better(new: Solution, old: Solution) -> bool:
    rounding = 1e-9 * abs(old.objective)
    return new.objective < old.objective - rounding or new.bound > old.bound + rounding


def _tell(phase: str, **figures: Any) -> None:
    with suppress(OSError):  # The server has gone. The result is still worth storing.
        os.write(1, f"{json.dumps({'phase': phase, **figures})}\n".encode())


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Terms(float(sys.argv[3]), float(sys.argv[4]) or None))
