import math

import numpy as np
import pytest

from quotaflow import InputError, case_from_tables, check_case, with_overrides
from quotaflow.examples import example_path
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Option
from quotaflow.optimizer.cases.changes import periods_between
from quotaflow.optimizer.cases.features import features
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.overrides import apply_overrides
from quotaflow.optimizer.cases.read import read_case
from tests.optimizer.cases.tiny import tiny, warnings_of

PERIODS = "period,demand_factor,quota_factor\nA,1,1\nB,2,0.5\nC,3,0.25"
PRICED = {"carbon.price_per_t": 50, "transport.kg_per_unit_km": 1}


def rules_of(case):
    settings = case.settings
    return settings.penalty_on, settings.baseline_cost, settings.quota_for_closed_sites


def test_two_tables_a_rate_and_a_penalty_are_a_case():
    case = tiny(sites="site,kind,lat,lon,fixed_cost\nMill,producer,0,0,70")
    assert case.options == (Option("Mill", "", "", 70, math.inf, 0, 0),)
    assert (case.settings.price_per_t, case.sites[0].quota_t) == (0, 0)
    assert rules_of(case) == ("demand", False, False)
    assert not warnings_of()


def test_rules_set_only_the_defaults_whether_on_reading_or_afterwards():
    stated = {"demand.penalty_on": "lane"}
    assert rules_of(tiny(stated | {"rules": "paper"})) == ("lane", True, True)
    assert rules_of(with_overrides(tiny(stated), {"rules": "paper"})) == ("lane", True, True)
    with pytest.raises(InputError, match="leaves no baseline"):
        tiny(stated | {"demand.cover_forecast": False})


def test_a_penalty_is_required_wherever_a_shortfall_would_be_free():
    none = {"demand.penalty_per_unit": None}
    served = tiny(none | {"demand.must_serve": True})
    assert arrays.penalties(tiny(none, products="product,penalty_per_unit\nsand,4")) == [4]
    for refused in (
        lambda: tiny(none),
        lambda: tiny(none, products="product,penalty_per_unit\nsand,"),
        lambda: with_overrides(served, {"demand.must_serve": False}),
    ):
        with pytest.raises(InputError, match="penalty_per_unit is required"):
            refused()


def test_demand_comes_from_the_most_specific_source():
    case = tiny(
        periods=PERIODS,
        customers="customer,lat,lon,demand\nTown,0,6,10\nCity,0,7,20\nPort,0,8,",
        scenarios="scenario,demand_factor,Town\nlow,0.5,\nhigh,2,11",
        demand="customer,period,scenario,demand\nTown,C,,7\nCity,,,30\nPort,B,,4\n"
        "Town,B,high,1\nCity,,high,100",
    )
    assert arrays.forecast(case)[..., 0].T.tolist() == [[10, 20, 7], [30, 60, 90], [0, 4, 0]]
    low, high = arrays.demands(case)[..., 0].transpose(0, 2, 1).tolist()
    assert low == [[5, 10, 3.5], [15, 30, 45], [0, 2, 0]]
    assert high == [[11, 1, 33], [100, 200, 300], [0, 8, 0]]


def test_a_row_for_a_period_replaces_the_price_the_quota_and_the_outage():
    case = tiny(
        {"carbon.price_per_t": 5, "horizon.discount_rate": "25%"},
        periods=PERIODS,
        sites="site,kind,lat,lon,quota_t,purchase_limit_t,benchmark_kg\nMill,producer,0,0,80,9,4",
        options="site,build_cost,upgrade_cost,life\nMill,120,60,2",
        quotas="site,period,quota_t,purchase_limit_t\nMill,A,1,\nMill,C,2,3",
        scenarios="scenario,price_per_t\nlow,\nhigh,7",
        prices="scenario,period,price_per_t\nlow,A,0\nhigh,C,8",
        outages="scenario,site,period,available\nlow,Mill,B,1\nlow,Mill,,0.5",
    )
    assert arrays.prices(case).tolist() == [[0, 5, 5], [7, 7, 8]]
    assert arrays.quotas_t(case).ravel().tolist() == [1, 40, 2]
    assert arrays.purchase_limits_t(case).ravel().tolist() == [9, 9, 3]
    assert arrays.benchmarks_kg(case).ravel().tolist() == [4, 2, 1]
    assert arrays.availability(case)[..., 0].tolist() == [[0.5, 1, 0.5], [1, 1, 1]]
    assert arrays.discounts(case) == pytest.approx([1, 0.8, 0.64])
    assert arrays.change_costs(case).upgrade.ravel().tolist() == [60, 60, 30]
    assert arrays.scaled_capacity(math.inf, [0.5, 0]).tolist() == [math.inf, 0]


