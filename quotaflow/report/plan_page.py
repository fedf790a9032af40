"""What the templates need to show a plan: its opening, its map and its branches."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

from quotaflow.optimizer.results.solution import Solution
from quotaflow.report import wording
from quotaflow.report.branches import Fork, tree_of
from quotaflow.report.network import network_view
from quotaflow.report.rows import Row, Tables
from quotaflow.report.rules import delivers_baseline_only, is_discounted
from quotaflow.report.tables import plan_tables
from quotaflow.simulation.result import Run

MOST_BRANCHES = 25
"""How many branches a page draws, with that of all scenarios. The exports have every node."""


@dataclass(frozen=True)
class Branch:
    """The plan as it turns out in some of its scenarios."""

    name: str
    solution: Solution
    tables: Tables

    @property
    def facts(self) -> Row:
        return {row["key"]: row["value"] for row in self.tables["summary"]}


def plan_view(
    solution: Solution,
    tables: Tables,
    run: Run | None = None,
    *,
    all_sites: bool = False,
) -> dict[str, Any]:
    """Give a plan's opening words and its map, and say which parts of a page it calls for."""
    baseline_only, years = delivers_baseline_only(solution), solution.outcome.by_period.years
    business = {row["key"]: row["value"] for row in tables["business_case"]}
    tree = tree_of(tables["nodes"]) if tables["nodes"] else None
    branches = [Branch("All branches, on average", solution, tables)]
    if tree and not (run and run.done):  # A run has taken one branch, and shows that.
        branches += _branches(solution, tree)
    column = "baseline" if baseline_only else "expected"
    others = [(branch.solution, branch.tables["flows"]) for branch in branches[1:]]
    return {
        "opening": wording.plan_opening(solution, tables, run),
        "facts": branches[0].facts,
        "business": business,
        "tree": tree,
        "branches": branches,
        "baseline_only": baseline_only,
        "flow_name": column.capitalize(),
        "over_time": years.sum() > 1,
        "discounted": is_discounted(solution),
        "a_year": " a year" if (years > 1).any() else "",
        "carbon": wording.has_carbon(tables["sites"]),
        "freight": _has_freight(tables),
        "network": network_view(
            solution, tables["flows"], column, all_sites=all_sites, branches=others
        ),
    }


def _branches(solution: Solution, tree: Fork) -> list[Branch]:
    branches = []
    for number, fork in enumerate(islice(tree.breadth_first(), MOST_BRANCHES)):
        fork.number = number
        if number:
            own = solution.on_branch(fork.last["scenarios"])
            branches.append(Branch(fork.name, own, plan_tables(own, {})))
    return branches


def _has_freight(tables: Tables) -> bool:
    """Tell whether there is more to say of the flows than one list of lanes."""
    legs = {row["leg"] for row in tables["legs"] if row["expected"]}
    is_divided = any(tables[name] for name in ("modes", "products", "years"))
    return bool(legs) and (is_divided or len(legs) > 2)
