"""Rerun Tables 2-4 and Figures 4-8 of Wu, Yan, Wang and Zhen (2025) on generated cases.

    python -m benchmarks.paper OUT [--only table4 figure5] [--workers N] [--time-limit SECONDS]

Each part is printed as Markdown and written to OUT, with its chart. A stopped run continues.
"""

import argparse
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.generate import SIZES, generate_case
from quotaflow.optimizer.cases.settings import PLANNER_RULES, apply_overrides
from quotaflow.optimizer.errors import InputError, SolverError
from quotaflow.optimizer.parallel import open_pool
from quotaflow.optimizer.parallel.pool import Pool
from quotaflow.optimizer.studies.catalog import conduct
from quotaflow.optimizer.studies.estimates import number, percent
from quotaflow.optimizer.studies.jobs import LOWER_BOUND
from quotaflow.optimizer.studies.request import Request
from quotaflow.optimizer.studies.result import Panel, Row, Series, Study
from quotaflow.optimizer.studies.runner import Runner
from quotaflow.optimizer.studies.store import PointStore
from quotaflow.optimizer.studies.variants import scale_options
from quotaflow.studies.charts import draw

SMALL_AND_LARGE = ("isg1", "isg3")


@dataclass(frozen=True)
class Bench:
    out: Path
    pool: Pool
    seeds: range
    time_limit: float
    baselines: int

    def study(self, name: str, case: Case, **request: Any) -> Study:
        print(f"{name}: {case.settings.name}", file=sys.stderr)
        runner = Runner(self.pool, PointStore(self.out / "points"))
        return conduct(name, case, Request(**request), runner)

    def each(self, name: str, size: str, **request: Any) -> dict[str, Study]:
        return {
            f"{size}-{seed}": self.study(name, generate_case(size, seed), **request)
            for seed in self.seeds
        }

    def chart(self, figure: int, title: str, panels: Sequence[Panel]) -> str:
        name = f"paper-figure-{figure}.png"
        (self.out / name).write_bytes(draw(title, panels, dpi=80))
        return f"![{title}]({name})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def millions(cost: float | None) -> str:
    return "-" if cost is None else f"{cost / 1e6:,.2f}"


def shown(row: Row, name: str) -> str:
    part = row[f"{name}_share"]
    return "-" if part is None else "within gaps" if row[f"{name}_within_gaps"] else percent(part)


def findings(studies: dict[str, Study]) -> str:
    return "\n".join(f"- {name}: {study.finding}" for name, study in studies.items())


def lines(studies: dict[str, Study], x: str, keep: Callable[[Row], bool] = bool) -> list[Series]:
    chosen = {name: list(filter(keep, study.rows)) for name, study in studies.items()}
    return [
        Series(
            name, *([row[key] for row in rows] for key in (x, "cost", "bound", "cost", "status"))
        )
        for name, rows in chosen.items()
    ]


def methods_table(bench: Bench, sizes: Sequence[str], slow: Sequence[str]) -> Iterator[str]:
    """Five cases of each size. Above ISG1 the slow baselines run on the first few alone."""
    rows = []
    for size in sizes:
        for seed in range(1, 6):
            names = (
                "primal",
                "benders",
                *(slow if size == "isg1" or seed <= bench.baselines else ()),
            )
            case = generate_case(size, seed)
            study = bench.study("methods", case, values=names, time_limit=bench.time_limit)
            rows.append([f"{size}-{seed}", *method_cells({r["method"]: r for r in study.rows})])
    header = ["Case", "Optimum", "CPU s", "Primal", "CPU s", "Over optimum"]
    yield table([*header, "Paper's bound", "Primal over it", "M2", "CPU s"], rows)
    yield f"Costs in million RMB. * ran out of its {bench.time_limit:g} s, or has no proof."


def method_cells(found: dict[str, Row]) -> list[str]:
    def cells(method: str, figure: str = "cost") -> list[str]:
        if method not in found:
            return ["", ""]
        row = found[method]
        star = "*" * (row["status"] != "optimal" and method != "primal")
        return [millions(row[figure]) + star, f"{row['cpu_seconds']:.1f}"]

    exact, primal = found["benders"], found["primal"]
    excess, above = primal["cost"] / exact["cost"] - 1, primal["above_lower_bound"]
    return [
        *cells("benders"),
        *cells("primal"),
        "within gaps" if excess <= exact["gap"] + 1e-8 else percent(excess),
        cells(LOWER_BOUND, "bound")[0],
        "" if above is None else percent(above),
        *cells("bigm"),
    ]


