import json
import math
import re
from dataclasses import replace

import pytest

import quotaflow
from quotaflow import (
    InputError,
    case_from_tables,
    case_to_tables,
    check_case,
    read_case,
    with_overrides,
)
from quotaflow.operations.loading import load_case
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.changes import periods_between
from quotaflow.optimizer.cases.hashing import case_hash
from quotaflow.optimizer.cases.scales import SCALES
from quotaflow.optimizer.cases.stored import case_from_json, case_to_json
from quotaflow.optimizer.cases.tables import (
    Border,
    Branch,
    Market,
    MarketPrice,
    Process,
    SalePrice,
    Stock,
    Supply,
    Trend,
)
from quotaflow.optimizer.cases.write import write_case
from tests.optimizer.cases.tiny import tiny, warnings_of
from tests.optimizer.works import works

F3 = {"format": 3, "transport.kg_per_unit_km": 0}
YEARS = "period\n2030\n2031\n2034\n2035"
BAKERY = {
    "sites": "site,kind,lat,lon,region,market,benchmark_kg\nFarm,supplier,0,0,North,,\n"
    "Mill,producer,0,1,North,N,\nOven,producer,0,2,South,,3",
    "customers": "customer,lat,lon,region\nTown,0,3,South",
    "products": "product,price,disposal_cost\ngrain,,\nflour,,\nbran,,1\nbread,900,",
    "demand": "customer,product,demand\nTown,bread,10",
    "supplies": "site,product,unit_cost\nFarm,grain,5",
    "recipes": "recipe,product,input,output\ngrind,grain,2,\ngrind,flour,,1\ngrind,bran,,1\n"
    "bake,flour,1,\nbake,bread,,2",
    "processes": "site,recipe,unit_cost,benchmark_kg\nMill,grind,1,2\nOven,bake,2,",
    "markets": "market,price_per_t\nN,20",
}
EVERYTHING = BAKERY | {
    "periods": "period,years,budget,cap_t\n2030,,5,9\n2032,1,5,8\n2035,,5,7",
    "scenarios": "scenario,demand_factor\nwet,1\ndry,2",
    "options": "site,control_level,build_cost,upgrade_cost,life,upgrade_from,renew_cost,"
    "last_period\nOven,wood,7,,,,,2032\nOven,gas,0,3,9,,1,\nOven,solar,,4,9,wood; gas,,",
    "demand": "customer,product,period,demand,price\nTown,bread,,10,800\nTown,bread,2035,,700",
    "trends": "period,control_level,market,build_factor,quota_factor\n2035,gas,,0.5,\n2035,,N,,0",
    "stocks": "site,product,opening,closing\nMill,flour,1,2",
    "borders": "from,to,product,embedded_kg,free_kg,paid_per_t\nNorth,South,flour,8,4,20",
    "prices": "market,scenario,period,price_per_t\nN,,2035,30\nN,dry,2035,40\n,,2035,90",
    "branches": "scenario,period,branch\ndry,2032,drought",
}


def bakery(settings=(), **tables):
    return tiny(F3 | dict(settings), **BAKERY | tables)


@pytest.fixture(scope="module")
def everything():
    return bakery(**EVERYTHING)


@pytest.mark.parametrize(
    ("version", "names", "years"),
    [
        (3, "2030 2032 2037", [2, 5, 5]),
        (3, "2030", [1]),
        (3, "1 3 5", [1, 1, 1]),
        (3, "2035 2030", [1, 1]),
        (2, "2030 2035", [1, 1]),
    ],
)
def test_periods_named_as_years_last_until_the_next(version, names, years):
    case = tiny({"format": version}, periods="\n".join(["period", *names.split()]))
    assert [period.years for period in case.periods] == years


def test_blanks_mean_what_the_format_says_on_reading_or_afterwards():
    tables = {"periods": YEARS, "options": "site,control_level,upgrade_cost\nMill,a,\nMill,b,5"}
    old, new = tiny(**tables), tiny({"format": 3}, **tables)
    assert [option.buildable for option in new.options[:2]] == [True, False]
    assert old.options[1].buildable and old.settings.reversible and not new.settings.reversible
    assert with_overrides(old, {"format": 3}, warn=lambda _: None) == new
    assert case_hash(tiny()) != case_hash(tiny({"format": 3}))
    sites = "site,kind,lat,lon\nMill,supplier,0,0"
    assert [tiny({"format": n}, sites=sites).sites[0].kind for n in (2, 3)] == [
        "producer",
        "supplier",
    ]


