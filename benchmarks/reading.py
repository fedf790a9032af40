"""How reading and checking grow with the lanes. Run as `python -m benchmarks.reading`.

Each case has 100 producers and ten times the customers of the one before. Its lanes are listed with
their costs, listed with blanks that coordinates fill, or not listed at all. The times are CPU
seconds, the least of three tries. It prints a Markdown table.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import quotaflow
from quotaflow.optimizer.cases.write import write_tables

PRODUCERS = 100
SIZES = (10_000, 100_000, 1_000_000)
TRIES = 3
FORMS = ("listed with costs", "listed with blanks", "from coordinates")


def write(folder: Path, lanes: int, form: str) -> None:
    random = np.random.default_rng(0)

    def places(prefix: str, count: int) -> list[list[object]]:
        points = random.uniform((40, 0), (55, 20), (count, 2)).round(3).tolist()
        return [[f"{prefix} {number}", *point] for number, point in enumerate(points)]

    sites, customers = places("Plant", PRODUCERS), places("Town", lanes // PRODUCERS)
    settings = {"format": 2, "demand.penalty_per_unit": 900}
    tables = {
        "sites": (
            ["site", "lat", "lon", "kind", "fixed_cost", "capacity"],
            [[*site, "producer", 5e4, len(customers)] for site in sites],
        ),
        "customers": (["customer", "lat", "lon", "demand"], [[*each, 20] for each in customers]),
    }
    pairs = [[site[0], customer[0]] for site in sites for customer in customers]
    if form == "listed with costs":
        costs = random.uniform(5, 300, lanes).round(2).tolist()
        rows = [[*pair, cost] for pair, cost in zip(pairs, costs, strict=True)]
        tables["lanes"] = (["from", "to", "unit_cost"], rows)
    else:
        settings["transport.cost_per_unit_km"] = 1
    if form == "listed with blanks":
        tables["lanes"] = (["from", "to"], pairs)
    write_tables(settings, tables, folder, about="")


def seconds_to_check(folder: Path, lanes: int) -> float:
    start = time.process_time()
    result = quotaflow.check_case(folder)
    seconds = time.process_time() - start
    assert result.case and len(result.case.lanes) == lanes and result.ok, result
    return seconds


def main() -> None:
    print(f"| Lanes | {' | '.join(f'{count:,}, s' for count in SIZES)} | Largest ratio |")
    print("|---|" + "--:|" * (len(SIZES) + 1))
    for form in FORMS:
        times = []
        for lanes in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder), lanes, form)
                times.append(min(seconds_to_check(Path(folder), lanes) for _ in range(TRIES)))
        ratio = max(np.divide(times[1:], times[:-1]))
        cells = " | ".join(f"{seconds:.2f}" for seconds in times)
        print(f"| {form.capitalize()} | {cells} | {ratio:.1f} |", flush=True)


if __name__ == "__main__":
    main()
