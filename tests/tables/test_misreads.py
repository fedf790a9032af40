"""Files that look as if they said something else."""

import pytest
import xlsxwriter
import xlwt

import quotaflow
from quotaflow import InputError, TableSource
from quotaflow.optimizer.scenarios.history import read_history
from quotaflow.tables import long_text
from quotaflow.tables.columns import Column
from quotaflow.tables.read import read_table

COLUMNS = [Column("site"), Column("limit", "number", required=False)]


def history(tmp_path, text, **options):
    (path := tmp_path / "h.csv").write_text(text, encoding="utf-8")
    warnings, columns = [], options.pop("columns", {})
    found = read_history(TableSource(path, columns=columns), warn=warnings.append, **options)
    return {each.name: each.demand for each in found.scenarios}, "\n".join(warnings)


def test_a_formula_that_a_library_wrote_and_nothing_calculated_is_refused(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["site", *"ABCDE"])
        sheet.write_column(0, 1, ["limit", 0, "=3*4"])
        sheet.write_formula(3, 1, "=3*4", None, 12)
        sheet.write_array_formula(4, 1, 5, 1, "{=B2:B3}")
    with pytest.raises(InputError, match="no stored result") as caught:
        read_table(path, COLUMNS)
    assert [text.split("row ")[1][0] for text in caught.value.problems] == ["3", "5", "6"]

    old = xlwt.Workbook()
    sheet = old.add_sheet("s")
    for at, cell in enumerate(["site", "limit", "A", xlwt.Formula("3*4"), "B", ""]):
        sheet.write(*divmod(at, 2), cell)
    old.save(path := tmp_path / "a.xls")
    with pytest.raises(InputError, match="row 2: limit is a formula") as caught:
        read_table(path, COLUMNS)
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(("from_1904", "year"), [(True, "2024"), (False, "2020")])
def test_bare_day_numbers_count_from_the_workbooks_own_first_day(tmp_path, from_1904, year):
    with xlsxwriter.Workbook(path := tmp_path / "h.xlsx", {"date_1904": from_1904}) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(
            [["date", "customer", "demand"], [43900, "A", 5], [44100, "A", 2]]
        ):
            sheet.write_row(at, 0, row)
    (found,) = read_history(path, per="year", warn=lambda _: None).scenarios
    assert (found.name, found.demand) == (year, (7,))


@pytest.mark.parametrize(
    ("text", "columns", "sums"),
    [
        ("week,customer,demand\n202401,A,1\n202412,A,2\n202414,A,4", {}, [3, 4]),
        ("KW,customer,demand\n01/2024,A,1\n12/2024,A,2\n14/2024,A,4", {"period": "KW"}, [3, 4]),
        ("quarter,customer,demand\n2024-1,A,1\n2024-2,A,2\n2024-3,A,4", {}, [1, 2, 4]),
        ("month,customer,demand\n202401,A,1\n202402,A,2\n202412,A,4", {}, [3, 4]),
        ("Sales by week\ncustomer,202401,202405,202412\nA,1,2,4", {}, [7]),
    ],
)
def test_a_heading_says_whether_a_number_is_a_week_a_quarter_or_a_month(
    tmp_path, text, columns, sums
):
    found, _ = history(tmp_path, text, per="quarter", columns=columns)
    assert [demand for (demand,) in found.values()] == sums


def test_a_spreadsheets_week_53_stays_in_its_year(tmp_path):
    text = "year,week,customer,demand\n2022,52,A,8\n2022,53,A,1\n2023,1,A,4\n2020,53,A,2"
    found, warnings = history(tmp_path, text, per="year")
    assert found == {"2020": (2,), "2022": (9,), "2023": (4,)} and "52 ISO weeks" in warnings
    weeks, _ = history(tmp_path, text, per="week")
    assert list(weeks) == ["2020-W53", "2022-W52", "2022-W53", "2023-W01"]


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("fixed_cost ($MM)", "scaled"),
        ("Fixed cost, $M per year", "scaled"),
        ("Fixed cost (EURk)", "scaled"),
        ("Fixed cost (TCHF)", "scaled"),
        ("Demand (kUnits)", "scaled"),
        ("Demand (万件)", "scaled"),
        ("Quota (MMTCO2e)", "megatonnes, but"),
        ("Quota (Mt CO2e)", "is in megatonnes"),
        ("Quota (Gg)", "kilotonnes"),
        ("Quota (万吨)", "tens of thousands of tonnes"),
        ("Quota (MT CO2e)", "metric tons or megatonnes"),
    ],
)
def test_a_scale_in_a_heading_is_seen_and_called_by_its_name(heading, cause):
    columns = [Column(name, "number", False) for name in ("fixed_cost", "demand", "quota_t")]
    with pytest.raises(InputError, match=cause):
        read_table([{heading: 1}], columns)


