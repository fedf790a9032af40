"""Kill every command that writes with SIGKILL at a random moment, repeat it, and compare.

python -m benchmarks.kills [--kills 300] [--chain embedded anvil hardhat geth] [--story NAME...]

Each story is first played unbroken. Then it is played again and again with each command killed
and repeated. After each repeat the ledger must hold what the unbroken one held, and at the end it
must pass `verify`. Commands are forked from a process that has loaded the libraries, so that the
kills fall in their work and not in Python's start.

The stories are a consortium of 50 sites over two years, a network's period step by step, two kinds
of `run`, and a migration. Half the time the repeat is killed too. Anvil makes a block every 0.2 s,
and the nodes' blocks hold 4.7 million gas.
"""

import argparse
import itertools
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from quotaflow import cli
from tests import stories
from tests.anvil import running_anvil
from tests.geth import running_geth
from tests.hardhat import running_hardhat

Plot = Callable[[stories.Story], None]

SMALL_BLOCK_GAS = 4_700_000
"""With this much, the stories' long writes take several pages."""
CHAINS: dict[str, Callable[[], AbstractContextManager[str | None]]] = {
    "embedded": nullcontext,
    # Anvil's blocks come by the clock, so that a kill can leave transactions in its pool.
    "anvil": lambda: running_anvil("--gas-limit", str(SMALL_BLOCK_GAS), "--block-time", "0.2"),
    "hardhat": lambda: running_hardhat(blockGasLimit=SMALL_BLOCK_GAS),
    "geth": lambda: running_geth(block_gas=SMALL_BLOCK_GAS),
}
PLOTS: dict[str, Plot] = {
    "consortium": stories.consortium,
    "by-hand": stories.by_hand,
    "run": stories.whole_run,
    "years": stories.years,
    "migration": stories.migration,
}
_LOADED = [
    "tests.stories",
    "quotaflow.cli",
    "quotaflow.chain.backends.evm",
    "quotaflow.operations.deployment",
    "quotaflow.operations.run",
    "web3",
]
_LONGEST_S = 900
_DONE_ALREADY = "already holds a ledger"
"""What `deploy` and `migrate` say if the kill came after their last write."""


@dataclass(frozen=True)
class Trial:
    """A command that was killed `kills` times and then repeated, and what was wrong afterwards."""

    command: str
    kills: int
    problem: str


@dataclass(frozen=True)
class _Ending:
    code: int | None
    seconds: float
    output: str


class Killer:
    """Plays one plot on one chain: once unbroken, and then with kills as often as is asked."""

    def __init__(self, plot: Plot, scratch: Path, rpc: str | None, seed: int, sites: int) -> None:
        self._stories = (
            stories.Story(plot, scratch / str(n), rpc, sites=sites) for n in itertools.count()
        )
        self._moments = random.Random(seed)
        self._seconds, self._outcomes = [], []
        story = next(self._stories)
        for command in story.commands():
            ending = _give(story, command)
            if ending.code:
                raise RuntimeError(f"{' '.join(command)} failed unbroken: {ending.output}")
            self._seconds.append(ending.seconds)
            self._outcomes.append(story.outcome())

    def play(self) -> Iterator[Trial]:
        """Play the story with kills. It stops at the first problem, which the rest would share."""
        story = next(self._stories)
        for place, command in enumerate(story.commands()):
            kills, ending = self._kill_and_repeat(story, command, place)
            found, expected = story.outcome(), self._outcomes[place]
            problem = ""
            if ending.code and not (kills and _DONE_ALREADY in ending.output):
                problem = f"the repeat failed: {ending.output}"
            elif found != expected:
                lost, extra = list(expected - found)[:3], list(found - expected)[:3]
                problem = f"lost {lost}, and gained {extra}"
            yield Trial(" ".join(command[: 2 if command[0] == "site" else 1]), kills, problem)
            if problem:
                return
        for folder in story.ledgers:
            audit = _give(story, ["verify", folder])
            if audit.code:
                yield Trial("verify", 0, audit.output)

    def _kill_and_repeat(
        self, story: stories.Story, command: list[str], place: int
    ) -> tuple[int, _Ending]:
        """Kill a command, and half the time its repeat too. One that ends first was not killed."""
        kills = 0
        while not kills or self._moments.random() < 0.5:
            ending = _give(story, command, self._moments.uniform(0, self._seconds[place]))
            if ending.code != -signal.SIGKILL:
                if not kills:
                    self._seconds[place] = ending.seconds
                return kills, ending
            kills += 1
        return kills, _give(story, command)


def _give(story: stories.Story, command: list[str], kill_after_s: float = _LONGEST_S) -> _Ending:
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LOADED)
    log = story.root / "output.txt"
    log.write_text("")
    process = context.Process(target=_command, args=(command, log, story.environment()))
    process.start()
    began = time.monotonic()
    process.join(kill_after_s)
    process.kill()
    process.join()
    return _Ending(process.exitcode, time.monotonic() - began, log.read_text("utf-8", "replace"))


def _command(arguments: Sequence[str], log: Path, environment: dict[str, str]) -> None:
    os.chdir(log.parent)
    for name in [name for name in os.environ if name.startswith("QUOTAFLOW_")]:
        del os.environ[name]
    os.environ.update(environment)
    with log.open("a") as stream:
        for descriptor in (1, 2):
            os.dup2(stream.fileno(), descriptor)
    sys.argv = ["quotaflow", *arguments]
    cli.main()


def _trials(chain: str, names: Sequence[str], kills: int, seed: int, sites: int) -> Iterator[Trial]:
    """Play the stories in turn, each to its end, until there have been enough kills."""
    with CHAINS[chain]() as rpc, tempfile.TemporaryDirectory() as scratch:
        killers = [Killer(PLOTS[name], Path(scratch, name), rpc, seed, sites) for name in names]
        while kills > 0:
            for killer in killers:
                for trial in killer.play():
                    kills -= trial.kills
                    yield trial


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=300, help="at least so many, on all chains")
    parser.add_argument("--chain", nargs="+", choices=CHAINS, default=list(CHAINS))
    parser.add_argument("--story", nargs="+", choices=PLOTS, default=list(PLOTS))
    parser.add_argument("--sites", type=int, default=50, help="of a consortium, 3 or more")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    kills: Counter[tuple[str, str]] = Counter()
    problems = 0
    for chain in options.chain:
        share = -(-options.kills // len(options.chain))
        for trial in _trials(chain, options.story, share, options.seed, options.sites):
            kills[trial.command, chain] += trial.kills
            problems += bool(trial.problem)
            verdict = trial.problem or "the same"
            print(f"{chain}, {trial.command}, {trial.kills} kill(s): {verdict}", file=sys.stderr)
    print(f"| Command | {' | '.join(options.chain)} |\n|---|{'--:|' * len(options.chain)}")
    for command in sorted({command for command, _ in kills}):
        counts = (str(kills[command, chain]) for chain in options.chain)
        print(f"| `{command}` | {' | '.join(counts)} |")
    print(f"\n{kills.total():,} kills, and {problems:,} problem(s).")
    return int(problems > 0)


if __name__ == "__main__":
    sys.exit(main())
