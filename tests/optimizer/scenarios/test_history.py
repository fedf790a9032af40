"""Histories in the shapes that people have them."""

import datetime
import random
from collections import Counter

import pytest

from quotaflow import InputError, TableSource
from quotaflow.optimizer.scenarios.history import read_history
from tests.optimizer.cases.tiny import tiny

PLAIN = {"2021": {"Oslo": 310, "Riga": 125}, "2022": {"Oslo": 290, "Riga": 170}}


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(tmp_path, warnings):
    """Read rows divided by " | ", and give each period's demand by customer and product."""

    def read(text, columns=(), skip_incomplete=False, **options):
        path = tmp_path / "sales.csv"
        path.write_text(text.replace(" | ", "\n"), encoding="utf-8")
        source = TableSource(path, columns=dict(columns), skip_incomplete=skip_incomplete)
        found = read_history(source, warn=warnings.append, **options)
        names = [f"{c} {p}".strip() for c in found.customers for p in found.products]
        return {s.name: dict(zip(names, s.demand, strict=True)) for s in found.scenarios}

    return read


@pytest.mark.parametrize(
    "text",
    [
        "year,Oslo,Riga | 2021,310,125 | 2022,290,170",
        ",Oslo,Riga | 2021,310,125 | 2022,290,170",
        "Sales,, | Jahr,Oslo,Riga | 2021,310,125 | 2022,290,170",
        "customer,2021,2022 | Oslo,310,290 | Riga,125,170",
        "Row Labels;2021;2022 | Oslo;310;290 | Riga;125;170",
        "Customer name,Year,Demand (t) | Oslo,2021,310 | Oslo,2022,290 | Riga,2021,125 | "
        "Riga,2022,170",
    ],
)
def test_every_shape_gives_the_same_scenarios(read, warnings, text):
    assert read(text) == PLAIN
    assert not warnings


@pytest.mark.parametrize(
    "text",
    [
        "year,Oslo,Riga | Grand Total,600,295 | 2021,310,125 | 2022,290,170",
        "year,Oslo,Riga | 2021,310,125 | 2022,290,170 | All,600,295",
        "year,Oslo,Riga | 2021,310,125 | 2022,290,170 | Yhteensä,600,295",
        "year,Oslo,Riga | Yhteensä,600,295 | 2021,310,125 | 2022,290,170",
        "year,Oslo,Riga | 2021,310,125 | 2022,290,170 | ,600,295",
        "year,Oslo,Riga | 2021,310,125 | 2022,290,170 | Average,300,147.5",
        "year,Oslo,Riga,All | 2021,310,125,435 | 2022,290,170,460 | All,600,295,895",
        "customer,2021,2022,Total | Oslo,310,290,600 | Riga,125,170,295 | 合计,435,460,895",
        "year,customer,demand | 2021,Oslo,310 | 2021,Riga,125 | 2021 Total,,435 | "
        "2022,Oslo,290 | 2022,Riga,170 | 2022,Subtotal,460 | 2021,Subtotal,435",
        "year,customer,demand | 2021,Oslo,310 | 2021,Riga,125 | 2022,Oslo,290 | 2022,Riga,170 | "
        "Total,,895",
    ],
)
def test_totals_are_left_out_with_a_warning(read, warnings, text):
    assert read(text) == PLAIN
    assert warnings


def test_subtotals_with_no_such_label_are_told_by_their_sums(read, warnings):
    rows = "2021 Q3,5,7 | 2021 Q4,6,9 | 2021,11,16 | 2022 Q1,4,4 | 2022 Q2,3,8 | 2022,7,12"
    assert list(read(f"period,A,B | {rows}")) == ["2021 Q3", "2021 Q4", "2022 Q1", "2022 Q2"]
    assert "'2021', '2022'" in warnings[0]
    with pytest.raises(InputError, match="row 4: '2021' is a year, but '2021 Q3' is a quarter"):
        read(f"period,A,B | {rows.replace('11,16', '30,40')}")
    regions = "2021,31,52,83,40 | 2022,35,44,79,41 | 2023,29,61,90,45"
    assert list(read(f"year,Oslo,Bergen,Norway,Riga | {regions}")["2021"]) == [
        "Oslo",
        "Bergen",
        "Riga",
    ]


