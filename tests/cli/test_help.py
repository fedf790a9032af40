"""What `--help` shows."""

import pytest

from tests.cli.commands import cli


@pytest.mark.parametrize("words", ["", "solve", "site", "site add"])
def test_a_switch_is_shown_as_taking_nothing(words):
    shown = cli(f"{words} --help").stdout
    assert "--help" in shown and "bool" not in shown.lower()
