"""Write docs/contract-calls.md from the contracts' NatSpec, and fail where any is missing."""

import argparse
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from contracts.assurance.rig import CONTRACTS
from contracts.compile import GENERATION, ROOT, run_solc

PAGE = ROOT / "docs" / "contract-calls.md"
INTRODUCTION = f"""# The contracts' calls and events

`python -m contracts.assurance.natspec` writes this page from the source of generation {GENERATION}.
[The contracts](contracts.md) has the rules, the units and an example in web3.py. The source
describes each parameter and result too.
"""
SECTIONS = ("Calls", "Views", "Events", "Errors")
Node = Mapping[str, Any]


def declarations(sources: Mapping[str, Node]) -> Iterator[Node]:
    """List all that the files declare, at their top level or within a contract."""
    for source in sources.values():
        for node in source.get("ast", {}).get("nodes", []):
            yield from (node, *node.get("nodes", []))


def comment(node: Node) -> str:
    """Give a declaration's comment as one paragraph, without its tags."""
    text = (node.get("documentation") or {}).get("text", "")
    return " ".join(re.sub(r"@\w+", "", text).split())


def abi_type(item: Node) -> str:
    if "components" not in item:
        return str(item["type"])
    inner = ",".join(map(abi_type, item["components"]))
    return f"({inner}){item['type'].removeprefix('tuple')}"


def parameters(items: list[Node]) -> str:
    def shown(item: Node) -> str:
        kind = item["internalType"].split(".")[-1] if "components" in item else item["type"]
        words = (kind, "indexed" if item.get("indexed") else "", item["name"])
        return " ".join(filter(None, words))

    return ", ".join(map(shown, items))


def structs(items: list[Node]) -> Iterator[tuple[str, list[Node]]]:
    """List the structs among these parameters, by their full names, with their fields."""
    for item in items:
        if "components" in item:
            yield item["internalType"].split()[1].removesuffix("[]"), item["components"]
            yield from structs(item["components"])


def notice(entry: Node, userdoc: Node) -> str:
    if entry["type"] == "constructor":
        return str(userdoc["methods"].get("constructor", {}).get("notice", ""))
    signature = f"{entry['name']}({','.join(map(abi_type, entry['inputs']))})"
    group = {"function": "methods", "event": "events", "error": "errors"}[entry["type"]]
    found = userdoc.get(group, {}).get(signature, {})
    return str((found[0] if isinstance(found, list) else found).get("notice", ""))


def section_of(entry: Node) -> str:
    if entry["type"] in ("event", "error"):
        return f"{entry['type'].capitalize()}s"
    return "Views" if entry["stateMutability"] in ("view", "pure") else "Calls"


def table(title: str, rows: list[tuple[str, str]]) -> str:
    lines = "".join(f"| `{signature}` | {meaning} |\n" for signature, meaning in rows)
    return f"\n| {title} | Meaning |\n|---|---|\n{lines}" if rows else ""


def describe(name: str, contract: Node, ours: list[Node]) -> str:
    own_names = {node.get("name") for node in ours} | {"constructor"}
    rows: dict[str, list[tuple[str, str]]] = {section: [] for section in SECTIONS}
    inherited = []
    used: dict[str, list[Node]] = {}
    for entry in contract["abi"]:
        called, outputs = entry.get("name", "constructor"), entry.get("outputs", [])
        meaning = notice(entry, contract["userdoc"])
        # Credits declares `decimals`, which the test currency inherits.
        if not meaning and (
            called not in own_names or (name, called) == ("TestCurrency", "decimals")
        ):
            inherited.append(f"`{called}`")
            continue
        if not meaning:
            sys.exit(f"{name}.{called} has no @notice.")
        result = f" → {parameters(outputs)}" if outputs else ""
        signature = f"{called}({parameters(entry['inputs'])}){result}"
        rows[section_of(entry)].append((signature, " ".join(meaning.split())))
        used.update(structs(entry["inputs"] + outputs))
    comments = {node.get("canonicalName"): comment(node) for node in ours}
    rows["Structs"] = [
        (f"{struct.split('.')[-1]}({parameters(fields)})", comments[struct])
        for struct, fields in sorted(used.items())
    ]
    about = (contract["devdoc"]["title"] + ".", contract["userdoc"].get("notice", ""))
    units = contract["devdoc"].get("details", "")
    text = f"\n## {name}\n\n{' '.join(' '.join([*about, units]).split())}\n"
    text += "".join(table(title, entries) for title, entries in rows.items())
    return text + (f"\nFrom OpenZeppelin: {', '.join(inherited)}.\n" if inherited else "")


def untagged(ours: list[Node]) -> Iterator[str]:
    """Name each parameter and result, of a call or an event, that has no tag."""
    for node in ours:
        text = (node.get("documentation") or {}).get("text", "")
        if node["nodeType"] in ("FunctionDefinition", "EventDefinition") and "@notice" in text:
            for tag, key in (("param", "parameters"), ("return", "returnParameters")):
                for item in node.get(key, {}).get("parameters", []):
                    if f"@{tag} {item['name']} " not in text:
                        yield f"{node['name'] or 'A constructor'} has no @{tag} {item['name']}."


def page() -> str:
    files = sorted(file.relative_to(ROOT).as_posix() for file in ROOT.glob("contracts/src/*.sol"))
    compiled = run_solc(files, {"*": ["abi", "userdoc", "devdoc"], "": ["ast"]})
    ours = list(declarations(compiled["sources"]))
    if missing := list(untagged(ours)):
        sys.exit("\n".join(missing))
    return INTRODUCTION + "".join(
        describe(name, compiled["contracts"][f"contracts/src/{name}.sol"][name], ours)
        for name in CONTRACTS
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if stale")
    if not parser.parse_args().check:
        PAGE.write_text(page(), encoding="utf-8")
    elif PAGE.read_text(encoding="utf-8") != page():
        sys.exit(f"{PAGE.name} is stale. Run `python -m contracts.assurance.natspec`.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
