"""`run`, and the commands that make up a run by hand."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from quotaflow.chain.keys import Key
from quotaflow.optimizer.cases.case import Lane
from quotaflow.optimizer.cases.write import write_case
from tests.cli.commands import invoke
from tests.ledgers import deploy_small, emit, start
from tests.simulation.networks import kiln, two_plants, two_products, with_prices

ROLES = ["regulator", "feed", "planner", "market-maker"]
SITES = ["Near", "Far", "Spare", "Hub"]
SECRETS = {party: party.encode().ljust(32, b"*") for party in ROLES + SITES}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(two_plants(), "case")


def cli(line, code=0, party=None):
    keys = {"QUOTAFLOW_KEY": SECRETS[party].hex()} if party else {}
    result = invoke(shlex.split(line), env=keys, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def data(line, party=None):
    return json.loads(cli(f"{line} --json", party=party).stdout)


def test_run_with_no_arguments_plays_the_example_and_never_reuses_a_folder():
    result = data("run")
    assert {"objective", "ledger_cost", "periods", "alerts", "orders", "head"} <= result.keys()
    sites = [site for period in result["by_period"] for site in period["sites"]]
    assert {trade["side"] for site in sites for trade in site["trades"]} == {"buy", "sell"}
    alerts = {alert["event"] for site in sites for alert in site["alerts"]}
    assert alerts == {"QuotaWarning", "QuotaExceeded"}
    assert Path(result["report"]).is_file()
    listed, _ = start("events", result["folder"], "--type", "QuotaExceeded").communicate()
    assert all(site["site"] in listed for site in sites if site["emissions_t"] > site["quota_t"])

    assert "already holds a run" in cli(f"run --out {result['folder']}", 2).stderr
    cli("run case --periods 0", 2)
    assert [str(folder) for folder in Path("runs").iterdir()] == [result["folder"]]


def test_the_summary_shows_each_timeline_and_keeps_names_as_text():
    for table in ("sites", "options", "lanes"):
        file = Path("case", f"{table}.csv")
        file.write_text(file.read_text().replace("Near", "[red]\x1b[2J"))
    shown = cli("run case --out out --periods all --steps 6 --verbose").stdout
    assert "\x1b" not in shown
    strips = [line for line in shown.splitlines() if re.match(r"\[red.*[▁-█]", line)]
    assert len(strips) == 2
    assert "X" in strips[1]
    assert "B" in strips[1]
    for words in ("What to build", "with no forecast", "Hindsight", "Credits sold"):
        assert words in shown
    assert data("run --out out --resume")["periods"] == 2
    summary = cli("reconcile out").stdout
    assert "\x1b" not in summary
    assert len(summary.splitlines()) <= 24
    for words in ("What to build", "1 over-quota alert.", "out/report.html"):
        assert words in summary


def test_the_summary_has_no_column_for_a_level_that_no_site_has():
    write_case(two_products(), "goods")
    summary = cli("run goods --periods 1").stdout
    assert "trades in 1 period\n" in summary
    assert re.search(r"Site +Alerts", summary)


def test_a_year_sets_only_the_emissions_that_need_credits_beside_its_quota():
    case = replace(kiln(count_transport=False), lanes=(Lane("Kiln", "Town", 0, 370),))
    write_case(case, "kiln")
    summary = cli("run kiln --scenario calm --periods 1 --out out").stdout
    assert re.search(r"2027 +20 +80 +100 ", summary)
    assert "left out of this table" in summary and "137 t in all" in summary
    page = Path("out/report.html").read_text("utf-8")
    table = page[page.index("<h3>Periods</h3>") :].split("</table>")[0]
    assert ">100<" in table and ">137<" not in table


def test_parties_with_only_their_own_keys_reproduce_a_run(access):
    case = with_prices(two_plants(quota_for_closed_sites=False, spread_per_t=5), 40, 60)
    write_case(case, "open")
    keyed = (replace(site, address=Key(SECRETS[site.name]).address) for site in case.sites)
    write_case(replace(case, sites=tuple(keyed)), "keyed")
    whole = data("run open --out whole --periods 1 --steps 2 --seed 4")
    [period] = whole["by_period"]

    parties = " ".join(f"--{role} {Key(SECRETS[role]).address}" for role in ROLES)
    if access.rpc:
        parties += f" --rpc {access.rpc}"
    cli(f"deploy keyed --out hand {parties}", party="regulator")
    cli("quote hand 50", party="market-maker")
    assert "`quotaflow demand` posts one" in cli("plan hand", 2, "planner").stderr
    cli("demand hand", party="feed")
    assert "no key for the planner" in cli("plan hand", 2, "Near").stderr
    assert data("plan hand", "planner")["objective"] == whole["objective"]
    cli(f"quote hand {period['price_per_t']}", party="market-maker")
    for step in (1, 2):
        cli(f"demand hand --scenario {period['scenario']} --steps 2 --seed 4", party="feed")
        if step == 1:
            assert "awaits the regulator" in cli("plan hand", 2, "planner").stderr
            assert data("permit hand", "regulator")["withdrawn"] == ["Spare"]
        assert data("plan hand", "planner")["step"] == step
        assert 'no key for site "Far"' in cli("ship hand --site Far", 2, "Near").stderr
        for site in SITES:
            cli("ship hand", party=site)
            cli("trade hand", party=site)
    cli("close hand", party="regulator")

    by_hand = data("reconcile hand")
    for key in ("ledger_cost", "costs", "policies", "alerts", "orders"):
        assert by_hand[key] == whole[key]
    assert data("verify hand")["ok"]


def test_with_all_keys_at_hand_a_period_takes_few_commands_and_none_counts_twice():
    Path("orders.csv").write_text("customer,demand\nTown,150\n")
    cli("deploy case --out hand")
    assert "No demand is waiting" in cli("plan hand").stdout
    assert "is kept until the last step" in cli("trade hand").stdout
    cli("demand hand orders.csv")
    assert "It delivers 150 of 150" in cli("plan hand").stdout
    assert data("ship hand --site Near")["waiting"] == ["Far", "Hub"]
    assert "Still to report" in cli("plan hand", 1).stderr
    assert "has been shipped" in cli("demand hand orders.csv --step 1", 2).stderr
    assert [data("ship hand")["recorded"] for _ in range(2)] == [2, 0]
    proposed = data("trade hand --dry-run")["orders"]
    assert [data("trade hand")["orders"] for _ in range(2)] == [proposed, []]
    assert "no closed period" in cli("reconcile hand", 2).stderr
    cli("close hand")
    assert data("reconcile hand")["ledger_cost"] == pytest.approx(1750, rel=1e-6)


def test_a_designed_site_that_records_its_own_emissions_sells_what_is_left():
    Path("reports.csv").write_text("report_id,site,emissions_t\nr1,Near,6\n")
    for line in ("deploy case --out hand", "plan hand", "record hand reports.csv"):
        cli(line)
    assert [(o["site"], o["tonnes"]) for o in data("trade hand")["orders"]] == [("Near", 2)]


def test_commands_out_of_turn_or_with_bad_input_say_what_is_wrong():
    Path("bad.csv").write_text("customer,demand\nTwon,5\n")
    cli("deploy case --out hand")
    deploy_small("bare").close()
    for line, complaint in {
        "run --resume": "give --out",
        "run case --periods many": 'takes a number or "all"',
        "permit hand": "has no design yet",
        "ship hand": "has no plan to ship",
        "demand hand bad.csv": "row 2: unknown name",
        "demand hand --scenario hihg": "high",
        "demand hand --scenario low --steps 3 --step 2": "has to come first",
        "demand hand --steps 3": "go with a table",
        "trade hand --site Naer": "Near",
        "watch hand --budget -1": "must be 0 or more",
        "plan bare": "a table of sites",
        "trade nowhere": "holds no ledger",
    }.items():
        assert complaint in cli(line, 2).stderr, line


def test_trade_and_watch_serve_a_ledger_that_has_no_case():
    with deploy_small("bare") as ledger:
        emit(ledger, "A", 130)
    shown = cli("watch bare --once --dry-run", 1).stdout
    assert "A would buy 20 t at 10 per t" in shown
    assert "A stays 10 t short: its purchase limit allows no more" in shown
    orders = [(o["site"], o["side"], o["tonnes"]) for o in data("trade bare --sell")["orders"]]
    assert orders == [("A", "buy", 20), ("B", "sell", 50)]
    cli("watch bare --once --site B")


def test_a_run_finds_missing_keys_before_it_deploys_and_takes_the_parties_addresses():
    keyed = (replace(s, address=Key(SECRETS[s.name]).address) for s in two_plants().sites)
    write_case(replace(two_plants(), sites=tuple(keyed)), "keyed")
    refusal = cli("run keyed --out out", 2, "regulator").stderr
    assert 'no key for site "Near", site "Far"' in refusal
    assert not Path("out").exists()

    keys = {"QUOTAFLOW_KEY": ",".join(secret.hex() for secret in SECRETS.values())}
    parties = [f"--{role}={Key(SECRETS[role]).address}" for role in ROLES]
    done = invoke(["run", "keyed", "--out=out", "--periods=1", *parties], env=keys)
    assert done.exit_code == 0, done.output
    assert "has its parties" in cli(f"run --resume --out out {parties[1]}", 2).stderr
