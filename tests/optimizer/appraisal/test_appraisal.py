"""Today's cost and the cost to serve, against figures worked out by hand."""

import pytest

import quotaflow
from quotaflow.operations.solve import appraise


def rows(header, *lines):
    return [dict(zip(header.split(","), line.split(","), strict=True)) for line in lines]


def depots(*flows, settings=None, **tables):
    """A works feeds the depots A and B, which run today, and could feed N."""
    parts = {
        "sites": rows(
            "site,kind,existing,fixed_cost,unit_cost,unit_kg,capacity",
            *("W,producer,true,300,1,10,", "A,center,true,100,,,", "B,center,true,100,,,60"),
            "N,center,,50,,,",
        ),
        "customers": rows("customer,demand", "x,10", "y,20"),
        "lanes": rows(
            "from,to,unit_cost,unit_kg,km",
            *("W,A,1,1,9", "W,B,2,1,9", "W,N,1,1,9", "A,x,2,3,40", "A,y,30,3,300"),
            *("B,x,20,3,200", "B,y,3,3,80", "N,x,4,5,60", "N,y,4,5,200"),
        ),
        "actual_flows": rows("from,to,units", *flows) if flows else None,
    }
    given = {"format": 2, "demand.penalty_per_unit": 25} | (settings or {})
    return quotaflow.case_from_tables(given, **parts | tables, warn=lambda _: None)


def saving(case):
    return quotaflow.compare_with_today(quotaflow.solve(case, gap=1e-9))


def test_actual_flows_are_costed_as_they_are_and_the_saving_is_split():
    # A to y costs more than the penalty, and is costed all the same.
    found = saving(depots("A,x,10", "A,y,5", "B,y,15"))
    assert found.today.objective == pytest.approx(530 + 10 * 3 + 5 * 31 + 15 * 5)
    assert found.rerouted.objective == pytest.approx(530 + 10 * 3 + 20 * 5)
    assert found.plan.objective == pytest.approx(380 + 30 * 5)
    assert (found.from_flows, found.from_sites) == (pytest.approx(130), pytest.approx(130))
    assert found.warnings == ()


def test_todays_shares_hold_in_every_scenario_and_year():
    tables = {
        "scenarios": rows("scenario,demand_factor", "low,1", "high,2"),
        "periods": rows("period,demand_factor", "1,1", "2,0.5"),
    }
    found = saving(depots("A,x,5", "A,y,5", "B,y,15", **tables))
    assert found.today.objective == pytest.approx(2 * 500 + 1.5 * 1.5 * 290)
    assert "'x' are 5, and the forecast is 10" in found.warnings[0]


def test_today_may_break_the_rules_of_service_that_the_plan_must_keep():
    rules = {"service.max_km": 250, "service.single_source": True}
    found = saving(depots("A,x,10", "A,y,5", "B,y,15", settings=rules))
    assert found.today.objective == pytest.approx(790) and len(found.warnings) == 2


def test_flows_beyond_a_capacity_are_costed_with_their_shortfall_and_a_warning():
    found = saving(depots("A,x,10", "B,y,70", customers=rows("customer,demand", "x,10", "y,70")))
    assert found.today.objective == pytest.approx(500 + 10 * 4 + 60 * 6 + 10 * 25)
    assert "cannot meet all demand" in found.warnings[0]


def test_a_firm_that_sells_is_costed_at_what_it_sells_today():
    tables = {"products": rows("product,price", "goods,50"), "settings": {"format": 3}}
    tables["settings"]["demand.penalty_per_unit"] = 0
    found = saving(depots("A,x,4", **tables))
    assert found.today.objective == pytest.approx(500 + 4 * (4 - 50))


def test_a_firm_whose_capacity_limits_its_sales_in_a_boom_is_still_costed():
    tables = {"products": rows("product,price", "goods,50")}
    tables["scenarios"] = rows("scenario,demand_factor", "usual,1", "boom,4")
    found = saving(depots("B,y,20", settings={"format": 3, "demand.penalty_per_unit": 0}, **tables))
    assert found.today.objective == pytest.approx(500 + (20 + 60) / 2 * (6 - 50))


def test_a_flow_without_a_lane_is_a_warning_that_leaves_the_plan_standing():
    result = appraise(quotaflow.solve(depots("W,x,10")))
    assert (
        result.saving is None and "no lane for today's flow from 'W' to 'x'" in result.warnings[-1]
    )
    with pytest.raises(quotaflow.InputError, match="row 1: unknown name 'z'"):
        depots("A,z,1")


def test_actual_flows_are_stored_with_a_solution(tmp_path):
    appraise(quotaflow.solve(depots("A,x,10", "B,y,20"))).save(tmp_path / "out")
    assert quotaflow.load_solution(tmp_path / "out").case.actual_flows[1].units == 20


def test_each_customer_bears_its_lanes_and_its_share_of_the_sites_on_its_way():
    solution = quotaflow.solve(depots(), design=rows("site", "W", "A", "B"))
    service = quotaflow.cost_to_serve(solution, bands_km=[50, 100])
    x, y = service.customers
    assert (x.cost, y.cost) == (
        pytest.approx(100 + 100 + 10 * 4),
        pytest.approx(200 + 100 + 20 * 6),
    )
    assert (x.kg_per_unit, x.km, service.km) == (pytest.approx(14), 40, pytest.approx(200 / 3))
    assert [band.share for band in service.bands] == pytest.approx([1 / 3, 1])
    assert (service.other_cost, service.other_emissions_t) == (0, 0)


def test_inputs_and_joint_products_carry_their_costs_through_a_process():
    case = quotaflow.case_from_tables(
        {"format": 3, "demand.must_serve": True},
        sites=rows("site,kind", "Mine,supplier", "Mill,producer"),
        products=rows("product,disposal_cost", "ore,", "metal,", "slag,", "dust,2"),
        supplies=rows("site,product,unit_cost,unit_kg", "Mine,ore,5,100"),
        recipes=rows(
            "recipe,product,input,output", "r,ore,5,", "r,metal,,3", "r,slag,,1", "r,dust,,1"
        ),
        processes=rows("site,recipe,unit_cost,unit_kg", "Mill,r,8,300"),
        customers=rows("customer", "forge", "road"),
        demand=rows("customer,product,demand", "forge,metal,30", "road,slag,10"),
        lanes=rows("from,to,unit_cost", "Mine,Mill,1", "Mill,forge,1", "Mill,road,0"),
        warn=lambda _: None,
    )
    service = quotaflow.cost_to_serve(quotaflow.solve(case))
    assert [each.cost_per_unit for each in service.customers] == pytest.approx([11, 10])
    assert [each.emissions_t for each in service.customers] == pytest.approx([6, 2])
    assert (service.bands, service.other_cost) == ((), 0)


def test_over_years_products_and_scenarios_only_penalties_are_left_over(tmp_path):
    solution = quotaflow.solve(quotaflow.init_case(tmp_path / "full", full=True), gap=0.01)
    service = quotaflow.cost_to_serve(solution)
    idle = solution.outcome.costs.penalty
    assert service.other_cost == pytest.approx(idle, abs=1e-6 * abs(solution.objective))
    assert service.other_emissions_t == pytest.approx(0, abs=1e-6)
