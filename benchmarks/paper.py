"""Rerun Tables 2-4 and Figures 4-8 of Wu, Yan, Wang and Zhen (2025) on generated cases.

    python -m benchmarks.paper OUT [--only table4 figure5] [--workers N] [--time-limit SECONDS]

Each part is printed as Markdown and written to OUT, with its chart. A stopped run continues.
"""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.paper_bench import Bench
from benchmarks.paper_figures import figure4, figure5, figure6, figure7, figure8
from benchmarks.paper_tables import table2, table3, table4
from benchmarks.paper_variants import equation10, parts
from quotaflow.errors import InputError, SolverError
from quotaflow.optimizer.parallel import open_pool

_TABLES = (table2, table3, parts, table4, equation10)
PARTS = {part.__name__: part for part in (*_TABLES, figure4, figure5, figure6, figure7, figure8)}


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
            heading = "## " + re.sub(r"(\d+)$", r" \1", name.capitalize())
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
