import csv
import math

import openpyxl
import pytest

from quotaflow.errors import InputError
from quotaflow.optimizer.cases.case import Lane, Option, Scenario, Settings, Site
from quotaflow.optimizer.cases.overrides import apply_overrides
from quotaflow.optimizer.cases.read import case_from_tables, read_case
from quotaflow.optimizer.cases.settings import SETTINGS, settings_by_key

pytestmark = pytest.mark.filterwarnings("error")

TRANSPORT = ["transport.cost_per_unit_km=2", "transport.kg_per_unit_km=0.5"]


def rows_of(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


def warnings_of(folder, *overrides):
    warnings = []
    read_case(folder, overrides, warn=warnings.append)
    return "\n".join(warnings)


def test_a_folder_is_read_with_its_defaults(folder):
    case = read_case(folder)
    assert case.settings == Settings(price_per_t=80, penalty_per_unit=500, name="small")
    assert case.sites[:2] == (
        Site("Plant", "producer", 100, 5, 0, 10, "open"),
        Site("Hub", "center", 50, math.inf, 0, 11, "candidate"),
    )
    assert case.options[1] == Option("Plant", "2", "1", 14000, 900, 18, 300, 0)
    assert case.lanes[2] == Lane("Hub", "=1+1", 5, 60)
    assert case.scenarios == (
        Scenario("low", 0.25, (250, 150)),
        Scenario("high", 0.75, (340, 260), 95, {"Plant": 0.5}),
    )


def test_without_scenarios_the_forecast_is_certain(folder, edit):
    (folder / "scenarios.csv").unlink()
    edit("outages.csv", "high", "baseline")
    assert read_case(folder).scenarios == (
        Scenario("baseline", 1, (300, 200), None, {"Plant": 0.5}),
    )


def test_without_lanes_all_exist_and_are_priced_by_distance(folder):
    (folder / "lanes.csv").unlink()
    lanes = read_case(folder, [*TRANSPORT, "transport.detour=1.5"]).lanes
    degree_km = 2 * math.pi * 6371 / 360
    assert len(lanes) == 2 + 2 * 2
    assert (lanes[0].source, lanes[0].target) == ("Plant", "Hub")
    assert lanes[0].unit_cost == pytest.approx(2 * 1.5 * degree_km)
    assert lanes[2].unit_kg == pytest.approx(0.5 * 1.5 * 2 * degree_km)


def test_pricing_by_distance_needs_rates_and_coordinates(folder, edit):
    (folder / "lanes.csv").unlink()
    edit("customers.csv", "300,0,13", "300,,")
    with pytest.raises(InputError) as caught:
        read_case(folder, TRANSPORT[:1])
    assert "case.toml: transport.kg_per_unit_km is required" in str(caught.value)
    assert "customers.csv, row 2: lat and lon are required" in str(caught.value)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("sites.csv", "Dock", "Hub", "row 4: duplicate of row 3"),
        ("sites.csv", "producer", "prodcer", "row 2: kind must be .* did you mean 'producer'"),
        ("sites.csv", "100,5", "-100,5", "row 2: quota_t must not be negative"),
        ("sites.csv", "100,5", "100,inf", "row 2: purchase_limit_t must be a finite number"),
        ("sites.csv", "5,0,10", "5,121,10", "row 2: lat must be between -90 and 90"),
        ("sites.csv", "5,0,10", "5,,10", "row 2: needs both lat and lon"),
        ("sites.csv", "closed", "open", "row 4: 'Dock' has no options"),
        ("sites.csv", "purchase_limit_t", "purchase_limit", "did you mean 'purchase_limit_t'"),
        ("sites.csv", "status", "address", "row 2: address must be a ledger account"),
        ("options.csv", "Hub,", "hub,", "row 4: unknown name 'hub'.* did you mean 'Hub'"),
        ("options.csv", "Plant,2", "Plant,1", "row 3: duplicate of row 2"),
        ("options.csv", "9000", "nan", "row 2: fixed_cost must be a finite number"),
        ("options.csv", "9000", "", "row 2: fixed_cost is blank"),
        ("customers.csv", "上海", "Hub", "row 2: 'Hub' is also the name of a site"),
        ("customers.csv", "上海", "Probability", "row 2: 'Probability' cannot name a customer"),
        ("lanes.csv", "Hub,上海", "Hub,北京", "row 3: unknown name '北京'"),
        ("lanes.csv", "Hub,上海", "Plant,上海", "row 3: .* from a producer to a customer"),
        ("lanes.csv", "Hub,上海", "Plant,Hub", "row 3: duplicate of row 2"),
        ("scenarios.csv", "0.75", "0.7", "rows 2 to 3: the probabilities sum to 0.95, not 1"),
        ("scenarios.csv", "0.75", "", "row 3: probability is blank"),
        ("scenarios.csv", "low", "high", "row 3: duplicate of row 2"),
        ("scenarios.csv", ",上海", ",北京", "row 1: column '上海' is missing"),
        ("scenarios.csv", "probability", "prob", "did you mean 'probability'"),
        ("outages.csv", "high", "hihg", "row 2: unknown name 'hihg'"),
        ("outages.csv", "Plant", "Mill", "row 2: unknown name 'Mill'"),
        ("outages.csv", "50%", "1.5", "row 2: available must be between 0 and 1"),
        ("case.toml", "price_per_t", "price_per_ton", "line 2: .* mean 'carbon.price_per_t'"),
        ("case.toml", "[demand]", "", "did you mean 'demand.penalty_per_unit'"),
        ("case.toml", "penalty_per_unit = 500", "", "demand.penalty_per_unit is required"),
        ("case.toml", "80", "nan", "line 2: carbon.price_per_t must be a finite number"),
        ("case.toml", "80", "true", "line 2: carbon.price_per_t must be a number"),
        ("case.toml", "80", "[80]", "line 2: carbon.price_per_t must be a single value"),
        ("case.toml", "80", "80,5", "not valid TOML: .*line 2"),
        ("case.toml", "[carbon]", "format = 4\n[carbon]", "line 1: format is '4'"),
    ],
)
def test_each_mistake_names_its_file_row_and_cause(folder, edit, name, old, new, message):
    edit(name, old, new)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_case(folder, warn=lambda _: None)


