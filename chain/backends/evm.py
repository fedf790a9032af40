"""The one adapter to eth-tester's chain and the py-evm beneath it."""

import functools
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from quotaflow.chain.backends.protocol import Log, Receipt, address_bytes, transaction_hash
from quotaflow.chain.codec import checksummed
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError, RevertError
from quotaflow.chain.values import Block
from quotaflow.lazy import postponed

# py-evm's own `cached_property` loads asyncio, and the standard one does the same work.
sys.modules.setdefault("cached_property", functools)
# Pairing curves, proof of work and a list of public networks, which a ledger never uses.
with postponed(
    "eth.precompiles.bls12_381",
    "py_ecc.optimized_bn128.optimized_pairing",
    "eth.consensus.ethash",
    "eth_typing.networks",
    "eth_utils.network",
):
    from eth.consensus import ConsensusContext
    from eth.db.atomic import AtomicDB
    from eth.db.backends.base import BaseDB
    from eth.db.chain import ChainDB
    from eth.exceptions import PyEVMError
    from eth.vm.chain_context import ChainContext
    from eth.vm.forks import PragueVM
    from eth.vm.interrupt import EVMMissingData
    from eth_hash.auto import keccak
    from eth_keys.exceptions import BadSignature
    from eth_utils import ValidationError
    from rlp.exceptions import RLPException
if sys.modules["cached_property"] is functools:
    del sys.modules["cached_property"]

# Far above any block's use, so the base fee stays at zero and no account needs ether.
BLOCK_GAS_LIMIT = 2**40
_VIEW_GAS = 10**9
_CACHED_NODES = 50_000


@dataclass(frozen=True)
class Mined:
    """A new block, with the receipts and logs of its transactions."""

    block: Block
    receipts: list[Receipt]
    logs: list[Log]


class Evm:
    """A chain whose database is the store's `state` table. Write inside a store transaction."""

    def __init__(self, store: Store, chain_id: int) -> None:
        self._table = _StateTable(store)
        self._db = AtomicDB(self._table)
        self._chain_id = chain_id
        self._viewer: tuple[Block, Any] | None = None
        self.call = functools.lru_cache(maxsize=64)(self._call)

    def start(self, timestamp: int) -> Block:
        parameters = _tester().get_default_genesis_params(
            {"gas_limit": BLOCK_GAS_LIMIT, "timestamp": timestamp}
        )
        chain = _chain_class(self._chain_id).from_genesis(
            self._db, parameters | {"base_fee_per_gas": 0}
        )
        self._table.flush()
        return Block(0, "0x" + chain.get_canonical_head().hash.hex())

    def mine(self, signed: Sequence[bytes], timestamp: int) -> Mined:
        """Add a block. If a transaction reverts, it raises and nothing is added."""
        try:
            with _explained():
                chain = _chain_class(self._chain_id)(self._db)
                chain.set_header_timestamp(timestamp)
                builder = chain.get_vm_class(chain.header).get_transaction_builder()
                transactions = [builder.decode(raw) for raw in signed]
                if any(transaction.chain_id != chain.chain_id for transaction in transactions):
                    raise LedgerError("a transaction was signed for another chain")
                result, receipts, computations = chain.mine_all(transactions)
            for computation in computations:
                _output(computation)
            self._table.flush()
        finally:
            self._table.discard()
        header = result.imported_block.header
        block = Block(header.block_number, "0x" + header.hash.hex())
        return _mined(block, header.timestamp, signed, receipts)

    def _call(self, to: str, data: bytes, at: Block) -> bytes:
        with _explained():
            vm, target, nobody = self._vm(at), address_bytes(to), bytes(20)
            snapshot = vm.state.snapshot()
            code = vm.state.get_code(target)
            computation = vm.execute_bytecode(nobody, 0, _VIEW_GAS, target, nobody, 0, data, code)
            vm.state.revert(snapshot)
        return _output(computation)

    def nonce(self, address: str, at: Block) -> int:
        with _explained():
            return int(self._vm(at).state.get_nonce(address_bytes(address)))

    def code(self, address: str, at: Block) -> bytes:
        with _explained():
            return bytes(self._vm(at).state.get_code(address_bytes(address)))

    def _vm(self, at: Block) -> Any:
        if self._viewer is None or self._viewer[0] != at:
            blocks: Any = ChainDB(self._db)
            parent = blocks.get_block_header_by_hash(bytes.fromhex(at.hash[2:]))
            header = PragueVM.create_header_from_parent(parent, gas_limit=parent.gas_limit)
            contexts = ChainContext(self._chain_id), ConsensusContext(self._db)
            self._viewer = (at, PragueVM(header, blocks, *contexts))
        return self._viewer[1]


