"""What the reruns of the paper's tables and figures share."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.parallel.pool import Pool
from quotaflow.optimizer.studies.catalog import conduct
from quotaflow.optimizer.studies.estimates import percent
from quotaflow.optimizer.studies.request import StudyRequest
from quotaflow.optimizer.studies.result import Panel, Row, Study
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.store import PointStore
from quotaflow.report.study_charts import draw


@dataclass(frozen=True)
class Bench:
    out: Path
    pool: Pool
    seeds: range
    time_limit: float
    baselines: int

    def case(self, size: str, seed: int) -> Case:
        return generate_case(size, seed)

    def study(self, name: str, case: Case, **request: Any) -> Study:
        print(f"{name}: {case.settings.name}", file=sys.stderr)
        runner = Runner(self.pool, PointStore(self.out / "points"))
        return conduct(name, case, StudyRequest(**request), runner)

    def each(self, name: str, size: str, **request: Any) -> dict[str, Study]:
        return {
            f"{size}-{seed}": self.study(name, self.case(size, seed), **request)
            for seed in self.seeds
        }

    def chart(self, figure: int, title: str, panels: Sequence[Panel]) -> str:
        name = f"paper-figure-{figure}.png"
        (self.out / name).write_bytes(draw(title, panels, dpi=80))
        return f"![{title}]({name})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def millions(cost: float | None) -> str:
    return "-" if cost is None else f"{cost / 1e6:,.2f}"


def shown(row: Row, name: str) -> str:
    part = row[f"{name}_share"]
    return "-" if part is None else "within gaps" if row[f"{name}_within_gaps"] else percent(part)
