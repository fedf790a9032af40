"""What the paper's results owe to our reading of it. Each gives paragraphs of Markdown."""

import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean

from benchmarks.paper_bench import Bench, millions, table
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.check.evaluate import evaluate
from quotaflow.optimizer.methods.paper.primal import solve_primal, solve_primal_plain
from quotaflow.optimizer.methods.task import Answer, Monitor, Task
from quotaflow.optimizer.plan import Design
from quotaflow.optimizer.solving.fingerprint import code_fingerprint
from quotaflow.optimizer.solving.solve import solve
from quotaflow.optimizer.studies.estimates import percent
from quotaflow.optimizer.studies.variants import mean_scenario
from quotaflow.tables.write import replace_file

_PAPERS_MEAN_COST = {"isg1": 695e6, "isg2": 1793e6, "isg3": 2222e6, "isg4": 3332e6}
"""The means of the five cases of each size in its Tables 2 and 3, in RMB."""


def summed_penalty(case: Case) -> Case:
    """The penalty as equation (10) has it, if its sum over scenarios is taken literally."""
    penalty = case.settings.penalty_per_unit * len(case.scenarios)
    return case.with_settings(penalty_per_unit=penalty)


def equation10(bench: Bench) -> Iterator[str]:
    rows = []
    for size, papers in _PAPERS_MEAN_COST.items():
        cases = [bench.case(size, seed) for seed in range(1, 6)]
        ours = fmean(solve(case).objective for case in cases)
        literal = fmean(solve(summed_penalty(case)).objective for case in cases)
        rows.append([size, len(cases[0].scenarios), *map(millions, (papers, ours, literal))])
    yield table(["Size", "Scenarios", "The paper", "Our reading", "Summed penalty"], rows)
    yield "Mean costs of five cases, in million RMB."


def parts(bench: Bench) -> Iterator[str]:
    """The paper's algorithm alone, and with each of our additions."""
    cases = [("isg1", seed) for seed in range(1, 6)] + [("isg2", seed) for seed in bench.seeds]
    yield table(
        ["Case", "Plain", "From the mean's design", "With exact pricing", "With all additions"],
        ([f"{size}-{seed}", *_kept(bench, size, seed)] for size, seed in cases),
    )
    yield f"Cost over the optimum, and CPU seconds. * ran out of its {bench.time_limit:g} s."


def _kept(bench: Bench, size: str, seed: int) -> list[str]:
    """A case's cells, which are kept so that a stopped run continues."""
    name = f"parts-{size}-{seed}-{bench.time_limit:g}s-{code_fingerprint()[:12]}.json"
    path = bench.out / name
    if not path.exists():
        replace_file(path, json.dumps([*_by_part(bench, bench.case(size, seed))]).encode())
    return json.loads(path.read_bytes())


def _by_part(bench: Bench, case: Case) -> Iterator[str]:
    optimum = solve(case, gap=1e-6).objective
    for_the_mean: Design = solve(case.with_only(mean_scenario(case))).design
    methods: list[Callable[[Task], Answer]] = [
        solve_primal_plain,
        partial(solve_primal_plain, start=for_the_mean),
        partial(solve_primal_plain, exact_pricing=True),
        solve_primal,
    ]
    for method in methods:
        task, began = Task(case, monitor=Monitor(bench.time_limit)), time.process_time()
        plan = method(task).plan
        assert plan is not None, "each starts from a plan"
        excess = evaluate(case, plan).costs.total / optimum - 1
        star = "*" * task.monitor.should_stop()
        shown = percent(excess) if excess > 1e-6 else "0%"
        yield f"{shown}{star} ({time.process_time() - began:.1f} s)"
