import pytest

from quotaflow.tables.dates import date_readings, possible_orders, without_time

SPELLINGS = {
    "2024-01-31": "2024-01-31|2024/1/31|20240131|31-Jan-24|Jan 31st, 2024|Wed, 31 January 2024|"
    "31. Januar 2024|31 de enero de 2024|2024年1月31日|2024-01-31T23:10:00+01:00|31/01/2024|"
    "1/31/2024 4:05 PM|31.01.2024 08:00|２０２４－０１－３１",
    "2024-03": "2024-03|03/2024|202403|Mar-24|März 2024|2024 M03|2024年3月",
    "2024-Q2": "2024 Q2|Q2 2024|Q2-24|2Q24|2024q2",
    "2025-W01": "2025-W01|KW 1/2025|2025W1",
    "2024": "2024|2024年",
}


@pytest.mark.parametrize("meaning", SPELLINGS)
def test_the_usual_spellings_of_a_period_are_read(meaning):
    for text in SPELLINGS[meaning].split("|"):
        assert [*map(str, date_readings(without_time(text)).values())] == [meaning], text


@pytest.mark.parametrize(
    "text", ["", "17", "2024-02-30", "2024 Q5", "24 Jan", "Store 2024", "1.5", "9" * 30, "2024-W60"]
)
def test_what_is_no_date_has_no_reading(text):
    assert not date_readings(text)


@pytest.mark.parametrize(
    ("texts", "orders"),
    [
        ("01/02/2024 03/02/2024", ["dmy", "mdy"]),
        ("01/02/2024 13/02/2024", ["dmy"]),
        ("01/02/24 01/13/24", ["mdy"]),
        ("03/01/24 28/01/24", ["dmy"]),
        ("24/01/03 24/01/28", ["dmy", "ymd"]),
        ("13/01/2024 01/13/2024", []),
        ("05/05/2024", ["dmy"]),
    ],
)
def test_the_order_of_day_and_month_is_settled_only_by_the_dates(texts, orders):
    assert possible_orders(map(date_readings, texts.split())) == orders
