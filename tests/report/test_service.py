"""The saving on today, and what each customer takes to serve."""

import pytest

import quotaflow
from tests.optimizer.appraisal.test_appraisal import depots
from tests.report.test_page import text_of


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    solution = quotaflow.solve(depots("A,x,10", "A,y,5", "B,y,15"), gap=1e-9)
    return quotaflow.write_report(solution, tmp_path_factory.mktemp("depots")).parent


def test_the_saving_is_split_into_better_flows_and_better_sites(folder):
    text = text_of((folder / "report.html").read_text("utf-8"))
    assert "saves 260. Better flows between today’s sites give 130, and better sites 130." in text
    steps = quotaflow.result_tables(folder)["saving"]
    assert [row["cost"] for row in steps] == pytest.approx([790, 660, 530])


def test_each_customer_has_its_cost_and_carbon_and_a_site_with_no_capacity_its_volume(folder):
    text = text_of((folder / "report.html").read_text("utf-8"))
    assert "y 20 353 17.7 0.32 16 200 x 10 177 17.7 0.16 16 60" in text
    assert "100 km 33.3% 10 250 km 100% 30" in text and "N center unlimited 30 " in text
    assert {"cost_to_serve.csv", "distance_bands.csv"} <= {f.name for f in folder.glob("csv/*")}
