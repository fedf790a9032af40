import pickle
from dataclasses import replace

import pytest

from quotaflow import InputError, with_overrides
from quotaflow.optimizer.cases import arrays
from quotaflow.optimizer.cases.case import Lane
from quotaflow.optimizer.cases.lanes import lengths_km, nearest_km
from tests.optimizer.cases.tiny import DEGREE_KM, tiny, warnings_of

MODES = (
    "mode,cost_per_unit_km,kg_per_unit_km,unit_cost,detour,use,min_km,max_km\n"
    "van,3,0.5,,,delivery,,150\nrail,1,0.1,7,1.2,trunk,600,\nroad,2,,,,,,"
)


def legs(case):
    return [" ".join(filter(None, (lane.source, lane.target, lane.mode))) for lane in case.lanes]


def test_lanes_act_as_a_tuple_of_values_that_cannot_be_changed():
    given = (Lane("Mill", "Hub", 1, 2), Lane("Hub", "Town", 3, 4, "van", km=5, capacity=6))
    lanes = replace(tiny(), lanes=given).lanes
    assert lanes == given == lanes[:1] + given[1:] == given[:1] + lanes[1:] != lanes[::-1]
    assert (lanes[-1], lanes.index(given[1]), hash(lanes)) == (given[1], 1, hash(given))
    assert pickle.loads(pickle.dumps(lanes)) == lanes != lanes.with_figures(unit_kg=0)
    assert type(lanes[0].unit_cost) is float
    with pytest.raises(ValueError, match="read-only"):
        lanes.unit_cost[0] = 9


def test_settings_choose_the_legs_of_a_case_that_lists_no_lanes():
    usual = ["Mill Hub", "Mill Dock", "Hub Town", "Dock Town"]
    assert legs(tiny()) == usual
    assert set(legs(tiny({"transport.direct": True}))) == {*usual, "Mill Town"}
    assert set(legs(tiny({"transport.transfers": True}))) == {*usual, "Hub Dock", "Dock Hub"}
    assert legs(tiny(sites="site,kind,lat,lon\nMill,producer,0,0")) == ["Mill Town"]


def test_a_mode_is_offered_where_its_use_and_its_own_length_fit():
    case = tiny(modes=MODES)
    assert legs(case) == [
        *("Mill Hub road", "Mill Dock rail", "Mill Dock road"),
        *("Hub Town road", "Dock Town van", "Dock Town road"),
    ]
    rail_km = 5 * DEGREE_KM * 1.2
    assert (case.lanes[1].unit_cost, case.lanes[1].unit_kg) == pytest.approx(
        (7 + rail_km, 0.1 * rail_km)
    )
    assert case.lanes[0].unit_kg == 0


def test_blanks_in_listed_lanes_come_from_the_mode_for_a_unit_of_the_lanes_product():
    case = tiny(
        modes=MODES,
        products="product,size\nsand,1\nfoam,3",
        customers="customer,lat,lon\nTown,0,6",
        demand="customer,product,demand\nTown,foam,1",
        lanes="from,to,mode,product,km,unit_cost\n"
        "Mill,Town,rail,,100,\nMill,Town,rail,foam,100,\nMill,Hub,van,foam,,5",
    )
    assert case.lanes.unit_cost.tolist() == [107, 321, 5]
    assert case.lanes.unit_kg == pytest.approx([10, 30, 3 * 0.5 * 4 * DEGREE_KM])
    assert lengths_km(case) == pytest.approx([100, 100, 4 * DEGREE_KM])


@pytest.mark.parametrize("tables", [{}, {"lanes": "from,to\nMill,Hub\nHub,Town\nDock,Town"}])
def test_a_service_limit_removes_only_deliveries_and_can_be_lifted_again(tables):
    free, limited = tiny(**tables), tiny({"service.max_km": 150}, **tables)
    assert set(legs(free)) - set(legs(limited)) == {"Hub Town"}
    assert with_overrides(free, {"service.max_km": 150}) == limited
    assert with_overrides(limited, {"service.max_km": None}) == free
    assert nearest_km(tiny({"service.max_km": 50}, **tables)) == pytest.approx([DEGREE_KM])
    dearer = {"transport.cost_per_unit_km": 4}
    assert with_overrides(free, dearer).lanes.unit_cost == pytest.approx(2 * free.lanes.unit_cost)


@pytest.mark.parametrize(
    ("settings", "row", "message"),
    [
        ({}, "Mill,Town,,1", "row 1: unit_cost is blank, so its length is needed"),
        ({"transport.kg_per_unit_km": 1}, "Mill,Town,1,", "unit_kg is blank, so its length"),
        ({"service.max_km": 9}, "Mill,Town,1,1", "service.max_km is set, so its length"),
        ({"transport.cost_per_unit_km": None}, "Mill,Hub,,", "cost_per_unit_km is not set"),
        ({}, "Hub,Mill,1,1", "from a center to a producer"),
        ({}, "Hub,Hub,1,1", "ends where it starts"),
    ],
)
def test_a_lane_that_cannot_be_priced_or_used_is_refused(settings, row, message):
    with pytest.raises(InputError, match=message):
        tiny(
            settings, customers="customer,demand\nTown,1", lanes=f"from,to,unit_cost,unit_kg\n{row}"
        )


def test_a_lane_to_a_name_that_a_producer_shares_ends_at_the_customer():
    case = tiny(customers="customer,lat,lon,demand\nMill,0,6,1", lanes="from,to\nMill,Mill")
    assert arrays.lane_ends(case).customer.tolist() == [0]
    assert lengths_km(case) == pytest.approx([6 * DEGREE_KM])


def test_a_transport_setting_that_changes_nothing_is_named():
    assert "lists its modes (transport.cost_per_unit_km)" in warnings_of(modes=MODES)
    with pytest.raises(InputError, match=r"lists its lanes \(transport.direct\)"):
        with_overrides(tiny(lanes="from,to\nMill,Town"), {"transport.direct": True})