def table2(bench: Bench) -> Iterator[str]:
    return methods_table(bench, ("isg1", "isg2"), (LOWER_BOUND, "bigm"))


def table3(bench: Bench) -> Iterator[str]:
    return methods_table(bench, ("isg3", "isg4"), (LOWER_BOUND,))


def table4(bench: Bench) -> Iterator[str]:
    """Ten ISG2 cases. Two variants of them show what the values depend on."""
    variants: dict[str, Callable[[Case], Case]] = {
        "As generated": lambda case: case,
        "Fixed costs / 10": lambda case: scale_options("fixed_cost")(case, 0.1),
        "Planner's rules": lambda case: apply_overrides(case, PLANNER_RULES),
    }
    cases = {f"isg2-{seed}": generate_case("isg2", seed) for seed in range(6, 16)}
    found = {
        label: [bench.study("value", vary(case)) for case in cases.values()]
        for label, vary in variants.items()
    }
    yield table(
        ["Case", "Z1", "Z2", "Z3", "VSS", "EVPI", "Centers built", "Same design for the mean"],
        (
            [
                name,
                *(millions(study.figures[z]) for z in ("z1", "z2", "z3")),
                *(shown(study.figures, value) for value in ("vss", "evpi")),
                study.rows[0]["centers"],
                "yes" if study.rows[0]["design"] == study.rows[1]["design"] else "no",
            ]
            for name, study in zip(cases, found["As generated"], strict=True)
        ),
    )

    def summary(studies: list[Study]) -> Iterator[str]:
        for value in ("vss_share", "evpi_share"):
            shares = [study.figures[value] for study in studies]
            yield from (percent(fmean(shares)), percent(max(shares)))
        yield f"{fmean(study.rows[0]['centers'] for study in studies):.1f}"

    yield table(
        ["The ten cases", "Mean VSS", "Largest", "Mean EVPI", "Largest", "Mean centers built"],
        ([label, *summary(studies)] for label, studies in found.items()),
    )


def figure4(bench: Bench) -> Iterator[str]:
    studies = bench.each("demand", "isg3")
    panels = [
        Panel(
            f"{label} (times the case's)",
            "Total cost (RMB)",
            lines(studies, "factor", lambda row, varied=varied: row["varied"] == varied),
            mark=(1, "the two are equal"),
        )
        for varied, label in (("forecast", "Forecast"), ("scenarios", "Scenario demand"))
    ]
    yield bench.chart(4, "Cost against demand", panels)
    yield findings(studies)
    name, first = next(iter(studies.items()))
    yield table(
        [name, "Factor", "Cost", "Penalty", "Fill rate"],
        (
            [r["varied"], r["factor"], millions(r["cost"]), millions(r["penalty"]), fill(r)]
            for r in first.rows
        ),
    )


def fill(row: Row) -> str:
    return "-" if row["fill_rate"] is None else f"{row['fill_rate']:.0%}"


def small_and_large(bench: Bench, figure: int, name: str, x: str, label: str) -> Iterator[str]:
    by_size = {size: bench.each(name, size) for size in SMALL_AND_LARGE}
    panels = [Panel(label, "Total cost (RMB)", lines(each, x)) for each in by_size.values()]
    first = next(iter(by_size[SMALL_AND_LARGE[0]].values()))
    yield bench.chart(figure, first.title, panels)
    yield from map(findings, by_size.values())


def figure5(bench: Bench) -> Iterator[str]:
    yield from small_and_large(
        bench, 5, "quota", "ratio", "Producers' over centers' quota (t per t)"
    )
    unlimited = {}
    for size in SMALL_AND_LARGE:
        case = generate_case(size, bench.seeds[0])
        sites = tuple(replace(site, purchase_limit_t=math.inf) for site in case.sites)
        study = bench.study("quota", replace(case, sites=sites), values=("0.2", "1", "2"))
        unlimited[f"{size}-{bench.seeds[0]} without purchase limits"] = study
    yield findings(unlimited)


