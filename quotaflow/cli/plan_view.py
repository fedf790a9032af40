"""A solve on the terminal: the live line while it runs, and the plan when it is done."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from quotaflow.cli.common import err, note, print_table, say

if TYPE_CHECKING:
    from quotaflow.operations.solve import Progress, Solution

_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def live_progress() -> Iterator[Callable[["Progress"], None]]:
    """One line that keeps up with cost, bound and gap. In a log, a line every few seconds."""
    if err.is_terminal:
        from rich.text import Text

        with err.status("Building the model") as status:
            yield lambda progress: status.update(Text(progress_line(progress)))
        return
    due = 1.0

    def log(progress: "Progress") -> None:
        nonlocal due
        if progress.seconds >= due:
            due = progress.seconds + _SECONDS_BETWEEN_LINES
            note(progress_line(progress))

    yield log


def progress_line(progress: "Progress") -> str:
    def shown(value: float, form: str) -> str:
        return format(value, form) if math.isfinite(value) else "none yet"

    return (
        f"Solving: cost {shown(progress.cost, ',.0f')}, bound {shown(progress.bound, ',.0f')}, "
        f"gap {shown(progress.gap, '.3%')}, {progress.seconds:.0f} s"
    )


def print_solution(solution: "Solution", shadow_prices: Mapping[str, float] | None = None) -> None:
    """What to build, what it costs, and each built site's carbon position."""
    from quotaflow.operations.solve import COST_LABELS

    summary, settings = solution.summary(), solution.case.settings
    unit = f" {settings.currency}" if settings.currency else ""
    say(f"{settings.name}: total cost {solution.objective:,.0f}{unit}", "bold")
    say(proof_line(solution))
    say(
        f"Fill rate {summary['fill_rate']:.1%}, emissions {summary['emissions_t']:,.0f} t"
        + (f", as a mean over {n:,} scenarios." if (n := len(solution.case.scenarios)) > 1 else ".")
    )
    if not settings.penalty_per_unit:
        say("Unmet demand costs nothing in this case, so only the baseline delivers.")
    say()
    print_table(
        "The given design" if solution.design_given else "What to build",
        ["Site", "Kind", "Capacity level", "Control level", "Capacity", "Fixed cost"],
        (
            [row[key] for key in ("site", "kind", "capacity_level", "control_level")]
            + [f"{row['capacity']:,.0f}", f"{row['fixed_cost']:,.0f}"]
            for row in summary["design"]
        ),
        text_columns=4,
    )
    costs = [(COST_LABELS[part], cost) for part, cost in summary["costs"].items() if cost]
    print_table(
        "Cost by part",
        ["Part", settings.currency or "Cost"],
        ([label, f"{round(cost):,}"] for label, cost in [*costs, ("Total", solution.objective)]),
    )
    sites = [row for row in summary["sites"] if row["built"]]
    if any(row["emissions_t"] or row["quota_t"] for row in sites):
        headers = ["Site", "Quota t", "Emissions t", "Buys t", "Sells t"]
        rows = [
            [row["site"]]
            + [f"{row[key]:,.1f}" for key in ("quota_t", "emissions_t", "bought_t", "sold_t")]
            + ([f"{shadow_prices[row['site']]:,.2f}"] if shadow_prices else [])
            for row in sites
        ]
        if idle_t := sum(row["sold_t"] for row in summary["sites"] if not row["built"]):
            quota_t = sum(row["quota_t"] for row in summary["sites"] if not row["built"])
            rows.append(["(not built)", f"{quota_t:,.1f}", "0.0", "0.0", f"{idle_t:,.1f}"])
        headers += ["Shadow price/t"] if shadow_prices else []
        print_table("Expected carbon position", headers, rows)


def proof_line(solution: "Solution") -> str:
    scope = "way to run this design" if solution.design_given else "plan"
    proof = (
        f"no {scope} costs less than {math.floor(solution.bound):,} "
        f"(gap {solution.gap:.4%}; {solution.method}, {solution.seconds:.1f} s)."
    )
    if solution.status == "optimal":
        return f"Optimal within the gap: {proof}"
    return f"{'Interrupted' if solution.interrupted else 'Not proven optimal'}: {proof}"
