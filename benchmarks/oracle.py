"""Hold the methods' claims against exact optima, on small cases with very uneven figures.

    python -m benchmarks.oracle [--cases 2000] [--methods auto extensive] [--optima FILE]

Half of the cases are roadmaps, in format 3. Each optimum comes from branch and bound in rational
arithmetic, and `--optima` keeps them between runs. Exits with 1 if any claim was false.
"""

import argparse
import hashlib
import itertools
import json
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from quotaflow.optimizer.solving.solve import METHODS
from tests.optimizer.oracle.drawing import draw
from tests.optimizer.oracle.exact import exact_optimum
from tests.optimizer.oracle.roadmaps import draw_roadmap
from tests.optimizer.oracle.verdict import verdict

_FAMILIES = {"network": draw, "roadmap": draw_roadmap}
_ORACLE = Path(__file__).resolve().parent.parent / "tests" / "optimizer" / "oracle"
_RULES = ("exact", "histories", "reading", "year")
"""A kept optimum holds only as long as these modules stay as they are."""
_VERDICTS = ("right", "fallback", "unproven", "refused", "false")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    parser.add_argument("--families", nargs="+", choices=_FAMILIES, default=list(_FAMILIES))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["auto", "extensive"])
    parser.add_argument("--optima", type=Path, help="a file that keeps the exact optima")
    options = parser.parse_args(arguments)
    optima: dict[str, float] = {}
    if options.optima and options.optima.exists():
        optima = dict(map(json.loads, options.optima.read_text().splitlines()))
    counts: Counter[tuple[str, str]] = Counter()
    rules = b"".join((_ORACLE / f"{name}.py").read_bytes() for name in _RULES)
    seeds = itertools.count(options.first)
    cases = ((family, seed) for seed in seeds for family in options.families)
    for family, seed in itertools.islice(cases, options.cases):
        drawn = _FAMILIES[family](seed)
        key = hashlib.sha256(rules + repr(drawn).encode()).hexdigest()
        if key not in optima:
            optima[key] = exact_optimum(drawn)
            if options.optima:
                with options.optima.open("a") as kept:
                    print(json.dumps([key, optima[key]]), file=kept)
        for method in options.methods:
            said = verdict(drawn, optima[key], method)
            counts[method, said.partition(":")[0]] += 1
            if said != "right" and "cannot handle" not in said:
                print(f"{family} {seed}, {method}: {said}", file=sys.stderr, flush=True)
    print("| Method | " + " | ".join(map(str.capitalize, _VERDICTS)) + " |")
    print("|---" * (1 + len(_VERDICTS)) + "|")
    for method in options.methods:
        print(f"| `{method}` | " + " | ".join(f"{counts[method, v]:,}" for v in _VERDICTS) + " |")
    return int(any(counts[method, "false"] for method in options.methods))


if __name__ == "__main__":
    sys.exit(main())