def figure6(bench: Bench) -> Iterator[str]:
    return small_and_large(bench, 6, "capacity", "factor", "Lowest level (times the case's)")


def figure7(bench: Bench) -> Iterator[str]:
    """Means over the seeds."""
    factors = (0.5, 1.0, 1.5)
    request = {"values": tuple(map(str, factors)), "sizes": ("1",)}
    parts = ("benefit_share", "unbuilt_sales_share", "other_benefit_share", "benefit")
    means = {}
    for size in SIZES:
        rows = [row for s in bench.each("trading", size, **request).values() for row in s.rows]
        for factor in factors:
            solved = [row for row in rows if row["factor"] == factor and row["benefit"] is not None]
            if solved:
                means[size, factor] = {part: fmean(row[part] for row in solved) for part in parts}
                means[size, factor]["cases"] = len(solved)
    panels = [
        Panel(
            "Demand (times the case's)",
            f"{label} (% of cost)",
            [Series(s, factors, [means.get((s, f), {}).get(part) for f in factors]) for s in SIZES],
            "percent",
        )
        for part, label in (
            (parts[0], "Benefit of trading"),
            (parts[2], "Without unbuilt sites' sales"),
        )
    ]
    yield bench.chart(7, "The benefit of trading", panels)
    yield table(
        ["Size", "Demand", "Cases", "Benefit", "Million RMB", "Unbuilt sites' sales", "The rest"],
        (
            [
                size,
                number(factor),
                mean["cases"],
                percent(mean[parts[0]]),
                millions(mean["benefit"]),
                percent(mean[parts[1]]),
                percent(mean[parts[2]]),
            ]
            for (size, factor), mean in means.items()
        ),
    )


def figure8(bench: Bench) -> Iterator[str]:
    errors = ("0", "0.1", "0.15", "0.2", "0.25", "0.3")
    studies = bench.each("price", "isg3", values=errors)
    x, moves, regrets = [100 * float(error) for error in errors], [], []
    for name, study in studies.items():
        planned = study.rows[0]["cost"]
        moves.append(Series(name, x, [row["cost"] / planned - 1 for row in study.rows]))
        regrets.append(Series(name, x, [row["regret_high"] / row["cost"] for row in study.rows]))
    label = "True price against the planned one (%)"
    panels = [
        Panel(label, "Least cost against the planned cost (%)", moves, "percent"),
        Panel(label, "Most that the regret can be (% of cost)", regrets, "percent"),
    ]
    yield bench.chart(8, "A wrong carbon price", panels)
    yield table(
        ["Case", "Regret at +30%", "At most", "Change in cost", "Same design"],
        (
            [
                move.label,
                shown(row, "regret"),
                percent(most.y[-1]),
                percent(move.y[-1]),
                "yes" if row["same_design"] else "no",
            ]
            for move, most in zip(moves, regrets, strict=True)
            for row in studies[move.label].rows[-1:]
        ),
    )


PARTS = {
    part.__name__: part
    for part in (table2, table3, table4, figure4, figure5, figure6, figure7, figure8)
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=3, help="cases of each size in a figure")
    parser.add_argument("--time-limit", type=float, default=120, help="for each method, in seconds")
    parser.add_argument(
        "--baselines", type=int, default=1, help="cases of each size that M2 and the bound run on"
    )
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--scheduler", help="a Dask scheduler's address")
    options = parser.parse_args(arguments)
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    options.out.mkdir(parents=True, exist_ok=True)
    with open_pool(options.workers, options.scheduler) as pool:
        seeds = range(1, options.seeds + 1)
        bench = Bench(options.out, pool, seeds, options.time_limit, options.baselines)
        for name in options.only:
            heading = f"## {name[:-1].capitalize()} {name[-1]}"
            text = "\n\n".join([heading, *PARTS[name](bench)]) + "\n"
            (options.out / f"{name}.md").write_text(text, encoding="utf-8")
            print(text, flush=True)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command continues from here.")
    except (InputError, SolverError) as error:
        sys.exit(f"Error: {error}")
