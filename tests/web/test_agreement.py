"""On random histories and cases, every view gives the figures that the commands' JSON gives."""

import os
import random
from contextlib import suppress
from html.parser import HTMLParser

import pytest
import requests

import quotaflow
from quotaflow.operations.solve import appraise
from quotaflow.operations.what_if.store import Variants
from quotaflow.optimizer.cases.write import write_case
from quotaflow.report.formats import number, percent, short
from tests.optimizer.oracle.drawing import draw
from tests.web.looking import wait_until

MORE = int(os.environ.get("QUOTAFLOW_WALKS", "1"))
QUOTAS_T = {"Kiln": 100, "Mill": 60.5, "Press": 250, "Yard": 0}
STANDING = {
    "Owed now (t)": "owed_t",
    "Of which overdue (t)": "overdue_t",
    "Short of credits (t)": "short_t",
    "Credits held (t)": "credits_t",
    "On offer (t)": "escrowed_t",
    "Fines due (EUR)": "fines_due",
    "Fines owed to it (EUR)": "fines_overpaid",
}
LEVELS = {"exceeded": "Over quota", "warning": "Warning", None: "–"}


class Shown(HTMLParser):
    """A page's tables, as rows by heading, and its large figures, as a value and a remark."""

    def __init__(self, html):
        super().__init__()
        self.tables, self.figures, self._cells = [], {}, []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        if tag in ("tr", "dt"):
            self._cells = []
        if tag in ("th", "td", "dt", "dd"):
            self._cells.append("")
        if tag == "table":
            self._headings = None
            self.tables.append([])

    def handle_data(self, data):
        if self._cells:
            self._cells[-1] += data

    def handle_endtag(self, tag):
        cells = [" ".join(cell.split()) for cell in self._cells]
        if tag == "tr" and self._headings:
            self.tables[-1].append(dict(zip(self._headings, cells, strict=False)))
        elif tag == "tr":
            self._headings = cells
        elif tag == "dd" and len(cells) == 3:
            self.figures.setdefault(cells[0], cells[1:])

    def rows(self, heading):
        return [row for table in self.tables for row in table if heading in row]

    def figure(self, *words):
        return next(v for k, v in self.figures.items() if any(word in k.lower() for word in words))


def is_shown_as(value, cell):
    return float(cell.replace(",", "").replace("–", "0")) == pytest.approx(max(value, 0), abs=0.05)


def act(ledger, rng, reports):
    """Do one thing that a site, the verifier or the regulator might, unless it is refused."""
    status, (site, other) = ledger.status(), rng.sample(list(QUOTAS_T), 2)
    period = rng.choice([status.period, *status.unsettled])
    tonnes = rng.choice([0.4, 30, 55.5, 95, 400])

    def report():
        row = {"report_id": f"r{len(reports)}", "site": site, "emissions_t": tonnes}
        ledger.record([row | {"period": period}])
        reports.append(row["report_id"])

    actions = [report] * 4 + [
        lambda: reports and ledger.correct(rng.choice(reports), tonnes),
        lambda: reports and ledger.correct(rng.choice(reports), tonnes),
        lambda: ledger.close_period(status.period),
        lambda: status.unsettled and ledger.settle(status.unsettled[0]),
        lambda: ledger.estimate(site, tonnes, period=max(status.period - 1, 1), reason="silent"),
        lambda: ledger.order(site, "sell", 20, price=8),
        lambda: ledger.order(site, "buy", 12.5, price=8),
        lambda: ledger.transfer(site, other, 10),
        lambda: ledger.surrender(site),
        lambda: ledger.attest(site, period=period),
        lambda: ledger.pay(site, 50),
        lambda: ledger.waive(site, 20, reason="hardship"),
        lambda: (ledger.unfreeze_site if status.sites[site].frozen else ledger.freeze_site)(site),
    ]
    with suppress(quotaflow.QuotaflowError):
        rng.choice(actions)()


def check_standing(page, sites):
    rows = {row["Site"]: row for row in page.rows("Credits held (t)")}
    assert rows.keys() == sites.keys()
    for name, site in sites.items():
        for heading, key in STANDING.items():
            assert is_shown_as(site[key], rows[name].get(heading, "–")), (name, heading)
        for word in ("barred", "frozen", "silent"):
            assert (word.capitalize() in rows[name]["State"]) == bool(site[word]), (name, word)


def check_account(row, site):
    assert row["Level"] == LEVELS[site["alert"]]
    assert is_shown_as(site["emissions_t"], row["Emissions (t)"])
    assert is_shown_as(site["quota_t"], row["Quota (t)"])


@pytest.mark.parametrize("seed", range(MORE))
def test_a_ledgers_figures_are_those_of_status(serve, tmp_path, seed):
    rng, folder, reports = random.Random(seed), tmp_path / "ledger", []
    settings = {"currency": "EUR", "carbon.fine_per_t": 100, "carbon.attest": seed % 3 == 1}
    table = [{"site": site, "quota_t": quota_t} for site, quota_t in QUOTAS_T.items()]
    quotaflow.deploy(table, folder, overrides=settings)
    ledger, address, seen = quotaflow.open_ledger(folder), serve(folder), set()
    for stage in ("close", "settle", "end"):
        for _ in range(9):
            act(ledger, rng, reports)
        if stage == "close":
            ledger.close_period(ledger.period())
        elif stage == "settle" and (unsettled := ledger.status().unsettled):
            ledger.settle(unsettled[0])

        status = ledger.status().summary()
        sites, asked = (
            {site["site"]: site for site in status["sites"]},
            {"period": status["period"]},
        )
        seen |= {key for site in sites.values() for key, value in site.items() if value}
        wait_until(lambda head=status["head"]: head in requests.get(f"{address}ledger").text)
        live = Shown(requests.get(f"{address}ledger", asked).text)
        check_standing(live, sites)
        for row in live.rows("Level"):
            check_account(row, sites[row["Site"]])
        for name, site in sites.items():
            own = Shown(requests.get(f"{address}ledger/site", {"name": name}).text)
            check_standing(own, {name: site})
            check_account(own.rows("Level")[0], site)
        for row in quotaflow.result_tables(folder)["standing"]:
            assert all(row[key] == sites[row["site"]][key] for key in STANDING.values())
    report = Shown(quotaflow.write_report(folder).read_text(encoding="utf-8"))
    check_standing(report, sites)
    assert report.figures == Shown(requests.get(f"{address}ledger").text).figures
    assert seed or seen >= {"owed_t", "overdue_t", "barred", "silent", "fines_due", "alert"}


