"""Own headings, units, incomplete rows and totals."""

import pytest

from quotaflow import InputError
from tests.tables.samples import values

EXPORT = (
    "id,PlantName,center,Allocated_2030,Allocated_2031\n"
    "1,Linz,north,10,9\n2,Wels,north,NA,8\n3,Enns,west,,7\n4,Steyr,west,Not reported,6\n"
)
OWN = {"center": "plant name", "quota_t": "Allocated_2030"}


def test_own_headings_win_over_the_usual_ones(read):
    table = read(EXPORT, columns=OWN | {"quota_t": "Allocated_2031"})
    assert values(table)[:2] == [("Linz", 9, 1), ("Wels", 8, 1)]


def test_an_empty_heading_leaves_a_column_unread(read):
    assert read("center,quota_t,share\nA,1,high\n", columns={"share": ""})["share"] == [1]


def test_incomplete_rows_are_refused_unless_they_are_to_be_left_out_and_listed(read, warnings):
    with pytest.raises(InputError, match=r"(?s)row 3: quota_t must be a number.*skip_incomplete"):
        read(EXPORT, columns=OWN)
    assert values(read(EXPORT, columns=OWN, skip_incomplete=True)) == [("Linz", 10, 1)]
    assert [text.split(", ", 1)[1] for text in warnings[-3:]] == [
        "row 3: 'Wels' is left out, as quota_t is 'NA'",
        "row 4: 'Enns' is left out, as quota_t is blank",
        "row 5: 'Steyr' is left out, as quota_t is 'Not reported'",
    ]


@pytest.mark.parametrize(("cell", "cause"), [("1O0", "must be a number"), ("-4", "negative")])
def test_a_wrong_figure_is_not_an_incomplete_one(read, cell, cause):
    with pytest.raises(InputError, match=cause):
        read(f"center,quota_t\nA,1\nB,{cell}\n", skip_incomplete=True)


def test_missing_columns_come_with_the_headings_found_and_a_mapping_that_works(read):
    text = "Export of 3 May\n\nDepot;Free allowances;Staff\nLinz;40;7\n"
    with pytest.raises(InputError, match="row 3: the headings found are 'Depot', 'Free") as caught:
        read(text)
    mapping = caught.value.problems[-1].parts[1].value
    assert values(read(text, columns=mapping)) == [("Linz", 40, 1)]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"centre_": "PlantName"}, "no column 'centre_' to map"),
        (OWN | {"center": "Plant"}, "no heading 'Plant' for column center; the headings are 'id'"),
    ],
)
def test_a_wrong_mapping_is_refused(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(EXPORT, columns=columns)


@pytest.mark.parametrize(
    "header",
    ["Center name,Quota (tonnes)", "center,quota_t [t CO2e/year]", "centerName,Quota in tCO2"],
)
def test_a_unit_in_a_heading_is_accepted(read, warnings, header):
    assert values(read(f"{header},Share (%)\nLinz,5,40\n")) == [("Linz", 5, 0.4)]
    assert warnings == []


@pytest.mark.parametrize(
    "heading", ["Quota (kg)", "quota_kg", "Quota t (kg)", "Quota [kt]", "Quota ('000 t)"]
)
@pytest.mark.parametrize("is_mapped", [False, True])
def test_another_unit_is_never_taken_for_tonnes(read, heading, is_mapped):
    with pytest.raises(InputError, match=r"but quota_t .*; convert the figures"):
        read(f"center,{heading}\nLinz,5\n", columns={"quota_t": heading} if is_mapped else {})


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("Total,7 A,3 B,4", [2]),
        ("A,3 B,4 All,7", [4]),
        ("A,3 B,4 North_total,7 C,1 D,1 South_total,2 合计,9", [4, 7, 8]),
    ],
)
def test_totals_are_refused_wherever_they_stand(read, rows, totals):
    with pytest.raises(InputError) as caught:
        read("center,quota_t\n" + rows.replace(" ", "\n"))
    assert [int(text.split("row ")[1][0]) for text in caught.value.problems] == totals


def test_a_sum_with_an_ordinary_name_is_doubted_and_a_name_with_no_sum_is_not(read, warnings):
    read("center,quota_t\nTotal Energies,5\nAll Saints,4\nC,2\n")
    assert warnings == []
    read("center,quota_t\nA,3\nB,4\nC,9\nEurope,16\n")
    assert "'Europe' is read as a name, but its figures are the sums" in warnings[0]


def test_a_header_that_is_repeated_on_each_page_is_no_data(read):
    assert read("center,quota_t\nA,1\ncenter,quota_t\nB,2\n")["center"] == ["A", "B"]