def test_an_older_format_ignores_what_format_3_adds_and_says_so():
    periods = "period,budget\nA,1\nB,2"
    assert tiny(periods=periods) == tiny(periods="period\nA\nB")
    advice = (
        "format 2 does not read the column 'budget' of periods; to use such data, set `format = 3`"
    )
    assert advice in warnings_of(periods=periods)


def test_default_lanes_run_from_suppliers_and_producers_to_each_site_with_processes():
    assert {(lane.source, lane.target) for lane in bakery().lanes} == {
        *(("Farm", end) for end in ("Mill", "Oven", "Town")),
        *(("Mill", "Oven"), ("Mill", "Town"), ("Oven", "Mill"), ("Oven", "Town")),
    }


def test_a_row_of_prices_for_a_period_comes_before_a_scenarios_own_price():
    prices = "scenario,period,price_per_t\n,2031,7\nb,2031,8"
    for scenarios, first in (
        ("scenario,price_per_t\na,1\nb,2", [1, 2]),
        ("scenario\na\nb", [0, 0]),
    ):
        case = tiny(F3, periods="period\n2030\n2031", scenarios=scenarios, prices=prices)
        assert arrays.prices(case).T.tolist() == [first, [7, 8]]


@pytest.mark.parametrize(("how", "middle"), [("line", 20), ("hold", 10)])
def test_milestones_are_filled_by_start_year_from_the_first_to_the_end(how, middle):
    case = bakery(
        {"horizon.fill": how},
        periods="period,price_per_t\n2030,\n2031,10\n2033,\n2034,25\n2035,",
        quotas="site,period,quota_t\nOven,2031,10\nOven,2034,25",
        demand="customer,product,period,demand\nTown,bread,2031,10\nTown,bread,2034,25",
        borders="from,to,product,market,period,duty\nNorth,South,flour,N,2031,10\n"
        "North,South,flour,,2034,25",
    )
    expected = pytest.approx([0, 10, middle, 25, 25])
    assert arrays.prices(case)[0].tolist() == expected
    assert arrays.quotas_t(case)[:, 2].tolist() == expected
    assert arrays.forecast(case)[:, 0, 3].tolist() == expected
    borders = sorted(case.rows(Border), key=lambda row: row.period)
    assert [0, *(row.duty for row in borders)] == expected
    assert {row.market for row in borders} == {"N"}
    assert case_from_tables(**case_to_tables(case), warn=lambda _: None) == case


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"quotas": "site,period,quota_t\nMill,2031,5\nMill,2035,4"}, "'2034', where .* to 0;"),
        ({"periods": "period,quota_factor\n2030,0.5\n2031,"}, "'2031', where it drops back to 1;"),
        ({"demand": "customer,period,demand\nTown,2034,3"}, "'2035', where it drops back to 10;"),
        ({"prices": "scenario,period,price_per_t\nbaseline,2031,3"}, "'2034', '2035', .* to 55;"),
    ],
)
def test_a_series_that_drops_back_is_warned_of_with_the_value_used(version, tables, message):
    settings = {"format": version, "carbon.price_per_t": 55}
    warnings = warnings_of(settings, **{"periods": YEARS} | tables)
    assert re.search(f"is not given for {message}", warnings)


@pytest.mark.parametrize("name", ["copy", "copy.xlsx"])
def test_every_table_comes_back_equal_from_files_json_and_plain_tables(everything, tmp_path, name):
    assert everything.options[2].upgrade_from == ("wood", "gas")
    assert everything.rows(SalePrice)[1] == SalePrice("Town", "bread", "2035", 700)
    write_case(everything, tmp_path / name)
    for copy in (
        read_case(tmp_path / name, warn=lambda _: None),
        case_from_json(json.loads(json.dumps(case_to_json(everything), allow_nan=False))),
        case_from_tables(**case_to_tables(everything), warn=lambda _: None),
    ):
        assert copy == everything and case_hash(copy) == case_hash(everything)


