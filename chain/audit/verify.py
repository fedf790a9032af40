"""Auditing a ledger. Nothing stored in its folder is taken on trust."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from quotaflow.chain import units
from quotaflow.chain.abi import artifact
from quotaflow.chain.access import Access
from quotaflow.chain.audit.replay import differences, replay
from quotaflow.chain.audit.tally import Tally
from quotaflow.chain.backends.embedded import EmbeddedChain
from quotaflow.chain.backends.node import NodeChain
from quotaflow.chain.backends.protocol import Log
from quotaflow.chain.clients.market import read_book
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError, LedgerInputError
from quotaflow.chain.events import EMITTERS, decode
from quotaflow.chain.ledger import open_session, read_positions, read_supply
from quotaflow.chain.manifest import DATABASE, read_manifest
from quotaflow.chain.session import Session
from quotaflow.chain.values import Block

BlockProgress = Callable[[int, int], None]
"""A callback that is told how many blocks are done, and of how many."""

_LINKS = {
    "registry": ["credits"],
    "credits": ["registry", "market"],
    "market": ["registry", "credits", "currency"],
    "planning": ["registry"],
}


@dataclass(frozen=True)
class Audit:
    """The result of an audit.

    `head` is the last block checked, and `case_hash` is what the chain says of the case.
    """

    problems: tuple[str, ...]
    head: Block | None = None
    events: int = 0
    sites: int = 0
    case_hash: str | None = None

    @property
    def ok(self) -> bool:
        return not self.problems

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {
            "ok": self.ok,
            "head": self.head.hash if self.head else None,
            "block": self.head.number if self.head else None,
            "events": self.events,
            "problems": list(self.problems),
        }


def verify(
    folder: Path | str,
    access: Access | None = None,
    head: str | None = None,
    progress: BlockProgress = lambda done, total: None,
) -> Audit:
    """Check the history, the stored state, the event index, the code and every position.

    `head` is a block hash that was kept elsewhere. The ledger may have grown since.
    """
    folder, access = Path(folder), access or Access()
    if head == "":
        raise LedgerInputError("the head hash is empty: it must have 64 hexadecimal digits")
    kept = None if head is None else "0x" + units.hash_to_chain(head).hex()
    check = _verify_embedded if read_manifest(folder).embedded else _verify_on_node
    try:
        return check(folder, access, kept, progress)
    except LedgerInputError:
        raise
    except LedgerError as error:
        return Audit((str(error),))


def _verify_embedded(
    folder: Path, access: Access, kept: str | None, progress: BlockProgress
) -> Audit:
    original = open_session(folder, access)
    with closing(original.store):
        stored = original.store.snapshot()
    with closing(stored), closing(Store.create()) as rebuilt:
        session = Session(folder, original.manifest, rebuilt, access)
        assert isinstance(session.backend, EmbeddedChain)
        total = stored.value("SELECT count(*) FROM blocks")
        logs = replay(stored, session.backend, lambda number: progress(number + 1, total))
        tally, count = _tally(logs, session)
        problems = [f"{DATABASE}: {found}" for found in differences(stored, rebuilt)]
        if kept and not rebuilt.query("SELECT 1 FROM blocks WHERE hash = ?", kept):
            problems.append(_not_in_history(kept))
        return _audit(session, session.backend.head(), tally, count, problems)


def _verify_on_node(
    folder: Path, access: Access, kept: str | None, progress: BlockProgress
) -> Audit:
    original = open_session(folder, access)
    manifest = original.manifest
    with closing(original.store), closing(Store.create()) as rebuilt:
        session = Session(folder, manifest, rebuilt, access)
        node = session.backend
        assert isinstance(node, NodeChain)
        head, first = node.head(), manifest.first_block

        def logs() -> Iterator[Log]:
            for page, end in node.pages(first, head.number):
                session.index.add(page, end)
                progress(end.number - first + 1, head.number - first + 1)
                yield from page

        tally, count = _tally(logs(), session)
        try:
            original.backend.sync()
            with closing(original.store.snapshot()) as stored:
                found = list(differences(stored, rebuilt, up_to=head.number))
        except LedgerError as error:
            found = [str(error)]
        problems = [f"{DATABASE}: {one} (delete the file to read them again)" for one in found]
        if kept and not node.has_block(kept):
            problems.append(_not_in_history(kept))
        audit = _audit(session, head, tally, count, problems)
        if node.block_hash(head.number) != head.hash:
            raise LedgerError("the chain was reorganised during the audit: run it again")
        return audit


def _not_in_history(kept: str) -> str:
    return f"no block has the hash {kept}: the history has been rewritten or cut short since"


def _tally(logs: Iterable[Log], session: Session) -> tuple[Tally, int]:
    tally, count = Tally(), 0
    for log in logs:
        if decoded := decode(log, session.manifest):
            tally.apply(decoded)
            count += 1
    return tally, count


def _audit(session: Session, head: Block, tally: Tally, count: int, problems: list[str]) -> Audit:
    audit = Audit((), head, count, len(tally.sites))
    foreign = list(_check_contracts(session, head))
    if foreign:  # Their answers would mean nothing.
        return replace(audit, problems=(*problems, *foreign))
    problems += [
        f"{what}: the record gives {expected}, but the contract holds {actual}"
        for what, expected, actual in _comparisons(session, head, tally)
        if expected != actual
    ]
    case_hash = session.view("planning", "caseHash", at=head)
    digest = case_hash.hex() if any(case_hash) else None
    return replace(audit, problems=tuple(problems), case_hash=digest)


def _check_contracts(session: Session, head: Block) -> Iterator[str]:
    manifest = session.manifest
    names = {part: part.capitalize() for part in EMITTERS}
    if manifest.test_currency:
        names["currency"] = "TestCurrency"
    for part, name in names.items():
        address = manifest.contracts[part]
        if not artifact(name).is_deployed_as(session.backend.code(address)):
            yield f"the code at {address} is not the {name} contract of this quotaflow"
            continue
        for other in _LINKS.get(part, []):
            linked = session.view(part, other.upper(), at=head)
            if linked != manifest.contracts[other]:
                yield f"{name} uses {linked} as its {other}, not {manifest.contracts[other]}"


def _comparisons(session: Session, head: Block, tally: Tally) -> Iterator[tuple[str, Any, Any]]:
    """Yield each quantity's name, its value by the events, and its value in the contracts."""
    label = session.index.directory().label
    rows = read_positions(session, head)
    yield "the period", tally.period, session.view("registry", "period", at=head)
    decimals = session.view("currency", "decimals", at=head)
    yield "the currency's decimals", session.manifest.currency_decimals, decimals
    yield "the number of sites", len(tally.sites), len(rows)
    for site, row in zip(tally.sites, rows, strict=False):
        yield f"{site.name}, address", site.account, row["site"]["account"]
        for amount in ("quota", "limit", "emitted", "bought", "owed"):
            actual = row["site"][f"{amount}Grams"]
            yield f"{site.name}, {amount} grams", getattr(site, amount), actual

    holdings = {row["site"]["account"]: [row["creditGrams"], row["escrowedGrams"]] for row in rows}
    for account in {**tally.credits, **holdings}:
        free, escrowed = holdings.get(account) or session.view(
            "credits", "holdingOf", account, at=head
        )
        yield f"{label(account)}, grams of credits", tally.credits[account], free
        yield f"{label(account)}, grams in escrow", tally.escrow[account], escrowed

    supply = (tally.issued, tally.credits.total(), tally.escrow.total(), tally.surrendered)
    parts = ("issued", "held", "escrowed", "surrendered")
    for part, expected, actual in zip(parts, supply, read_supply(session, head), strict=True):
        yield f"grams {part} in all", expected, actual

    book = {offer.id: offer.grams for offer in read_book(session, head)}
    still_open = [order for order, grams in tally.orders.items() if grams > 0]
    for order in sorted({*still_open, *book}):
        yield f"order {order}, grams left", tally.orders[order], book.get(order, 0)
