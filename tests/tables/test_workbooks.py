"""What a workbook can hide from a reader of values, in each format."""

import re

import pytest

from quotaflow import InputError
from quotaflow.tables.workbook import Workbook
from quotaflow.tables.write import write_workbook
from tests.tables.samples import as_ods, as_xls, as_xlsx, edited, values, workbook

every_format = pytest.mark.parametrize("save", [as_xlsx, as_xls, as_ods])
HEADER = ["center", "quota_t", "share", "unit_kg"]


@every_format
def test_each_format_gives_the_sheet_asked_for(read, save):
    data = save({"2023": [HEADER, ["Linz", 1]], "Plan B": [HEADER, ["Gmünd", 2.5, 0.5]]})
    assert values(read(data, sheet="plan b")) == [("Gmünd", 2.5, 0.5)]
    with pytest.raises(InputError, match="no sheet 'Plan C'; the sheets are '2023', 'Plan B'"):
        read(data, sheet="Plan C")


@every_format
def test_a_merged_value_counts_in_each_row_and_column_that_it_covers(read, warnings, save):
    rows = [HEADER, ["Linz", 1, 0.5], ["Wels", 2], ["Steyr", 3]]
    table = read(save({"a": rows}, merge=(1, 2, 2, 3)))
    assert (table["share"], table["unit_kg"]) == ([0.5, 0.5, 1], [0.5, 0.5, 0])
    assert "row 2: the merged figure 0.5" in warnings[0]


@every_format
def test_a_merged_title_or_heading_is_no_data(read, save):
    rows = [["center"], HEADER, ["Linz", 1]]
    assert values(read(save({"a": rows}, merge=(0, 0, 0, 3)))) == [("Linz", 1, 1)]
    assert values(read(save({"a": [HEADER, [None], ["Linz", 1]]}, (0, 0, 1, 0)))) == [
        ("Linz", 1, 1)
    ]


@every_format
def test_an_error_cell_is_never_a_blank(read, save):
    with pytest.raises(InputError, match="row 3: share holds the error #N/A"):
        read(save({"a": [HEADER, ["Wels", 1], ["Linz", 1, "#N/A"]]}))


@every_format
def test_a_workbook_that_is_cut_short_is_refused(read, save):
    with pytest.raises(InputError, match="not a readable"):
        read(save({"a": [HEADER]})[:600])


def test_an_error_is_found_in_a_cell_that_does_not_state_its_place(read):
    data = as_xlsx({"a": [HEADER, ["Wels", 1, 1], ["Linz", 1, "#N/A"]]})
    bare = edited(data, "xl/worksheets/sheet1.xml", lambda xml: re.sub(r' r="\w+"', "", xml))
    with pytest.raises(InputError, match="row 3: share holds the error #N/A"):
        read(bare)


@pytest.mark.parametrize("number", [3e9, 1e12, 9e14])
@pytest.mark.parametrize("style", ["[h]:mm:ss", "yyyy-mm-dd"])
def test_a_huge_number_in_a_time_format_is_read_as_the_number(read, number, style):
    book = workbook(a=[HEADER, ["Linz", number]])
    book["a"]["B2"].number_format = style
    assert read(book)["quota_t"] == [number]


def test_one_row_that_stands_for_too_many_is_refused_before_it_is_laid_out(read):
    repeated = '<table:table-row table:number-rows-repeated="900000000">'
    data = as_ods({"a": [HEADER]})
    with pytest.raises(InputError, match="rows, over the limit"):
        read(edited(data, "content.xml", lambda xml: xml.replace("<table:table-row>", repeated)))


def test_text_too_long_for_a_cell_is_written_whole(tmp_path):
    rows = [["a" * 40_000 + "end", "😀" * 20_000], ["short", "x" * 32_767]]
    write_workbook(tmp_path / "a.xlsx", {"a": (["one", "two"], rows)})
    sheet = Workbook((tmp_path / "a.xlsx").read_bytes(), "a").sheet("a")
    assert [row[:2] for row in sheet.rows[1:]] == rows
