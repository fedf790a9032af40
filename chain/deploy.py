"""Deploying a ledger: the contracts, the roles, the sites and the first quote."""

import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from quotaflow.chain import units
from quotaflow.chain.abi import artifact
from quotaflow.chain.access import Access, Consortium
from quotaflow.chain.backends.embedded import EmbeddedChain
from quotaflow.chain.backends.protocol import Call, created_address
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerInputError
from quotaflow.chain.events import ROLE_IDS
from quotaflow.chain.keys import parse_address
from quotaflow.chain.ledger import Ledger, encode_terms
from quotaflow.chain.lock import WriterLock
from quotaflow.chain.manifest import (
    DATABASE,
    PARTS,
    UNFINISHED,
    Manifest,
    has_ledger,
    write_manifest,
)
from quotaflow.chain.paging import Paged
from quotaflow.chain.parties import Parties, choose_parties
from quotaflow.chain.session import Session
from quotaflow.chain.values import LaneFactor, Role, SiteTerms

EMBEDDED_CHAIN_ID = 1337
_PLAY_MONEY = 10**30 * 10**18


def deploy(
    folder: Path | str,
    sites: Sequence[SiteTerms],
    *,
    lanes: Sequence[LaneFactor] = (),
    alert_at: float = 0.9,
    trading: bool = True,
    price_per_t: float | None = None,
    spread_per_t: float = 0.0,
    case_hash: str | None = None,
    currency: str = "",
    access: Access | None = None,
    consortium: Consortium | None = None,
) -> Ledger:
    """Deploy a ledger with its first period open, and keep it (or its address) in `folder`.

    The folder holds a ledger only once all is done, so after a failure or a kill just call
    again. With a price, the market maker is issued a stock of credits, and quotes if its key is
    at hand and the money is play money. `currency` only labels prices.
    """
    folder, access, consortium = Path(folder), access or Access(), consortium or Consortium()
    rules = (units.ALERT_SHARE.to_chain(alert_at), trading)
    digest = units.hash_to_chain(case_hash)
    for price in (price_per_t or 0, spread_per_t):
        units.SCENARIO_PRICE.to_chain(price)
    _refuse_to_overwrite(folder)
    prepare = _on_node if access.rpc else _embedded
    manifest, parties = prepare(sites, access, consortium)
    manifest = replace(manifest, currency=currency)

    with _unfinished(folder, access) as lock, ExitStack() as cleanup:
        session = Session(folder, manifest, Store.create(folder / DATABASE), access)
        cleanup.callback(session.store.close)
        session.lock = lock
        ledger = Ledger(session)
        with session.backend.atomic():
            if isinstance(session.backend, EmbeddedChain):
                session.backend.start(int(time.time()))
            _create_contracts(session, parties, rules, digest)
            _register(session, parties, sites)
            ledger.emissions.set_lanes(lanes)
            if trading and price_per_t is not None:
                ledger.issue(Role.MARKET_MAKER, _market_stock_t(sites))
                if manifest.test_currency and ledger.has_key(Role.MARKET_MAKER):
                    ledger.market.quote(price_per_t, spread_per_t)
        write_manifest(folder, manifest)
        cleanup.pop_all()
    return ledger


def _embedded(
    sites: Sequence[SiteTerms], access: Access, consortium: Consortium
) -> tuple[Manifest, Parties]:
    if consortium.token:
        raise LedgerInputError("a new embedded chain has no token: --token needs --rpc")
    parties = choose_parties(sites, consortium, access.keys, salt="")
    # With real keys each ledger gets its own id, so that a signature is good on one alone.
    private = access.keys.addresses or any(site.address for site in sites)
    manifest = Manifest(
        embedded=True,
        chain_id=2**40 + secrets.randbits(40) if private else EMBEDDED_CHAIN_ID,
        contracts=_addresses(parties, nonce=0),
        market_maker=parties.roles[Role.MARKET_MAKER],
        key_salt="",
    )
    return manifest, parties


