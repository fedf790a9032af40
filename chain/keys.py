"""Private keys: from the environment, from encrypted keystores, or made up for development."""

import functools
import json
import os
import re
import secrets
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from coincurve import PrivateKey
from eth_hash.auto import keccak
from pydantic import AliasChoices, BaseModel, Field

from quotaflow.chain.codec import checksummed
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.values import Party, Role

KEY_VARIABLE = "QUOTAFLOW_KEY"
DEVELOPMENT_CHAINS = frozenset({1337, 31337})
OFF_DEVELOPMENT = "development keys are refused on this chain"
GETH_DEVELOPER = "0x71562b71999873DB5b286dF957af199Ec94617F7"
"""The account that `geth --dev` funds, and whose key it prints."""

_LARGEST_KEYSTORE_BYTES = 10_000
_TOOL_ACCOUNTS = frozenset(
    {  # The first ten of Anvil and Hardhat, whose keys those tools print.
        "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266",
        "0x70997970C51812dc3A010C7d01b50e0d17dc79C8",
        "0x3C44CdDdB6a900fa2b585dd299e03d12FA4293BC",
        "0x90F79bf6EB2c4f870365E785982E1f101E93b906",
        "0x15d34AAf54267DB7D7c367839AAf71A00a2C6A65",
        "0x9965507D1a55bcC2695C58ba16FB37d819B0A4dc",
        "0x976EA74026E726554dB657fA54763abd0C3a0aa9",
        "0x14dC79964da2C08b23698B3D3cc7Ca32193d9955",
        "0x23618e81E3f5cdF7f54C3d65f7FBc0aBf5B21E8f",
        "0xa0Ee7A142d267C1f36714E4a8F75612F20a79720",
        # Those of Besu's tutorials, whose genesis files hold their keys.
        "0xFE3B557E8Fb62b89F4916B721be55cEb828dBd73",
        "0x627306090abaB3A6e1400e9345bC60c78a8BEf57",
        "0xf17f52151EbEF6C7334FAD080c5704D77216b732",
        GETH_DEVELOPER,
    }
)


class _Keystore(BaseModel, defer_build=True):
    """What can be read of a keystore without its password."""

    address: str | None = None
    crypto: dict[str, Any] = Field(validation_alias=AliasChoices("crypto", "Crypto"))


class Key:
    """A private key. It prints as its address."""

    def __init__(self, secret: bytes) -> None:
        self._private = PrivateKey(secret)
        public = self._private.public_key.format(compressed=False)[1:]
        self.address = checksummed(keccak(public)[12:].hex())

    def __repr__(self) -> str:
        return f"Key({self.address})"

    def sign(self, digest: bytes) -> tuple[int, int, int]:
        """Sign a digest, and return the signature's parity, r and s."""
        signature = self._private.sign_recoverable(digest, hasher=None)
        return signature[64], int.from_bytes(signature[:32]), int.from_bytes(signature[32:64])


class Keyring:
    """The keys that this process may use. A keystore is decrypted only when its key is needed.

    A keystore is a file in the usual Ethereum format, or a folder of them. `password` is asked
    for each file that has to be opened. The format lets a file leave its address out, as Foundry's
    `cast` does, and such a file has to be opened to learn whose it is.
    """

    def __init__(
        self,
        keys: Iterable[Key] = (),
        keystores: Iterable[Path] = (),
        password: Callable[[Path], str] | None = None,
    ) -> None:
        self._keys = {key.address: key for key in keys}
        self._password = password
        files = [file for path in keystores for file in _keystore_files(Path(path))]
        named = {file: keystore_address(file) for file in files}
        self._files = {address: file for file, address in named.items() if address}
        self._unnamed = [file for file, address in named.items() if not address]

    @property
    def addresses(self) -> list[str]:
        while self._unnamed:
            self._open_unnamed()
        return list(self._keys | self._files)

    def find(self, address: str) -> Key | None:
        if address not in self._keys and address in self._files:
            key = self._decrypt(self._files[address])
            if key.address != address:
                raise LedgerInputError(
                    f"{self._files[address]}: its key is not that of the address it names"
                )
            self._keys[address] = key
        while address not in self._keys and self._unnamed:
            self._open_unnamed()
        return self._keys.get(address)

    def _open_unnamed(self) -> None:
        key = self._decrypt(self._unnamed[0])
        self._keys[key.address] = key
        del self._unnamed[0]

    def _decrypt(self, file: Path) -> Key:
        from eth_account import Account

        if self._password is None:
            raise LedgerInputError(f"{file}: no password was given")
        password = self._password(file)
        try:
            return Key(bytes(Account.decrypt(file.read_text(encoding="utf-8-sig"), password)))
        except (ValueError, KeyError, TypeError, NotImplementedError):
            raise LedgerInputError(f"{file}: wrong password, or a damaged keystore") from None


