"""The base of every error, and what can go wrong with a case or a solve."""

from collections.abc import Callable
from typing import NamedTuple, Self


class Argument(NamedTuple):
    """An argument of an operation that a message names, with any value that it suggests."""

    name: str
    value: object = None

    def __str__(self) -> str:
        return f"`{self.name}`" if self.value is None else f"`{self.name}={self.value!r}`"


class Advice(str):
    """A message that names arguments. It reads as in Python, and a front door may respell them."""

    parts: tuple[str | Argument, ...]

    def __new__(cls, *parts: str | Argument) -> Self:
        advice = super().__new__(cls, "".join(map(str, parts)))
        advice.parts = parts
        return advice

    def spelled(self, spell: Callable[[Argument], str]) -> str:
        """Give the text with each argument as `spell` writes it."""
        return "".join(spell(part) if isinstance(part, Argument) else part for part in self.parts)


class QuotaflowError(Exception):
    """The base class of every error that quotaflow raises on purpose."""


class InputError(QuotaflowError, ValueError):
    """Bad input. Each problem names its file, row and cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class UnsupportedError(InputError):
    """A method, or an analysis, cannot honour part of what was asked. The message names it."""


class NotFoundError(InputError):
    """A site, an event or a variant that was asked for by name does not exist."""


class InfeasibleError(QuotaflowError):
    """No plan satisfies the case. The message says what is short."""


class SolverError(QuotaflowError):
    """A solver failed, or was stopped before it had any plan."""


class PrecisionError(SolverError):
    """Double precision could not settle a case, because its figures are too far apart in size."""


class CancelledError(QuotaflowError):
    """The caller cancelled work that had no result to return yet."""