def views_of_the_kiln(ledger, address, folder):
    """Give what `status` says of it, and the ledger's page, its own page and the report."""
    status = ledger.status().summary()
    wait_until(lambda: status["head"] in requests.get(f"{address}ledger").text)
    pages = [requests.get(f"{address}ledger{path}").text for path in ("", "/site?name=Kiln")]
    pages.append(quotaflow.write_report(folder).read_text(encoding="utf-8"))
    return status["sites"][0], map(Shown, pages)


def test_corrections_and_late_reports_move_the_level_and_the_debt_in_every_view(serve, tmp_path):
    quotaflow.deploy([{"site": "Kiln", "quota_t": 100}], tmp_path)
    ledger, address = quotaflow.open_ledger(tmp_path), serve(tmp_path)

    def check(level, emitted, owed):
        site, pages = views_of_the_kiln(ledger, address, tmp_path)
        assert site["owed_t"] == owed
        for page in pages:
            first = next(row for row in page.rows("Level") if row.get("Period", "1") == "1")
            assert (first["Level"], first["Emissions (t)"]) == (level, str(emitted))
            assert is_shown_as(owed, page.rows("State")[0].get("Owed now (t)", "–"))

    ledger.record([{"report_id": "a", "site": "Kiln", "emissions_t": 150}])
    ledger.correct("a", 62)
    check("–", 62, owed=0)

    ledger.close_period(1, quotas=[{"site": "Kiln", "quota_t": 0}])
    ledger.record([{"report_id": "late", "site": "Kiln", "emissions_t": 68, "period": 1}])
    check("Over quota", 130, owed=68)  # At the close it owed nothing.
    ledger.surrender("Kiln")
    check("Over quota", 130, owed=30)

    ledger.correct("late", 8)
    ledger.settle(1)
    check("–", 70, owed=0)
    ledger.correct("a/correction-1", 442)
    check("Over quota", 450, owed=350)


def random_cases(seed):
    """A drawn network, and a value chain or a tree with drawn prices."""
    rng = random.Random(seed)
    yield next(case for n in range(99) if is_fit(case := draw(200 * seed + 2 * n + 1).case()))
    example = quotaflow.example_case(["ammonia", "wait-and-see"][seed % 2])
    factors = {key: rng.uniform(0.5, 1.5) for key in ("scale.price", "scale.quota")}
    yield quotaflow.with_overrides(example, factors, warn=lambda _: None)


def is_fit(case):
    with suppress(quotaflow.InfeasibleError):
        return any(site.get("earned_t") for site in quotaflow.solve(case).summary()["sites"])
    return False


@pytest.mark.parametrize("seed", range(MORE))
def test_a_plans_figures_are_those_of_solve(serve, tmp_path, seed):
    variants, address, summaries = Variants(tmp_path), serve(tmp_path), []
    for case in random_cases(seed):
        write_case(case, book := tmp_path / f"{len(summaries)}.xlsx")
        variant = variants.open_workbook(book.name, book.read_bytes())
        variant.keep(appraisal := appraise(quotaflow.solve(variant.case)))
        summaries.append(appraisal.summary())
    listed = Shown(requests.get(f"{address}what-if").text).rows("Variant")[::-1]
    for variant, summary, row in zip(variants, summaries, listed, strict=True):
        sites, is_profit = summary["sites"], "profit" in summary
        total = summary["profit" if is_profit else "objective"]
        figures = {
            "Profit" if is_profit else "Total cost": total,
            "Emissions": summary["emissions_t"],
            "Quota": sum(s["quota_t"] + s.get("earned_t", 0) for s in sites if s["built"]),
            "Credits bought": sum(site["bought_t"] for site in sites),
            "Investment, paid in full": sum(row["investment"] for row in summary["cash_flows"]),
        }
        page = Shown(requests.get(f"{address}variants/{variant.number}").text)
        report = Shown(variant.report().decode())
        assert page.figures.items() <= report.figures.items()
        assert page.figure("profit", "cost")[0].startswith(short(total))
        emissions, remark = page.figure("emissions")
        assert emissions == short(figures["Emissions"], "t CO₂")
        assert remark.endswith(short(figures["Quota"], "t"))
        if figures["Credits bought"]:
            assert page.figure("to buy")[0] == short(figures["Credits bought"], "t")
        assert row["Profit" if is_profit else "Cost"] == short(total, summary["currency"])
        assert row["Demand met"] == percent(summary["fill_rate"])

        result, same = variant.folder / "result", dict.fromkeys("ab", variant.number)
        beside = Shown(requests.get(f"{address}compare", same).text).rows("Figure")
        shown = {row["Figure"].partition(" (")[0]: row["B"] for row in beside}
        compared = {f["figure"]: f["b"] for f in quotaflow.compare(result, result).figures}
        for name, value in figures.items():
            assert compared.get(name, 0) == pytest.approx(value)
            assert shown.get(name, "0") == number(value)
