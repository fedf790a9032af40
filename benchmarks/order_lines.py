"""A million order lines as scenarios, and as a case. Run as `python -m benchmarks.order_lines`.

Each file is made up, and goes through `scenarios` or `read_case` in a process of its own. The
demand that comes out is checked against the lines that went in. It prints a Markdown table.
"""

import argparse
import csv
import datetime
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xlsxwriter

_START = datetime.datetime(2022, 1, 1)
_SHORT = ("date", "customer", "product", "demand")
_LONG = ("Order no", "Booked", "Sold-to party", "Material", "Qty", "Net value", "Currency", "Clerk")
_MAPPING = ("date=Booked", "customer=Sold-to party", "product=Material", "demand=Qty")
_CASE = """format = 2
demand.must_serve = true
transport.cost_per_unit_km = 0.1
[tables.orders]
source = "f.csv"
place = ["City", "State", "Country"]
demand = "Qty"
date = "Ordered"
site = "Depot"
"""
_READ = """import sys, quotaflow
print(sum(each.demand for each in quotaflow.read_case(sys.argv[1], warn=print).customers))"""


@dataclass(frozen=True)
class Job:
    """A file of order lines over three years, and how it is summed."""

    title: str
    file: str
    customers: int
    products: int
    per: str
    is_export: bool = False
    share_of_lines: float = 1.0
    is_refused: bool = False
    is_case: bool = False


JOBS = (
    Job("4 columns; 500 customers and 20 products, by year", "a.csv", 500, 20, "year"),
    Job(
        "8 columns with times and decimal commas; 2,000 customers and 100 products, by month",
        *("b.csv", 2000, 100, "month"),
        is_export=True,
    ),
    Job(
        "A workbook of 4 columns; 500 customers and 20 products, by month",
        "c.xlsx",
        500,
        20,
        "month",
    ),
    Job("21 columns; 600 towns with their states, as a case", "f.csv", 600, 2000, "", is_case=True),
    Job("Twice the lines", "d.csv", 500, 20, "year", share_of_lines=2, is_refused=True),
    Job("5,000 customers and 500 products, by week", "e.csv", 5000, 500, "week", is_refused=True),
)


def lines(job: Job, count: int, amounts: list[int]) -> Iterator[Sequence[Any]]:
    draw = random.Random(1)
    yield _LONG if job.is_export else _SHORT
    for number in range(count):
        moment = _START + datetime.timedelta(seconds=draw.randrange(1096 * 86400))
        names = f"Customer {draw.randrange(job.customers)}", f"SKU-{draw.randrange(job.products)}"
        amounts.append(amount := draw.randint(1, 40))
        if job.is_export:
            value = f"{amount * draw.uniform(5, 90):.2f}".replace(".", ",")
            booked = f"{moment:%d.%m.%Y %H:%M:%S}"
            yield f"SO-{number:08}", booked, *names, f"{amount},0", value, "EUR", f"U{number % 70}"
        else:
            yield moment.date(), *names, amount


def wide_lines(job: Job, count: int, amounts: list[int]) -> Iterator[Sequence[Any]]:
    """Make a retailer's export, in which most columns are of no use to a case."""
    from quotaflow.optimizer.cases.towns import find_towns, large_towns

    draw = random.Random(1)
    towns = [town for town in sorted(large_towns(), reverse=True) if town.country == "US"][:900]
    found = find_towns([f"{town.name}, {town.region}, US" for town in towns])
    towns = [t for t, m in zip(towns, found.values(), strict=False) if m.towns == [t]]
    others = [f"Field {number}" for number in range(12)]
    yield "Row", "Order", "Ordered", "City", "State", "Country", "Depot", "Item", "Qty", *others
    for number in range(count):
        day, town = _START + datetime.timedelta(draw.randrange(1096)), towns[number % job.customers]
        item = f"Desk “Oslo”, {draw.randrange(job.products)} cm, in oak veneer"
        amounts.append(amount := draw.randint(1, 40))
        yield (
            *(
                number,
                f"US-{number:09}",
                f"{day:%m/%d/%Y}",
                town.name,
                town.region,
                "United States",
            ),
            *("Works", item, amount, *(f"{draw.random() * 1000:.6f}" for _ in others)),
        )


def write(path: Path, rows: Iterator[Sequence[Any]], delimiter: str) -> None:
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)
        return
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)


def measure(job: Job, count: int, folder: Path) -> str:
    source, out, count = folder / job.file, folder / "out.csv", int(count * job.share_of_lines)
    amounts: list[int] = []
    rows = (wide_lines if job.is_case else lines)(job, count, amounts)
    write(source, rows, ";" if job.is_export else ",")
    command = [sys.executable, "-m", "quotaflow", "scenarios", str(source), "--per", job.per]
    command += ["--out", str(out), *(f"--column={pair}" for pair in _MAPPING if job.is_export)]
    if job.is_case:
        (folder / "case.toml").write_text(_CASE, encoding="utf-8")
        (folder / "sites.csv").write_text("site,kind,lat,lon\nWorks,producer,35,-90\n")
        command = [sys.executable, "-c", _READ, str(folder)]
    start = time.perf_counter()
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    seconds, printed = time.perf_counter() - start, (folder / "log").read_text()
    if job.is_refused:
        assert "over the limit" in printed, printed
    elif job.is_case:
        assert status == 0 and abs(3 * float(printed.split()[-1]) - sum(amounts)) < 1, printed
    else:
        assert status == 0, printed
        with out.open(encoding="utf-8-sig") as file:
            assert sum(float(row["demand"]) for row in csv.DictReader(file)) == sum(amounts)
    cells = [
        *(job.title, f"{source.stat().st_size / 1e6:.0f}", "Refused" if job.is_refused else "Read"),
        *(f"{seconds:.1f}", f"{usage.ru_utime + usage.ru_stime:.1f}"),
        f"{usage.ru_maxrss * (1 if sys.platform == 'darwin' else 1024) / 1e9:.2f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workbook", action="store_true", help="Time an .xlsx too: slow to make.")
    with_workbook = parser.parse_args().workbook
    print("| Order lines | File (MB) | Result | Time (s) | CPU (s) | Peak memory (GB) |")
    print("|---|---:|---|---:|---:|---:|")
    for job in JOBS:
        if with_workbook or job.file.endswith(".csv"):
            with tempfile.TemporaryDirectory() as folder:
                print(measure(job, 1_000_000, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
