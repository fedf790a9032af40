"""Writing a folder's report and exports."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from quotaflow.errors import InputError
from quotaflow.optimizer.appraisal.saving import Saving
from quotaflow.optimizer.appraisal.service import Service
from quotaflow.report.contents import Contents, read_contents
from quotaflow.report.page import render_page
from quotaflow.report.rows import Row
from quotaflow.report.tables import result_tables
from quotaflow.tables.write import replace_file, write_csv, write_workbook

if TYPE_CHECKING:
    from quotaflow.chain.access import Access

PAGE = "report.html"
WORKBOOK = "results.xlsx"
CSV_FOLDER = "csv"
_ONLY_WITH_ROWS = [
    "purchases",
    "runs",
    "conversions",
    "stock",
    "sales",
    "disposals",
    "borders",
    "footprints_by_period",
]
"""The tables that a plan lists only if they have rows. An earlier report may have left them."""


def write_report(
    folder: Path,
    access: "Access | None" = None,
    shadow_prices: Mapping[str, float] | None = None,
    out: Path | None = None,
    service: Service | None = None,
    saving: Saving | None = None,
) -> Path:
    """Write the page, the workbook and the CSV files from what the folder holds.

    They go into `out`, by default the folder itself, and replace earlier ones. Returns the page.
    """
    contents = read_contents(Path(folder), access, shadow_prices, service, saving)
    return write_contents(contents, Path(out or folder))


def write_contents(contents: Contents, out: Path) -> Path:
    tables = result_tables(contents)
    page = render_page(contents, tables)
    sheets = {
        name: (list(rows[0]), list(map(_cells, rows))) for name, rows in tables.items() if rows
    }
    (out / CSV_FOLDER).mkdir(parents=True, exist_ok=True)
    replace_file(out / PAGE, page.encode())
    for name in {*tables, *_ONLY_WITH_ROWS}:
        path = out / CSV_FOLDER / f"{name}.csv"
        if name in sheets:
            write_csv(path, *sheets[name])
        else:
            path.unlink(missing_ok=True)
    write_workbook(out / WORKBOOK, sheets)
    return out / PAGE


def _cells(row: Row) -> list[object]:
    return ["; ".join(value) if isinstance(value, list) else value for value in row.values()]


def require_unused(folder: Path) -> None:
    """Refuse a place for results that holds anything already."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already and is not an empty folder; choose another")
