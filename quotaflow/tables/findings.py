"""Collecting what is wrong with some input, so that all of it is reported at once."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from quotaflow.errors import InputError

Warn = Callable[[str], None]

MOST_ALIKE = 20
"""How many problems of one kind are spelled out before the rest are only counted."""


class InputWarning(UserWarning):
    """Input that was read, but may not mean what its author intended."""


def issue_warning(message: str) -> None:
    """Issue an `InputWarning` that points at the line of the user's program."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("quotaflow."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


@dataclass
class Findings:
    """What is wrong with some input. Problems stop it from being used, and warnings do not."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """How something was understood, for whoever asks."""

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the problems of an `InputError`, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)

    def report(self, warn: Warn) -> None:
        """Pass on the warnings, then raise if there are problems."""
        for message in self.warnings:
            warn(message)
        if self.problems:
            raise InputError(*self.problems)


def first_few(source: str, faults: Sequence[int], describe: Callable[[int], str]) -> list[str]:
    """Describe the first faults of one kind, and count the others."""
    messages = [describe(fault) for fault in faults[:MOST_ALIKE]]
    if len(faults) > MOST_ALIKE:
        messages.append(f"{source}: and {len(faults) - MOST_ALIKE:,} more like these")
    return messages


def and_more(count: int) -> str:
    """Give the words that follow the first of this many like it."""
    return f" (and {count - 1:,} more)" if count > 1 else ""


def quoted(value: object) -> str:
    """Quote a user's value, cut short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(values: Iterable[object], most: int = 30) -> str:
    """Quote a user's values, and count those past the first few."""
    every = list(values)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + rest


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Give the end of a message that offers the nearest known word, if any is near."""
    folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=cutoff)
    return f"; did you mean {quoted(folded[near[0]])}?" if near else ""
