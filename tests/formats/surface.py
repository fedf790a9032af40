"""What a program can rely on: commands, flags, JSON keys, and Python names and arguments.

`python -m tests.formats.surface FILE` records it. Do that once, on the commit of a release.
A release that adds commands adds lines to the tour. A line that was recorded never changes.
"""

import contextlib
import dataclasses
import inspect
import json
import shlex
import sys
import tarfile
import tempfile
from pathlib import Path

from typer.main import get_command

import quotaflow
from quotaflow.cli import app
from tests.cli.commands import invoke

HERE = Path(__file__).resolve().parent
FILES = {
    "sites.csv": "site,quota_t,purchase_limit_t\nMill,1000,300\nKiln,500,\n",
    "reports.csv": "report_id,site,emissions_t\nmill-q1,Mill,1250\nkiln-q1,Kiln,410\n",
    "late.csv": "report_id,site,emissions_t\nkiln-q2,Kiln,30\n",
    "next.csv": "site,quota_t\nMill,950\n",
    "sales.csv": "period,customer,demand\n2022,A,15\n2022,B,13\n2023,A,20\n2023,B,18\n",
    "orders.csv": "Day,customer,demand\n2022-01-01,A,15\n2022-06-09,B,3\n2023-12-31,A,20\n",
    "newcomer.csv": "site,quota_t,purchase_limit_t\nLoom,70,20\n",
}
TOUR = """
init fresh
generate isg1 --out drawn
check {case}
scenarios sales.csv --out scenarios.csv
scenarios {case} --distribution lognormal --cv 0.1 --count 4 --out sampled
solve {case} --out solved --fresh 5
study value {case}
study sweep {case} --setting carbon.price_per_t --values 50,100
report solved
run {case} --periods 1 --steps 2 --out run
deploy {case} --out hand
demand hand
plan hand
permit hand
demand hand --scenario {scenario}
plan hand --gap 0.001
ship hand
trade hand --sell
close hand
reconcile hand
keygen key.json
deploy sites.csv --out ledger --set carbon.price_per_t=80 --set carbon.spread_per_t=5
appoint ledger verifier 0x00000000000000000000000000000000000000A1
record ledger reports.csv
correct ledger mill-q1 1200 --reason misread
order ledger Kiln sell 90 --price 78
order ledger Mill buy 200 --price 80
order ledger Mill buy 10 --price 1
book ledger
cancel ledger 5
quote ledger 90 --spread 5
record ledger late.csv
watch ledger --site Kiln --once
surrender ledger Mill
status ledger
close ledger --quotas next.csv
events ledger
verify ledger
init full --full
check {case_2}
solve {case_2} --out years --fresh 3
compare years solution-2
scenarios orders.csv --per year --column period=Day --out yearly.csv
scenarios {case_2} --growth 0.02 --price-volatility 0.1 --count 4 --reduce 2 --out paths
study frontier {case_2} --values 95%
reconcile run-1-years
status run-1-years
events run-1-years
allocate ledger-2-debts next.csv
site add ledger-2-debts newcomer.csv
estimate ledger-2-debts Kiln 30 --period 2032 --reason silent
settle ledger-2-debts --period 2032
status ledger-2-debts
book ledger-2-debts
pay ledger-2-debts Mill
transfer ledger-2-debts Loom Mill 5 --ref gift
site rename ledger-2-debts Loom A
site rekey ledger-2-debts A 0x00000000000000000000000000000000000000A2
site retire ledger-2-debts A
events ledger-2-debts
cancel ledger-1 3
close ledger-1
migrate ledger-1 --out migrated --set carbon.fine_per_t=9
verify migrated --from ledger-1
"""
BUILT_BY_USERS = ("Case", "LedgerClient", "TableSource")
STORED = ("solution-2", "run-1-years", "ledger-1", "ledger-2-debts")
NAMES = {"Mill", "Kiln", "Press", "Loom", "A", "B"}


def unpacked(name, into):
    """Unpack a stored folder into `into`, under the archive's name."""
    with tarfile.open(HERE / f"{name}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4 on.
        archive.extractall(into)
        return (into / archive.getnames()[0]).rename(into / name)


def command(*words):
    """The JSON that a command prints: one value, or a list of them if it prints one a line."""
    result = invoke([*map(str, words), "--json"], env={"QUOTAFLOW_PASSWORD": "a long password"})
    assert result.exit_code == 0, (words, result.output, result.exception)
    try:
        return json.loads(result.stdout)
    except ValueError:
        return [json.loads(line) for line in result.stdout.splitlines()]


def key_paths(value, names, path=""):
    """Every path of keys in a JSON value, with * for a user's name and [] for a list."""
    if isinstance(value, list):
        for item in value:
            kind = item.get("event", "") if isinstance(item, dict) else ""
            yield from key_paths(item, names, f"{path}[{kind}]")
    elif isinstance(value, dict):
        for key, item in value.items():
            step = f"{path}.{'*' if key in names else key}"
            yield step
            yield from key_paths(item, names, step)


def json_keys(folder):
    """The keys that each line of the tour prints, when it is run in `folder`."""
    paths = {"case": HERE / "case-1.xlsx", "case_2": HERE / "case-2.xlsx"}
    first, second = map(quotaflow.read_case, paths.values())
    rows = (*first.sites, *first.customers, *second.sites, *second.customers, *second.products)
    names = NAMES | {row.name for row in rows}
    words = {word: shlex.quote(str(path)) for word, path in paths.items()}
    words["scenario"] = repr(first.scenarios[0].name)
    for name in STORED:
        unpacked(name, folder)
    with contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        return {
            line: sorted(set(key_paths(command(*shlex.split(line.format(**words))), names)))
            for line in TOUR.strip().splitlines()
        }


def flags(group=None, prefix=""):
    """Each command's flags."""
    found = {}
    for name, entry in getattr(group or get_command(app), "commands", {}).items():
        options = (flag for p in entry.params for flag in (*p.opts, *p.secondary_opts))
        found[prefix + name] = sorted(flag for flag in options if flag.startswith("-"))
        found |= flags(entry, f"{prefix}{name} ")
    return found


def parameters(function):
    """A function's parameters in order, each as its name, its kind and its default."""
    return [
        [p.name, p.kind.name, default_of(p)]
        for p in inspect.signature(function).parameters.values()
    ]


def default_of(parameter):
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return "any"
    if parameter.default is parameter.empty:
        return "required"
    return getattr(parameter.default, "__name__", repr(parameter.default))


def python_names():
    """The parameters of each public function and method, and each public class's attributes."""
    public = {name: getattr(quotaflow, name) for name in quotaflow.__all__}
    classes = {name: value for name, value in public.items() if inspect.isclass(value)}
    for name, kind in classes.items():
        public |= {f"{name}.{part}": getattr(kind, part, None) for part in attributes(kind)}
    public |= {name: classes[name].__init__ for name in BUILT_BY_USERS}
    return {
        "functions": {n: parameters(v) for n, v in public.items() if inspect.isfunction(v)},
        "attributes": {name: attributes(value) for name, value in classes.items()},
    }


def attributes(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({name for name in (*fields, *dir(kind)) if not name.startswith("_")})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        surface = {"flags": flags(), "json": json_keys(Path(scratch)), **python_names()}
    lines = [
        f" {json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n }"
        for part, entries in surface.items()
    ]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
