"""The form of the report's tables: rows by column, and tables by name."""

from typing import Any

Row = dict[str, Any]
Tables = dict[str, list[Row]]
