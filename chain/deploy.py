"""Deploying a ledger: the contracts, the roles, the sites and the first quote."""

import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from quotaflow.chain import units
from quotaflow.chain.abi import artifact
from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.backends.embedded import EmbeddedChain
from quotaflow.chain.backends.outbox import Flight, flights_in
from quotaflow.chain.backends.protocol import Call, created_address
from quotaflow.chain.clients.members import granting, minting, registering
from quotaflow.chain.database import Store
from quotaflow.chain.directory import ROLE_IDS
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.events import NOBODY
from quotaflow.chain.generations import GENERATIONS, NEWEST, contract_name
from quotaflow.chain.generations.newest import Origin
from quotaflow.chain.keys import Key, parse_address
from quotaflow.chain.ledger import Ledger
from quotaflow.chain.lock import WriterLock
from quotaflow.chain.manifest import DATABASE, UNFINISHED, Manifest, has_ledger, write_manifest
from quotaflow.chain.parties import Parties, choose_parties
from quotaflow.chain.session import Session
from quotaflow.chain.values import LaneFactor, ProductFactor, Role, Rules, SiteTerms

EMBEDDED_CHAIN_ID = 1337

_NO_ORIGIN = (0, NOBODY, bytes(32), 0)


def deploy(
    folder: Path | str,
    sites: Sequence[SiteTerms],
    *,
    lanes: Iterable[LaneFactor] = (),
    products: Iterable[ProductFactor] = (),
    alert_at: float = 0.9,
    trading: bool = True,
    first_period: int = 1,
    fine_per_t: float = 0.0,
    attest: bool = False,
    band: float = Rules.band,
    min_lot_t: float = 0.0,
    members_only: bool = False,
    price_per_t: float | None = None,
    spread_per_t: float = 0.0,
    case_hash: str | None = None,
    currency: str = "",
    access: Access | None = None,
    consortium: Consortium | None = None,
    generation: int = NEWEST.number,
) -> Ledger:
    """Deploy a ledger with its first period open, and keep it (or its address) in `folder`.

    The folder holds a ledger only once all is done, so after a failure or a kill just call
    again. With a price, the market maker is issued a stock of credits, and quotes if its key is
    at hand and the money is play money. `currency` only labels prices.
    """
    folder, access, consortium = Path(folder), access or Access(), consortium or Consortium()
    first_period = units.checked_period(first_period)
    rules = Rules(
        alert_at, trading, first_period, fine_per_t, attest, band, min_lot_t, members_only
    )
    units.ALERT_SHARE.to_chain(alert_at)
    units.hash_to_chain(case_hash)
    for price in (price_per_t or 0, spread_per_t, fine_per_t):
        units.SCENARIO_PRICE.to_chain(price)
    refuse_to_overwrite(folder)
    salt = _salt_on_node(access) if access.rpc else ""
    parties = choose_parties(sites, consortium, access.keys, salt)
    manifest = plan_manifest(
        access,
        parties.regulator,
        parties.roles[Role.MARKET_MAKER],
        token=consortium.token,
        is_private=bool(access.keys.addresses or any(site.address for site in sites)),
        generation=generation,
    )
    manifest = replace(manifest, currency=currency, key_salt=salt)

    with founding(folder, manifest, access) as session:
        ledger = Ledger(session)
        create_contracts(session, parties.regulator, rules, case_hash)
        _register(session, parties, sites)
        ledger.shipping.set_lanes(lanes)
        ledger.shipping.set_products(products)
        if trading and price_per_t is not None:
            ledger.issue(Role.MARKET_MAKER, _market_stock_t(sites))
            if manifest.test_currency and ledger.has_key(Role.MARKET_MAKER):
                ledger.market.quote(price_per_t, spread_per_t)
    return ledger


def plan_manifest(
    access: Access,
    creator: Key,
    market_maker: str,
    *,
    token: str | None,
    is_private: bool,
    generation: int,
) -> Manifest:
    """Work out where a new ledger will be, since its constructors need the addresses beforehand.

    An embedded chain that `is_private` gets its own id, so that a signature is good on it alone.
    """

    def addresses(nonce: int) -> dict[str, str]:
        parts = enumerate(GENERATIONS[generation].parts, nonce)
        return {part: created_address(creator.address, number) for number, part in parts}

    if not access.rpc:
        if token:
            raise LedgerInputError("a new embedded chain has no token: --token needs --rpc")
        chain_id = 2**40 + secrets.randbits(40) if is_private else EMBEDDED_CHAIN_ID
        return Manifest(True, chain_id, addresses(0), market_maker, generation=generation)

    from quotaflow.chain.backends.blocks import Blocks
    from quotaflow.chain.backends.rpc import Rpc
    from quotaflow.chain.backends.sender import next_nonce

    node = Rpc(access.rpc, access.wait_s)
    blocks = Blocks(node)
    blocks.look_ahead()
    contracts, decimals = addresses(next_nonce(node, blocks, creator.address)), 18
    if token:
        contracts["currency"] = parse_address(token)
        query = artifact("TestCurrency", generation).encode("decimals")
        answer = node.call(contracts["currency"], query, hex(blocks.floor))
        decimals = int.from_bytes(answer)
        if len(answer) != 32 or decimals > 24:
            raise LedgerInputError(f"{token} is not an ERC-20 of up to 24 decimals")
    return Manifest(
        embedded=False,
        chain_id=node.number("eth_chainId"),
        contracts=contracts,
        market_maker=market_maker,
        first_block=blocks.floor,
        rpc=node.public_url,
        confirmations=access.confirmations or 1,
        currency_decimals=decimals,
        test_currency=not token,
        generation=generation,
    )


