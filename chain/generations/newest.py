"""The newest contracts, and the points at which an older generation's adapter may differ."""

import json
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from eth_hash.auto import keccak

from quotaflow.chain import units
from quotaflow.chain.values import Rules

if TYPE_CHECKING:
    from quotaflow.chain.manifest import Manifest

Client = TypeVar("Client")
Read = Callable[..., Any]
"""Calls a view as the ledger's own contracts have it, given its part, name and arguments."""
Origin = tuple[int, str, bytes, int]
"""The chain, registry, head and last settled period of the ledger that a new one continues."""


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
    RESTATEMENT = auto()
    """Earned quota, surrenders, fines and bars that follow a correction or a late estimate."""
    REMEDIES = auto()
    """Attestation, dates and new fines for deadlines, waivers, freezing and removing orders."""
    VALUE_CHAINS = auto()
    """Recipes, purchases, removals, scopes, ceilings on earned quota, and other figures."""


class Generation:
    """The newest contracts, for which nothing needs translating."""

    number: ClassVar[int] = 3
    format: ClassVar[int] = 3
    """That of `ledger.json`. The first release knows no generations, and refuses any but 1."""
    parts: ClassVar[tuple[str, ...]] = (
        "registry",
        "credits",
        "market",
        "planning",
        "shipping",
        "accounts",
        "currency",
    )
    """The contracts, in the order in which they are deployed."""
    links: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "registry": ("credits", "market", "shipping", "accounts"),
        "credits": ("registry", "market", "accounts"),
        "market": ("registry", "credits", "currency", "accounts"),
        "planning": ("registry",),
        "shipping": ("registry",),
        "accounts": ("registry", "credits", "market"),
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
        """Answer a view as the newest contracts would. A position is one row, with its standing."""
        answer = read(part, function, *args)
        if function != "positions":
            return answer
        rows = zip(answer, read("accounts", "standings", *args), strict=False)
        return [row["site"] | row | standing for row, standing in rows]

    def digest(self, content: Any, *, of_close: bool = False) -> bytes:
        """Hash a close's terms or a posting: Keccak-256 of its JSON, in UTF-8 with no spaces."""
        text = json.dumps(content, separators=(",", ":"), ensure_ascii=False, default=bytes.hex)
        return keccak(text.encode(errors="replace"))

    def client(self, newest: type[Client]) -> type[Client]:
        """Return the client to use in place of one whose calls cannot be translated singly."""
        return newest

    def constructor_arguments(
        self, manifest: "Manifest", rules: Rules, case_hash: bytes, origin: Origin
    ) -> dict[str, list[Any]]:
        """Return what each contract but the currency is created with."""
        arguments = self._linked(manifest, case_hash)
        alert_ppm = units.ALERT_SHARE.to_chain(rules.alert_at)
        settled = origin[3] if origin[0] else rules.first_period - 1
        own = [alert_ppm, rules.trading, rules.first_period, settled]
        arguments["registry"] = [arguments["registry"], own, origin[:3]]
        fine = units.price_scale(manifest.currency_decimals).to_chain(rules.fine_per_t)
        arguments["accounts"] += [rules.attest, fine, settled]
        limits = units.TONNES.to_chain(rules.min_lot_t), units.BAND.to_chain(rules.band)
        market = [*limits, rules.members_only, manifest.market_maker]
        arguments["market"] += [manifest.currency, market]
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
