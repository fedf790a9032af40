import csv
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from quotaflow.tables import write
from quotaflow.tables.columns import Column
from quotaflow.tables.read import read_table
from quotaflow.tables.write import write_csv, write_workbook

FORMULAS = ["=1+1", "+1", "-1+2", "@SUM(A1)", "'=1+1", "{=1+1}", "x;=1+1"]
names = (
    st.text("=+-@'\",; \t\n\r\x1b<>&/r_x0D上ü", min_size=1, max_size=10).map(str.strip).filter(bool)
)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(names, st.floats(-1e15, 1e15)), min_size=1, max_size=5))
@example([(name, 0.1 + 0.2) for name in [*FORMULAS, "<r>x</r>", "_x000D_", "007", "<script>"]])
def test_what_is_written_is_read_back_unchanged(tmp_path_factory, rows):
    folder = tmp_path_factory.getbasetemp()
    write_csv(folder / "round.csv", ["name", "=x"], rows)
    write_workbook(folder / "round.xlsx", {"table": (["name", "=x"], rows)})
    columns = [Column("name"), Column("=x", "number", minimum=-1e15)]
    for name in ("round.csv", "round.xlsx"):
        assert list(read_table(folder / name, columns).rows("name", "=x")) == rows


def test_no_csv_text_starts_a_formula_but_negative_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", ["=name", "x"], [[name, -1.5] for name in FORMULAS])
    header, *rows = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert not any(text.startswith(("=", "+", "-", "@")) for text, _ in [header, *rows])
    assert {number for _, number in rows} == {"-1.5"}


def test_workbook_text_is_stored_as_text(tmp_path):
    texts = [*FORMULAS, "https://example.org", "<r><t>x</t></r>"]
    write_workbook(tmp_path / "t.xlsx", {"t": (["=name"], [[text] for text in texts])})
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx")["t"]["A"]
    assert [(c.value, c.data_type, c.hyperlink) for c in cells] == [
        (text, "s", None) for text in ["=name", *texts]
    ]


def test_a_number_too_long_for_a_cell_keeps_its_digits(tmp_path):
    exact = Decimal("123456789012.000001")
    write_workbook(tmp_path / "t.xlsx", {"t": (["tonnes"], [[exact]])})
    assert read_table(tmp_path / "t.xlsx", [Column("tonnes", "decimal")])["tonnes"] == [exact]


def test_only_a_file_with_other_than_ascii_gets_excels_byte_order_mark(tmp_path):
    write_csv(tmp_path / "t.csv", ["name"], [["a"]])
    assert (tmp_path / "t.csv").read_bytes() == b"name\na\n"
    write_csv(tmp_path / "t.csv", ["name"], [["上海"]])
    assert (tmp_path / "t.csv").read_bytes() == "name\n上海\n".encode("utf-8-sig")


def test_rows_beyond_a_sheets_end_go_on_in_another(tmp_path, monkeypatch):
    monkeypatch.setattr(write, "SHEET_ROWS", 2)
    write_workbook(tmp_path / "t.xlsx", {"flows": (["n"], ([n] for n in range(3)))})
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert {sheet.title: [cell.value for cell in sheet["A"]] for sheet in book} == {
        "flows": ["n", 0, 1],
        "flows 2": ["n", 2],
    }


def test_a_failed_write_names_the_file_and_leaves_no_draft(tmp_path):
    (tmp_path / "t.csv").mkdir()
    with pytest.raises(OSError, match=r"t\.csv'"):
        write_csv(tmp_path / "t.csv", ["name"], [])
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