def test_mt_is_metric_tons_once_the_user_has_mapped_it():
    source, warnings = TableSource([{"Cap (MT)": 90}], columns={"quota_t": "Cap (MT)"}), []
    assert read_table(source, [Column("quota_t", "number")], warn=warnings.append)["quota_t"] == [
        90
    ]
    assert "metric tons" in warnings[0]


def test_towns_of_one_name_are_told_apart_by_the_column_that_the_warning_names(tmp_path):
    text = "date,City,State,Qty\n2024-01-01,Salem,OR,1\n2024-12-31,Salem,MA,2\n2024-05-05,Bend,,4"
    columns = {"customer": "City", "demand": "Qty"}
    merged, warnings = history(tmp_path, text, per="year", columns=columns)
    assert merged == {"2024": (3, 4)} and "City + State" in warnings
    apart, warnings = history(
        tmp_path, text, per="year", columns=columns | {"customer": "City+State"}
    )
    assert (apart, warnings) == ({"2024": (1, 2, 4)}, "")


def test_a_workbook_with_no_fitting_sheet_shows_each_sheets_headings(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        for headings in (["Werk", "Menge"], ["Kunde", "Ort"]):
            book.add_worksheet().write_row(0, 0, headings)
    with pytest.raises(InputError, match=r"(?s)'Werk', 'Menge'.*'Kunde', 'Ort'"):
        read_table(path, COLUMNS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_long_file_read_in_blocks_says_what_it_says_read_whole(tmp_path, monkeypatch, encoding):
    towns = ["Graz"] * 40 + ["Köln", "'=Ulm"] * 20
    lines = [
        f'{i};"two\r\nlines; ""x""" ;2024-03-{1 + i % 28};{t};{i},5' for i, t in enumerate(towns)
    ]
    text = "\r\n".join(["Export", "No;Text;date;Ort;Menge", *lines, ";;;;", ""])
    (path := tmp_path / "long.csv").write_bytes(text.encode(encoding))
    source = TableSource(path, columns={"customer": "Ort", "demand": "Menge"})
    whole = read_history(source, per="month", warn=lambda _: None)
    monkeypatch.setattr(long_text, "LONG_BYTES", 10)
    monkeypatch.setattr(long_text, "_BLOCK", 300)
    assert read_history(source, per="month", warn=lambda _: None) == whole
    assert whole.customers == ("Graz", "Köln", "=Ulm")

    path.write_bytes(text.replace("Graz;7,5", "Graz;West;7,5").encode(encoding))
    with pytest.raises(InputError, match="row 10: more cells"):
        read_history(source, per="month", warn=lambda _: None)


def matrix_case(tmp_path, lanes):
    (path := tmp_path / "lanes.csv").write_text(lanes)
    return quotaflow.case_from_tables(
        {"format": 2, "demand.must_serve": True},
        sites=[{"site": name, "kind": "producer"} for name in "NS"],
        customers=[{"customer": name, "demand": 1} for name in "NS"],
        lanes=path,
        warn=lambda _: None,
    )


@pytest.mark.parametrize(
    ("lanes", "north_to_south"),
    [
        ("from \\ to,N,S\nN,5,2\nS,40,30", 2),
        (",N,S\nN,5,2\nS,40,30", 2),
        ("to \\ from,N,S\nN,5,2\nS,40,30", 40),
        ("Destination,N,S\nN,5,2\nS,40,30", 40),
        ("Ship-to / Plant,N,S\nN,5,2\nS,40,30", 40),
        (",Origin,\n,N,S\nN,5,2\nS,40,30", 40),
        ("No,Region,Origin,N,S\n1,up,N,5,2\n2,down,S,40,30", 2),
        ("N,S,Plant\n5,2,N\n40,30,S", 2),
    ],
)
def test_a_square_matrix_runs_the_way_that_its_corner_says(tmp_path, lanes, north_to_south):
    costs = {
        (lane.source, lane.target): lane.unit_cost for lane in matrix_case(tmp_path, lanes).lanes
    }
    assert costs["N", "S"] == north_to_south


def test_a_corner_that_may_or_may_not_name_the_rows_is_refused(tmp_path):
    with pytest.raises(InputError, match="may say that the rows are destinations"):
        matrix_case(tmp_path, "Cost to serve,N,S\nN,5,2\nS,40,30")
