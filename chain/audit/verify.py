"""Auditing a ledger. Nothing stored in its folder is taken on trust."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from quotaflow.chain import units
from quotaflow.chain.abi import Decoded, artifact
from quotaflow.chain.access import Access
from quotaflow.chain.audit.opening import check_opening
from quotaflow.chain.audit.replay import differences, replay
from quotaflow.chain.audit.state import check_contracts, check_state
from quotaflow.chain.audit.tally import Tally
from quotaflow.chain.backends.embedded import EmbeddedChain
from quotaflow.chain.backends.node import NodeChain
from quotaflow.chain.backends.protocol import Log
from quotaflow.chain.clients.positions import read_rules
from quotaflow.chain.database import Store
from quotaflow.chain.errors import LedgerError, LedgerInputError, UnavailableError
from quotaflow.chain.events import decode
from quotaflow.chain.generations import GENERATIONS, Feature
from quotaflow.chain.ledger import open_session
from quotaflow.chain.manifest import DATABASE, read_manifest
from quotaflow.chain.session import Session
from quotaflow.chain.values import Block, Rules
from quotaflow.words import counted

BlockProgress = Callable[[int, int], None]
"""A callback that is told how many blocks are done, and of how many."""

_RECENT_BLOCKS = 8
"""How far the head may have moved on when state is read. Many nodes keep only 128 states."""


@dataclass(frozen=True)
class Audit:
    """The result of an audit.

    Attributes
    ----------
    problems
        What is wrong with the ledger, in sentences.
    head
        The block whose hash pins all that was checked.
    events, sites
        How many were checked.
    case_hash
        What the chain says of the case.
    unfinished
        Why the audit could not be finished, such as a node that would not answer, or else None.
        That says nothing about the ledger.
    notes
        What the auditor should know besides, in sentences.
    """

    problems: tuple[str, ...]
    head: Block | None = None
    events: int = 0
    sites: int = 0
    case_hash: str | None = None
    unfinished: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the audit was finished, and found nothing wrong."""
        return not self.problems and self.unfinished is None

    def summary(self) -> dict[str, Any]:
        """Return what the command prints with --json."""
        return {
            "ok": self.ok,
            "head": self.head.hash if self.head else None,
            "block": self.head.number if self.head else None,
            "events": self.events,
            "problems": list(self.problems),
            "finished": self.unfinished is None,
            "unfinished": self.unfinished,
            "notes": list(self.notes),
        }


