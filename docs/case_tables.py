"""Rewrite the tables of columns in the case format's page from their declarations."""

import math
import re
from pathlib import Path

from quotaflow.optimizer.cases.schema import TABLES, CaseColumn

PAGE = Path(__file__).with_name("case-format.md")
_HEADER = "| Column | Default | Meaning |\n|---|---|---|\n"


def page() -> str:
    """Give the page, with the first table under each table's heading brought up to date."""
    text = PAGE.read_text(encoding="utf-8")
    for name, table in TABLES.items():
        found = re.search(rf"^### {name}\n(?:[^|#\n].*\n|\n)*((?:\|.*\n)+)", text, re.MULTILINE)
        if found is None:
            raise SystemExit(f"{PAGE.name} needs the heading '### {name}', with a table under it")
        rows = "".join(f"| `{c.name}` | {_default(c)} | {c.meaning} |\n" for c in table.columns)
        text = text[: found.start(1)] + _HEADER + rows + text[found.end(1) :]
    return text


def _default(column: CaseColumn) -> str:
    value = column.fallback
    if column.required or column.needed:
        return f"required beside `{column.refers}`" if column.needed else "required"
    if column.blank or value in (None, "", (), math.inf):
        return column.blank or ("no limit" if value == math.inf else "none")
    return f"`{value}`" if isinstance(value, str) else str(value).lower().removesuffix(".0")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
