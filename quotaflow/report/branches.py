"""A policy's tree as a reader sees it: a box for each stretch between one news and the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from quotaflow.report.rows import Row

_OF_A_NODE = ("node", "probability", "residual")


@dataclass
class Fork:
    """Scenarios that cannot be told apart, from the news that set them apart until the next.

    `decisions` pairs a period with what is done in it. `last` is the last of its nodes.
    """

    name: str
    news: str
    last: Row
    decisions: list[tuple[str, str]]
    forks: list["Fork"] = field(default_factory=list)
    number: int | None = None
    """Its place among the branches that the reader can pick, if it has one."""

    def breadth_first(self) -> Iterator["Fork"]:
        """Go through this fork and those after it, the earlier and the likelier first."""
        level = [self]
        while level:
            yield from sorted(level, key=lambda fork: -fork.last["probability"])
            level = [later for fork in level for later in fork.forks]


def tree_of(nodes: Sequence[Row]) -> Fork:
    """Join the rows of the table `nodes` into forks, under one that holds every scenario."""
    children: dict[int | None, list[Row]] = {}
    for node in nodes:
        children.setdefault(node["parent"], []).append(node)

    def grown(node: Row, name: str, news: str) -> Fork:
        fork = Fork(name, news, node, [(node.get("period", ""), node["decision"])])
        while len(after := children.get(fork.last["id"], [])) == 1:
            fork.last = after[0]
            fork.decisions.append((fork.last.get("period", ""), fork.last["decision"]))
        for later in after:
            news = f"{later.get('period', '')}: {later['branch'] or 'no news'}".removeprefix(": ")
            fork.forks.append(grown(later, f"{name} / {news}" if name else news, news))
        # What all branches do next does not wait for their news.
        while fork.forks and len(firsts := {tuple(each.decisions[:1]) for each in fork.forks}) == 1:
            if not (shared := firsts.pop()):
                break
            fork.decisions += shared
            for each in fork.forks:
                del each.decisions[0]
        return fork

    return grown({"id": None, "decision": "", "probability": 1.0}, "", "")


def merged(changes: Sequence[Row]) -> list[Row]:
    """Give one row for a change that several nodes make. One that is certain names no node."""
    alike: dict[tuple[object, ...], list[Row]] = {}
    for row in changes:
        key = tuple(value for column, value in row.items() if column not in _OF_A_NODE)
        alike.setdefault(key, []).append(row)
    rows = []
    for same in alike.values():
        chance = sum(row.get("probability", 1.0) for row in same)
        nodes = [row["node"] or "no news" for row in same] if chance < 1 - 1e-9 else []
        rows.append(same[0] | {"node": "; or ".join(nodes), "probability": chance})
    return rows
