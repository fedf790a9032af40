import pytest

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.generate import generate_case
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.write import write_case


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