class _StateTable(BaseDB):
    """The table that holds py-evm's keys and values.

    A 32-byte key is the hash of its value, so it can be cached.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._unsaved: dict[bytes, bytes] = {}
        self._cache: dict[bytes, bytes] = {}
        self._rollbacks = store.rollbacks

    def __getitem__(self, key: bytes) -> bytes:
        if self._rollbacks != self._store.rollbacks or len(self._cache) > _CACHED_NODES:
            self._rollbacks, self._cache = self._store.rollbacks, {}
        value = self._unsaved.get(key) or self._cache.get(key)
        if value is None:
            value = self._store.value("SELECT value FROM state WHERE key = ?", bytes(key))
            if value is None:
                raise KeyError(key)
            if len(key) == 32:
                if not isinstance(value, bytes) or keccak(value) != key:
                    raise self._store.damaged(f"the state at key 0x{key.hex()} was altered")
                self._cache[key] = value
        return value

    def __setitem__(self, key: bytes, value: bytes) -> None:
        self._unsaved[bytes(key)] = value

    def __delitem__(self, key: bytes) -> None:
        raise NotImplementedError("an embedded chain has no forks, so it deletes nothing")

    def _exists(self, key: bytes) -> bool:
        return self.get(key) is not None

    def flush(self) -> None:
        self._store.insert("REPLACE INTO state VALUES (?, ?)", self._unsaved.items())
        self._cache.update(item for item in self._unsaved.items() if len(item[0]) == 32)
        self.discard()

    def discard(self) -> None:
        self._unsaved = {}


def _tester() -> Any:
    """Load eth-tester, which only a writer needs, without its wallets."""
    with postponed("eth_account.hdaccount", "eth_account.typed_transactions"):
        from eth_tester.backends.pyevm import main
    return main


@functools.cache
def _chain_class(chain_id: int) -> Any:
    _, chain = _tester().setup_tester_chain(num_accounts=1)
    return type(chain).configure(__name__="EmbeddedChain", chain_id=chain_id)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (PyEVMError, EVMMissingData, ValidationError, RLPException, BadSignature) as error:
        detail = f"{type(error).__name__}: {str(error)[:200]}"
        raise LedgerError(f"the embedded chain is damaged, or refused a block ({detail})") from None


def _output(computation: Any) -> bytes:
    if computation.is_error:
        raise RevertError(bytes(computation.output))
    return bytes(computation.output)


def _mined(block: Block, timestamp: int, signed: Sequence[bytes], receipts: Sequence[Any]) -> Mined:
    mined = Mined(block, [], [])
    gas_before = 0
    for raw, receipt in zip(signed, receipts, strict=True):
        tx = transaction_hash(raw)
        mined.receipts.append(Receipt(tx, block.number, receipt.gas_used - gas_before))
        gas_before = receipt.gas_used
        for log in receipt.logs:
            address = checksummed(log.address.hex())
            topics = tuple(topic.to_bytes(32) for topic in log.topics)
            place = (block.number, len(mined.logs), tx)
            mined.logs.append(Log(*place, address, topics, log.data, timestamp, block.hash))
    return mined
