"""The drawings of a run along one path."""

from collections.abc import Sequence

from quotaflow.report.charts import PeriodChart, Series, period_chart
from quotaflow.report.rows import Row
from quotaflow.report.year_charts import credits_chart


def path_charts(periods: Sequence[Row]) -> list[PeriodChart]:
    """Draw the emissions, quota and credits that the ledger holds, from the table `periods`."""
    named = [{**row, "period": row["name"]} for row in periods]
    emissions = period_chart(
        "Emissions on the ledger",
        "t",
        [row["name"] for row in periods],
        quantity="CO₂",
        lines=[Series("Emissions", "emitted", [row["counted_t"] for row in periods])],
        steps=[Series("Quota", "allowed", [row["quota_t"] for row in periods])],
    )
    return [chart for chart in (emissions, credits_chart(named, "Credits on the ledger")) if chart]
