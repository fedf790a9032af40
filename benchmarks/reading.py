"""How reading and checking grow with a case. Run as `python -m benchmarks.reading`.

Each case has 100 producers and ten times the customers of the one before. Its lanes are listed with
their costs, listed with blanks that coordinates fill, or not listed at all. Then value chains
have ten times the recipes and products of the one before. The times are CPU seconds, the least of
three tries. It prints Markdown tables.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import quotaflow
from quotaflow.optimizer.cases.layout import Grid
from quotaflow.optimizer.cases.write import write_tables

PRODUCERS = 100
SIZES = (10_000, 100_000, 1_000_000)
RECIPES = (10, 100, 1000)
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


def write_chain(folder: Path, recipes: int) -> None:
    """Write a chain in which each recipe makes a product from two earlier ones, at five works.

    Nothing has a capacity and a by-product is sold, so the search for endless earnings has to run.
    """
    random = np.random.default_rng(0)
    works, goods = [f"Works {n}" for n in range(5)], [f"Part {n}" for n in range(recipes + 2)]
    lines: list[list[object]] = []
    for made in range(2, len(goods)):
        lines += [[goods[made], goods[at], 0.5, 0] for at in random.choice(made, 2, replace=False)]
        lines += [[goods[made], goods[made], 0, 1], [goods[made], "Swarf", 0, 0.1]]
    tables: dict[str, Grid] = {
        "sites": (["site", "kind"], [[name, "producer"] for name in works]),
        "customers": (["customer"], [["Town"]]),
        "lanes": (
            ["from", "to", "unit_cost"],
            [[start, end, 1] for start in works for end in [*works, "Town"] if start != end],
        ),
        "periods": (["period"], [[2030], [2035], [2040]]),
        "products": (
            ["product", "price", "disposal_cost"],
            [["Swarf", None, -1], *([name, 90, None] for name in goods)],
        ),
        "demand": (["customer", "product", "demand"], [["Town", name, 5] for name in goods[2::3]]),
        "supplies": (
            ["site", "product", "unit_cost"],
            [[w, g, 4] for w in works for g in goods[:2]],
        ),
        "recipes": (["recipe", "product", "input", "output"], lines),
        "processes": (
            ["site", "recipe", "unit_cost"],
            [[w, g, 1] for w in works for g in goods[2:]],
        ),
    }
    write_tables({"format": 3, "demand.cover_forecast": False}, tables, folder, about="")


def seconds_to_read(folder: Path) -> float:
    start = time.process_time()
    quotaflow.read_case(folder, warn=lambda _: None)
    return time.process_time() - start


def seconds_to_check(folder: Path, lanes: int) -> float:
    start = time.process_time()
    result = quotaflow.check_case(folder)
    seconds = time.process_time() - start
    assert result.case and len(result.case.lanes) == lanes and result.ok, result
    return seconds


def chains() -> None:
    times = []
    for recipes in RECIPES:
        with tempfile.TemporaryDirectory() as folder:
            write_chain(Path(folder), recipes)
            times.append(min(seconds_to_read(Path(folder)) for _ in range(TRIES)))
    print(f"| Recipes | {' | '.join(f'{count:,}, s' for count in RECIPES)} | Largest ratio |")
    print("|---|" + "--:|" * (len(RECIPES) + 1))
    cells = " | ".join(f"{seconds:.2f}" for seconds in times)
    print(f"| Reading | {cells} | {max(np.divide(times[1:], times[:-1])):.1f} |\n", flush=True)


def main() -> None:
    chains()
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
