"""Time roadmaps: generated ones of ever more sites, periods and scenarios, or given cases.

    python -m benchmarks.roadmaps [CASE:GAP:SECONDS ...] [--rivals extensive scip]

Each solve has a process of its own, and its clock starts once the case is read. The rivals
each use one core, so they run side by side. They are stopped after five times the time of `auto`,
but not before 10 s, and any solve is stopped at 4 GB.
"""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import quotaflow
from benchmarks.methods import LEAST_LIMIT_S, run_method
from quotaflow.optimizer.cases.write import write_case
from quotaflow.optimizer.results.solution import relative_gap

_USUAL = {"sites": 5, "periods": 5, "scenarios": 4}
_GAP, _LIMIT_S = 1e-3, 30.0
_RIVALS_TIME, _MOST_MB = 5, 4000


def kilns(sites: int, periods: int, scenarios: int, seed: int = 0) -> quotaflow.Case:
    """Draw a firm whose kilns can be converted or closed as free allocation ends."""
    random, years = np.random.default_rng(seed), [str(2030 + year) for year in range(periods)]
    capacity = random.uniform(4e5, 9e5, sites).round(-3).tolist()

    def place() -> dict[str, float]:
        return {"lat": random.uniform(44, 54), "lon": random.uniform(0, 22)}

    def options(site: int) -> list[dict[str, Any]]:
        rows = [("gas", 55, 480, None), ("hybrid", 62, 300, 45), ("electric", 80, 40, 150)]
        return [
            {
                "site": f"kiln {site}",
                "control_level": level,
                "capacity": capacity[site],
                "fixed_cost": capacity[site] * random.uniform(10, 16),
                "unit_cost": cost * random.uniform(0.9, 1.1),
                "unit_kg": kg * random.uniform(0.9, 1.1),
                "existing": outlay is None,
                "upgrade_cost": outlay and outlay * capacity[site],
                "life": outlay and 20,
            }
            for level, cost, kg, outlay in rows
        ]

    shares = random.dirichlet(np.full(4 * sites, 3.0)) * 0.7 * sum(capacity)
    ends, along = random.uniform(120, 320, scenarios), np.linspace(0, 1, periods)
    settings = {
        "format": 3,
        "carbon": {"price_per_t": 80},
        "demand": {"penalty_per_unit": 400, "cover_forecast": False},
        "transport": {"cost_per_unit_km": 0.05, "kg_per_unit_km": 0.06},
        "horizon": {"discount_rate": 0.07},
    }
    return quotaflow.case_from_tables(
        settings,
        sites=[
            {"site": f"kiln {i}", "kind": "producer", "benchmark_kg": 350, "close_cost": 8e6}
            | place()
            for i in range(sites)
        ],
        options=[row for site in range(sites) for row in options(site)],
        customers=[
            {"customer": f"town {i}", "demand": d} | place() for i, d in enumerate(shares.tolist())
        ],
        periods=[
            {"period": year, "quota_factor": max(1 - 2 * at, 0.0), "budget": 1.5e7 * max(sites, 10)}
            for year, at in zip(years, along.tolist(), strict=True)
        ],
        scenarios=[
            {"scenario": f"path {i}", "demand_factor": random.uniform(0.85, 1.15)}
            for i in range(scenarios)
        ],
        prices=[
            {"scenario": f"path {i}", "period": year, "price_per_t": 80 + at * (end - 80)}
            for i, end in enumerate(ends.tolist())
            for year, at in zip(years, along.tolist(), strict=True)
        ],
        warn=lambda _: None,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE:GAP:SECONDS")
    parser.add_argument("--rivals", nargs="*", default=[], choices=["extensive", "scip"])
    request = parser.parse_args()
    print(
        "| Case | Method | Seconds | Cost | Bound | Proven gap | Peak MB |\n|---|---"
        + "|--:" * 5
        + "|"
    )

    def measure(path: Path, gap: float, limit_s: float) -> None:
        auto = run_method(path, "auto", gap, limit_s, _MOST_MB)
        limit_s = max(_RIVALS_TIME * auto.seconds, LEAST_LIMIT_S)
        with ThreadPoolExecutor(2) as pool:
            rivals = pool.map(lambda m: run_method(path, m, gap, limit_s, _MOST_MB), request.rivals)
        for method, run in zip(("auto", *request.rivals), (auto, *rivals), strict=True):
            proven = run.reason or f"{relative_gap(run.cost, run.bound):.3%}"
            seconds = f"{'> ' * (run.state == 'stopped')}{run.seconds:.1f}"
            cells = (path.name, method, seconds, f"{run.cost:,.0f}", f"{run.bound:,.0f}", proven)
            print(f"| {' | '.join(cells)} | {run.peak_mb:.0f} |", flush=True)

    for case in request.cases:
        path, gap, limit_s = case.rsplit(":", 2)
        measure(Path(path), float(gap), float(limit_s))
    grown = [_USUAL | {axis: times * size} for axis, size in _USUAL.items() for times in (3, 10)]
    with tempfile.TemporaryDirectory() as folder:
        for size in [] if request.cases else [_USUAL, *grown]:
            written = Path(folder, "x".join(map(str, size.values())))
            write_case(kilns(**size), written)
            measure(written, _GAP, _LIMIT_S)


if __name__ == "__main__":
    main()
