"""A study as a page shows it: its finding, its charts and its table."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from quotaflow.optimizer.studies.result import Row, Study, StudyColumn
from quotaflow.report.study_charts import draw

_LONGEST_LEDE = 400


@dataclass(frozen=True)
class StudyView:
    """What `study.html` takes. `picture` is the chart of a study that was stored without panels."""

    study: Study
    picture: bytes = b""

    @cached_property
    def charts(self) -> list[tuple[str, str]]:
        """Each chart's description and its image as an address. Apart, they fit a phone."""
        if self.picture:
            return [(self.study.title, _address(self.picture))]
        return [
            (f"{panel.y_label}, by {panel.x_label}", _address(draw("", [panel], dpi=200)))
            for panel in self.study.panels
        ]

    @property
    def sentences(self) -> list[str]:
        """The finding, whole if it is short, and else sentence by sentence."""
        finding = self.study.finding
        return (
            re.split(r"(?<=\.) (?=[A-Z])", finding) if len(finding) > _LONGEST_LEDE else [finding]
        )

    @property
    def all_columns(self) -> Sequence[StudyColumn]:
        return plain_columns(self.study.rows)


def plain_columns(rows: Sequence[Row]) -> tuple[StudyColumn, ...]:
    """Give a column for each field of the rows, under its own name."""
    return tuple(
        StudyColumn(key, key.replace("_", " ").capitalize(), _kind(key, [row[key] for row in rows]))
        for key in (rows[0] if rows else ())
    )


def _kind(key: str, values: Sequence[object]) -> Literal["text", "number", "percent"]:
    if any(value is not None and type(value) not in (int, float) for value in values):
        return "text"
    return "percent" if key.endswith(("_share", "_rate", "gap")) else "number"


def _address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
