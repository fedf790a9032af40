"""The paper's Figures 4 to 8. Each draws its chart and gives paragraphs of Markdown."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from benchmarks.paper_bench import Bench, millions, shown, table
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.generate import SIZES
from quotaflow.optimizer.cases.scales import scale_purchase_limit
from quotaflow.optimizer.studies.estimates import percent
from quotaflow.optimizer.studies.result import Panel, Row, Series, Study
from quotaflow.words import number

SMALL_AND_LARGE = ("isg1", "isg3")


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


def varying(name: str) -> Callable[[Row], bool]:
    """A filter for the rows of the demand study in which this quantity was varied."""
    return lambda row: row["varied"] == name


def figure4(bench: Bench) -> Iterator[str]:
    studies = bench.each("demand", "isg3")
    panels = [
        Panel(
            f"{label} (times the case's)",
            "Total cost (RMB)",
            lines(studies, "factor", varying(varied)),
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
    unlimited = bench.study("demand", without_limits(bench, "isg3"), values=("2",)).rows[-1]
    yield f"Without purchase limits, twice the scenario demand is filled to {fill(unlimited)}."


def without_limits(bench: Bench, size: str) -> Case:
    case = bench.case(size, 1)
    return replace(case, sites=tuple(replace(s, purchase_limit_t=math.inf) for s in case.sites))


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
        study = bench.study("quota", without_limits(bench, size), values=("0.2", "1", "2"))
        unlimited[f"{size}-1 without purchase limits"] = study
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
    sellers = [scale_purchase_limit(bench.case("isg3", seed), 0) for seed in bench.seeds]
    studies = [bench.study("trading", case, values=("1",), sizes=("1",)) for case in sellers]
    benefit = percent(fmean(study.figures["benefit_share"] for study in studies))
    yield f"If sites may sell but not buy, the benefit on isg3 at its own demand is {benefit}."


def last_percent(shares: Sequence[float | None]) -> str:
    """The last point of a line, as a percentage."""
    return "" if shares[-1] is None else percent(shares[-1])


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
                last_percent(most.y),
                last_percent(move.y),
                "yes" if row["same_design"] else "no",
            ]
            for move, most in zip(moves, regrets, strict=True)
            for row in studies[move.label].rows[-1:]
        ),
    )