def test_all_problems_come_at_once_and_each_only_once(folder, edit):
    edit("case.toml", "80", "-80")
    edit("sites.csv", "5,0,10", "5,x,10")
    edit("lanes.csv", "Plant,Hub", "Plant,Hubb")
    edit("scenarios.csv", "0.25", "x")
    (folder / "options.csv").unlink()
    with pytest.raises(InputError) as caught:
        read_case(folder)
    assert len(caught.value.problems) == 5


def test_rounded_probabilities_are_scaled_to_one(folder):
    (folder / "outages.csv").unlink()
    for third, warned in (("0.333333333333", False), ("33.3%", True)):
        rows = "".join(f"{name},{third},1,1\n" for name in "abc")
        (folder / "scenarios.csv").write_text("scenario,probability,上海,=1+1\n" + rows, "utf-8")
        assert ("rounding" in warnings_of(folder)) == warned
        scenarios = read_case(folder, warn=lambda _: None).scenarios
        assert [each.probability for each in scenarios] == pytest.approx([1 / 3] * 3, rel=1e-15)


@pytest.mark.parametrize("name", ["outage.csv", "outgaes.csv", "outagess.csv"])
def test_a_misspelt_optional_file_is_an_error(folder, name):
    (folder / "outages.csv").rename(folder / name)
    with pytest.raises(InputError, match=r"did you mean 'outages\.csv'"):
        read_case(folder)


@pytest.mark.parametrize("name", ["outages.old.csv", "outages (1).csv", "outages.cvs"])
def test_a_file_set_aside_is_not_read_and_says_so(folder, name):
    (folder / "outages.csv").rename(folder / name)
    assert f"{name!r} is ignored" in warnings_of(folder)


def test_file_names_may_differ_in_case_and_extension(folder):
    expected = read_case(folder)
    (folder / "lanes.csv").rename(folder / "Lanes.CSV")
    (folder / "sites.csv").rename(folder / "sites.csv.txt")
    (folder / "plans.csv").touch()
    assert read_case(folder) == expected


