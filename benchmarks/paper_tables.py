"""The paper's Tables 2 to 4. Each gives paragraphs of Markdown."""

from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from benchmarks.paper_bench import Bench, millions, shown, table
from benchmarks.paper_variants import summed_penalty
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.cases.overrides import apply_overrides
from quotaflow.optimizer.cases.scales import scale_options
from quotaflow.optimizer.cases.settings import PLANNER_RULES
from quotaflow.optimizer.studies.estimates import percent
from quotaflow.optimizer.studies.jobs import LOWER_BOUND
from quotaflow.optimizer.studies.result import Row, Study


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
            case = bench.case(size, seed)
            study = bench.study("methods", case, values=names, time_limit=bench.time_limit)
            rows.append([f"{size}-{seed}", *method_cells({r["method"]: r for r in study.rows})])
    header = ["Case", "Optimum", "CPU s", "Primal", "CPU s", "Over optimum"]
    header += ["Paper's bound", "Primal over it", *(["M2", "CPU s"] if "bigm" in slow else [])]
    yield table(header, (row[: len(header)] for row in rows))
    yield f"Costs in million RMB. * ran out of its {bench.time_limit:g} s."


def method_cells(found: dict[str, Row]) -> list[str]:
    def cells(method: str, figure: str = "cost") -> list[str]:
        if method not in found:
            return ["", ""]
        row = found[method]
        star = "*" * (row["status"] != "optimal" and method != "primal")
        return [millions(row[figure]) + star, f"{row['cpu_seconds']:.1f}"]

    exact, primal = found["benders"], found["primal"]
    excess, above = primal["cost"] / exact["cost"] - 1, primal["above_lower_bound"]
    unfinished = LOWER_BOUND in found and found[LOWER_BOUND]["status"] == "stopped"
    return [
        *cells("benders"),
        *cells("primal"),
        "within gaps" if excess <= exact["gap"] + 1e-8 else percent(excess),
        cells(LOWER_BOUND, "bound")[0],
        "" if above is None else "at most " * unfinished + percent(above),
        *cells("bigm"),
    ]


def table2(bench: Bench) -> Iterator[str]:
    return methods_table(bench, ("isg1", "isg2"), (LOWER_BOUND, "bigm"))


def table3(bench: Bench) -> Iterator[str]:
    return methods_table(bench, ("isg3", "isg4"), (LOWER_BOUND,))


def table4(bench: Bench) -> Iterator[str]:
    """Ten ISG2 cases. Variants of them show what the values depend on."""
    variants: dict[str, Callable[[Case], Case]] = {
        "As generated": lambda case: case,
        "Fixed costs / 10": lambda case: scale_options("fixed_cost")(case, 0.1),
        "Planner's rules": lambda case: apply_overrides(case, PLANNER_RULES),
        "Summed penalty": summed_penalty,
    }
    cases = {f"isg2-{seed}": bench.case("isg2", seed) for seed in range(6, 16)}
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
