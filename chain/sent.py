"""Saying what had been sent when a request failed."""

from collections import Counter
from dataclasses import dataclass, field

from quotaflow.chain.errors import LedgerError
from quotaflow.errors import Advice
from quotaflow.words import counted

_MOST_HASHES_SHOWN = 3


@dataclass(frozen=True)
class Sent:
    """How far some writes got.

    `confirmed` transactions caused `events`, which are counted by name. Those `in_flight` may
    yet be mined, and `unsent` ones were ready and never left.
    """

    confirmed: int = 0
    events: Counter[str] = field(default_factory=Counter)
    in_flight: tuple[str, ...] = ()
    unsent: int = 0

    def then(self, later: "Sent") -> "Sent":
        """Return the account of these writes and of later ones."""
        confirmed, events = self.confirmed + later.confirmed, self.events + later.events
        return Sent(confirmed, events, later.in_flight, later.unsent)

    def since(self, earlier: "Sent") -> "Sent":
        """Return the account of what has followed an earlier one."""
        confirmed, events = self.confirmed - earlier.confirmed, self.events - earlier.events
        return Sent(confirmed, events, self.in_flight, self.unsent)

    def __bool__(self) -> bool:
        return bool(self.confirmed or self.in_flight)

    def __str__(self) -> str:
        lines = []
        if self.confirmed:
            events = ", ".join(f"{count:,} {name}" for name, count in self.events.items())
            caused = f", with the events {events}" if events else ""
            lines.append(f"Sent and confirmed: {counted(self.confirmed, 'transaction')}{caused}.")
        if reports := self.events["EmissionsReported"]:
            lines.append(f"Recorded before the failure: {counted(reports, 'report')}.")
        if self.in_flight:
            shown = ", ".join(self.in_flight[:_MOST_HASHES_SHOWN])
            more = ", ..." if len(self.in_flight) > _MOST_HASHES_SHOWN else ""
            lines.append(
                f"Sent and not confirmed: {counted(len(self.in_flight), 'transaction')} "
                f"({shown}{more}), which the next command that writes will see through."
            )
        ready = f"{counted(self.unsent, 'transaction')}, and " if self.unsent else ""
        lines.append(f"Not sent: {ready}anything that was to follow.")
        lines.append("It is safe to repeat the command: what was sent will not count twice.")
        return "\n".join(lines)


def explain(error: LedgerError, sent: Sent) -> None:
    """Give an error the account of what was sent before it, in place of any narrower account."""
    if not sent:
        return
    cause = error.args[0] if error.args else ""
    parts = cause.parts if isinstance(cause, Advice) else (str(cause),)
    if error.sent is not None:
        parts = parts[:-1]
    error.sent = sent
    error.args = (Advice(*parts, f"\n{sent}"),)
