"""The local page answers every request that a release answered. Add to these, and change none."""

import pytest
import requests

from tests.formats.surface import HERE, unpacked
from tests.web.conftest import serve  # noqa: F401

TERMS = {"gap_percent": 500, "time_limit": 5}
"""The gap is refused once the rest has been understood, so no solve starts."""
CHANGES = {"name": "x", "settings": {"carbon.price_per_t": "9"}, "factors": {}, "statuses": {}}


@pytest.fixture
def served(serve, tmp_path):  # noqa: F811
    return lambda name: serve(unpacked(name, tmp_path))


def unanswered(address, pages):
    """The paths that fail, or whose answer lacks the words that are given for it."""
    answers = {path: requests.get(address + path) for path in pages}
    return [path for path, got in answers.items() if not got.ok or pages[path] not in got.text]


def test_the_routes_of_a_live_ledger_still_answer(served):
    pages = {
        "": "Press",
        "assets/page.css": "{",
        "assets/page.js": "addEventListener",
        "ledger?period=2031&q=Mill&page=1&since=999": "Mill",
        "ledger/site?name=Old+works": "Old works",
        "ledger/events?q=misread&type=EmissionsCorrected&site=Kiln&period=2031": "430",
        "ledger/events?type=alerts": "Mill",
        "ledger/events/10:0": "misread",
    }
    assert unanswered(served("ledger-2-debts"), pages) == []


def test_the_routes_of_variants_still_answer(served):
    address = served("variants-1")
    pages = {
        "what-if": "Dear credits",
        "variants/2": "Turin hub",
        "variants/4": "432,000",
        "variants/2/progress": '"phase"',
        "variants/2/report": "Lyon plant",
        "variants/2/report.html": "Lyon plant",
        "variants/2/case.xlsx": "xl/workbook.xml",
        "variants/2/results.xlsx": "xl/workbook.xml",
        "compare?a=1&b=2": "Dear credits",
    }
    assert unanswered(address, pages) == []

    def post(path, **content):
        return requests.post(address + path, **content).json()

    for path, asked in (("solve", TERMS), ("derive", TERMS | CHANGES)):
        (problem,) = post(f"variants/1/{path}", json=asked)["problems"]
        assert "gap" in problem
    assert post("variants/1/stop") == {}
    assert post("open/examples/retrofit")["next"].endswith("/variants/5")
    workbook = (HERE / "case-1.xlsx").read_bytes()
    assert post("open/workbook?name=a.xlsx", data=workbook)["next"].endswith("/variants/6")
    assert post("variants/6/delete")["next"].endswith("/what-if")
    solved = served("solution-2")
    assert requests.post(f"{solved}open/folder").json()["next"].endswith("/variants/1")
