import quotaflow
from tests.optimizer.cases.tiny import tiny


def test_the_page_cites_the_source_of_a_preset(tmp_path):
    case = tiny(modes="mode,cost_per_unit_km,preset,tonnes_per_unit\nbarge,1,bulk-carrier,2")
    page = quotaflow.write_report(quotaflow.solve(case), tmp_path / "out").read_text("utf-8")
    assert "3.5 g CO2e per tonne-km" in page and "Company Reporting, 2025" in page
