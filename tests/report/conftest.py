"""Folders with reports, each made once for all the tests that read it."""

import pytest
from filelock import FileLock

import quotaflow
from quotaflow.chain.deploy import deploy
from quotaflow.chain.values import Order, Report, SiteTerms
from quotaflow.examples import example_path
from tests.browser import LAPTOP, TABS, pytest_runtest_teardown  # noqa: F401
from tests.report.samples import (
    CHINESE,
    FORMULA,
    SCRIPT,
    awkward_years,
    bare_case,
    chain_case,
    city_and_continent,
    crowded_case,
    tree_case,
)
from tests.simulation.networks import kiln


def _ledger_alone(folder):
    quotas = {SCRIPT: 100, FORMULA: 0.3, CHINESE: 0, "Quiet": 50}
    with deploy(folder, [SiteTerms(*pair) for pair in quotas.items()]) as ledger:
        ledger.emissions.record([Report("a", SCRIPT, 500), Report("b", CHINESE, 7)])
        ledger.emissions.record([Report("c", FORMULA, 0.1), Report("d", FORMULA, 0.2)])
        ledger.emissions.correct("a", 130)
        ledger.market.place([Order("Quiet", "sell", 20, 8)])
        ledger.market.place([Order(SCRIPT, "buy", 20, 8)])
        ledger.close_period(1)
    quotaflow.write_report(folder)


def _two_deadlines(folder):
    def record(*rows):
        keys = ("report_id", "site", "emissions_t", "period")
        ledger.record([dict(zip(keys, row, strict=True)) for row in rows])

    sites = {"site": [SCRIPT, CHINESE, FORMULA], "quota_t": [100, 50, 20]}
    settings = {"carbon.fine_per_t": 2.5, "currency": "CHF"}
    quotaflow.deploy(sites, folder, overrides=settings, first_period=2030)
    ledger = quotaflow.open_ledger(folder)
    record(("early", FORMULA, 10, 2030))
    ledger.close_period()
    record(("a", SCRIPT, 260, 2030))
    ledger.estimate(CHINESE, 30, period=2030, reason=SCRIPT)
    ledger.correct("early", 15, reason="A meter was misread")
    ledger.settle(2030)
    ledger.pay(SCRIPT)
    ledger.close_period()
    record(("b", CHINESE, 140, 2031), ("b", SCRIPT, 30, 2031))
    ledger.settle(2031)
    quotaflow.write_report(folder)


def _troubles(folder):
    """A site in debt past its deadline, a silent one, a frozen one, and one corrected to order."""
    sites = {"site": [SCRIPT, CHINESE, FORMULA, "Fine"], "quota_t": [100, 50, 20, 100]}
    quotaflow.deploy(sites, folder, overrides={"carbon.fine_per_t": 2, "currency": "CHF"})
    ledger = quotaflow.open_ledger(folder)
    reported = {"site": [SCRIPT, FORMULA, "Fine"], "emissions_t": [1700, 5, 150]}
    ledger.record(reported | {"report_id": ["a", "b", "c"]})
    ledger.correct("c", 40, reason="A slip")
    ledger.transfer("Fine", FORMULA, 12.5)
    ledger.close_period()
    ledger.attest("Fine", period=1)
    ledger.settle(1)
    ledger.waive(SCRIPT, 200, reason=SCRIPT)
    ledger.freeze_site(FORMULA, reason="An inquiry")
    ledger.record([{"report_id": "d", "site": "Fine", "emissions_t": 1}])
    quotaflow.write_report(folder)


def _study(folder):
    quotaflow.run_study("demand", crowded_case(2), values=[0.5, 1, 2], out=folder)
    quotaflow.write_report(folder)


def _solved(make_case):
    return lambda folder: quotaflow.write_report(quotaflow.solve(make_case()), folder)


MAKERS = {
    "example": _solved(quotaflow.example_case),
    "crowded": _solved(crowded_case),
    "schematic": _solved(lambda: crowded_case(coordinates=False)),
    "city": _solved(city_and_continent),
    "chain": _solved(chain_case),
    "tree": _solved(tree_case),
    "bare": _solved(bare_case),
    "freight": _solved(lambda: quotaflow.example_case("road-rail")),
    "years": _solved(lambda: quotaflow.read_case(example_path("retrofit"), {"format": 2})),
    "awkward": _solved(awkward_years),
    "run": lambda folder: quotaflow.run(crowded_case(4), folder, periods=2, steps=4),
    "rolling": lambda folder: quotaflow.run(kiln(), folder, scenario="dear", steps=2),
    "study": _study,
    "ledger": _ledger_alone,
    "troubles": _troubles,
    "deadlines": _two_deadlines,
}


@pytest.fixture(scope="session")
def sample(tmp_path_factory, worker_id):
    """Gives the folder of that name. Tests must not change it, since the workers share it."""
    root = tmp_path_factory.getbasetemp()
    root = root if worker_id == "master" else root.parent

    def folder(name):
        path = root / f"report-{name}"
        with FileLock(root / f"report-{name}.lock"):
            if not path.exists():
                MAKERS[name](path)
        return path

    return folder


@pytest.fixture
def visit():
    """Opens a folder's page. Any console message, error, dialog or request fails the test."""
    troubles = []

    def open_page(folder, width=LAPTOP):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto((folder / "report.html").as_uri())
        return page

    with TABS.borrowed(
        console=lambda message: troubles.append(message.text),
        pageerror=lambda error: troubles.append(str(error)),
        dialog=lambda dialog: (troubles.append(dialog.message), dialog.dismiss()),
        request=lambda sent: sent.url.endswith("/report.html") or troubles.append(sent.url),
    ) as page:
        yield open_page
    assert troubles == []
