"""The changes that a schedule makes, in plain words."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from quotaflow.optimizer.cases.case import Case, Option
from quotaflow.optimizer.check.schedule import PART_OF_CHANGE, Change, changes
from quotaflow.optimizer.plan import Design, schedules_of
from quotaflow.optimizer.results.nodes import Node, design_nodes
from quotaflow.words import series

_MOST_NAMED = 4
"""Above this many changes of one kind in one period, the roadmap gives their number."""
_MOST_COURSES = 6
"""Above this many courses in a period, or conditions for one, a policy gives their number."""
_WITH_SUPPLIERS = {"build": "take on", "close": "drop"}


def option_label(option: Option, before: Option | None = None) -> str:
    """Name an option by its levels, or by those in which it differs from the one before."""
    levels = [option.capacity_level, option.control_level]
    if before is not None:
        kept = (before.capacity_level, before.control_level)
        levels = [new for new, old in zip(levels, kept, strict=True) if new != old]
    return ", ".join(level for level in levels if level)


def roadmap(case: Case, design: Design, first: int = 0) -> str:
    """Say what to do and when, as in "Convert Trento to electric in 2029; close Hamm in 2031.".

    What was done before the period at position `first` is left out. A policy whose
    scenarios do not all do the same is told as in `policy`.
    """
    schedules = schedules_of(design, case)
    if any(
        (s.periods, s.renewals) != (schedules[0].periods, schedules[0].renewals) for s in schedules
    ):
        return " ".join(policy(case, design, first))
    past = {period.name for period in case.periods[:first]}
    ahead = (change for change in decided(case, design) if change.period not in past)
    steps = []
    for period, in_period in groupby(ahead, key=lambda change: change.period):
        steps.append(in_words(case, in_period) + (f" in {period}" if period else ""))
    if not steps:
        return "Keep the network as it is." if design else "Build nothing."
    text = "; ".join(steps)
    return f"{text[0].upper()}{text[1:]}."


def policy(case: Case, design: Design, first: int = 0) -> list[str]:
    """Say what to do now and what to wait for, with a sentence for each period and course.

    Branches that do the same are merged, and only the news that tells courses apart is named.
    """
    sentences = []
    for t, in_period in groupby(decisions(case, design), key=lambda pair: pair[0].period):
        courses: dict[str, list[Node]] = {}
        for node, made in in_period:
            courses.setdefault(in_words(case, made), []).append(node)
        when = "Now" if t == first else f"In {case.periods[t].name}"
        if t < first or (t > first and list(courses) == [""]):
            continue
        if len(courses) == 1:
            sentences.append(f"{when}: {next(iter(courses)) or 'change nothing'}.")
        elif len(courses) > _MOST_COURSES:
            sentences.append(f"{when}: take one of {len(courses)} courses, by branch.")
        else:
            for words, nodes in courses.items():
                others = [node for each in courses.values() if each is not nodes for node in each]
                if words:
                    sentences.append(f"{when}, {_condition(case, nodes, others)}: {words}.")
            sentences[-1] += " Otherwise wait." * ("" in courses)
    return sentences


def decided(case: Case, design: Design) -> list[Change]:
    """List a schedule's changes. The free start of a supplier that must be open is none."""
    given = {site.name for site in case.sites if (site.kind, site.status) == ("supplier", "open")}
    return [c for c in changes(case, design) if c.paid or c.before or c.site not in given]


def decisions(case: Case, design: Design) -> list[tuple[Node, list[Change]]]:
    """Give each node that has one design with the changes that are made in it."""
    schedules, found = schedules_of(design, case), []
    made: dict[int, list[Change]] = {}
    for node in design_nodes(case):
        path = node.scenarios[0] % len(schedules)
        if path not in made:
            made[path] = decided(case, schedules[path])
        found.append((node, [c for c in made[path] if c.period == case.periods[node.period].name]))
    return found


def _condition(case: Case, nodes: Sequence[Node], others: Sequence[Node]) -> str:
    """Tell some nodes from the others by as few of their labels as will do."""
    clauses: list[dict[int, str]] = []

    def holds(clause: dict[int, str], node: Node) -> bool:
        return all(node.labels[t] == label for t, label in clause.items())

    for node in nodes:
        if not any(holds(clause, node) for clause in clauses):
            clause = dict(enumerate(node.labels))
            for t in sorted(clause, key=lambda t: (bool(node.labels[t]), -t)):
                shorter = {at: label for at, label in clause.items() if at != t}
                if not any(holds(shorter, other) for other in others):
                    clause = shorter
            clauses.append(clause)
    if len(clauses) > _MOST_COURSES:
        return f"in {len(nodes)} of the {len(nodes) + len(others)} branches"
    return ", or ".join(
        "if "
        + " and ".join(
            f"{case.periods[t].name or 'the period'} brings "
            + (f"“{label}”" if label else "no news")
            for t, label in clause.items()
        )
        for clause in clauses
    )


def by_verb(case: Case, made: Iterable[Change]) -> dict[str, list[Change]]:
    """Sort changes by what is done. A supplier is taken on and dropped, not built and closed."""
    suppliers = {site.name for site in case.sites if site.kind == "supplier"}
    found: dict[str, list[Change]] = {v: [] for v in (*PART_OF_CHANGE, *_WITH_SUPPLIERS.values())}
    for change in made:
        verbs = _WITH_SUPPLIERS if change.site in suppliers else {}
        found[verbs.get(change.action, change.action)].append(change)
    return {verb: same for verb, same in found.items() if same}


def counted(verb: str, sites: int) -> str:
    """Say what is done to how many, as in "close 2 sites" or "take on 1 supplier"."""
    noun = "supplier" if verb in _WITH_SUPPLIERS.values() else "site"
    return f"{verb} {sites:,} {noun}{'s' * (sites != 1)}"


def in_words(case: Case, made: Iterable[Change]) -> str:
    """Say one period's changes, as in "convert Trento to electric and close Hamm"."""
    phrases = [
        counted(verb, len(same)) if len(same) > _MOST_NAMED else f"{verb} {_sites(same)}"
        for verb, same in by_verb(case, made).items()
    ]
    return series(phrases) if phrases else ""


def _sites(same_action: list[Change]) -> str:
    names = []
    for change in same_action:
        before = None if change.action == "build" else change.before
        label = option_label(change.after, before) if change.after else ""
        if not label:
            names.append(change.site)
        elif before:
            names.append(f"{change.site} to {label.replace(', ', ' ')}")
        else:
            names.append(f"{change.site} ({label})")
    return series(names)
