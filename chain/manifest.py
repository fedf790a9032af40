"""`ledger.json`: where a folder's ledger is. It holds nothing secret."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, field_validator
from pydantic.dataclasses import dataclass

from quotaflow.chain.errors import LedgerInputError

FORMAT = 1
MANIFEST = "ledger.json"
UNFINISHED = "ledger.json.partial"
DATABASE = "ledger.sqlite"
LOCK = "ledger.lock"
PARTS = ("registry", "credits", "market", "planning", "currency")

Address = Annotated[str, Field(pattern="^0x[0-9a-fA-F]{40}$")]
Count = Annotated[int, Field(ge=0, strict=True)]


@dataclass(frozen=True, config=ConfigDict(extra="ignore"))
class Manifest:
    """The chain that a ledger is on, and the addresses of its contracts.

    `rpc` is kept only if it cannot hold a credential. `key_salt` is what development keys are
    derived from, and is None on chains where they are refused.
    """

    embedded: bool
    chain_id: Count
    contracts: Mapping[str, Address]
    market_maker: Address
    first_block: Count = 1
    rpc: str | None = None
    confirmations: Count = 1
    key_salt: str | None = None
    currency: str = ""
    currency_decimals: Count = 18
    test_currency: bool = True

    @field_validator("contracts")
    @classmethod
    def _has_every_part(cls, contracts: Mapping[str, str]) -> Mapping[str, str]:
        if missing := [part for part in PARTS if part not in contracts]:
            raise ValueError(f"there is no address for {', '.join(missing)}")
        return contracts


class _Stamp(BaseModel):
    """The part of the file that every format shares."""

    format: int


def has_ledger(folder: Path) -> bool:
    """Whether a deployment has finished in this folder."""
    return (Path(folder) / MANIFEST).is_file()


def read_manifest(folder: Path) -> Manifest:
    """Read and check a folder's `ledger.json`."""
    file = folder / MANIFEST
    if not file.is_file():
        cut_short = (folder / UNFINISHED).exists()
        hint = "its deployment was cut short" if cut_short else f"it has no {MANIFEST}"
        raise LedgerInputError(f"{folder} holds no ledger: {hint}")
    stored = file.read_bytes()
    try:
        version = _Stamp.model_validate_json(stored).format
        if version == FORMAT:
            return TypeAdapter(Manifest).validate_json(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"{part}: " for part in first["loc"])
        raise LedgerInputError(f"{file} is damaged: {place}{first['msg']}") from None
    raise LedgerInputError(f"{file} has format {version}, and this quotaflow reads {FORMAT}")


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Write `ledger.json`, whole or not at all, as the last step of a deployment."""
    with (folder / UNFINISHED).open("w", encoding="utf-8") as stream:
        stream.write(json.dumps({"format": FORMAT} | asdict(manifest), indent=2) + "\n")
        stream.flush()
        os.fsync(stream.fileno())
    (folder / UNFINISHED).replace(folder / MANIFEST)
