from dataclasses import replace

import pytest

import quotaflow
from quotaflow.optimizer.cases.case import Customer
from quotaflow.optimizer.solving.designs import read_design
from tests.optimizer.freight import freight
from tests.optimizer.kiln import kiln, with_spare
from tests.optimizer.shop import shop

GAS, ELECTRIC = ({"site": "Kiln", "control_level": level} for level in ("gas", "electric"))
SMALL = [{"site": "plant", "capacity_level": "small"}, {"site": "hub"}]


@pytest.mark.parametrize(
    "rows",
    [
        [GAS | {"period": 2030}, GAS | {"period": 2031}, ELECTRIC | {"period": 2032}],
        [GAS, ELECTRIC | {"period": 2032}],
        [GAS, ELECTRIC | {"period": "2032.0"}],
        [GAS | {"last_period": 2031}, ELECTRIC | {"first_period": 2032}],
    ],
)
def test_a_schedule_is_given_by_period_or_by_span(rows):
    solution = quotaflow.solve(kiln(), design=rows)
    assert solution.roadmap == "Convert Kiln to electric in 2032."
    assert solution.objective == pytest.approx(5100 + 3000)


def test_a_design_without_periods_runs_in_all_of_them():
    assert quotaflow.solve(kiln(), design=[GAS]).objective == pytest.approx(600 + 16_000 - 3500)


def test_a_solutions_design_schedule_and_table_all_give_its_cost_again():
    best = quotaflow.solve(with_spare())
    for design in (best.design, best.schedule, best.summary()["design"]):
        assert quotaflow.solve(with_spare(), design=design).objective == pytest.approx(4600)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ([{"site": "Kiln"}], "row 2: 'Kiln' has several options"),
        ([GAS | {"period": 2040}], "row 2: unknown name '2040' in column period"),
        ([GAS, ELECTRIC], "row 3: duplicate of row 2"),
        (
            [GAS | {"last_period": 2031}, ELECTRIC | {"period": 2031}],
            "row 3: row 2 already says what 'Kiln' runs in 2031",
        ),
        (
            [GAS | {"first_period": 2032, "last_period": 2030}],
            "row 2: last_period '2030' is before",
        ),
        ([GAS | {"period": 2030, "last_period": 2031}], "row 2: give either period"),
    ],
)
def test_a_faulty_schedule_names_its_row_and_cause(rows, complaint, tmp_path):
    columns = list({column: None for row in rows for column in row})
    lines = [columns, *([str(row.get(column, "")) for column in columns] for row in rows)]
    (tmp_path / "today.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    with pytest.raises(quotaflow.InputError, match=complaint):
        read_design(tmp_path / "today.csv", kiln())


def test_periods_are_refused_where_the_case_has_none():
    with pytest.raises(quotaflow.InputError, match="the case has no periods"):
        read_design([{"site": "Mill", "period": 2030}], freight())
    with pytest.raises(quotaflow.InputError, match="has 3 periods, and the case 1"):
        read_design(quotaflow.solve(kiln()).design, freight())


def test_a_period_in_which_nothing_runs_is_warned_of():
    with pytest.warns(quotaflow.InputWarning, match="no site runs in '2031', '2032'"):
        read_design([GAS | {"period": 2030}], kiln())


def test_figures_edited_in_a_design_are_warned_of_and_the_cases_count():
    rows, warned = [SMALL[0] | {"capacity": 12, "fixed_cost": 100}, SMALL[1]], []
    assert quotaflow.solve(shop(), design=rows, warn=warned.append).objective == pytest.approx(480)
    (warning,) = warned
    assert "'plant' is given capacity 12 (the case has 20)." in warning


def test_a_figure_that_is_no_number_does_not_stop_a_design():
    with pytest.warns(quotaflow.InputWarning, match="not all numbers"):
        design = read_design([SMALL[0] | {"capacity": "plenty"}, SMALL[1]], shop())
    assert design["plant"].capacity == 20


def test_a_design_below_the_forecast_is_costed_with_its_shortfall_under_the_planners_rules():
    case = replace(shop(), customers=(Customer("town", 25),))
    solution = quotaflow.solve(case, design=SMALL)
    assert solution.objective == pytest.approx(480)
    assert "forecast 25, producers can make at most 20" in solution.warnings[0]
    for rules in ({"baseline_cost": True}, {"penalty_on": "center"}, {"must_serve": True}):
        with pytest.raises(quotaflow.InfeasibleError):
            quotaflow.solve(case.with_settings(**rules), design=SMALL)