@dataclass
class _Examination:
    """One ledger's audit as it goes. `record` holds each event with the number of its block."""

    folder: Path
    access: Access
    kept: str | None
    progress: BlockProgress
    record: list[tuple[int, Decoded]] = field(default_factory=list)
    kept_block: int | None = None
    rules: Rules | None = None
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def run(self) -> Audit:
        embedded = read_manifest(self.folder).embedded
        try:
            audit = self._embedded() if embedded else self._on_node()
        except LedgerInputError:
            raise
        except (UnavailableError, OSError) as error:
            audit = Audit((), unfinished=str(error))
        except LedgerError as error:
            return Audit((*self.problems, str(error)))
        return replace(audit, problems=tuple(self.problems), notes=tuple(self.notes))

    def _embedded(self) -> Audit:
        original = open_session(self.folder, self.access)
        with closing(original.store):
            stored = original.store.snapshot()
        with closing(stored), closing(Store.create()) as rebuilt:
            session = Session(self.folder, original.manifest, rebuilt, self.access)
            assert isinstance(session.backend, EmbeddedChain)
            total = stored.value("SELECT count(*) FROM blocks")
            logs = replay(stored, session.backend, lambda number: self.progress(number + 1, total))
            self._read(logs, session)
            self.problems += [f"{DATABASE}: {found}" for found in differences(stored, rebuilt)]
            if self.kept:
                sql = "SELECT number FROM blocks WHERE hash = ?"
                self._check_kept(session, rebuilt.value(sql, self.kept))
            return self._check_state(session, session.backend.head())

    def _on_node(self) -> Audit:
        original = open_session(self.folder, self.access)
        with closing(original.store), closing(Store.create()) as rebuilt:
            session = Session(self.folder, original.manifest, rebuilt, self.access)
            node = session.backend
            assert isinstance(node, NodeChain)
            start, head = session.manifest.first_block, node.head()
            while True:
                self._read(self._logs(session, node, start, head), session)
                latest = node.head()
                if latest.number - head.number <= _RECENT_BLOCKS:
                    break
                start, head = max(start, head.number + 1), latest
            try:
                audit = self._check_state(session, head)
                self._check_cache(original, rebuilt, head)
                if self.kept:
                    self._check_kept(session, node.block_number(self.kept))
                    self._note_shared_block(session, node)
            finally:
                if node.block_hash(head.number) != head.hash:
                    self.problems.clear()
                    raise UnavailableError("the chain was reorganised during the audit")
            return audit

    def _logs(self, session: Session, node: NodeChain, start: int, head: Block) -> Iterator[Log]:
        first = session.manifest.first_block
        for page, end in node.pages(start, head.number):
            session.index.add(page, end)
            self.progress(end.number - first + 1, head.number - first + 1)
            yield from page

    def _read(self, logs: Iterable[Log], session: Session) -> None:
        for log in logs:
            if decoded := decode(log, session.manifest):
                self.record.append((log.block, decoded))

    def _check_state(self, session: Session, head: Block) -> Audit:
        tally = Tally.of(event for _, event in self.record)
        pin = head if session.manifest.embedded else session.index.last_event_block(head.number)
        audit = Audit((), pin, len(self.record), len(tally.sites))
        if foreign := list(check_contracts(session, head)):  # Their answers would mean nothing.
            self.problems += foreign
            return audit
        self.problems += check_state(session, head, tally)
        self.rules = read_rules(session, head)
        digest = session.view("planning", "caseHash", at=head)
        return replace(audit, case_hash=digest.hex() if any(digest) else None)

    def _check_cache(self, original: Session, rebuilt: Store, head: Block) -> None:
        try:
            original.backend.sync()
            with closing(original.store.snapshot()) as stored:
                found = list(differences(stored, rebuilt, up_to=head.number))
        except UnavailableError:
            raise
        except LedgerError as error:
            found = [str(error)]
        self.problems += [
            f"{DATABASE}: {one} (delete the file to read them again)" for one in found
        ]

    def _check_kept(self, session: Session, number: int | None) -> None:
        """Check that the kept hash is that of a block of this ledger, not merely of its chain."""
        self.kept_block = number
        if number is None:
            self.problems.append(
                f"no block has the hash {self.kept}: the history has been rewritten or cut short "
                "since"
            )
        elif session.manifest.embedded or any(block == number for block, _ in self.record):
            return
        elif self._may_be_an_old_head(session, number):
            self.notes.append(
                f"Block {number:,} holds no event of this ledger, so its hash pins the chain, and "
                "not which ledger on it is meant. Compare the registry's address too."
            )
        else:
            self.problems.append(
                f"the hash {self.kept} does not pin this ledger: its block, {number:,}, is still "
                "on the chain, but holds none of this ledger's events"
            )

    def _may_be_an_old_head(self, session: Session, number: int) -> bool:
        """Tell whether the first release, which gave the chain's newest block, may have given this.

        A block with the events of another ledger is taken to be that one's head.
        """
        node = session.backend
        assert isinstance(node, NodeChain)
        if (
            session.generation.has(Feature.OWN_HEAD)
            or not self.record
            or number < self.record[0][0]
        ):
            return False
        contracts = [
            artifact(name, n) for name in ("Registry", "Market", "Planning") for n in GENERATIONS
        ]
        topics = {topic for contract in contracts for topic in contract.event_topics}
        return not any(log.topics and log.topics[0] in topics for log in node.logs_of(number))

    def _note_shared_block(self, session: Session, node: NodeChain) -> None:
        if self.kept_block is None or self.problems:
            return
        rows = session.store.query("SELECT tx FROM events WHERE block = ?", self.kept_block)
        if rows and set(node.transactions(self.kept_block)) - {tx for (tx,) in rows}:
            self.notes.append(
                f"Block {self.kept_block:,} holds other transactions too, so another ledger may "
                f"share its hash. This one's registry is {session.manifest.contracts['registry']}."
            )


