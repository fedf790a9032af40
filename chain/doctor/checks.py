"""What a check of a node finds."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

Status = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class NodeCheck:
    """One thing that was checked.

    Attributes
    ----------
    name
        What it is about, such as "rules" or "balances".
    status
        "ok", "warning", or "failed" if a command would fail.
    detail
        What was found, and what would come of it.
    """

    name: str
    status: Status
    detail: str


@dataclass(frozen=True)
class Diagnosis:
    """Whether a node is fit for a ledger.

    Attributes
    ----------
    checks
        Each thing that was checked. Those that rely on one that failed are left out.
    client, chain_id, block, gas_limit
        What the node calls itself, its chain, and its newest block's number and limit on gas.
        Each is None if the node could not be asked.
    """

    checks: tuple[NodeCheck, ...]
    client: str | None = None
    chain_id: int | None = None
    block: int | None = None
    gas_limit: int | None = None

    @property
    def problems(self) -> tuple[str, ...]:
        """What would fail and why, in sentences."""
        return tuple(check.detail for check in self.checks if check.status == "failed")

    @property
    def ok(self) -> bool:
        """Whether nothing was found that would fail."""
        return not self.problems

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        own = asdict(self) | {"checks": [asdict(check) for check in self.checks]}
        return {"ok": self.ok, "problems": list(self.problems)} | own
