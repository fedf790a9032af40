import json
import runpy
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from quotaflow import InputError
from quotaflow.examples.template import write_template
from quotaflow.optimizer.cases.changes import periods_between
from quotaflow.optimizer.cases.features import features, tables_in_use
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.schema import column, declared
from quotaflow.optimizer.cases.settings import SETTINGS
from quotaflow.optimizer.cases.stored import case_from_json, case_to_json
from quotaflow.optimizer.cases.write import write_case
from tests.optimizer.cases.tiny import tiny

ROOT = Path(__file__).parents[3]
BESIDE = {"periods": "period\n2027\n2028", "scenarios": "scenario\nwet\ndry"}
TOLLS = "site,period,scenario,cost,most\nMill,,,1,\nMill,2028.0,,2,0\nHub,2027,dry,3,9"


@dataclass(frozen=True)
class Toll:
    """A charge at a site's gate."""

    site: str = column("The site", refers="sites")
    cost: float = column("The charge")
    period: str = column("When", "", refers="periods")
    scenario: str = column("In which future", "", refers="scenarios")
    most: float | None = column("A limit", None)


@pytest.fixture
def tolled():
    with declared(Toll, "tolls", "site period scenario"):
        yield tiny(tolls=TOLLS, **BESIDE)


def test_one_declaration_has_a_table_read_written_and_stored(tolled, tmp_path):
    assert tolled.rows(Toll) == (
        Toll("Mill", 1),
        Toll("Mill", 2, "2028", most=0),
        Toll("Hub", 3, "2027", "dry", 9),
    )
    for path in (tmp_path / "folder", tmp_path / "book.xlsx"):
        write_case(tolled, path)
        assert read_case(path) == tolled
    assert case_from_json(json.loads(json.dumps(case_to_json(tolled)))) == tolled
    write_template(tmp_path / "full", full=True)
    assert (tmp_path / "full/tolls.csv").exists()
    assert not read_case(tmp_path / "full").rows(Toll)


def test_every_cell_of_a_new_table_counts_in_the_hash_and_an_empty_one_does_not(tolled):
    first, *rest = tolled.rows(Toll)
    changes = {"site": "Hub", "cost": 0, "period": "2027", "scenario": "wet", "most": 0}
    others = [tolled.with_rows(Toll, [replace(first, **{k: v}), *rest]) for k, v in changes.items()]
    assert len({case_hash(case) for case in (tolled, tiny(**BESIDE), *others)}) == 7
    assert case_hash(tolled.with_rows(Toll, [])) == case_hash(tiny(**BESIDE))


def test_a_table_that_no_method_has_heard_of_is_named(tolled):
    assert tables_in_use(tolled) == ["tolls"]
    assert set(features(tolled)) - set(features(tiny(**BESIDE))) == {"tolls"}


def test_a_new_tables_rows_follow_their_periods_and_scenarios(tolled):
    wet, dry = tolled.scenarios
    assert [row.cost for row in periods_between(tolled, 1).rows(Toll)] == [1, 2]
    assert [row.cost for row in tolled.with_only(wet).rows(Toll)] == [1, 2]
    twins = tolled.with_scenarios([replace(dry, name=n) for n in "ab"], like=["dry", "dry"])
    assert [row.scenario for row in twins.rows(Toll)] == ["", "", "a", "b"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [("Mil,1", "row 1: unknown name 'Mil'"), ("Mill,1\nMill,2", "row 2: duplicate of row 1")],
)
def test_a_new_tables_names_and_keys_are_checked(tolled, rows, message):
    with pytest.raises(InputError, match=f"tolls, {message}"):
        tiny(tolls=f"site,cost\n{rows}")


def test_a_table_is_forgotten_after_its_block():
    with declared(Toll, "tolls", "site"):
        pass
    with pytest.raises(InputError, match="has no table tolls"):
        tiny(tolls=TOLLS)


def test_the_docs_have_every_column_and_setting():
    script = runpy.run_path(ROOT / "docs/case_tables.py")
    text = script["PAGE"].read_text(encoding="utf-8")
    assert script["page"]() == text, "run docs/case_tables.py"
    assert [key for key in SETTINGS if f"| `{key}` |" not in text] == []