def environment_keys() -> list[Key]:
    """The hexadecimal keys in QUOTAFLOW_KEY, separated by commas or spaces."""
    return parse_keys(os.environ.get(KEY_VARIABLE, ""), KEY_VARIABLE)


def parse_keys(words: str | Iterable[str], source: str) -> list[Key]:
    """Read hexadecimal keys. An error names their `source`, and never quotes a key."""
    if isinstance(words, str):
        words = words.replace(",", " ").split()
    keys = []
    for place, word in enumerate(words, 1):
        try:
            secret = bytes.fromhex(word.removeprefix("0x"))
            if len(secret) != 32:
                raise ValueError("a key has 32 bytes")
            keys.append(Key(secret))
        except (ValueError, TypeError, AttributeError):
            raise LedgerInputError(
                f"{source}: entry {place} is not a private key of 64 hexadecimal digits"
            ) from None
    return keys


def create_keystore(file: Path, password: str) -> str:
    """Write a new key, encrypted and readable by its owner alone. Returns its address."""
    from eth_account import Account

    if not password:
        raise LedgerInputError("a keystore needs a password")
    secret = secrets.token_bytes(32)
    text = json.dumps(Account.encrypt(secret, password))
    file.parent.mkdir(parents=True, exist_ok=True)
    try:
        descriptor = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise LedgerInputError(f"{file} exists, and a key is never overwritten") from None
    with os.fdopen(descriptor, "w", encoding="utf-8") as stream:
        stream.write(text)
        stream.flush()
        os.fsync(descriptor)
    return Key(secret).address


def keystore_address(file: Path) -> str | None:
    """Return the address that a keystore names, if it does, without using its password."""
    if re.fullmatch("(0x)?[0-9a-fA-F]{64}", str(file)):
        raise LedgerInputError(f"a keystore is a file: a bare key belongs in {KEY_VARIABLE}")
    try:
        address = _Keystore.model_validate_json(file.read_text(encoding="utf-8-sig")).address
        return checksummed(address) if address else None
    except FileNotFoundError:
        raise LedgerInputError(f"{file}: no such keystore") from None
    except ValueError:
        raise LedgerInputError(f"{file} is not a keystore in the usual Ethereum format") from None


@functools.lru_cache(maxsize=4096)
def development_key(party: Party, salt: str) -> Key:
    """A key that anyone can work out, so that a demonstration needs no secrets."""
    label = f"role/{party.name}" if isinstance(party, Role) else f"site/{party}"
    return Key(keccak(f"quotaflow development key/{salt}/{label}".encode()))


def is_well_known(address: str) -> bool:
    """Whether a development tool publishes this address's key."""
    return address in _TOOL_ACCOUNTS or address in _tester_accounts()


def parse_address(text: str) -> str:
    """Check an address, and its checksum if it is in mixed case."""
    digits = text.removeprefix("0x")
    if re.fullmatch("[0-9a-fA-F]{64}", digits):
        raise LedgerInputError("that is a private key, where an address is needed: keep it secret")
    if not re.fullmatch("[0-9a-fA-F]{40}", digits) or not int(digits, 16):
        # Not quoted, because it could be a mistyped key.
        raise LedgerInputError("an address is 0x and 40 hexadecimal digits, not all zero")
    address = checksummed(digits)
    if digits not in (digits.lower(), digits.upper(), address[2:]):
        raise LedgerInputError(f"the address {text} fails its checksum: is there a typing slip?")
    return address


@functools.cache
def _tester_accounts() -> frozenset[str]:
    """The addresses of eth-tester's keys, which are the numbers 1, 2, 3 and so on."""
    return frozenset(Key(number.to_bytes(32)).address for number in range(1, 101))


def _keystore_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [file for file in sorted(path.iterdir()) if _may_be_keystore(file)]
    if not files:
        raise LedgerInputError(f"{path} holds no keystore")
    return files


def _may_be_keystore(file: Path) -> bool:
    """Whether a folder's file is meant as a keystore. `cast` gives its files any name at all."""
    if file.suffix == ".json" or file.name.startswith("UTC--"):
        return True
    if not file.is_file() or file.stat().st_size > _LARGEST_KEYSTORE_BYTES:
        return False
    return b'"ciphertext"' in file.read_bytes()
