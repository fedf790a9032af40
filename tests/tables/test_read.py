import codecs
import zipfile
from decimal import Decimal

import numpy as np
import pytest

from quotaflow.errors import InputError
from quotaflow.tables.columns import Column
from quotaflow.tables.findings import InputWarning
from quotaflow.tables.read import read_table
from quotaflow.tables.sheet import MOST_BYTES, MOST_ROWS
from tests.tables.samples import COLUMNS, values, workbook

CLEAN = "center,quota_t,share\nGmünd,1234.5,0.25\nLinz,20000,\n"
EXPECTED = [("Gmünd", 1234.5, 0.25), ("Linz", 20000, 1)]


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "center;quota_t;share\nGmünd;1.234,5;0,25\nLinz;20.000;\n",
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands commas": 'center,quota_t,share\nGmünd,"1,234.5",0.25\nLinz,"20,000",\n',
    "thousands spaces": "center;quota_t;share\nGmünd;1\u202f234,5;25 %\nLinz;20\xa0000;\n",
    "thousands apostrophes": "center,quota_t,share\nGmünd,1'234.5,25%\nLinz,20’000,\n",
    "currency signs": 'center,quota_t,share\nGmünd,"€1,234.50",.25\nLinz,2E+04,\n',
    "untidy header": CLEAN.replace("center,quota_t,share", " CENTRE , Quota (t),Share "),
    "padded quotes": 'center,quota_t,share\n "Gmünd" , "1234.5" ,0.25\nLinz,20000,\n',
    "title": "Quotas; 2025, final\n\n" + CLEAN,
    "empty rows and columns": ",center,,quota_t,share\n,,,,\n,Gmünd,,1234.5,.25\n\n,Linz,,2e4,\n",
    "notes": "center,quota_t,share,note\nGmünd,1234.5,0.25,new\nLinz,20000,,\n",
    "a million empty rows": CLEAN + ",,\n" * MOST_ROWS,
    "workbook": workbook(any=[["center", "quota_t", "share"], *EXPECTED]),
    "workbook of text": workbook(
        cover=[["Quotas"]],
        data=[["Title"], [], [None, "Centre", "quota_t", "share"],
              [None, "Gmünd", "1,234.5", "25%"], [None, " Linz", "20,000"]],
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them_read_like_clean_ones(read, warnings, form):
    assert values(read(SAVED_AS[form])) == EXPECTED
    assert warnings == []


@pytest.mark.parametrize(
    ("name", "encoding"),
    [(name, "GB18030") for name in ("上海", "深圳", "P-内蒙古", "沪A仓", "亳州", "Gmünd")]
    + [
        (name, "Windows-1252") for name in ("Gmünd", "Größe", "São João", "Île", "L’Oréal", "Århus")
    ],
)
def test_a_legacy_code_page_is_recognised_and_reported(read, warnings, name, encoding):
    assert read(f"center,quota_t\n{name},1\n".encode(encoding))["center"] == [name]
    assert f"read as {encoding}" in warnings[0]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("とうきょう", "cp932"), ("Łódź", "cp1250")]
)
def test_another_code_page_is_refused(read, name, encoding):
    with pytest.raises(InputError, match=r"row 2: .*encoding.*save it as UTF-8"):
        read(f"center,quota_t\n{name},1\n".encode(encoding))


@pytest.mark.parametrize(
    ("text", "quota", "warned"),
    [
        ("center,quota_t\nA,1.234\n", 1.234, False),
        ('center,quota_t\nA,"1,234"\n', 1234, True),
        ("center;quota_t\nA;1,234\n", 1.234, True),
        ("center\tquota_t\nA\t1.234\n", 1.234, True),
        ("center;quota_t\nA;1.234\nB;0.5\n", 1.234, False),
        ("center;quota_t;share\nA;1.234;0,5\n", 1234, False),
        ('center,quota_t,share\nA,1.234,"0,5"\n', 1234, False),
        ("center\tquota_t\nA\t1,234\nB\t1,000,000\n", 1234, False),
    ],
)
def test_a_two_faced_number_follows_its_neighbours_or_else_custom(
    read, warnings, text, quota, warned
):
    assert read(text)["quota_t"][0] == quota
    assert bool(warnings) == warned


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("center;quota_t\nA;1.234\n", r"row 2: quota_t '1.234' is ambiguous.*1.234,0 or 1.2340"),
        ("center\tquota_t\nA\t1,234\n", "row 2: .* is ambiguous"),
        ("center;quota_t\nA;1,234\nB;0,5\nC;0.5\n", "row 2: .* is ambiguous"),
        ("center,quota_t\nA,1,234\n", "row 2: more cells than the header"),
        ("center,quota_t,unit_kg\nA,5,000,\nB,1,\n", "row 2: more cells than the header"),
        ("center,quota_t\nA,-1\n", "row 2: quota_t must not be negative"),
        ("center,quota_t\nA,NaN\n", "row 2: quota_t must be a finite number"),
        ("center,quota_t\nA,-inf\n", "row 2: quota_t must be a finite number"),
        ("center,quota_t\nA,1e999\n", "row 2: quota_t must be between"),
        ("center,quota_t\nA,1_0\n", "row 2: quota_t must be a number"),
        ("center,quota_t\nA,1 2\n", "row 2: quota_t must be a number"),
        ("center,quota_t\nA,5%\n", "row 2: quota_t must be an amount"),
        ("center,quota_t,share\nA,1,50\n", "row 2: share .* write 50%"),
        ("Title\n\ncenter,quota_t\n\nA,\n", "row 5: quota_t is blank"),
        ('center,quota_t\n"A,1\nB,2\n', "row 2: a quotation mark"),
        ("center,quota_t\nA,1\nB,2\nTotal,3\n", "row 4: 'Total' is a row of totals"),
        ("center,quota_t\nA\0,1\n", "row 2: damaged or not text"),
        ("center\nA\n", "row 1: column 'quota_t' is missing"),
        ("center,quota_t,Quota T\nA,1,2\n", "column 'quota_t' appears twice"),
        ("A,1\n", r"column 'center' is missing(?s:.*)headings found are 'A', '1'"),
        ("", "is empty"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx, .xls or .ods workbook"),
        (workbook(a=[["center", "quota_t", "unit_kg"], ["A", 1, "#N/A"]]), "row 2: .* error #N/A"),
        (workbook(a=[["center", "quota_t", "unit_kg"], ["A", 1, "=1+1"]]), "row 2: .* a formula"),
        (workbook(a=[["center", "quota_t"], ["A", True]]), "row 2: quota_t must be a number"),
        (workbook(a=[["center", "quota_t"]], b=[["center", "quota_t"]]), "several of its sheets"),
    ],
)
def test_bad_input_is_refused_with_its_file_row_and_cause(read, content, message):
    with pytest.raises(InputError, match=rf"sites\.(csv|xlsx).*{message}"):
        read(content)