def test_the_later_periods_of_a_case_keep_their_figures(full):
    case = read_case(full)
    rest = periods_between(case, 1, running=[case.options[1]])
    for figures in (arrays.forecast, arrays.quotas_t, lambda c: arrays.change_costs(c).build):
        assert np.array_equal(figures(rest), figures(case)[1:])
    for figures in (arrays.demands, arrays.prices, arrays.availability):
        assert np.array_equal(figures(rest), figures(case)[:, 1:])
    assert [option.existing for option in rest.options] == [False, True, False, False, False]
    assert len(periods_between(case, 0, 1).options) == len(case.options) - 1


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("lanes.csv", "hub,road", "hub,", "row 2: mode is blank, but the case lists its modes"),
        ("lanes.csv", "hub,road", "hub,raod", "row 2: unknown name 'raod'.*mean 'road'"),
        ("lanes.csv", "hub,road", "hub,rail", "row 3: duplicate of row 2"),
        ("lanes.csv", "foam", "felt", "row 5: unknown name 'felt'"),
        ("demand.csv", "Cologne,tiles", "Cologne,", "row 2: product is blank"),
        ("demand.csv", "2029", "2030", "row 8: unknown name '2030'"),
        ("demand.csv", "boom", "bust", "row 9: unknown name 'bust'"),
        ("customers.csv", "Paris", "Turin hub", "row 3: .*a center needs a name of its own"),
        ("customers.csv", "lat,lon,note", "lat,demand,note", "row 2: demand does not say of which"),
        ("options.csv", "40,,", "40,yes,", "row 3: 'Leipzig plant' already has an existing"),
        ("options.csv", "true", "maybe", "row 2: existing must be true, false or blank"),
        ("options.csv", ",15,2028", ",0,2028", "row 3: life must be above 0"),
        ("options.csv", "2028", "2082", "row 3: unknown name '2082' in column from_period"),
        ("sites.csv", "50000,", "50000,3", "row 4: benchmark_kg is for producers only"),
        ("products.csv", "foam,2", "foam,0", "row 3: size must be above 0"),
        ("modes.csv", "250,", "250,100", "row 3: min_km is above max_km"),
        ("groups.csv", "center,1", "center,3", "row 2: min_sites is above max_sites"),
        ("groups.csv", "center,1", "center,1.5", "row 2: min_sites must be a whole number"),
        ("groups.csv", "south", "suoth", "row 3: 'suoth' is neither .* mean 'south'"),
        ("quotas.csv", "Leipzig", "Dresden", "row 2: unknown name 'Dresden plant'"),
        ("prices.csv", "boom,2028", "boom,2029", "row 6: duplicate of row 5"),
    ],
)
def test_each_mistake_names_its_file_row_and_cause(full, edit_full, name, old, new, message):
    edit_full(name, old, new)
    with pytest.raises(InputError, match=f"{name}, {message}"):
        read_case(full)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"periods": "period,price_per_t\nA,1", "scenarios": "scenario,price_per_t\ns,1"},
            "scenarios, row 1: price_per_t is also given in periods, row 1",
        ),
        ({"demand": "customer,period,demand\nTown,A,1"}, "has no table of periods"),
        ({"customers": "customer,lat,lon\nTown,0,1"}, "no demand is given"),
    ],
)
def test_tables_that_contradict_or_lack_each_other_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        tiny(**tables)


