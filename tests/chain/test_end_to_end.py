"""Whole histories end on each node as they do on the embedded chain, kills or none."""

import functools
import re
from contextlib import chdir, suppress

import pytest
import typer

from benchmarks.kills import PLOTS, Killer
from quotaflow.cli import app
from quotaflow.operations.connection import reporting
from tests import stories
from tests.anvil import running_anvil
from tests.chain.backends.proxy import running_proxy
from tests.chain.backends.quirks import CONSORTIUM_NODE, every_quirk
from tests.cli.commands import invoke
from tests.hardhat import find_hardhat, running_hardhat
from tests.tools import require

ONLY_ON_NODES = re.compile("CloseBegun|TermsAnnounced")
"""What lets a close go on after a kill. The embedded chain keeps all of a close or none."""


class Killed(BaseException):
    pass


def play(story, *, killed=False):
    """With `killed`, each command but `deploy` first does all its work and never reports."""
    audits = [["verify", "ledger"]] if story.rpc else []
    with chdir(story.root):
        for command in story.commands() + audits:
            if killed and command[0] != "deploy":
                with suppress(Killed), reporting():
                    invoke(command, env=story.environment())
                    raise Killed
            result = invoke(command, env=story.environment(), catch_exceptions=False)
            assert result.exit_code == 0, (command, result.output)
    outcome = story.outcome()
    return {fact: count for fact, count in outcome.items() if not ONLY_ON_NODES.search(fact)}


@pytest.fixture(scope="module")
def embedded_outcome(tmp_path_factory):
    @functools.cache
    def outcome(plot):
        found = play(stories.Story(plot, tmp_path_factory.mktemp("embedded") / "story"))
        assert any("PeriodClosed" in fact for fact in found)
        return found

    return outcome


@pytest.fixture(scope="module")
def hardhat():
    require(find_hardhat(), "Hardhat")
    with running_hardhat() as url:
        yield url


@pytest.mark.parametrize("plot", [stories.consortium, stories.whole_run])
def test_hardhats_node_gives_the_same_ledger(plot, hardhat, embedded_outcome, tmp_path):
    assert play(stories.Story(plot, tmp_path / "story", hardhat)) == embedded_outcome(plot)


@pytest.mark.parametrize("plot", [stories.consortium, stories.whole_run])
@pytest.mark.usefixtures("anvil_installed")
def test_a_node_with_every_quirk_gives_the_same_ledger(plot, embedded_outcome, tmp_path):
    with running_anvil(*CONSORTIUM_NODE) as url, running_proxy(url, *every_quirk()) as proxy:
        found = play(stories.Story(plot, tmp_path / "story", proxy.url, behind=url))
    assert found == embedded_outcome(plot)


@pytest.mark.parametrize("plot", [stories.consortium, stories.by_hand])
def test_a_command_that_died_before_it_reported_counts_once(plot, embedded_outcome, tmp_path):
    assert play(stories.Story(plot, tmp_path / "story"), killed=True) == embedded_outcome(plot)


def test_the_stories_give_every_command_that_signs(tmp_path):
    def signing(group, path=()):
        for name, command in getattr(group, "commands", {}).items():
            if any(parameter.name == "keystore" for parameter in command.params):
                yield (*path, name)
            yield from signing(command, (*path, name))

    lines = [
        command
        for name, plot in PLOTS.items()
        for command in stories.Story(plot, tmp_path / name).commands()
    ]
    given = {tuple(line[:length]) for line in lines for length in (1, 2)}
    assert set(signing(typer.main.get_command(app))) - given <= {("doctor",), ("serve",)}


def test_killed_commands_are_safe_to_repeat(tmp_path, anvil):
    def dealings(story):
        stories.consortium(story)
        del story.lines[6:]

    trials = list(Killer(dealings, tmp_path, anvil, seed=0, sites=3).play())
    assert [trial.problem for trial in trials] == [""] * 6
    assert any(trial.kills for trial in trials)
