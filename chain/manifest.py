"""`ledger.json`: where a folder's ledger is. It holds nothing secret."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator
from pydantic.dataclasses import dataclass

from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.generations import GENERATIONS, NEWEST, Generation

MANIFEST = "ledger.json"
UNFINISHED = "ledger.json.partial"
DATABASE = "ledger.sqlite"
LOCK = "ledger.lock"
SUCCESSOR = "migrated-to.txt"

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
    generation: Count = 1

    @property
    def adapter(self) -> Generation:
        """How the ledger's contracts differ from the newest."""
        return GENERATIONS[self.generation]

    @property
    def emitters(self) -> tuple[str, ...]:
        """The parts whose events belong to the ledger, which are all but its currency."""
        return self.adapter.parts[:-1]

    @model_validator(mode="after")
    def _has_every_part(self) -> Self:
        if self.generation not in GENERATIONS:
            raise ValueError(f"there is no generation {self.generation}")
        if missing := [part for part in self.adapter.parts if part not in self.contracts]:
            raise ValueError(f"there is no address for {', '.join(missing)}")
        return self


class _Stamp(BaseModel):
    """The part of the file that every format shares."""

    format: int
    generation: int = 1


def has_ledger(folder: Path) -> bool:
    """Whether a deployment has finished in this folder."""
    return (Path(folder) / MANIFEST).is_file()


def note_successor(folder: Path, new_folder: Path) -> None:
    """Leave word in a ledger's folder that another continues it, if the folder can be written."""
    with suppress(OSError):
        (folder / SUCCESSOR).write_bytes(os.fsencode(new_folder.resolve()) + b"\n")


def successor(folder: Path) -> str | None:
    """Return the folder to which a ledger has been migrated, if it has."""
    file = folder / SUCCESSOR
    return file.read_text("utf-8", "replace").strip() if file.is_file() else None


def read_manifest(folder: Path) -> Manifest:
    """Read and check a folder's `ledger.json`."""
    file = folder / MANIFEST
    if not file.is_file():
        cut_short = (folder / UNFINISHED).exists()
        hint = "its deployment was cut short" if cut_short else f"it has no {MANIFEST}"
        raise LedgerInputError(f"{folder} holds no ledger: {hint}")
    stored = file.read_bytes()
    try:
        stamp = _Stamp.model_validate_json(stored)
        if stamp.generation > NEWEST.number:
            raise LedgerInputError(
                f"{file} names generation {stamp.generation} of the contracts, and this quotaflow "
                f"knows up to {NEWEST.number}: install a newer one"
            )
        known = GENERATIONS.get(stamp.generation)
        if stamp.format == 1 or (known and stamp.format == known.format):
            return TypeAdapter(Manifest).validate_json(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"{part}: " for part in first["loc"])
        raise LedgerInputError(f"{file} is damaged: {place}{first['msg']}") from None
    raise LedgerInputError(
        f"{file} has format {stamp.format}, which this quotaflow does not read with generation "
        f"{stamp.generation} of the contracts"
    )


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Write `ledger.json`, whole or not at all, as the last step of a deployment."""
    with (folder / UNFINISHED).open("w", encoding="utf-8") as stream:
        stamp = {"format": manifest.adapter.format}
        stream.write(json.dumps(stamp | asdict(manifest), indent=2) + "\n")
        stream.flush()
        os.fsync(stream.fileno())
    (folder / UNFINISHED).replace(folder / MANIFEST)
