"""The base of every error, and what can go wrong with a case or a solve."""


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


class InfeasibleError(QuotaflowError):
    """No plan satisfies the case. The message says what is short."""


class SolverError(QuotaflowError):
    """A solver failed, or was stopped before it had any plan."""


class CancelledError(QuotaflowError):
    """The caller cancelled work that had no result to return yet."""