def test_a_cut_keeps_what_was_learnt_and_forgets_what_lies_beyond(everything):
    late, early = periods_between(everything, 2), periods_between(everything, 0, 1)
    assert len({row.branch for row in late.rows(Branch)}) == 2
    assert len({row.branch for row in early.rows(Branch)}) == 1
    assert [case.rows(Stock)[0].closing for case in (late, early)] == [2, 0]
    assert [case.options[0].last_period for case in (late, early)] == ["2032", ""]
    assert late.rows(Trend) == everything.rows(Trend) and not early.rows(Trend)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"processes": "site,recipe\nFarm,grind"}, "row 1: only a producer can have processes"),
        ({"processes": "site,recipe\nMill,grnid"}, "row 1: unknown name 'grnid'"),
        ({"lanes": "from,to\nMill,Farm"}, "a customer or a site with processes"),
        ({"lanes": "from,to\nMill,Mill"}, "ends where it starts"),
        (
            {"customers": "customer,lat,lon\nTown,0,3\nMill,0,1"},
            "site with processes needs its own",
        ),
        ({"supplies": "site,product,scenario,unit_kg\nFarm,grain,baseline,1"}, "cannot differ"),
        ({"demand": "customer,product,scenario,price\nTown,bread,baseline,1"}, "cannot differ"),
        ({"demand": "customer,product,demand\nTown,bread,"}, "row 1: demand is blank"),
        ({"stocks": "site,product,capacity,opening\nMill,flour,1,2"}, "opening is above capacity"),
        ({"periods": "period,years\nA,1.5"}, "years must be a whole number"),
        ({"periods": YEARS, "trends": "period,cost_factor\n2030,2"}, "needs exactly one of"),
        ({"periods": YEARS, "trends": "period,market,kg_factor\n2030,N,2"}, "does not apply"),
        ({"periods": YEARS, "options": "site,from_period,last_period\nMill,2034,2031"}, "is after"),
        (
            {"supplies": "site,product\nFarm,bran"},
            "nothing can make 'bread': 'bake' at 'Oven' needs 'flour', and 'grind' at 'Mill' needs "
            "'grain', which no site buys or makes",
        ),
        ({"lanes": "from,to\nFarm,Mill\nOven,Town"}, "needs 'flour', which no lane brings there"),
    ],
)
def test_each_mistake_in_a_value_chain_is_refused_with_its_cause(tables, message):
    with pytest.raises(InputError, match=message):
        bakery(**tables)


def test_a_table_with_only_a_header_lists_no_names(full):
    (full / "processes.csv").write_text("site,recipe\nLyon plant,fire\n")
    with pytest.raises(InputError, match="the case has no table of recipes"):
        read_case(full)


def test_a_loop_that_feeds_itself_is_not_taken_for_one_that_starves():
    recipes = BAKERY["recipes"] + "\nsow,grain,1,3"
    assert bakery(
        supplies="site,product", recipes=recipes, processes=BAKERY["processes"] + "\nMill,sow,1,"
    )


def gate_sale(price, settings=(), **tables):
    """Two grains at 5, their freight at 1 and a run at 1 make flour and bran for 13."""
    products = f"product,price,disposal_cost\ngrain,,\nflour,,0\nbran,,{-price}\nbread,900,"
    lanes = "from,to,unit_cost\nFarm,Mill,1\nMill,Oven,1\nOven,Town,1"
    return bakery(
        settings, **{"products": products, "lanes": lanes, "markets": "market\nN"} | tables
    )


def test_a_gate_sale_is_refused_just_above_its_cost_and_only_if_nothing_limits_it():
    gate_sale(12.99)
    steps = "buy 'grain' at 'Farm', then run 'grind' at 'Mill', .*sell 'bran' at the gate of 'Mill'"
    with pytest.raises(InputError, match=f"could earn without limit: {steps}"):
        gate_sale(13.01)
    with pytest.raises(InputError, match="without limit"):
        with_overrides(gate_sale(12.99), {"scale.freight": 0.9})
    gate_sale(99, options="site,capacity\nMill,5")
    gate_sale(99, supplies="site,product,capacity\nFarm,grain,5")
    gate_sale(99, periods="period,cap_t\nA,1", supplies="site,product,unit_kg\nFarm,grain,1")


