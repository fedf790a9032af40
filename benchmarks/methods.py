"""Run the methods and two peers side by side on a folder of cases, and print a Markdown table.

    python benchmarks/methods.py FOLDER [--only 'isg4-*'] [--methods extensive,scip]

Each run has a process of its own. Its clock starts once the imports are done and the case is
read, and covers building the model, solving it and checking the plan. `auto` always runs, and
first. `scip` is the extensive form on SCIP, and `mpi-sppy` that package's L-shaped method; both
come with the `bench` extra. `--against PYTHON` adds `auto` from another installation, such as the
last release. Exits 1 if a result contradicts the folder's expected.csv.
"""

import argparse
import contextlib
import csv
import json
import math
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from quotaflow.optimizer.results.solution import relative_gap

METHODS = ("auto", "extensive", "bigm", "primal", "scip", "mpi-sppy")
OTHER = "other auto"
HEADER = ("Case", "Method", "Seconds", "× auto", "Cost", "Bound", "Gap", "Peak MB", "Result")
WORKER = Path(__file__).with_name("methods_worker.py")
LEAST_LIMIT_S = 10.0
"""No method is stopped sooner than this, however quick `auto` was."""
TOLERANCE = 1e-6


@dataclass
class Run:
    """`state` is running (also if it had to be killed), finished, stopped or failed."""

    state: str = "running"
    seconds: float = 0.0
    cost: float = math.inf
    bound: float = -math.inf
    peak_mb: float = 0.0
    reason: str = ""


def run_method(
    case: Path,
    method: str,
    gap: float,
    limit_s: float,
    most_mb: float = math.inf,
    python: str = sys.executable,
) -> Run:
    """The worker's last word. One that overruns its time by far, or its memory, is killed."""
    with tempfile.TemporaryDirectory() as folder:
        log, errors = Path(folder, "log"), Path(folder, "errors")
        command = [python, *map(str, (WORKER, case, method, gap, limit_s, log))]
        with errors.open("w") as stream:
            worker = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=stream)
        peak_mb, deadline = 0.0, math.inf
        try:
            while worker.poll() is None and time.monotonic() < deadline and peak_mb < most_mb:
                peak_mb = max(peak_mb, memory_mb(worker))
                if deadline == math.inf and log.exists():
                    deadline = time.monotonic() + 1.5 * limit_s + LEAST_LIMIT_S
                time.sleep(0.2)
        finally:
            if overran := worker.poll() is None:
                for process in family(worker):
                    with contextlib.suppress(psutil.Error):
                        process.kill()
            worker.wait()
        lines = log.read_text().splitlines() if log.exists() else []
        run = Run(**json.loads(lines[-1])) if lines else Run()
        run.peak_mb = max(run.peak_mb, peak_mb)
        if run.state == "running" and peak_mb >= most_mb:
            run.state, run.reason = "failed", f"it needs over {most_mb / 1000:g} GB"
        elif run.state == "running" and overran:
            run.state, run.seconds = "stopped", max(run.seconds, limit_s)
        elif run.state == "running":
            last_words = errors.read_text().strip().splitlines()[-1:]
            run.state, run.reason = "failed", "".join(last_words) or f"exit {worker.returncode}"
        return run


def family(process: psutil.Process) -> list[psutil.Process]:
    with contextlib.suppress(psutil.Error):
        return [*process.children(recursive=True), process]
    return []


def memory_mb(process: psutil.Process) -> float:
    total = 0
    for member in family(process):
        with contextlib.suppress(psutil.Error):
            total += member.memory_info().rss
    return total / 1e6


def read_optima(folder: Path) -> dict[str, float]:
    """The optimum of each case as it stands, without overrides."""
    if not (path := folder / "expected.csv").exists():
        return {}
    with path.open(newline="", encoding="utf-8-sig") as stream:
        rows = [row for row in csv.DictReader(stream) if not row.get("set")]
    return {row["case"]: float(row["objective"]) for row in rows}


