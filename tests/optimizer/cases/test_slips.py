from dataclasses import replace

import pytest

from quotaflow.examples import example_path
from quotaflow.optimizer.cases.read import read_case
from quotaflow.optimizer.cases.slips import likely_slips


@pytest.fixture(scope="module")
def case():
    return read_case(example_path("carbon-price"))


@pytest.mark.parametrize(
    ("table", "field", "factor", "rows", "message"),
    [
        ("sites", "quota_t", 1000, None, "is quota_t in kilograms"),
        ("sites", "quota_t", 0.001, None, "is quota_t in kilotonnes"),
        ("sites", "quota_t", 1000, 1, "quota_t is 45,000,000 for 'Katowice works'"),
        ("sites", "purchase_limit_t", 1e-6, 1, "not a share of the quota"),
        ("options", "fixed_cost", 0.001, 1, "fixed_cost is 5,000 for 'Katowice works'"),
        ("options", "capacity", 1000, None, "is demand in thousands"),
        ("customers", "demand", 12, None, "for the same length of time"),
        ("lanes", "unit_kg", 1000, 1, "lanes: unit_kg is"),
    ],
)
def test_a_figure_in_the_wrong_unit_is_noticed(case, table, field, factor, rows, message):
    old = getattr(case, table)
    new = [replace(row, **{field: getattr(row, field) * factor}) for row in old[:rows]]
    assert message in "\n".join(likely_slips(replace(case, **{table: (*new, *old[len(new) :])})))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"price_per_t": 0.08}, "price of a kilogram"),
        ({"penalty_per_unit": 0.9}, "delivers nothing"),
        ({"alert_at": 0.1}, "share of quota used"),
        ({"detour": 25}, "written 1.3"),
        ({"cvar_weight": 0.5, "cvar_level": 0.1}, "written 0.9"),
    ],
)
def test_a_misunderstood_setting_is_noticed(case, changes, message):
    (slip,) = likely_slips(case.with_settings(**changes))
    assert message in slip


def test_misplaced_coordinates_are_noticed(case):
    first, second, *rest = case.customers
    moved = replace(first, lat=first.lon, lon=first.lat), replace(second, lat=0, lon=0)
    swapped, nowhere = likely_slips(replace(case, customers=(*moved, *rest)))
    assert "swapped" in swapped and first.name in swapped
    assert "Atlantic" in nowhere
