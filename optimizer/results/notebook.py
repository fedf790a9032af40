"""How results show themselves in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

from quotaflow.optimizer.results.solution import Solution, cost_labels, money


def as_html(
    title: str, paragraphs: Iterable[str], headings: Sequence[str], rows: Iterable[Sequence[str]]
) -> str:
    """Set a title, some text and a table. All of it is escaped."""

    def cells(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

    body = "".join(f"<tr>{cells('td', row)}</tr>" for row in rows)
    table = f"<table><thead><tr>{cells('th', headings)}</tr></thead><tbody>{body}</tbody></table>"
    return (
        f'<div class="tex2jax_ignore">{cells("h4", [title])}{cells("p", paragraphs)}{table}</div>'
    )


def solution_html(solution: Solution) -> str:
    case, labels = solution.case, cost_labels(solution.case)
    parts = solution.outcome.costs.parts()
    return as_html(
        case.settings.name,
        [solution.roadmap, repr(solution)[1:-1], *solution.warnings],
        ["Part", "Cost, discounted" if case.settings.discount_rate else "Cost"],
        [(labels[part], money(case, cost)) for part, cost in parts.items() if cost],
    )
