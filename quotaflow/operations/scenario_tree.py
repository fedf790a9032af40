"""Asking for a scenario tree: where it may branch, and when it tells too much."""

from collections.abc import Mapping, Sequence

from quotaflow.errors import Advice, Argument, InputError
from quotaflow.optimizer.cases.case import Case
from quotaflow.optimizer.scenarios.tree import TreeFit, make_tree
from quotaflow.tables.findings import Warn, listed, quoted
from quotaflow.words import counted

_USUAL_BRANCHES = 3
_MOST_BRANCHES = 100
_ENOUGH_PATHS = 5


def branching(
    case: Case,
    branch_at: Sequence[str | int] | None,
    branches: int | Sequence[int] | None,
    warn: Warn,
) -> dict[int, int]:
    """Check what was asked, and give the number of branches by the position of their period."""
    names, lead = [period.name for period in case.periods], case.settings.lead
    if case.settings.format < 3:
        raise InputError(Advice(Argument("tree", True), " needs a case with format = 3"))
    if len(names) == 1:
        cause = " needs a case with several periods; add a table periods"
        raise InputError(Advice(Argument("tree", True), cause))
    counts = [branches] if isinstance(branches, int) else list(branches or [_USUAL_BRANCHES])
    if not all(isinstance(count, int) and 2 <= count <= _MOST_BRANCHES for count in counts):
        cause = f" must be from 2 to {_MOST_BRANCHES}, not {', '.join(map(str, counts))}"
        raise InputError(Advice(Argument("branches"), cause))
    if branch_at is None:
        # Evenly over the periods whose news can still change a site.
        stages, useful = max(len(counts), 2), max(len(names) - lead, 2)
        at = sorted({max(useful * k // (stages + 1), k) for k in range(1, stages + 1)})
        at = [position for position in at if position < useful]
    else:
        asked = [str(branch_at)] if isinstance(branch_at, str | int) else list(map(str, branch_at))
        if unknown := [name for name in asked if name not in names]:
            cause = f" names {quoted(unknown[0])}, and the case's periods are {listed(names, 12)}"
            raise InputError(Advice(Argument("branch_at"), cause))
        at = [names.index(name) for name in asked]
        if not at or at != sorted(set(at)):
            raise InputError(Advice(Argument("branch_at"), " takes periods in order, each once"))
    if len(counts) not in (1, len(at)):
        cause = f" gives {len(counts)} numbers, for branches in {counted(len(at), 'period')}"
        raise InputError(Advice(Argument("branches"), cause))
    if late := [names[position] for position in at if position + lead >= len(names)]:
        warn(f"with horizon.lead = {lead}, news in {listed(late, 4)} is too late to change a site")
    return dict(zip(at, counts * len(at), strict=False))


def tree_of(case: Case, splits: Mapping[int, int], seed: int, warn: Warn) -> tuple[Case, TreeFit]:
    """Make the tree, and warn where it rests on too few paths."""
    tree, fit = make_tree(case, splits, seed)
    if fit.leaves == 1:
        when = listed([case.periods[position].name for position in splits], 4)
        cause = f"the paths' prices and demand do not differ in {when}, so nothing branches; "
        draw = Argument("price_volatility"), " or ", Argument("growth_volatility")
        raise InputError(Advice(cause, "draw paths with ", *draw))
    if fit.smallest_leaf < _ENOUGH_PATHS:
        cause = (
            f"a leaf stands for only {fit.smallest_leaf} of the {fit.paths:,} paths, so a plan "
            "knows more of the future there than it could; draw more paths with "
        )
        warn(Advice(cause, Argument("count"), ", or ask for fewer ", Argument("branches")))
    return tree, fit
