"""The report of a study."""

import json
import shutil

import pytest

import quotaflow
from tests.browser import LAYOUT_FAULTS, PHONE
from tests.formats.surface import unpacked
from tests.report.samples import SCRIPT


def test_a_study_has_a_page_with_its_finding_chart_and_table(visit, sample):
    stored = json.loads((sample("study") / "demand.json").read_text())
    page = visit(sample("study"), PHONE)
    assert " ".join(page.locator(".lede, .finding li").all_inner_texts()) == stored["finding"]
    assert SCRIPT in page.title()
    assert page.locator("img").first.evaluate("(image) => image.naturalWidth") > 500
    rows = page.locator("#study table").first.locator("tbody tr").all_inner_texts()
    for row, shown in zip(stored["rows"], rows, strict=True):
        assert (f"{row['cost']:,.0f}" if row["cost"] else row["status"]) in shown
    assert page.evaluate(LAYOUT_FAULTS) == []
    assert quotaflow.result_tables(sample("study"))["study_demand"] == stored["rows"]


def test_a_study_that_an_earlier_release_stored_has_a_page_too(tmp_path):
    folder = unpacked("study-1", tmp_path)
    page = quotaflow.write_report(folder).read_text("utf-8")
    assert page.count('<img src="data:image/png') == len(list(folder.glob("*.png"))) > 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 99', "newer quotaflow"),
        ('"finding"', '"found"', "finding: Field required"),
        ('"cost":', '"price":', "a row lacks"),
    ],
)
def test_a_damaged_study_is_refused_by_name(sample, tmp_path, old, new, cause):
    file = shutil.copytree(sample("study"), tmp_path / "copy") / "demand.json"
    file.write_text(file.read_text().replace(old, new, 1))
    with pytest.raises(quotaflow.InputError, match=f"demand.json .*{cause}"):
        quotaflow.write_report(file.parent)
