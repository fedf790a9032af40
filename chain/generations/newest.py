"""The newest contracts, and the points at which an older generation's adapter may differ."""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from quotaflow.chain import units
from quotaflow.chain.values import Rules

if TYPE_CHECKING:
    from quotaflow.chain.manifest import Manifest

Client = TypeVar("Client")
Read = Callable[..., Any]
"""Calls a view as the ledger's own contracts have it, given its part, name and arguments."""
Origin = tuple[int, str, bytes]
"""The chain, the registry and the head of the ledger that a new one continues."""


class Feature(Enum):
    """Something that not every generation has."""

    DEADLINES = auto()
    """Late reports, estimates, settlements and fines."""
    MEMBERSHIP = auto()
    """Retiring and renaming a site, and replacing its key."""
    TRANSFER_REFERENCES = auto()
    NETWORKS = auto()
    """Products, modes, benchmarks, schedules and banking."""
    ANNOUNCED_CLOSE = auto()
    """A close that puts its terms on chain first, and with which its period's orders lapse."""
    CURRENCY_LABEL = auto()
    OWN_HEAD = auto()
    """Every release that made such a ledger gave a block with its own events as the head."""


class Generation:
    """The newest contracts, for which nothing needs translating."""

    number: ClassVar[int] = 2
    format: ClassVar[int] = 2
    """That of `ledger.json`. The first release knows no generations, and refuses any but 1."""
    parts: ClassVar[tuple[str, ...]] = (
        "registry",
        "credits",
        "market",
        "planning",
        "shipping",
        "currency",
    )
    """The contracts, in the order in which they are deployed."""
    links: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "registry": ("credits", "market", "shipping"),
        "credits": ("registry", "market"),
        "market": ("registry", "credits", "currency"),
        "planning": ("registry",),
        "shipping": ("registry",),
    }
    """The other contracts that each one names."""
    lacks: ClassVar[frozenset[Feature]] = frozenset()
    most_report_bytes: ClassVar[float] = 60_000
    """The most shipments' data under one id. It is fixed, so that a repeat splits a list alike."""

    def has(self, feature: Feature) -> bool:
        """Tell whether these contracts have a feature."""
        return feature not in self.lacks

    def holder(self, part: str) -> str:
        """Name the contract that does the work of one of the newest."""
        return part

    def call(self, function: str, *args: Any) -> tuple[Any, ...]:
        """Translate a call to the newest contracts: its function, and then its arguments."""
        return function, *args

    def view(self, read: Read, part: str, function: str, *args: Any) -> Any:
        """Answer a view as the newest contracts would."""
        return read(part, function, *args)

    def client(self, newest: type[Client]) -> type[Client]:
        """Return the client to use in place of one whose calls cannot be translated singly."""
        return newest

    def constructor_arguments(
        self, manifest: "Manifest", rules: Rules, case_hash: bytes, origin: Origin
    ) -> dict[str, list[Any]]:
        """Return what each contract but the currency is created with."""
        arguments = self._linked(manifest, case_hash)
        fine = units.price_scale(manifest.currency_decimals).to_chain(rules.fine_per_t)
        own = [units.ALERT_SHARE.to_chain(rules.alert_at), rules.trading, rules.first_period, fine]
        arguments["registry"] = [arguments["registry"], own, origin]
        arguments["market"].append(manifest.currency)
        return arguments

    def _linked(self, manifest: "Manifest", case_hash: bytes) -> dict[str, list[Any]]:
        arguments: dict[str, list[Any]] = {
            part: [manifest.contracts[other] for other in others]
            for part, others in self.links.items()
        }
        arguments["planning"].append(case_hash)
        return arguments


def contract_name(part: str) -> str:
    """Name a part's contract. The test currency's ABI serves for any ERC-20."""
    return "TestCurrency" if part == "currency" else part.capitalize()