@contextmanager
def founding(folder: Path, manifest: Manifest, access: Access) -> Iterator[Session]:
    """Yield the session of a new ledger, which the folder holds only once the block has ended."""
    with _unfinished(folder, access) as (lock, abandoned), ExitStack() as cleanup:
        store = Store.create(folder / DATABASE)
        cleanup.callback(store.close)
        session = Session(folder, manifest, store, access)
        session.lock = lock
        with session.accounting(), session.atomic():
            if isinstance(session.backend, EmbeddedChain):
                session.backend.start(int(time.time()))
            session.backend.take_over(abandoned, session.key_at)
            yield session
        write_manifest(folder, manifest)
        cleanup.pop_all()


def create_contracts(
    session: Session, key: Key, rules: Rules, case_hash: str | None, origin: Origin = _NO_ORIGIN
) -> None:
    """Create the contracts at the addresses that the session's manifest foresees."""
    code = creation_code(session.manifest, rules, case_hash, origin)
    addresses = session.manifest.contracts
    session.send(Call(key, None, code[part], creates=addresses[part]) for part in code)


def creation_code(
    manifest: Manifest, rules: Rules, case_hash: str | None, origin: Origin = _NO_ORIGIN
) -> dict[str, bytes]:
    """Return the code that creates each contract, in the order in which they are deployed."""
    digest = units.hash_to_chain(case_hash)
    arguments = manifest.adapter.constructor_arguments(manifest, rules, digest, origin)
    if manifest.test_currency:
        arguments["currency"] = []
    return {
        part: artifact(contract_name(part), manifest.generation).creation(*values)
        for part, values in arguments.items()
    }


def _salt_on_node(access: Access) -> str | None:
    """Return a salt of its own for a ledger's development keys, or None if they are refused."""
    from quotaflow.chain.backends.identity import is_development
    from quotaflow.chain.backends.rpc import Rpc

    node = Rpc(str(access.rpc), access.wait_s)
    allowed = access.development_keys or is_development(node, node.number("eth_chainId"))
    return secrets.token_hex(8) if allowed else None


def refuse_to_overwrite(folder: Path) -> None:
    """Raise an error unless a new ledger can go in this folder."""
    if folder.exists() and not folder.is_dir():
        raise LedgerInputError(f"{folder} is a file, not a folder")
    if has_ledger(folder) or ((folder / DATABASE).exists() and not (folder / UNFINISHED).exists()):
        raise LedgerInputError(f"{folder} already holds a ledger: choose another folder")


@contextmanager
def _unfinished(folder: Path, access: Access) -> Iterator[tuple[WriterLock, list[Flight]]]:
    """Lock the folder, and mark its database as one that may be thrown away.

    It also yields what an earlier try left in flight, since that may hold up the next.
    """

    def discard() -> None:
        for name in (DATABASE, f"{DATABASE}-journal"):
            (folder / name).unlink(missing_ok=True)

    folder.mkdir(parents=True, exist_ok=True)
    lock = WriterLock(folder, access.wait_s)
    with lock.holding():
        refuse_to_overwrite(folder)
        (folder / UNFINISHED).touch()
        abandoned = flights_in(folder / DATABASE)
        discard()
        try:
            yield lock, abandoned
        finally:
            if not has_ledger(folder) and not flights_in(folder / DATABASE):
                discard()
                (folder / UNFINISHED).unlink()


def _register(session: Session, parties: Parties, sites: Sequence[SiteTerms]) -> None:
    key = parties.regulator
    roles = [(ROLE_IDS[r], parties.roles[r]) for r in ROLE_IDS if r is not Role.REGULATOR]
    writes = [*granting(session, key, roles), registering(session, key, sites, parties.sites)]
    if session.manifest.test_currency:
        traders = [*parties.sites.values(), session.manifest.market_maker]
        writes.append(minting(session, key, traders))
    session.send(writes)


def _market_stock_t(sites: Sequence[SiteTerms]) -> float:
    """The market maker's credits: enough to stand in for a market that the sites cannot move."""
    return min(max(1e9, round(1000 * sum(site.quota_t for site in sites))), units.TONNES.most)