def test_a_loop_of_removals_is_refused_once_a_scenarios_price_pays_for_it():
    def capture(price, settings=()):
        return bakery(
            settings,
            scenarios=f"scenario,price_per_t\nlow,1\nhigh,{price}",
            recipes=BAKERY["recipes"] + "\nwet,flour,1,\nwet,bread,,1\ndry,bread,1,\ndry,flour,,1",
            processes="site,recipe,unit_cost,unit_kg\nMill,grind,,\nOven,wet,4,-100\nOven,dry,6,",
        )

    capture(94)  # A turn costs 10, and earns 100 kg and twice the benchmark of 3 kg.
    capture(95, {"carbon.trading": False})
    with pytest.raises(InputError, match="'high': run 'wet' at 'Oven', then run 'dry' at 'Oven'"):
        capture(95)


def test_buying_to_sell_at_the_gate_is_refused_although_the_site_has_a_capacity():
    supplies = "site,product,unit_cost\nFarm,grain,50\nMill,bran,1"
    with pytest.raises(InputError, match="buy 'bran' at 'Mill', then sell 'bran' at the gate"):
        gate_sale(2, supplies=supplies, options="site,capacity\nMill,5")


def options(*rows):
    header = "site,control_level,existing,build_cost,upgrade_cost,life,upgrade_from"
    return {"options": "\n".join([header, *(f"Mill,{row}" for row in rows)])}


def tree(scenarios, branches):
    return {
        "scenarios": f"scenario,demand_factor\n{scenarios}",
        "branches": f"scenario,period,branch\n{branches}",
    }


@pytest.mark.parametrize(
    ("version", "tables", "message"),
    [
        (2, {"periods": "period\n2030\n2035"}, "5 years apart, but each is costed"),
        (2, options("a,true,,,,", "b,,,5,,"), "closes for a period gets it for nothing"),
        (2, options("a,,5,,2,"), "has a life of 2, but may run for 4 periods"),
        (3, options("a,,5,,2,"), "shorter than the period '2031'"),
        (3, options("a,,5,,240,"), "life is 240 at 'Mill'; it is the number of years"),
        (3, options("a,,5,,0.05,"), "life is 0.05 at 'Mill'"),
        (2, options("a,,5,,2045,"), "life is 2045 at 'Mill'"),
        (3, options("a,,5,,3,"), "from '2030' ends inside the period '2031'"),
        (3, options("a,,5,,9,", "b,,5,,,"), "'b' at 'Mill' has no life"),
        (3, options("a,,40,,4,", "b,,90,60,12,"), "costs 5 a year, and renewing 'a' 10"),
        (3, options("a,true,,,,", "b,,,5,,c"), "upgrade_from is 'c', which no option has"),
        (3, options("b,,,5,,"), "can never run"),
        (3, {"periods": "period,years\n2030,1\n2035,1"}, "the next begins 5 later"),
        (3, tree("a,1\nb,2", "a,2031,High\nb,2031,high"), "counts as another branch"),
        (3, tree("a,1\nb,2", "a,2030,x"), "every scenario is told apart in '2030'"),
        (3, tree("a,1\nb,1\nc,2", "a,2031,x"), "'a' and 'b' are told apart in '2031', although"),
    ],
)
def test_what_the_rules_of_time_would_make_of_a_case_is_warned_of(version, tables, message):
    assert message in warnings_of({"format": version}, **{"periods": YEARS} | tables)


def test_a_closure_that_one_year_cannot_repay_is_warned_of():
    sites = "site,kind,lat,lon,existing,build_cost,life,close_cost\nOld,producer,0,0,true,,,9\n"
    assert "one year's savings" in warnings_of(sites=sites + "New,producer,0,1,,50,10,")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"products": "product,price\ngrain,\nflour,\nbran,\nbread,9"},
            "'bran' is made but has no",
        ),
        ({"processes": "site,recipe\nOven,bake"}, "'Mill' is a producer with no processes"),
        ({"borders": "from,to,product\nNorth,Suoth,flour"}, "did you mean 'South'"),
        (
            {"products": "product,price,disposal_cost\ngrain,1,\nflour,,\nbran,,0\nbread,,"},
            "neither",
        ),
    ],
)
def test_a_part_of_a_chain_that_would_not_work_is_warned_of(tables, message):
    priced = F3 | {"demand.penalty_per_unit": None}
    assert not warnings_of(priced, **BAKERY)
    assert message in warnings_of(priced, **BAKERY | tables)


