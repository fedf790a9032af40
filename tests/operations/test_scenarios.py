import numpy as np
import pytest

from quotaflow import InputError, case_from_tables, make_scenarios, read_case
from quotaflow.optimizer.cases import arrays
from tests.optimizer.cases.tiny import SETTINGS, tiny
from tests.optimizer.scenarios.test_paths import RISKS, YEARS, mean

FLAT = {"periods": "period\n" + "\n".join(map(str, range(2030, 2036)))}
PRICED = {"carbon.price_per_t": 80}
SALES = {
    "year": [2023, 2023, 2023, 2024, 2024, 2024],
    "customer": ["Town", "Town", "PORT"] * 2,
    "product": ["Tiles", "Sand", "Sand"] * 2,
    "demand": [8, 190, 45, 12, 210, 30],
}


def make(source, **options):
    warnings = []
    return make_scenarios(source, warn=warnings.append, **options), "\n".join(warnings)


def test_price_paths_have_the_drift_and_volatility_asked_for():
    made, _ = make(tiny(PRICED, **FLAT), price_drift=0.06, price_volatility=0.25, count=3000)
    prices = arrays.prices(made.case)
    assert prices.mean(axis=0) == pytest.approx(80 * 1.06 ** np.arange(6), rel=1e-4)
    steps = np.diff(np.log(prices))
    assert steps.std(axis=0) == pytest.approx(0.25, rel=0.05)
    assert abs(np.corrcoef(steps.T)[0, 1]) < 0.06
    assert (arrays.demands(made.case) == 10).all()


def test_without_a_drift_paths_keep_the_cases_mean_prices_and_its_outages():
    made, warnings = make(tiny(**YEARS, **RISKS), price_volatility=0.1)
    assert mean(made.case, arrays.prices) == pytest.approx([50, 79, 108], rel=1e-4)
    assert made.has_outages and "replace the carbon prices of 'boom'" in warnings


def test_demand_grows_at_the_rate_asked_for_and_apart_from_the_price():
    options = {"growth": 0.04, "growth_volatility": 0.1, "price_volatility": 0.1, "count": 2000}
    made, _ = make(tiny(PRICED, **FLAT), **options)
    demand = arrays.demands(made.case)[:, :, 0, 0]
    assert demand.mean(axis=0) == pytest.approx(10 * 1.04 ** np.arange(6), rel=1e-4)
    assert np.diff(np.log(demand)).std() == pytest.approx(0.1, rel=0.05)
    assert abs(np.corrcoef(demand[:, -1], arrays.prices(made.case)[:, -1])[0, 1]) < 0.07


def test_a_distribution_is_drawn_round_each_products_forecast_in_each_period():
    case = tiny(**YEARS)
    made, _ = make(case, distribution="lognormal", cv=0.1, count=2000)
    assert mean(made.case, arrays.demands) == pytest.approx(arrays.forecast(case), rel=0.01)


def test_a_history_by_product_fills_each_period_of_a_case():
    made, warnings = make(SALES, case=tiny(**YEARS))
    assert arrays.demands(made.case)[1, 2].tolist() == [[24, 420], [0, 60]]
    assert "'PORT' is read as 'Port'" in warnings
    without = tiny(customers=YEARS["customers"], demand="customer,demand\nTown,9\nPort,1")
    made, warnings = make(SALES, case=without)
    assert made.scenarios[0].demand == (198, 45)
    assert "added up" in warnings and "24.8 times the case's forecast" in warnings


@pytest.mark.parametrize("options", [{}, {"count": 7}, {"distribution": "normal", "count": 2}])
def test_outages_and_prices_are_named_when_dropped_and_as_likely_as_before_when_kept(options):
    case = tiny(**YEARS, **RISKS)
    dropped, warnings = make(SALES, case=case, **options)
    assert not dropped.has_outages
    assert "the outages of 'Hub' in 'flood' and the carbon prices of 'boom'" in warnings
    kept, warnings = make(SALES, case=case, keep="all", **options)
    for values in (arrays.prices, arrays.availability):
        assert mean(kept.case, values) == pytest.approx(mean(case, values))
    assert "drop" not in warnings
    only, _ = make(SALES, case=case, keep="outages", **options)
    assert only.has_outages and mean(only.case, arrays.prices) == pytest.approx([50, 70, 90])


def test_paths_come_back_from_a_whole_case_and_from_their_one_table(tmp_path):
    case = tiny(**YEARS)
    options = {"distribution": "uniform", "price_volatility": 0.2, "count": 30, "reduce": 4}
    made, _ = make(case, out=tmp_path / "new", **options)
    assert read_case(tmp_path / "new", warn=lambda _: None) == made.case
    make(case, out=tmp_path / "paths.csv", **options)
    again, _ = make(tmp_path / "paths.csv", case=case)
    assert again.scenarios == made.scenarios
    tables = {
        name: tmp_path / "new" / f"{name}.csv"
        for name in ("sites", "customers", "products", "periods")
    }
    forecast = [{"customer": "Port", "product": "Tiles", "demand": 5}]
    joined = case_from_tables(
        SETTINGS, **tables, demand=forecast, scenarios=made.rows(), warn=lambda _: None
    )
    assert joined.scenarios == made.scenarios


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        (FLAT, {"price_volatility": 0.2}, "needs a price to start from"),
        (FLAT, {"growth": 3}, r"between -1 and 1, not 3; 0\.05 is 5%"),
        (FLAT, {"growth_volatility": float("nan")}, "between 0 and 1"),
        ({}, {"growth": 0.03}, "the case has only one"),
        ({}, {"per": "year"}, "goes with a history"),
    ],
)
def test_paths_that_would_mean_nothing_are_refused(tables, options, message):
    with pytest.raises(InputError, match=message):
        make(tiny(**tables), **options)