def test_a_two_faced_number_follows_the_cases_other_files(folder):
    (folder / "customers.csv").write_text("customer;demand\n上海;1.300\n=1+1;200\n", "utf-8")
    with pytest.raises(InputError, match="ambiguous"):
        read_case(folder)
    (folder / "outages.csv").write_text("scenario;site;available\nhigh;Plant;0,5\n")
    assert read_case(folder).customers[0].demand == 1300


@pytest.mark.parametrize("top", [[["Key", "Value"]], [["Settings of my case"], []]])
def test_a_workbook_gives_the_same_case_as_its_folder(folder, tmp_path, top):
    book = openpyxl.Workbook()
    settings = [["carbon.price_per_t", 80], ["demand.penalty_per_unit", "500"]]
    settings += [["carbon.trading", True], ["risk.cvar_level", "90%"], ["currency", None]]
    sheets = {path.stem.title(): rows_of(path) for path in folder.glob("*.csv")}
    for title, rows in {"Settings": top + settings, **sheets}.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(["'=1+1" if cell == "=1+1" else cell for cell in row])
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value == "'=1+1"):
            cell.value, cell.data_type = "=1+1", "s"
    book.save(tmp_path / "small.xlsx")
    assert read_case(tmp_path / "small.xlsx") == read_case(folder)


def test_tables_in_memory_give_the_same_case_and_the_same_checks(folder):
    tables = {}
    for path in folder.glob("*.csv"):
        header, *rows = rows_of(path)
        tables[path.stem] = [dict(zip(header, row, strict=True)) for row in rows]
    settings = {"name": "small", "carbon": {"price_per_t": 80}, "demand.penalty_per_unit": 500}
    assert case_from_tables(settings, **tables) == read_case(folder)
    tables["lanes"][1]["to"] = "nowhere"
    with pytest.raises(InputError, match="lanes, row 2: unknown name 'nowhere'"):
        case_from_tables(settings, **tables)


def test_every_setting_can_be_overridden_on_reading_or_afterwards(folder):
    (folder / "lanes.csv").unlink()
    wanted = {key: 0.25 for key, setting in SETTINGS.items() if setting.kind == "number"}
    wanted |= {key: False for key, setting in SETTINGS.items() if setting.flag}
    wanted |= {"rules": "planner", "demand.cover_forecast": True, "service.max_km": 900}
    wanted |= {"name": "a=b", "currency": "¥", "demand.penalty_on": "lane", "transport.detour": 2}
    wanted |= {"horizon.lead": 2, "horizon.fill": "none"}
    wanted |= {"carbon.attest": True, "market.members_only": True}
    overrides = ["format=3", *(f"{key}={value}" for key, value in wanted.items())]
    case = read_case(folder, overrides, warn=lambda _: None)
    assert settings_by_key(case.settings) == wanted
    assert apply_overrides(read_case(folder, TRANSPORT), overrides) == case


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("trading=false", "did you mean 'carbon.trading'"),
        ("carbon.trading", "expected section.key=value"),
        ("carbon.trading=maybe", "must be true or false"),
        ("carbon.spread_per_t=", "is blank"),
        ("scale.price=-1", "must not be negative"),
        ("carbon.alert_at=0", "must be above 0"),
        ("demand.penalty_on=custmer", "did you mean 'customer'"),
        ("risk.cvar_level=1", "must be below 1"),
        ("transport.detour=0.3", "must be between 1 and"),
    ],
)
def test_a_bad_override_is_refused(folder, override, message):
    with pytest.raises(InputError, match=f"--set {override}: .*{message}"):
        read_case(folder, [override])
    with pytest.raises(InputError, match=message):
        apply_overrides(read_case(folder), [override])


def test_transport_settings_are_not_silently_useless_beside_listed_lanes(folder):
    assert "no effect" in warnings_of(folder, "transport.detour=2")
    with pytest.raises(InputError, match="no effect"):
        apply_overrides(read_case(folder), ["transport.detour=2"])


def test_what_is_not_a_case_is_named_as_such(folder, tmp_path):
    for path, message in (
        (tmp_path / "absent", "no such folder or workbook"),
        (tmp_path, "has no case.toml"),
        (folder / "sites.csv", "a case is a folder or an .xlsx, .xls or .ods workbook"),
    ):
        with pytest.raises(InputError, match=message):
            read_case(path)
