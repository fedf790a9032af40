"""What a study returns: rows, a finding, and how to show them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from quotaflow.optimizer.results.notebook import as_html
from quotaflow.optimizer.studies.estimates import Estimate, percent
from quotaflow.words import number

FORMAT = 1
TOTAL_COST = "Total cost"
"""How the label of an axis of objectives begins."""

Row = Mapping[str, Any]
Axis = Sequence[float] | Sequence[str]
Mark = tuple[float, str]
"""A place on the x axis to point out, and its label."""


@dataclass(frozen=True)
class StudyColumn:
    """A field of the rows that is worth a place on the terminal."""

    key: str
    heading: str
    kind: Literal["text", "number", "percent", "cost"] = "number"
    """A missing "cost" is shown as the status that explains it."""
    negated: bool = False
    """Whether a cost is shown as the profit that it is."""
    beneath: bool = False
    """Whether it is a text that is too long for a terminal's table, and goes below it."""

    def show(self, row: Row) -> str:
        value = row[self.key]
        if value is None:
            status = self.key.replace("cost", "status") if self.key.endswith("cost") else "status"
            return row[status] if self.kind == "cost" else "-"
        if row.get(self.key.removesuffix("_share") + "_within_gaps"):
            return "within gaps"
        if self.kind == "text":
            return str(value).lower() if isinstance(value, bool) else value
        value = -value if self.negated else value
        return percent(value) if self.kind == "percent" else number(value)


@dataclass(frozen=True)
class Series:
    """A line or a set of bars. Where `y` is None, `missing` says why."""

    label: str
    x: Axis
    y: Sequence[float | None]
    low: Sequence[float | None] = ()
    high: Sequence[float | None] = ()
    missing: Sequence[str] = ()
    widths: Sequence[float] = ()

    def negated(self) -> "Series":
        y, low, high = ([v and -v for v in each] for each in (self.y, self.high, self.low))
        return replace(self, y=y, low=low, high=high)

    @classmethod
    def of_estimates(
        cls, label: str, x: Axis, estimates: Sequence[Estimate | None], missing: Sequence[str] = ()
    ) -> "Series":
        """Make a series of differences. One that the gaps could explain is drawn as zero."""
        return cls(
            label,
            x,
            [each.value * abs(each.sign) if each else None for each in estimates],
            [each.low if each else None for each in estimates],
            [each.high if each else None for each in estimates],
            missing,
        )


@dataclass(frozen=True)
class Panel:
    """One pair of axes. Names on the x axis make it a bar chart."""

    x_label: str
    y_label: str
    series: Sequence[Series]
    y_kind: Literal["number", "percent"] = "number"
    mark: Mark | None = None
    kind: Literal["auto", "across", "blocks", "points"] = "auto"
    """Bars "across" run from the mark, "blocks" have widths, and "points" are not joined."""


@dataclass(frozen=True, repr=False)
class Study:
    """A finished study. Every row has the same keys, and `figures` holds the headline numbers."""

    name: str
    title: str
    case: str
    currency: str
    finding: str
    rows: tuple[Row, ...]
    columns: tuple[StudyColumn, ...]
    panels: tuple[Panel, ...]
    figures: Mapping[str, Any] = field(default_factory=dict)
    status: Literal["optimal", "feasible", "infeasible", "failed"] = "optimal"
    """Whether every plan is proven within the gap, or why no point has one."""

    def __repr__(self) -> str:
        return f"<Study {self.name}: {self.finding}>"

    def _repr_html_(self) -> str:
        headings = [column.heading for column in self.columns]
        rows = ([column.show(row) for column in self.columns] for row in self.rows)
        return as_html(f"{self.title}: {self.case}", [self.finding], headings, rows)

    def summary(self) -> dict[str, Any]:
        """Return the study as the plain values that `study --json` prints."""
        return {
            "format": FORMAT,
            "study": self.name,
            "case": self.case,
            "currency": self.currency,
            "status": self.status,
            **self.figures,
            "finding": self.finding,
            "rows": [dict(row) for row in self.rows],
        }


@dataclass(frozen=True)
class StudyResult:
    """The part of a `Study` that its own module supplies."""

    sentences: Sequence[str]
    rows: Sequence[Row]
    columns: Sequence[StudyColumn]
    panels: Sequence[Panel]
    figures: Mapping[str, Any] = field(default_factory=dict)
    counts_infeasible: bool = True
    """Whether the finding should end with how many rows have no plan."""
