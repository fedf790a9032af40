"""The process that solves one variant: `python -m ... FOLDER GAP SECONDS`.

It prints a line of JSON for its progress. When its input closes it stops and stores the best plan,
so it ends with the server too.
"""

import json
import math
import os
import sys
import threading
from pathlib import Path

from quotaflow.errors import InfeasibleError, QuotaflowError
from quotaflow.operations.solve import appraise, solve
from quotaflow.operations.what_if.store import (
    FAILURE,
    HEADLINE,
    RESULT,
    Headline,
    Variant,
    appearing,
)
from quotaflow.optimizer.results.solution import Progress, Solution
from quotaflow.tables.write import replace_file

_EVERY_S = 0.1


class _Teller:
    """Prints progress, but not more often than a page could show it."""

    def __init__(self) -> None:
        self._told_at = -math.inf

    def progress(self, now: Progress) -> None:
        if now.seconds >= self._told_at + _EVERY_S:
            self._told_at = now.seconds
            self.tell("searching", now.cost, now.bound)

    def tell(self, phase: str, cost: float = math.inf, bound: float = -math.inf) -> None:
        try:
            os.write(1, f"{json.dumps([phase, cost, bound])}\n".encode())
        except OSError:  # The server has gone. The plan is still worth storing.
            self._told_at = math.inf


def main(folder: Path, gap: float, time_limit: float | None) -> None:
    cancel, teller = threading.Event(), _Teller()

    # On Windows, loading SciPy hangs while a thread waits on descriptor 0 (numpy#24290).
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def stop_when_input_closes() -> None:
        os.read(pipe, 1)
        cancel.set()

    threading.Thread(target=stop_when_input_closes, daemon=True).start()
    try:
        case = Variant(folder).case
        teller.tell("searching")
        solution = solve(
            case, gap=gap, time_limit=time_limit, progress=teller.progress, cancel=cancel
        )
        teller.tell("reporting", solution.objective, solution.bound)
        _store(folder, solution, time_limit)
    except (QuotaflowError, OSError) as error:
        opening = "Infeasible" if isinstance(error, InfeasibleError) else "No plan"
        replace_file(folder / FAILURE, f"{opening}: {error}".encode())


def _store(folder: Path, solution: Solution, time_limit: float | None) -> None:
    headline = Headline(
        status=solution.status,
        cost=solution.objective,
        gap=solution.gap if math.isfinite(solution.gap) else None,
        currency=solution.case.settings.currency,
        fill_rate=solution.outcome.fill_rate,
        emissions_t=solution.outcome.emissions_t,
    )
    with appearing(folder) as draft:
        appraise(solution, time_limit=time_limit).save(draft)
        (draft / HEADLINE).write_text(headline.model_dump_json(), encoding="utf-8")
        if (folder / RESULT).exists():
            (folder / RESULT).rename(draft.with_name("earlier"))
        draft.rename(folder / RESULT)


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]) or None)