@pytest.mark.parametrize(
    ("settings", "tables", "message"),
    [
        ({"carbon.price_per_t": 50}, {}, "'Mill' to 'Hub' (and 3 more) emits nothing"),
        ({}, {"options": "site,fixed_cost\nMill,5\nHub,0"}, "fixed_cost is blank for 'Dock' and"),
        (
            PRICED,
            {"options": "site,control_level,unit_kg\nMill,a,5\nMill,b,"},
            "row 2: unit_kg is blank",
        ),
        ({}, {"sites": "site,kind,lat,lon,quota_t\nMill,producer,0,0,9"}, "sites have quotas, but"),
        (
            {},
            {"periods": "period,price_per_t\nA,9\nB,"},
            "has no price in 'B', and carbon.price_per_t is not set",
        ),
        (
            {},
            {"sites": "site,kind,lat,lon,capacity\nMill,producer,0,0,9", "options": "site\nMill"},
            "capacity is ignored, because 'Mill' has rows in options",
        ),
        ({}, {"customers": "customer,lat,lon,demand\nA,0,1,1\nB,0,2,"}, "'B' has no forecast"),
        ({"carbon.bank_share": 0.2}, {}, "has only one period"),
        ({}, {"periods": "period\n2027\n2028\nSource: budget"}, "is it a note?"),
        ({}, {"scenarios": "scenario,demand_factor\nlow,0.9\n* draft,"}, "as a scenario like"),
        (
            {},
            {"scenarios": "scenario\nlow\nhigh\nAs agreed with sales in May"},
            "is it a note?",
        ),
        (
            {},
            {
                "products": "product,size\nbolt,1\nSource: catalog,",
                "customers": "customer,lat,lon\nA,0,1",
                "demand": "customer,product,demand\nA,bolt,5",
            },
            "'Source: catalog' counts as a product like the others",
        ),
        ({}, {"periods": "period\n2028\n2027"}, "planned in the order given"),
        ({}, {"periods": "period\n2027\n2028\n2035"}, "step unevenly"),
        ({}, {"periods": "period,quota_factor\nA,100\nB,95"}, "95% is written 0.95"),
        (
            {},
            {
                "periods": PERIODS,
                "options": "site,control_level,build_cost,upgrade_cost\nMill,a,50,\nMill,b,90,30",
            },
            "building 'a' and upgrading it to 'b' costs 80, which is less than the build_cost",
        ),
    ],
)
def test_what_is_valid_but_hardly_meant_gets_a_warning(settings, tables, message):
    assert message in warnings_of(settings, **tables)


def test_a_last_scenario_with_only_a_name_is_no_note():
    assert not warnings_of(scenarios="scenario,demand_factor\nhigh,1.2\nbusiness as usual,")


@pytest.mark.parametrize(
    "table",
    [
        {"quotas": "site,period,quota_t\nMill,{},7"},
        {"options": "site,from_period\nMill,{}"},
        {"periods": "period\n2027\n{}"},
    ],
)
def test_a_year_with_a_decimal_point_is_that_year(table):
    def case(year):
        tables = {"periods": "period\n2027\n2028"} | table
        return tiny(**{name: text.format(year) for name, text in tables.items()})

    assert case("2028.0") == case("2028")


def test_format_1_ignores_what_format_2_adds_and_says_how_to_use_it(folder, edit):
    before = read_case(folder)
    (folder / "modes.csv").write_text("not,even\na,table,of,modes\n")
    (folder / "product.csv").write_text("a name that format 2 would take for a slip\n")
    edit("lanes.csv", "unit_kg\n", "unit_kg,mode\n")
    result = check_case(folder)
    assert result.case == before and case_hash(result.case) == case_hash(before)
    advice = "the table 'modes.csv', the column 'mode' of lanes; to use such data, set `format = 2`"
    assert any(advice in warning and "rules" in warning for warning in result.warnings)
    edit("lanes.csv", "Plant,Hub,3,30", "Plant,Hub,3,30,road\nPlant,Hub,2,9,rail")
    assert advice in check_case(folder).problems[-1]


def test_format_1_refuses_the_settings_legs_and_tables_of_format_2_with_that_advice(folder, edit):
    assert "`format = 2`" in check_case(folder, {"service.max_km": 5}).problems[0]
    edit("lanes.csv", "Hub,上海", "Plant,上海")
    assert "`format = 2`" in check_case(folder).problems[0]
    assert features(read_case(folder, ["format=2"], warn=lambda _: None)) == [
        "lanes from producers to customers",
        "unlimited capacities",
    ]
    with pytest.raises(InputError, match="format 1 has no table groups; set `format = 2`"):
        case_from_tables({}, sites=[], customers=[], groups=[])


def test_scale_price_moves_every_price_on_reading_or_afterwards(full):
    case, dearer = read_case(full), read_case(full, ["scale.price=1.5"])
    assert arrays.prices(dearer) == pytest.approx(1.5 * arrays.prices(case))
    assert apply_overrides(case, ["scale.price=1.5"]) == dearer
    by_period = tiny(periods="period,price_per_t\nA,10\nB,20")
    assert arrays.prices(apply_overrides(by_period, ["scale.price=2"])).tolist() == [[20, 40]]
    with pytest.raises(InputError, match=r"scale\.price can only override"):
        tiny({"scale.price": 2})


def test_overriding_a_price_that_no_scenario_uses_gets_a_warning(full):
    override = {"carbon.price_per_t": 120}
    for case in (example_path("retrofit"), read_case(example_path("retrofit"))):
        assert "the case's tables give every price" in check_case(case, override).warnings[0]
    assert not check_case(full, override).warnings