def test_factors_reach_the_new_tables(everything):
    def doubled(key):
        return with_overrides(everything, {key: 2}, warn=lambda _: None)

    dear, free = doubled("scale.price"), doubled("scale.quota")
    assert [row.price_per_t for row in (*dear.rows(Market), *dear.rows(MarketPrice))] == [
        40,
        60,
        80,
    ]
    assert (dear.price_in(dear.scenarios[0], 2), dear.rows(Border)[0].paid_per_t) == (180, 40)
    assert (free.sites[2].benchmark_kg, free.rows(Process)[0].benchmark_kg) == (6, 4)
    assert doubled("scale.supply_cost").rows(Supply)[0].unit_cost == 10
    assert all(
        doubled(key) != everything
        for key in SCALES.keys() - {"scale.capacity", "scale.fixed_cost", "scale.purchase_limit"}
    )


def test_scale_freight_moves_listed_costs_and_rates_alike(full):
    case, dear = read_case(full), read_case(full, {"scale.freight": 1.5})
    assert dear.lanes.unit_cost == pytest.approx(1.5 * case.lanes.unit_cost)
    assert dear.lanes.unit_kg == pytest.approx(case.lanes.unit_kg)
    assert with_overrides(case, {"scale.freight": 1.5}) == dear


def test_an_override_forces_a_site_and_sets_or_lifts_a_groups_limit(full):
    overrides = [
        "sites.lyon plant.status=closed",
        "groups.center.max_sites=none",
        "groups.producer.max_sites=1",
    ]
    case = read_case(full, overrides)
    assert case == with_overrides(read_case(full), overrides)
    assert case.sites[1].status == "closed"
    limits = {group.name: group.max_sites for group in case.groups}
    assert limits == {"center": math.inf, "south": 1, "producer": 1}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("sites.Lion plant.status=open", "unknown site 'Lion plant'; did you mean 'Lyon plant'"),
        ("sites.Lyon plant.status=shut", "must be candidate or open or closed"),
        ("sites.status=open", "expected sites.NAME.COLUMN"),
        ("groups.center.max_sites=0", "min_sites is above max_sites for 'center'"),
        ("groups.center.max_sites=1.5", "must be a whole number"),
        ("scale.frieght=2", "did you mean 'scale.freight'"),
    ],
)
def test_a_wrong_override_of_a_table_says_why(full, override, message):
    assert message in check_case(full, [override]).problems[0]


def test_a_demand_is_changed_through_tables_or_by_replace_and_never_ignored_in_silence():
    case = tiny()
    tables = case_to_tables(case)
    tables["customers"][0]["demand"] = 25
    assert case_from_tables(**tables).scenarios[0].demand == (25,)
    replaced = replace(case, customers=(replace(case.customers[0], demand=25),))
    followed = load_case(replaced)
    assert followed.scenarios[0].demand == (25,) and not check_case(replaced).warnings
    again = replace(followed, customers=(replace(case.customers[0], demand=5),))
    assert load_case(again).scenarios[0].demand == (5,)
    own_input = replaced.with_settings(baseline_cost=True)
    assert "the forecast was replaced, but not" in check_case(own_input).warnings[0]
    assert "lanes were not made again" in check_case(case.with_settings(detour=2)).warnings[0]
    assert not check_case(SCALES["scale.demand"](case, 2)).warnings


def test_an_override_of_a_customers_demand_reaches_every_scenario_and_period():
    case = works(
        periods={"period": [2030, 2031], "demand_factor": [2, 3]},
        scenarios=[{"scenario": "low", "Town": 50}, {"scenario": "high", "Town": 150}],
    )
    changed = quotaflow.with_overrides(case, {"customers.Town.demand": 40})
    assert [s.demand for s in changed.scenarios] == [(40, 60), (120, 180)]
    assert changed.customers[0].mix == pytest.approx((80, 120))
    with pytest.raises(quotaflow.InputError, match="'Town' has no forecast at the start"):
        quotaflow.with_overrides(works("customers.Town.demand=0"), ["customers.Town.demand=5"])