def test_figures_that_add_up_by_chance_are_kept(read):
    assert len(read("year,A,B | 2021,10,4 | 2022,20,5 | 2023,30,9")) == 3
    scaled = read("scenario,A,B,C | low,30,20,50 | mid,60,40,100 | high,90,60,150")
    assert list(scaled) == ["low", "mid", "high"] and len(scaled["low"]) == 3


def test_a_customer_of_the_case_may_be_called_total_or_store(read):
    case = tiny(customers="customer,lat,lon,demand\nTotal,0,6,10\nStore,0,7,25")
    assert read("year,Total,Store | 2021,4,9", case=case) == {"2021": {"Total": 4, "Store": 9}}


@pytest.mark.parametrize("other", ["RIGA", "Rīga", " riga."])
def test_two_spellings_of_a_name_are_merged_with_a_warning(read, warnings, other):
    text = (
        f"year,customer,demand | 2021,Oslo,310 | 2021,Riga,125 | 2022,Oslo,290 | 2022,{other},170"
    )
    assert read(text) == PLAIN
    assert "row 5" in warnings[0] and "is read as 'Riga'" in warnings[0]


def test_a_likely_misspelling_is_refused_by_name_with_no_advice_to_invent_zeros(read):
    with pytest.raises(InputError, match="'Tallinn' and 'Talinn' are never in the same") as error:
        read("year,customer,demand | 2021,Tallinn,3 | 2022,Talinn,4")
    assert "zero" not in str(error.value)


def test_two_spellings_of_a_date_are_merged_unless_the_day_is_in_doubt(read, warnings):
    text = "date,customer,demand | 2024-03-29,A,1 | 29 Mar 2024,B,2 | 03/29/2024,C,3"
    assert read(text) == {"2024-03-29": {"A": 1, "B": 2, "C": 3}}
    assert "same period" in warnings[0]
    with pytest.raises(InputError, match="may be 2024-04-03 or 2024-03-04"):
        read("date,customer,demand | 2024-03-04,A,1 | 03/04/2024,B,2")


@pytest.mark.parametrize("header", ["date,shop,qty", "date,Customer No,pcs", "date,Butikk,Antall"])
def test_numbers_that_name_stores_are_never_read_as_demand(read, header):
    text = f"{header} | 2024-01-02,401,3 | 2024-01-05,402,8 | 2024-02-20,401,1"
    _, store, units = header.split(",")
    with pytest.raises(InputError) as error:
        read(text)
    assert repr({"customer": store, "demand": units}) in str(error.value)
    mapped = read(text, {"customer": store, "demand": units}, per="year")
    assert mapped == {"2024": {"401": 4, "402": 8}}


def test_a_year_and_its_parts_may_be_in_separate_columns(read):
    months = {"2023-12": {"A": 5}, "2024-12": {"A": 6}}
    assert read("year,month,customer,demand | 2023,12,A,5 | 2024,Dec,A,6") == months
    assert read("Year,Month,A | 2023,12,5 | 2024,12,6") == months
    assert read("customer,year,Dec | A,2023,5 | A,2024,6") == months
    assert list(read("year,week,customer,demand | 2024,9,A,5")) == ["2024-W09"]
    assert list(read("year,quarter,A | 2024,Q1,5 | 2024,2,6")) == ["2024-Q1", "2024-Q2"]


def test_a_pivots_blank_is_no_demand_but_a_marker_is_no_figure(read, warnings):
    assert read("year,A,B | 2021,6, | 2022,7,4 | 2023,,")["2021"] == {"A": 6, "B": 0}
    assert "having no figures: '2023'" in warnings[0] and "no demand" in warnings[1]
    assert list(read("year,A,B | 2021,6, | 2022,7,4", missing="skip")) == ["2022"]
    with pytest.raises(InputError, match="no figure for 'B' in period 2021"):
        read("year,A,B | 2021,6, | 2022,7,4", missing="error")
    with pytest.raises(InputError, match="row 2: B must be a number, not 'NA'"):
        read("year,A,B | 2021,6,NA | 2022,7,4")
    assert list(read("year,A,B | 2021,6,NA | 2022,7,4", skip_incomplete=True)) == ["2022"]