def audited_tally(folder: Path, access: Access, progress: BlockProgress) -> tuple[Audit, Tally]:
    """Audit a ledger, and return the state that its events give too."""
    examination = _Examination(folder, access, None, progress)
    audit = examination.run()
    return audit, Tally.of(event for _, event in examination.record) if audit.ok else Tally()


def verify(
    folder: Path | str,
    access: Access | None = None,
    head: str | None = None,
    progress: BlockProgress = lambda done, total: None,
    origin: Path | None = None,
) -> Audit:
    """Check the history, the stored state, the event index, the code and every position.

    `head` is a block hash that was kept elsewhere. The ledger may have grown since. `origin` is
    the ledger from which this one was migrated, which is then audited too.
    """
    if head == "":
        raise LedgerInputError("the head hash is empty: it must have 64 hexadecimal digits")
    kept = None if head is None else "0x" + units.hash_to_chain(head).hex()
    if origin is not None:
        read_manifest(origin)
    examination = _Examination(Path(folder), access or Access(), kept, progress)
    audit = examination.run()
    if origin is None or not audit.ok:
        return audit
    return _with_origin(audit, examination, origin)


def _with_origin(audit: Audit, new: _Examination, origin: Path) -> Audit:
    events = [event for _, event in new.record]
    begun = next((event.args for event in events if event.name == "MigrationBegun"), None)
    if begun is None:
        return replace(audit, problems=(f"{new.folder} was not migrated from any ledger",))
    manifest = read_manifest(origin)
    if (begun["chainId"], begun["registry"]) != (manifest.chain_id, manifest.contracts["registry"]):
        problem = (
            f"{new.folder} was migrated from the registry {begun['registry']} on chain "
            f"{begun['chainId']}, which is not that of {origin}"
        )
        return replace(audit, problems=(problem,))

    old = _Examination(origin, new.access, "0x" + begun["head"].hex(), new.progress)
    old_audit = old.run()
    if not old_audit.ok or old.kept_block is None:
        problems = [f"{origin}: {problem}" for problem in old_audit.problems]
        return replace(audit, problems=tuple(problems), unfinished=old_audit.unfinished)
    ended = [event for block, event in old.record if block <= old.kept_block]
    opening = Tally.of(takewhile(lambda event: event.name != "MigrationFinished", events))
    problems = list(check_opening(Tally.of(ended), opening))
    if len({(rules.alert_at, rules.trading) for rules in (old.rules, new.rules) if rules}) > 1:
        problems.append("the warning level or the rule on trading is not that of the old ledger")
    decimals = manifest.currency_decimals
    rates = {rate for period, rate in opening.fines_set.items() if period <= opening.settled}
    if old.rules and rates - {units.price_scale(decimals).to_chain(old.rules.fine_per_t)}:
        problems.append("the fine at past deadlines is not that of the old ledger")
    carried = read_manifest(new.folder)
    if manifest.market_maker != carried.market_maker:
        problems.append(f"the market maker is not the old ledger's, {manifest.market_maker}")
    if (
        not manifest.test_currency
        and manifest.contracts["currency"] != carried.contracts["currency"]
    ):
        problems.append(f"the token is not the old ledger's, {manifest.contracts['currency']}")
    if manifest.currency != carried.currency:
        problems.append(f'the currency is not the old ledger\'s, which is "{manifest.currency}"')
    notes = audit.notes
    if later := len(old.record) - len(ended):
        notes += (f"{origin} has had {counted(later, 'event')} since, unknown to {new.folder}.",)
    return replace(audit, problems=tuple(problems), notes=notes)