def _on_node(
    sites: Sequence[SiteTerms], access: Access, consortium: Consortium
) -> tuple[Manifest, Parties]:
    from quotaflow.chain.backends.blocks import Blocks
    from quotaflow.chain.backends.identity import is_development
    from quotaflow.chain.backends.rpc import Rpc
    from quotaflow.chain.backends.sender import next_nonce

    node = Rpc(str(access.rpc), access.wait_s)
    chain_id = node.number("eth_chainId")
    # Each ledger has its own development keys, so that several can share a node.
    allowed = access.development_keys or is_development(node, chain_id)
    salt = secrets.token_hex(8) if allowed else None
    parties = choose_parties(sites, consortium, access.keys, salt)
    blocks = Blocks(node)
    blocks.look_ahead()
    nonce = next_nonce(node, blocks, parties.regulator.address)
    contracts, decimals = _addresses(parties, nonce), 18
    if consortium.token:
        contracts["currency"] = parse_address(consortium.token)
        query = artifact("TestCurrency").encode("decimals")
        answer = node.call(contracts["currency"], query, hex(blocks.floor))
        decimals = int.from_bytes(answer)
        if len(answer) != 32 or decimals > 24:
            raise LedgerInputError(f"{consortium.token} is not an ERC-20 of up to 24 decimals")
    manifest = Manifest(
        embedded=False,
        chain_id=chain_id,
        contracts=contracts,
        market_maker=parties.roles[Role.MARKET_MAKER],
        first_block=blocks.floor,
        rpc=node.public_url,
        confirmations=access.confirmations or 1,
        key_salt=salt,
        currency_decimals=decimals,
        test_currency=not consortium.token,
    )
    return manifest, parties


def _addresses(parties: Parties, nonce: int) -> dict[str, str]:
    """The addresses that the contracts will get, which their constructors need beforehand."""
    creator = parties.regulator.address
    return {part: created_address(creator, nonce + place) for place, part in enumerate(PARTS)}


def _refuse_to_overwrite(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise LedgerInputError(f"{folder} is a file, not a folder")
    if has_ledger(folder) or ((folder / DATABASE).exists() and not (folder / UNFINISHED).exists()):
        raise LedgerInputError(f"{folder} already holds a ledger: choose another folder")


@contextmanager
def _unfinished(folder: Path, access: Access) -> Iterator[WriterLock]:
    """Lock the folder, and mark its database as one that may be thrown away."""

    def discard() -> None:
        for name in (DATABASE, f"{DATABASE}-journal"):
            (folder / name).unlink(missing_ok=True)

    folder.mkdir(parents=True, exist_ok=True)
    lock = WriterLock(folder, access.wait_s)
    with lock.holding():
        _refuse_to_overwrite(folder)
        (folder / UNFINISHED).touch()
        discard()
        try:
            yield lock
        finally:
            if not has_ledger(folder):
                discard()
                (folder / UNFINISHED).unlink()


def _create_contracts(
    session: Session, parties: Parties, rules: tuple[int, bool], case_hash: bytes
) -> None:
    registry, credits, market, _, currency = (session.manifest.contracts[part] for part in PARTS)
    code = [
        artifact("Registry").creation(credits, *rules),
        artifact("Credits").creation(registry, market),
        artifact("Market").creation(registry, credits, currency),
        artifact("Planning").creation(registry, case_hash),
    ]
    if session.manifest.test_currency:
        code.append(artifact("TestCurrency").creation())
    session.send([Call(parties.regulator, None, data) for data in code])


def _register(session: Session, parties: Parties, sites: Sequence[SiteTerms]) -> None:
    key = parties.regulator
    grants = [
        session.encode("registry", "grantRole", identifier, parties.roles[role])
        for role, identifier in ROLE_IDS.items()
        if role is not Role.REGULATOR
    ]
    writes: list[Paged[Any]] = session.bundle(key, "registry", grants)
    rows = [(site.site, parties.sites[site.site], encode_terms(site)) for site in sites]
    writes.append(Paged(rows, lambda _, page: session.call(key, "registry", "registerSites", page)))
    if session.manifest.test_currency:
        traders = [*parties.sites.values(), session.manifest.market_maker]
        writes.append(
            Paged(traders, lambda _, page: session.call(key, "currency", "mint", page, _PLAY_MONEY))
        )
    session.send(writes)


def _market_stock_t(sites: Sequence[SiteTerms]) -> float:
    """The market maker's credits: enough to stand in for a market that the sites cannot move."""
    return min(max(1e9, round(1000 * sum(site.quota_t for site in sites))), units.TONNES.most)