def contradiction(run: Run, optimum: float | None) -> str:
    if optimum is None:
        return ""
    slack = TOLERANCE * max(abs(optimum), 1.0)
    if run.cost < optimum - slack:
        return f"WRONG: cost below the optimum {optimum:,.0f}"
    if run.bound > optimum + slack:
        return f"WRONG: bound above the optimum {optimum:,.0f}"
    return ""


def verdict(run: Run, optimum: float | None, gap: float) -> str:
    if wrong := contradiction(run, optimum):
        return wrong
    if run.state == "failed":
        return "cannot run: " + " ".join(run.reason.replace("|", "/").split())
    proven = relative_gap(run.cost, run.bound) <= gap + 1e-9
    words = "stopped" if run.state == "stopped" else "proven" if proven else "not proven"
    if optimum is not None and math.isfinite(run.cost):
        words += f", {max(run.cost - optimum, 0.0) / max(abs(optimum), 1.0):.4%} above expected"
    return words


def figures(run: Run, auto: Run) -> list[str]:
    if run.state == "failed":
        return ["–"] * 6

    def shown(value: float, form: str) -> str:
        return format(value, form) if math.isfinite(value) else "–"

    more = "> " if run.state == "stopped" else ""
    ratio = f"{more}{run.seconds / auto.seconds:.2f}" if auto.state == "finished" else "–"
    return [
        f"{more}{run.seconds:.2f}",
        ratio,
        shown(run.cost, ",.0f"),
        shown(run.bound, ",.0f"),
        shown(relative_gap(run.cost, run.bound), ".3%"),
        f"{run.peak_mb:.0f}",
    ]


def print_row(cells: list[str] | tuple[str, ...]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path, help="holds a folder or workbook for each case")
    add("--only", nargs="+", default=["*"], metavar="PATTERN", help="names of the cases to run")
    add("--methods", default=",".join(METHODS), help="default: %(default)s")
    add("--gap", type=float, default=1e-4, help="default: %(default)s")
    add(
        "--stop-at",
        type=float,
        default=20.0,
        metavar="MULTIPLE",
        help=f"of auto's time, but at least {LEAST_LIMIT_S:g} s; inf for never (default: 20)",
    )
    add("--time-limit", type=float, default=math.inf, metavar="S", help="for every run, auto too")
    add("--memory", type=float, default=8.0, metavar="GB", help="for every run (default: 8)")
    add("--against", metavar="PYTHON", help="the interpreter of another installation")
    options = parser.parse_args()
    methods = list(dict.fromkeys(["auto", *options.methods.split(",")]))
    if unknown := [method for method in methods if method not in METHODS]:
        parser.error(f"unknown method {unknown[0]!r}; choose from {', '.join(METHODS)}")
    named = {path for pattern in options.only for path in options.folder.glob(pattern)}
    cases = sorted(p for p in named if (p / "case.toml").exists() or p.suffix == ".xlsx")
    if not cases:
        parser.error(f"{options.folder} holds no case named {' or '.join(options.only)}")

    optima, is_wrong = read_optima(options.folder), False
    print_row(HEADER)
    print_row(["---", "---", *["---:"] * 6, "---"])
    for case in cases:
        limit_s, optimum = options.time_limit, optima.get(case.name.removesuffix(".xlsx"))
        for method in [*methods, OTHER] if options.against else methods:
            name, python = (
                ("auto", options.against) if method == OTHER else (method, sys.executable)
            )
            run = run_method(case, name, options.gap, limit_s, 1000 * options.memory, python)
            if method == "auto":
                auto = run
                limit_s = min(limit_s, max(options.stop_at * auto.seconds, LEAST_LIMIT_S))
            print_row([case.name, method, *figures(run, auto), verdict(run, optimum, options.gap)])
            is_wrong |= bool(contradiction(run, optimum))
        is_wrong |= auto.state == "failed" and optimum is not None
    return int(is_wrong)


if __name__ == "__main__":
    sys.exit(main())
