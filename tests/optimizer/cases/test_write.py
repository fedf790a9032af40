import json
from dataclasses import fields, replace

import numpy as np
import pytest

from quotaflow.errors import InputError
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Group
from quotaflow.optimizer.cases.changes import flat_demand, with_forecast
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.stored import case_from_json, case_to_json
from quotaflow.optimizer.cases.write import write_case
from tests.optimizer.cases.tiny import tiny


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_a_written_case_reads_back_equal_and_with_the_same_hash(folder, tmp_path, name):
    listed = read_case(folder, ['name=a "b"\\ 上', f"carbon.spread_per_t={0.1 + 0.2}"])
    for number, case in enumerate([listed, generate_case("3x2x2x7")]):
        write_case(case, path := tmp_path / str(number) / name, about="Some notes.")
        assert read_case(path) == case
        assert case_hash(read_case(path)) == case_hash(case)


def test_an_existing_case_is_never_overwritten(folder):
    before = read_case(folder)
    with pytest.raises(InputError, match="already exists"):
        write_case(generate_case("isg1"), folder)
    assert read_case(folder) == before


def test_the_hash_that_ledgers_store_never_changes(folder):
    assert (
        case_hash(read_case(folder))
        == "9e1861ee28c8a396520a505e66b9e964dfd0c0df1d65157e0b7146d568b8a2d4"
    )
    (folder / "lanes.csv").unlink()
    derived = read_case(folder, ["transport.cost_per_unit_km=2", "transport.kg_per_unit_km=0.5"])
    assert case_hash(derived) == "3795ba3c0364cc7cde344a8a6c2af1e08bd5dc739dfd1d9a8c35ced181db1b98"


def altered(value):
    """Copies of a dataclass, each with one field changed."""
    for field in fields(value):
        old = getattr(value, field.name)
        if isinstance(old, bool):
            new = not old
        elif isinstance(old, tuple):
            new = old[1:] + old[:1] if len(old) > 1 else ()
        else:
            new = {str: "other", dict: {("Hub", "2027"): 0.1}}.get(type(old), 0.123)
        new = {"address": "0x1", "upgrade_from": ("gas",), "available": {"Hub": 0.1}}.get(
            field.name, new
        )
        yield field.name, replace(value, **{field.name: new})


def test_the_hash_covers_every_value_that_bears_on_a_plan(full):
    case = read_case(full)
    first = replace(case.sites[0], products=case.sites[1].products)
    case = replace(case, sites=(first, *case.sites[1:]))
    copies = {name: replace(case, settings=other) for name, other in altered(case.settings)}
    for table in {field.name for field in fields(case)} - {
        "settings",
        "notes",
        "other_rows",
        "as_read",
        "actual_flows",
    }:
        first, *rest = getattr(case, table)
        for name, other in altered(first):
            copies[f"{table}.{name}"] = replace(case, **{table: (other, *rest)})
    same = {name for name, copy in copies.items() if case_hash(copy) == case_hash(case)}
    only_make_other_values = {"rules", "unstated", "fill", "direct", "transfers"}
    only_make_other_values |= {"modes.preset", "modes.tonnes_per_unit"}
    only_rule_a_ledger = {"attest", "band", "min_lot_t", "members_only"}
    assert same == {"name", "sites.banked_t"} | only_rule_a_ledger | only_make_other_values


def scrambled(case):
    """The case with demand that no factor explains, and lanes that are no longer as listed."""
    random = np.random.default_rng(0)
    demands = arrays.demands(case) * random.choice([0, 1, 1.1], arrays.demands(case).shape)
    scenarios = [
        replace(each, demand=flat_demand(demand))
        for each, demand in zip(case.scenarios, demands, strict=True)
    ]
    case = replace(case, scenarios=tuple(scenarios), lanes=case.lanes[1:])
    return with_forecast(case, random.uniform(0, 9, arrays.demand_shape(case)))


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_a_case_in_format_2_comes_back_equal_from_files_and_from_json(full, tmp_path, name):
    years = tiny(periods="period,demand_factor\nA,0\nB,1.1", scenarios="scenario\na\nb")
    for number, case in enumerate([read_case(full), scrambled(read_case(full)), scrambled(years)]):
        write_case(case, path := tmp_path / str(number) / name)
        for copy in (
            read_case(path, warn=lambda _: None),
            case_from_json(json.loads(json.dumps(case_to_json(case), allow_nan=False))),
        ):
            assert copy == case and case_hash(copy) == case_hash(case)


def test_a_written_case_leaves_to_factors_and_rates_what_the_original_did(full, tmp_path):
    write_case(read_case(full), copy := tmp_path / "copy")
    for table in ("demand.csv", "lanes.csv"):
        assert (copy / table).read_text().count("\n") == (full / table).read_text().count("\n")
    overrides = ["rules=paper", "service.max_km=500"]
    assert read_case(copy, overrides) == read_case(full, overrides)


def test_a_case_that_was_given_what_its_format_lacks_is_written_in_format_2(tmp_path):
    case = replace(generate_case("2x2x2x2"), groups=(Group("center", 0, 1),))
    write_case(case, tmp_path / "copy")
    assert read_case(tmp_path / "copy") == case.with_settings(format=2)
