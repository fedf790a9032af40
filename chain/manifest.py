"""`ledger.json`: where a folder's ledger is. It holds nothing secret."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from quotaflow.chain.errors import LedgerInputError

FORMAT = 1
MANIFEST = "ledger.json"
UNFINISHED = "ledger.json.partial"
DATABASE = "ledger.sqlite"
LOCK = "ledger.lock"
PARTS = ("registry", "credits", "market", "planning", "currency")


@dataclass(frozen=True)
class Manifest:
    """`rpc` is kept only if it cannot hold a credential. `key_salt` is what development keys are
    derived from, and is None on chains where they are refused."""

    embedded: bool
    chain_id: int
    contracts: Mapping[str, str]
    market_maker: str
    first_block: int = 1
    rpc: str | None = None
    confirmations: int = 1
    key_salt: str | None = None
    currency: str = ""
    currency_decimals: int = 18
    test_currency: bool = True

    def __post_init__(self) -> None:
        addresses = [*(self.contracts[part] for part in PARTS), self.market_maker]
        numbers = (self.chain_id, self.first_block, self.confirmations, self.currency_decimals)
        if not (
            all(re.fullmatch("0x[0-9a-fA-F]{40}", address) for address in addresses)
            and all(isinstance(number, int) and number >= 0 for number in numbers)
            and all(isinstance(text or "", str) for text in (self.rpc, self.key_salt))
        ):
            raise ValueError("a field has the wrong form")


def has_ledger(folder: Path) -> bool:
    """Whether a deployment has finished in this folder."""
    return (Path(folder) / MANIFEST).is_file()


def read_manifest(folder: Path) -> Manifest:
    file = folder / MANIFEST
    if not file.is_file():
        cut_short = (folder / UNFINISHED).exists()
        hint = "its deployment was cut short" if cut_short else f"it has no {MANIFEST}"
        raise LedgerInputError(f"{folder} holds no ledger: {hint}")
    try:
        fields = json.loads(file.read_text(encoding="utf-8"))
        version = fields.pop("format")
        if version == FORMAT:
            return Manifest(**fields)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise LedgerInputError(f"{file} is damaged: {error}") from None
    raise LedgerInputError(f"{file} has format {version}, and this quotaflow reads {FORMAT}")


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """The last step of a deployment: the file appears whole or not at all."""
    with (folder / UNFINISHED).open("w", encoding="utf-8") as stream:
        stream.write(json.dumps({"format": FORMAT} | asdict(manifest), indent=2) + "\n")
        stream.flush()
        os.fsync(stream.fileno())
    (folder / UNFINISHED).replace(folder / MANIFEST)
