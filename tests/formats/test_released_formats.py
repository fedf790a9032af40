"""Folders that releases have written must keep opening. Never make an archive here again."""

import json
import tarfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

import quotaflow
from quotaflow.cli import app

HEAD = "0x876042ce1a0041fcabf9446bde535cfe81a0c77a4190c2828b6fd9226b258eec"


def command(*words):
    result = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_a_run_in_format_1_opens_whole_and_can_be_carried_on(tmp_path):
    with tarfile.open(Path(__file__).with_name("run-1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    folder = tmp_path / "run"

    assert command("verify", folder, "--head", HEAD)["events"] == 80
    stored = quotaflow.load_solution(folder).objective
    assert stored == pytest.approx(8_508_897.208)
    assert quotaflow.solve(folder / "case").objective == pytest.approx(stored, rel=1e-4)
    assert "Leipzig plant" in quotaflow.write_report(folder).read_text("utf-8")
    assert command("run", "--resume", "--out", folder)["ledger_cost"] == pytest.approx(
        10_072_977.137
    )
    command("close", folder)
    assert command("status", folder)["period"] == 3
