"""The cells of the table of events. A template would take seconds over 100,000 of them."""

from functools import lru_cache
from html import escape

from quotaflow.report.formats import event_name, moment
from quotaflow.report.rows import Row

_TAGS = {"QuotaWarning": "tag warning", "QuotaExceeded": "tag exceeded"}


def event_cells(row: Row) -> tuple[str, ...]:
    return (
        _heading(row["event"]),
        f'<td class="ids">{row["id"]}</td>',
        f'<td class="time">{escape(moment(row["time"]))}</td>',
        _text(row["period"]),
        _text(row["site"]),
        f'<td class="details">{escape(row["details"], quote=False)}</td>',
        f'<td class="ids">{row["causes"]}</td>',
        f'<td><code class="tx">{escape(row["tx"])}</code></td>',
    )


@lru_cache
def _heading(name: str) -> str:
    words = f'<span class="{_TAGS.get(name, "")}">{event_name(name)}</span>'
    return f'<th scope="row" data-words="{name}">{words}</th>'


@lru_cache(maxsize=4096)
def _text(value: str | int | None) -> str:
    return f"<td>{'' if value is None else escape(str(value), quote=False)}</td>"