@pytest.mark.parametrize("heading", ["unit_kq", "unti_kg", "unit_co2", "kg per unit"])
def test_a_misspelt_optional_column_is_an_error(read, heading):
    with pytest.raises(InputError, match="did you mean 'unit_kg'"):
        read(f"center,quota_t,{heading}\nA,1,2\n")


def test_an_unrelated_column_is_ignored_with_a_warning(read, warnings):
    assert values(read("center,quota_t,manager\nA,1,B\n")) == [("A", 1, 1)]
    assert "unknown column 'manager' is ignored" in warnings[0]


def test_a_customer_really_called_total_is_kept_with_a_warning(read, warnings):
    assert read("center,quota_t\nShell,5\nTotal,7\n")["center"] == ["Shell", "Total"]
    assert "row 3" in warnings[0]


def test_many_problems_of_one_kind_are_counted(read):
    with pytest.raises(InputError) as caught:
        read("center,quota_t\n" + "A,x\n" * 500)
    assert len(caught.value.problems) == 21
    assert "and 480 more" in caught.value.problems[-1]


def test_decimals_are_exact(read):
    columns = [Column("tonnes", "decimal")]
    assert read("tonnes\n123456789012.000001\n", columns)["tonnes"] == [
        Decimal("123456789012.000001")
    ]
    assert read(workbook(a=[["tonnes"], [0.1]]), columns)["tonnes"] == [Decimal("0.1")]


def test_a_number_used_as_a_name_is_the_same_in_a_workbook(read):
    assert read(workbook(a=[["center", "quota_t"], [101, 1]]))["center"] == ["101"]


def test_files_past_the_limits_are_refused(read, tmp_path):
    with pytest.raises(InputError, match="rows, over the limit"):
        read("center,quota_t\n" + "A,1\n" * (MOST_ROWS + 1))
    book = workbook(a=[["center", "quota_t"]])
    book["a"]["XFD1000000"] = 1
    with pytest.raises(InputError, match="over the limit"):
        read(book)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_table(tmp_path / "huge.csv", COLUMNS)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w") as archive:
        archive.writestr("part", "x")
        archive.getinfo("part").file_size = 10**9
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(tmp_path / "big.xlsx", COLUMNS)


class Frame:
    """The little of a data frame that the reader relies on."""

    def __init__(self, **columns):
        self.columns = columns

    def __getitem__(self, name):
        return np.array(self.columns[name])


@pytest.mark.parametrize(
    "table",
    [
        [
            {"center": "Gmünd", "quota_t": 1234.5, "share": "25%"},
            {"center": "Linz", "quota_t": 20000},
        ],
        {"center": ["Gmünd", "Linz"], "quota_t": [1234.5, np.int64(20000)], "share": [0.25, None]},
        Frame(center=["Gmünd", "Linz"], quota_t=[1234.5, 2e4], share=[0.25, np.nan]),
    ],
)
def test_tables_in_memory_read_like_files(table):
    assert values(read_table(table, COLUMNS)) == EXPECTED


def test_tables_in_memory_get_the_same_checks():
    with pytest.raises(InputError, match="sites, row 2: quota_t must not be negative"):
        read_table({"center": ["A", "B"], "quota_t": [1, -1]}, COLUMNS, name="sites")
    with pytest.raises(InputError, match="differ in length"):
        read_table({"center": ["A", "B"], "quota_t": [1]}, COLUMNS)
    with pytest.warns(InputWarning, match="manager"):
        read_table([{"center": "A", "quota_t": 1, "manager": "B"}], COLUMNS)
