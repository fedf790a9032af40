"""What can go wrong with a case or a solve."""


class InputError(ValueError):
    """Bad input. Each problem names its file, row and cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class InfeasibleError(Exception):
    """No plan satisfies the case. The message says what is short."""


class SolverError(Exception):
    """A solver failed, or was stopped before it had any plan."""
