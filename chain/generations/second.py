"""The adapter for generation 2, whose source is in `contracts/src` at commit b136680."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from eth_hash.auto import keccak

from quotaflow.chain import units
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.generations.newest import Feature, Generation, Origin, Read
from quotaflow.chain.values import Rules

if TYPE_CHECKING:
    from quotaflow.chain.manifest import Manifest

_CONSTANTS = {
    "ATTEST": False,
    "MIN_LOT_GRAMS": 0,
    "BAND_PPM": 500_000,
    "MEMBERS_ONLY": False,
    "MAKER": None,
}
_RENAMED = {"closingCount": "settledCount", "finePerTonne": "FINE_PER_TONNE"}


class Second(Generation):
    """One fine for good, no remedies, and a registry that keeps the accounts itself."""

    number = 2
    format = 2
    parts: ClassVar[tuple[str, ...]] = tuple(p for p in Generation.parts if p != "accounts")
    links: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "registry": ("credits", "market", "shipping"),
        "credits": ("registry", "market"),
        "market": ("registry", "credits", "currency"),
        "planning": ("registry",),
        "shipping": ("registry",),
    }
    lacks = frozenset({Feature.RESTATEMENT, Feature.REMEDIES, Feature.VALUE_CHAINS})

    def holder(self, part: str) -> str:
        return "registry" if part == "accounts" else super().holder(part)

    def call(self, function: str, *args: Any) -> tuple[Any, ...]:
        match super().call(function, *args):
            case ("setFactors", site, factors):
                return "setFactors", site, *factors[:4]
            case ("correct", site, new_id, old_id, (grams, *_), reason):
                return "correct", site, new_id, old_id, grams, reason
            case same:
                return same

    def view(self, read: Read, part: str, function: str, *args: Any) -> Any:
        match function:
            case "positions":
                return [_position(row) for row in read(part, function, *args)]
            case "sellable":
                return units.UNLIMITED if read(part, "maySell", *args) else 0
            case "progressOf":  # A cut that could not be taken back is due with its period.
                quota, earned, emitted, *_, cut = read(part, "periodOf", *args)
                return [emitted + cut, quota + earned, 0]
            case _ if function in _CONSTANTS:
                return _CONSTANTS[function]
            case _:
                return super().view(read, part, _RENAMED.get(function, function), *args)

    def digest(self, content: Any, *, of_close: bool = False) -> bytes:
        """Hash as the release did that may have begun the same close or posting."""
        return keccak((json.dumps(content) if of_close else repr(content)).encode())

    def constructor_arguments(
        self, manifest: "Manifest", rules: Rules, case_hash: bytes, origin: Origin
    ) -> dict[str, list[Any]]:
        if rules != Rules(rules.alert_at, rules.trading, rules.first_period, rules.fine_per_t):
            raise LedgerInputError("generation 2 has no attestation, and no rules for its market")
        arguments = self._linked(manifest, case_hash)
        fine = units.price_scale(manifest.currency_decimals).to_chain(rules.fine_per_t)
        own = [units.ALERT_SHARE.to_chain(rules.alert_at), rules.trading, rules.first_period, fine]
        arguments["registry"] = [arguments["registry"], own, origin[:3]]
        arguments["market"].append(manifest.currency)
        return arguments


def _position(row: Mapping[str, Any]) -> dict[str, Any]:
    withheld = units.BARRED if row["site"]["fined"] else 0
    return {**row["site"], **row, "withheldGrams": withheld, "frozen": False}