def test_scenarios_in_long_form_keep_their_probabilities_and_prices():
    table = {
        "scenario": ["dry", "dry", "wet", "wet"],
        "probability": [0.7, None, 0.3, 0.3],
        "price_per_t": [60, 60, 90, 90],
        "customer": list("ABAB"),
        "demand": [1, 2, 3, 4],
    }
    found = [(s.probability, s.price_per_t, s.demand) for s in read_history(table).scenarios]
    assert found == [(0.7, 60, (1, 2)), (0.3, 90, (3, 4))]
    with pytest.raises(InputError, match=r"row 4: probability is 0\.2, but an earlier row"):
        read_history(table | {"probability": [0.7, 0.7, 0.3, 0.2]})


@pytest.mark.parametrize(
    ("per", "name"),
    [
        ("year", lambda day: f"{day.year}"),
        ("quarter", lambda day: f"{day.year}-Q{(day.month + 2) // 3}"),
        ("month", lambda day: f"{day:%Y-%m}"),
        ("week", lambda day: "{}-W{:02}".format(*day.isocalendar())),
    ],
)
def test_order_lines_are_summed_by_period_customer_and_product(read, per, name):
    draw, lines, expected = random.Random(4), ["date,customer,product,demand"], Counter()
    for _ in range(800):
        day = datetime.date(2020, 12, 1) + datetime.timedelta(draw.randrange(420))
        customer, product, amount = draw.choice("XYZ"), draw.choice("pq"), draw.randint(1, 9)
        lines.append(f"{day:%d.%m.%Y} {draw.randrange(24)}:30,{customer},{product},{amount}")
        expected[name(day), f"{customer} {product}"] += amount
    found = read(" | ".join(lines), per=per)
    assert list(found) == sorted(found)
    assert {(p, k): v for p, row in found.items() for k, v in row.items() if v} == expected


def test_order_lines_without_a_period_to_sum_by_are_refused_with_that_advice(read):
    with pytest.raises(InputError, match=r"(?s)row 3: duplicate of row 2.*per='year'"):
        read("date,customer,demand | 2024-01-05,A,1 | 2024-01-05,A,2")


def test_a_day_and_month_that_cannot_be_told_apart_are_refused(read):
    text = "date,customer,demand | 01/02/2024,A,1 | 03/02/2024,A,2"
    with pytest.raises(InputError, match="row 2: '01/02/2024' may be 2024-02-01 or 2024-01-02"):
        read(text, per="month")
    assert list(read(text, per="month", date_order="mdy")) == ["2024-01", "2024-03"]
    with pytest.raises(InputError, match="row 6: '02/26/2024' is no date with the day first"):
        read(f"{text} | 24/02/2024,A,1 | 25/02/2024,A,1 | 02/26/2024,A,1", per="month")
    with pytest.raises(InputError, match="row 4: 'soon' is not a date"):
        read(f"{text} | soon,A,1", per="month")


def test_only_a_period_that_the_dates_do_not_cover_is_called_incomplete(read, warnings):
    days = [datetime.date(2022, 1, 3) + datetime.timedelta(n) for n in range(800)]
    text = "date,customer,demand | " + " | ".join(f"{d},A,1" for d in days if d.weekday() < 5)
    assert list(read(text, per="year")) == ["2022", "2023", "2024"]
    (warning,) = warnings
    assert "2024 looks incomplete, as the dates end on 2024-03-12" in warning
    assert list(read(text, per="year", whole_periods=True)) == ["2022", "2023"]
    warnings.clear()
    monthly = " | ".join(f"2024-{month:02}-01,A,1" for month in range(1, 7))
    assert len(read(f"date,customer,demand | {monthly}", per="quarter")) == 2
    assert not warnings


def test_returns_are_subtracted_and_totals_are_not_added(read, warnings):
    text = "date,customer,demand | 2024-01-02,A,9 | 2024-12-30,A,-2 | Total,,7"
    assert read(text, per="year") == {"2024": {"A": 7}}
    assert any("row 3: a negative figure is subtracted" in warning for warning in warnings)
    with pytest.raises(InputError, match="'2024' is a year, but '2024-01' is a month"):
        read("period,A | 2024-01,3 | 2024-02,4 | 2024,7", per="year")


def test_a_history_with_too_many_combinations_is_refused_before_it_is_built(read):
    lines = (f"{2000 + n % 25}-01-01,c{n},p{n},1" for n in range(900))
    with pytest.raises(InputError, match="25 × 900 × 900, over the limit"):
        read("date,customer,product,demand | " + " | ".join(lines), per="year")
