"""Order lines as a case's customers, forecast and actual flows."""

import pytest

import quotaflow
from quotaflow import InputError, TableSource

HEADER = "When,Town,Land,y,x,DC,SKU,Qty"
LINES = [
    "03.01.2023,Aue,SN,50.5,12.7,Works,nut,10",
    "20.06.2023,AUE,SN,50.7,12.7,works,bolt,30",
    "15.01.2024,Aue,NW,51,8.3,,nut,8",
    "28.12.2024,Aue,SN,50.5,12.7,Works,nut,4-",
]
MAPPING = {"customer": ["Town", "Land"], "lat": "y", "lon": "x", "demand": "Qty", "date": "When"}
SETTINGS = {"format": 2, "demand.must_serve": True, "transport.cost_per_unit_km": 1}
SITES = [{"site": "Works", "kind": "producer", "lat": 50, "lon": 10}]


@pytest.fixture
def read(tmp_path):
    def case(lines=LINES, **keys):
        (path := tmp_path / "export.csv").write_text("\n".join([HEADER, *lines]))
        own = {"customers": keys.pop("customers")} if "customers" in keys else {}
        orders, case.warnings = TableSource(path, columns=MAPPING | keys), []
        return quotaflow.case_from_tables(
            SETTINGS, sites=SITES, orders=orders, **own, warn=case.warnings.append
        )

    return case


def test_lines_are_summed_into_a_years_mean_for_each_joined_name(read):
    case = read([*LINES, ",,,,,,,44"], site="DC")
    assert [(c.name, c.demand, c.lat) for c in case.customers] == [
        ("Aue, SN", 18, 50.6),
        ("Aue, NW", 4, 51),
    ]
    assert [(f.source, f.target, f.units) for f in case.actual_flows] == [("Works", "Aue, SN", 18)]
    assert all(word in " ".join(read.warnings) for word in ("as a total", "return", "'AUE, SN'"))
    assert read(per="quarter").customers[1].demand == pytest.approx(1, rel=0.01)


def test_products_are_read_only_if_they_are_mapped(read):
    case = read(product="SKU")
    assert [product.name for product in case.products] == ["nut", "bolt"]
    assert case.scenarios[0].demand == (3, 15, 4, 0)


def test_a_customer_that_the_case_lists_keeps_its_place(read):
    case = read(customers=[{"customer": "aue, NW", "lat": 52, "lon": 9}])
    assert [(c.name, c.demand, c.lat) for c in case.customers] == [
        ("aue, NW", 4, 52),
        ("Aue, SN", 18, 50.6),
    ]


def test_part_of_a_year_is_scaled_up_with_a_warning(read):
    days = [f"2024-0{month}-{day},Aue,SN,50,12,,,1" for month in (1, 2, 3) for day in range(1, 29)]
    assert read(days).customers[0].demand == pytest.approx(84 * 365.25 / 88)
    assert "24% of a year" in read.warnings[0]


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        ([LINES[0], "04.01.2023,,,,,,,1"], {}, "row 3: customer is blank"),
        ([*LINES, "soon,Aue,SN,1,1,,,1"], {}, "row 6: 'soon' is not a date"),
        ([LINES[0], "04.01.2023,Aue,SN,1,1,,,1"], {}, "date_order"),
        ([*LINES, "4.1.2023,Aue,SN,50,12,Shed,,1"], {"site": "DC"}, "row 6: unknown name 'Shed'"),
        (LINES, {"customer": "Town + County"}, "no heading 'County'"),
        (LINES, {"customer": "Town", "place": "Town + Land"}, "row 4: 'Aue' is in 'Aue, NW' here"),
        (LINES, {"demand": "Qty + x"}, "only names and places are joined"),
        (LINES, {"per": "decade"}, "must be year or"),
    ],
)
def test_a_fault_in_the_lines_is_named_with_its_row(read, lines, keys, message):
    with pytest.raises(InputError, match=message):
        read(lines, **keys)


def test_a_file_of_orders_beside_a_case_is_read_only_if_the_settings_ask(tmp_path):
    folder = quotaflow.init_case(tmp_path / "case")
    before = quotaflow.read_case(folder)
    (folder / "orders.csv").write_text("customer,lat,lon,demand\nBonn,50.7,7.1,5\n")
    assert quotaflow.check_case(folder).case == before
    with (folder / "case.toml").open("a") as settings:
        settings.write('[tables.orders]\nsource = "orders.csv"\n')
    assert quotaflow.check_case(folder).case.customers[-1].name == "Bonn"
