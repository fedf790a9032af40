"""Towns with their regions, areas that are no towns, and sites that are proposed at towns."""

import itertools

import numpy as np
import pytest

import quotaflow
from quotaflow.optimizer.cases.medians import medians
from quotaflow.optimizer.cases.towns import find_towns
from tests.cli.commands import data

SETTINGS = {"format": 2, "demand.must_serve": True, "transport.cost_per_unit_km": 0.1}
LATITUDES = {
    "Augusta, Georgia": 33.5,
    "Batumi, Georgia": 41.6,
    "London, ON": 43.0,
    "London, England": 51.5,
    "Taizhou, Jiangsu": 32.5,
    "泰州, 江苏省": 32.5,
    "Halle, Sachsen-Anhalt, Deutschland": 51.5,
    "Perth, WA": -32.0,
    "Ontario, California": 34.1,
    "Saint Louis MO 63101": 38.6,
    "Frankfurt (Oder)": 52.3,
    "Paris (France)": 48.9,
    "Berlin": 52.5,
    "Wien": 48.2,
    "New York": 40.7,
    "Mexico City": 19.4,
    "Singapore": 1.3,
}
AREAS = ["India", "Jordan", "Mexico", "Holland", "USA", "Asia", "Ontario", "Oklahoma", "Bayern"]


def case_of(customers, sites, **settings):
    warnings = []
    case = quotaflow.case_from_tables(
        SETTINGS | settings, sites=sites, customers=customers, warn=warnings.append
    )
    return case, warnings


def at(**points):
    return [{"customer": n, "lat": a, "lon": o, "demand": d} for n, (a, o, d) in points.items()]


def test_a_town_is_found_within_its_area_and_an_area_is_no_town():
    found = find_towns([*LATITUDES, *AREAS])
    assert [place for place, match in found.items() if match.is_area] == AREAS
    assert {place: [round(t.lat, 1) for t in found[place].towns] for place in LATITUDES} == {
        place: [lat] for place, lat in LATITUDES.items()
    }


def test_a_namesake_far_from_the_rest_and_a_lost_sign_are_queried():
    customers = at(A=(41.6, -87.3, 1), B=(40.2, -85.4, 1), C=(40.7, 89.6, 1), E=(39, -86, 1))
    customers += [{"customer": "D", "place": "Madras, IN", "demand": 1}, *at(F=(31, 121, 1))]
    _, warnings = case_of(customers, [{"site": "P", "kind": "producer", "lat": 42, "lon": -88}])
    sign, namesake = (text for text in warnings if "from the middle" in text)
    assert "row 3" in sign and "lost its sign" in sign and "'Madras, IN' is put at" in namesake


def test_swapping_comes_close_to_the_best_medians():
    random, ratios = np.random.default_rng(0), []
    for _ in range(20):
        points, weights = random.random((40, 2)), random.pareto(2, 40)
        distance = np.linalg.norm(points[:, None] - points[:14], axis=2)
        choices = [medians(distance, weights, 3, np.full(40, np.inf))]
        choices += map(list, itertools.combinations(range(14), 3))
        own, *every = (weights @ distance[:, each].min(axis=1) for each in choices)
        ratios.append(own / min(every))
    assert max(ratios) < 1.05 and np.median(ratios) == pytest.approx(1)


def test_candidates_stand_at_the_towns_amid_the_demand_and_can_be_chosen(tmp_path):
    customers = at(A=(48.2, 11.5, 500), B=(48.1, 11.7, 400), C=(53.6, 10, 300), D=(45.7, 4.9, 800))
    sites = [
        {"site": "Works", "kind": "producer", "lat": 50, "lon": 8},
        {"site": "Lyon hub", "kind": "center", "lat": 45.75, "lon": 4.85, "status": "open"}
        | {"fixed_cost": 70, "quota_t": 5, "existing": "true"},
    ]
    case, _ = case_of(customers, sites)
    found = quotaflow.propose_sites(case, 2, out=tmp_path / "wider", warn=lambda _: None)
    assert [(each.site, each.share) for each in found.sites] == [
        ("Munich hub", pytest.approx(0.45)),
        ("Hamburg hub", pytest.approx(0.15)),
    ]
    wider = quotaflow.read_case(tmp_path / "wider", warn=lambda _: None)
    assert [(o.fixed_cost, o.existing) for o in wider.options[2:]] == [(70, False)] * 2
    assert [site.quota_t for site in wider.sites[2:]] == [0, 0]
    assert len(quotaflow.solve(wider).design) == 4

    rows = data(f"candidates {tmp_path}/wider --count 1 --kind producer --out {tmp_path}/rows.csv")
    assert (
        (tmp_path / "rows.csv").read_text().split("\n")[1].startswith(rows["candidates"][0]["site"])
    )
